//! Decides whether a goal follows from what is known, in three layers of rising cost.
//!
//! | Layer | Method | Its share |
//! |---|---|---|
//! | [`Known::decide`] | Ranges, and facts that are stated outright | Most goals |
//! | [`follows`] | Linear arithmetic over the integers, with case splits | Nearly all the rest |
//! | [`smt`] | The SMT solver, on bit-vectors | What is left |
//!
//! A refutation's values come from a [`Trial`], which repairs them until they meet every fact.
//! [`claims`] lets the solver check the first two layers.

pub mod claims;
mod encoding;
mod known;
mod linear;
mod repair;
mod search;
pub mod smt;
#[cfg(test)]
mod tests;
mod trial;

pub use known::Known;
pub use search::{Effort, follows};
pub use trial::Trial;
