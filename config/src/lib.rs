//! Text in; a validated [`System`], or every mistake with its place, out.
#![forbid(unsafe_code)]

mod system;

pub use system::*;
