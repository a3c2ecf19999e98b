//! Each board that Bulkhead runs on, as data.
//!
//! The kernel, the checks of `system.toml`, the image builder and the audit all follow from a
//! [`Board`]. None of them asks which board it has.
#![no_std]
#![forbid(unsafe_code)]
#![allow(clippy::single_range_in_vec_init, reason = "a board may have one bank of memory")]

mod board;
mod caches;
mod pcie;
#[cfg(feature = "qemu")]
pub mod qemu;

pub use board::*;
pub use caches::{Cache, Caches};
pub use pcie::PcieHost;

macro_rules! boards {
    ($($module:ident::$board:ident),+) => {
        $(mod $module; pub use $module::$board;)+

        /// Every board. The first is the default.
        pub const BOARDS: [&Board; [$($board.name),+].len()] = [$(&$board),+];
    };
}

boards!(virt::VIRT, rpi4::RPI4, virt_gicv3::VIRT_GICV3, zcu102::ZCU102);

/// The number of cores on the board that has the most.
pub const MOST_CORES: usize = {
    let (mut most, mut index) = (0, 0);
    while index < BOARDS.len() {
        if BOARDS[index].cores.len() > most {
            most = BOARDS[index].cores.len();
        }
        index += 1;
    }
    most
};
