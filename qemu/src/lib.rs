//! Boots an image under QEMU and reads its console.
#![forbid(unsafe_code)]

mod console;
mod fault;
mod machine;
mod memory;
mod prologue;
mod unwind;

pub use console::{Console, Ending};
pub use fault::{Fault, Place, Symbols};
pub use machine::Machine;
pub use memory::Memory;
pub use prologue::Frame;
