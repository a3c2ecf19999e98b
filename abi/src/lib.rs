//! What the kernel, the SDK and the host tools agree on.
#![no_std]
#![forbid(unsafe_code)]

pub mod address_space;
#[cfg(feature = "board")]
pub mod board;
pub mod codes;
pub mod guest;
pub mod guest_machine;
pub mod info;
pub mod limits;
pub mod pcie;
pub mod service;
pub mod shared_ring;
mod system_call_macro;
pub mod system_calls;
pub mod tables;

// `shared_ring` takes its atomics from here, so that a test can give it a model checker's.
use core::sync::atomic;

/// Declares structures that the host writes and the board reads in place.
macro_rules! records {
    ($($record:item)+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[cfg_attr(
            feature = "bytes",
            derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable, zerocopy::KnownLayout)
        )]
        #[repr(C)]
        $record
    )+};
}
pub(crate) use records;
