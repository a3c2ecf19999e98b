//! The portable part of the separation kernel.
//!
//! Each core runs `Core_Init` and then one event at a time, with interrupts masked. The events are
//! safe Rust over the [`Hardware`] trait, so the host's tests run the code that boots. Start reading
//! at [`Core::run`].
//!
//! This code is written to be proved: it has no indirect branch and no recursion, each loop has an
//! evident bound, and `state.rs` gives the class of each field that cores share.
#![no_std]
#![deny(unsafe_code)]

#[cfg(feature = "trace")]
#[macro_use]
pub mod trace;
/// An ordinary kernel records nothing.
#[cfg(not(feature = "trace"))]
macro_rules! trace(($record:expr) => {});

pub mod clock;
#[forbid(unsafe_code)]
pub mod console;
#[forbid(unsafe_code)]
pub mod events;
pub mod hardware;
mod mailbox;
mod orders;
mod plans;
mod ring;
mod state;
#[allow(unsafe_code)]
pub mod tables;
pub mod user_memory;

// The lock-free protocols take their atomics from here, so that a test can give them a model checker's.
use core::sync::atomic;

use bulkhead_boards::Board;

pub use events::core_init::Kernel;
pub use events::schedule::{Core, Ending};
use events::window::OpenWindow;
pub use hardware::Hardware;
pub use state::Context;

/// The board that this kernel is compiled for.
pub const BOARD: &Board = Board::for_build(option_env!("BULKHEAD_BOARD"));

/// The positions of the ones in `bits`, lowest first.
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = core::num::NonZeroU64::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(lowest as usize)
    })
}
