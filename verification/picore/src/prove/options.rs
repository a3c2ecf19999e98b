//! What a caller can choose about a proof.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Rule;

#[derive(Clone, Debug)]
pub struct Options {
    pub solver: Solver,
    /// The solver's program, if it is not to be found on `PATH`.
    pub program: Option<PathBuf>,
    /// For each query.
    pub timeout: Duration,
    /// How many solvers work at once.
    pub threads: usize,
    pub form: Form,
    /// Fixes the sorts and constants to the model's `INSTANCE`, if it has one.
    pub on_instance: bool,
    /// Checks only the events with these names, which earns no theorem.
    pub only_events: Option<Vec<String>>,
    /// Checks only these rules, taking the others as given, which earns no theorem.
    pub only_rules: Option<Vec<Rule>>,
    pub stop_at_failure: bool,
    /// Whether to find the values that break an obligation.
    pub counterexamples: bool,
    /// Whether to keep each query as a standalone SMT-LIB script.
    pub keep_scripts: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            solver: Solver::Z3,
            program: None,
            timeout: Duration::from_secs(60),
            threads: 2,
            form: Form::Either,
            on_instance: false,
            only_events: None,
            only_rules: None,
            stop_at_failure: false,
            counterexamples: true,
            keep_scripts: false,
        }
    }
}

impl Options {
    pub fn program(&self) -> &Path {
        self.program.as_deref().unwrap_or(Path::new(self.solver.name()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Solver {
    Z3,
    Cvc5,
}

impl Solver {
    pub fn name(self) -> &'static str {
        match self {
            Solver::Z3 => "z3",
            Solver::Cvc5 => "cvc5",
        }
    }
}

impl fmt::Display for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Which form of step consistency (SCE) each event has to meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Whichever earns the strongest theorem.
    Either,
    Atomic,
    Stepwise,
}
