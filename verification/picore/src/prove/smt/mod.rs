//! Formulas over booleans, integers and uninterpreted functions, and the solvers that decide them.

mod build;
mod process;
mod script;
mod session;
mod terms;

pub use script::standalone;
pub use session::{Answer, Effort, Session, ask};
pub use terms::{Interval, Literal, Sort, Symbol, Term, Terms};
