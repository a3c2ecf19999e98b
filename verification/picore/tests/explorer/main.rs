//! The interpreter, the explorer, and their comparison with the prover.

mod comparison;
mod definitions;
mod evaluation;
mod examples;
mod exploring;
mod generator;
mod hostile;
mod programs;
mod repairs;
mod soundness;
mod stepping;

use picore::Model;
use picore::explore::{Options, Report};
use picore::prove::{self, Proof};
use picore::semantics::Halt;

fn model(source: &str) -> Model {
    picore::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn explore_with(model: &Model, options: &Options) -> Result<Report, Halt> {
    picore::explore::explore(model, options, &mut |_| {})
}

/// The cheapest way to a verdict.
fn quickly() -> prove::Options {
    prove::Options {
        threads: 1,
        stop_at_failure: true,
        counterexamples: false,
        ..Default::default()
    }
}

fn verify(model: &Model, options: &prove::Options) -> Proof {
    prove::prove(model, options).unwrap()
}

fn explore(model: &Model) -> Report {
    explore_with(model, &Options::default()).unwrap()
}
