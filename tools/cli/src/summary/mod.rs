//! What `check` prints.

mod chart;
pub mod json;
pub mod text;
