//! `bulkhead schema`

use crate::failure::Outcome;

const EXAMPLES: &str = "\
Examples:
  bulkhead schema > system.schema.json

Editors find it through this first line in system.toml:
  #:schema ./system.schema.json";

/// Print the JSON Schema that gives editors completion for system.toml
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {}

pub fn run(_: Args) -> Outcome {
    print!("{}", bulkhead_config::schema());
    Ok(())
}
