//! What a model means: values, instances, evaluation and the small-step rules.
//!
//! An [`Instance`] fixes what a model leaves open, and a [`StateMachine`] runs it, either by one chosen
//! action or by all that are possible. Nothing here is shared with the prover, so that each can
//! check the other.

mod atomic;
mod axioms;
mod evaluate;
mod halt;
mod instance;
mod machine;
mod maps;
mod names;
mod transitions;
mod universe;
mod value;
mod views;

pub use axioms::{Binding, BrokenAxiom};
pub use halt::{Cause, Halt};
pub use instance::{Builder, Instance};
pub use machine::{Configuration, Core, Progress, Running, StateMachine};
pub use transitions::{Action, Attempt, Successor};
pub use value::{Map, Value};
pub use views::Seen;

pub(crate) use evaluate::Evaluator;
pub(crate) use halt::Result;

/// Bindings of quantified variables, and turns of loops, in one evaluation or one atomic step.
pub const EFFORT: u64 = 1 << 24;
/// Keys for which `[x: K => e]` is worked out at once. A larger map is worked out key by key.
pub const TABLE_KEYS: u64 = 1 << 16;
/// How deeply such larger maps can be defined in terms of one another.
pub const FORMULA_DEPTH: usize = 64;
/// Cores of a machine.
pub const CORES: u64 = 4096;
/// Ways for one event to occur on one core, or for one atomic step to turn out.
pub const BRANCHING: u64 = 1 << 16;
