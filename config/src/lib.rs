//! Text in; a validated [`System`], or every mistake with its place, out.
#![forbid(unsafe_code)]

mod board_fit;
mod describe;
mod diagnostic;
mod encoding;
pub mod keys;
pub mod limits;
pub mod names;
mod period;
mod read;
mod source;
mod system;
pub mod units;

pub use board_fit::interrupt_lines;
pub use describe::split_recoveries;
pub use diagnostic::{Diagnostic, Rejection, Severity, is_unprintable, printable};
pub use read::FILE_NAME;
pub use source::{MAX_FILE_SIZE, Source};
pub use system::*;

/// The JSON Schema of `system.toml`, for editors.
pub const SCHEMA: &str = include_str!("../system.schema.json");
