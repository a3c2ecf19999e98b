//! A proof's results as text, as JSON and as SMT-LIB files.

pub mod json;
pub mod scripts;
pub mod text;
