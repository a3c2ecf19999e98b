//! Boots an image under QEMU and reads its console.
#![forbid(unsafe_code)]

mod cadence;
mod console;
mod fault;
mod machine;
mod memory;
mod prologue;
mod serial;
mod unwind;

pub use console::{Console, Ending};
pub use fault::{Fault, Place, Symbols};
pub use machine::Machine;
pub use memory::Memory;
pub use prologue::Frame;
pub use serial::Serial;
