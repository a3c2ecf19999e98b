//! The interpreter, the explorer, and their comparison with the prover.

mod evaluation;
mod stepping;

fn model(source: &str) -> picore::Model {
    picore::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}
