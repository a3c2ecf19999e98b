//! What the instructions of ARMv8.0's A64 do, written once for numbers and for formulas.
//!
//! [`decode()`] knows the base integer instructions, the system instructions, and the SIMD transfers
//! that save and restore registers. It refuses every other word, and every encoding whose effect the
//! architecture leaves unpredictable. [`execute()`] runs an instruction on any [`Machine`].
#![forbid(unsafe_code)]

mod decode;
mod execute;
mod instruction;
mod machine;
pub mod system;

pub use decode::decode;
pub use execute::execute;
pub use instruction::*;
pub use machine::{Flags, Flow, Machine, Numbers, Operator, Values};

/// A word whose lowest `width` bits are ones.
pub const fn ones(width: u32) -> u64 {
    if width >= 64 { u64::MAX } else { (1 << width) - 1 }
}
