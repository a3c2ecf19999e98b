//! π-Core: a language for concurrent event systems, and proofs of their information-flow security.
//!
//! [`parse`] turns `.pic` text into a typed [`Model`].
#![forbid(unsafe_code)]

mod check;
mod error;
pub mod explore;
pub mod limits;
pub mod model;
pub mod prove;
pub mod semantics;
mod stack;
mod syntax;

pub use error::{Error, Place};
pub use model::Model;

/// Parses and type-checks a model, stopping at the first mistake.
pub fn parse(source: &str) -> Result<Model, Error> {
    stack::with_room(|| check::model(&syntax::parse(source)?))
}
