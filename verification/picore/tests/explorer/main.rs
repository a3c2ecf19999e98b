//! The interpreter, the explorer, and their comparison with the prover.

mod definitions;
mod evaluation;
mod examples;
mod exploring;
mod generator;
mod stepping;

use picore::Model;
use picore::explore::{Options, Report};
use picore::semantics::Halt;

fn model(source: &str) -> Model {
    picore::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn explore_with(model: &Model, options: &Options) -> Result<Report, Halt> {
    picore::explore::explore(model, options, &mut |_| {})
}

fn explore(model: &Model) -> Report {
    explore_with(model, &Options::default()).unwrap()
}
