//! The two devices that the kernel keeps for itself.

pub mod gic;
pub mod uart;
