//! The kernel's port to ARMv8.0-A: `Aarch64` implements the portable kernel's `Hardware` trait.
//!
//! This crate calls the portable events, and they know nothing of it. On the host it is empty.
#![no_std]
#![cfg(target_os = "none")]

mod copy;
mod exceptions;
mod flush;
pub mod gic;
#[cfg(feature = "guests")]
pub mod guest;
mod hardware;
#[cfg(feature = "dma")]
pub mod pcie;
pub mod smmu;
mod stop;
pub mod uart;

use aarch64_cpu::registers::{MPIDR_EL1, Readable};
use bulkhead_boards::AFFINITY_BITS;

pub use bulkhead_kernel::BOARD;
pub use copy::zero_pages;
pub use hardware::Aarch64;
pub use stop::{KERNEL, park, stop};

fn affinity() -> u64 {
    MPIDR_EL1.get() & AFFINITY_BITS
}

/// The core's position in the board's list. Only those cores get past reset.
fn this_core() -> usize {
    let affinity = affinity();
    BOARD.cores.iter().position(|&core| core == affinity).unwrap_or(0)
}
