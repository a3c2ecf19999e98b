//! Proves a model's specification and its flow policy with an SMT solver.
//!
//! `rules` turns the model into queries, through the translation in `encode`. `decide` puts them to
//! a solver, and `plan` says which to ask and what they prove. Nothing here is shared with the
//! interpreter, so that each can check the other.

mod counterexample;
mod decide;
mod encode;
mod explain;
mod options;
mod plan;
mod premise;
mod proof;
mod rules;
mod smt;
mod widening;

use std::collections::{HashMap, HashSet};

use foldhash::fast::FixedState;

pub use counterexample::{Binding, Counterexample, Group, Value};
pub use options::{Form, Options, Solver};
pub use premise::Premise;
pub use proof::{Line, Obligation, Outcome, Proof, Rule, SolverMissing, Status, Theorem, Verdict};
pub use smt::{Answer, ask};

use crate::{Model, stack};
use decide::{Shared, Worker};
use rules::{DomainsDecided, Layout};

type FastMap<K, V> = HashMap<K, V, FixedState>;
type FastSet<T> = HashSet<T, FixedState>;

pub fn prove(model: &Model, options: &Options) -> Result<Proof, SolverMissing> {
    let proof = attempt(model, options, DomainsDecided::WhereOffered)?;
    let retried = stack::with_room(|| widening::retry(model, options, &proof))?;
    Ok(retried.unwrap_or(proof))
}

fn attempt(
    model: &Model,
    options: &Options,
    domains: DomainsDecided,
) -> Result<Proof, SolverMissing> {
    let (mishaps, stopped) = Default::default();
    let shared = Shared { model, options, layout: Layout::of(model, domains), mishaps, stopped };
    let lead = || {
        let mut worker = Worker::new(&shared);
        worker
            .start()
            .map_err(|cause| SolverMissing { program: options.program().into(), cause })?;
        Ok(worker.prove_model())
    };
    stack::with_room(lead)
}
