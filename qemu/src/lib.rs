//! Boots an image under QEMU and reads its console.
#![forbid(unsafe_code)]

mod console;
mod fault;
mod machine;
mod memory;

pub use console::{Console, Ending};
pub use fault::{Fault, Symbols};
pub use machine::Machine;
pub use memory::Memory;
