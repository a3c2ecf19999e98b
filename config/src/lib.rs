//! Text in; a validated [`System`], or every mistake with its place, out.
#![forbid(unsafe_code)]

mod diagnostic;
mod encoding;
mod source;
mod system;
pub mod units;

pub use diagnostic::{Diagnostic, Rejection, Severity, is_unprintable, printable};
pub use source::{MAX_FILE_SIZE, Source};
pub use system::*;
