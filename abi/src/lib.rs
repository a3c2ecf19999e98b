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
pub mod service;
mod system_call_macro;
pub mod system_calls;
pub mod tables;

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
