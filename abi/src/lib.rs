//! What the kernel, the SDK and the host tools agree on.
#![no_std]
#![forbid(unsafe_code)]

pub mod board;
pub mod codes;
pub mod limits;
