//! Boots an image under QEMU and reads its console.
#![forbid(unsafe_code)]

mod cadence;
mod console;
mod fault;
mod machine;
mod memory;
mod network;
mod packets;
mod pcie;
mod prologue;
mod serial;
mod unwind;

pub use console::{Console, Ending};
pub use fault::{Fault, Place, Symbols};
pub use machine::Machine;
pub use memory::Memory;
pub use network::{Framing, Link};
pub use pcie::PcieModel;
pub use prologue::Frame;
pub use serial::Serial;
