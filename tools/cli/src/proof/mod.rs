//! A proof's results as text, as JSON and as SMT-LIB files, and the gate that insists on one.

pub mod gate;
pub mod json;
pub mod scripts;
pub mod system;
pub mod text;
