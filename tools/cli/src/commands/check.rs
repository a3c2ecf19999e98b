//! `bulkhead check`

use std::path::PathBuf;

use bulkhead_boards::Board;
use bulkhead_config::System;

use crate::failure::Outcome;
use crate::input::{board_parser, reject, warn};
use crate::summary::{json, text};

const EXAMPLES: &str = "\
Examples:
  bulkhead check demo                  The folder that holds system.toml
  bulkhead check demo --board rpi4     With that board's devices, margin and memory
  bulkhead check demo/system.toml --json";

/// Validate a system and draw its schedules; needs no programs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// Check against this board [default: the file's `board`, or else any]
    #[arg(long, ignore_case = true, value_parser = board_parser())]
    board: Option<&'static Board>,
    /// Print the system, or its mistakes, as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let loaded = System::load_for(&args.system, args.board);
    if args.json {
        println!("{:#}", loaded.as_ref().map_or_else(json::of_rejection, json::of_system));
    }
    let system = loaded.map_err(reject).inspect(warn)?;
    if !args.json {
        print!("{}", text::of_system(&system));
    }
    Ok(())
}
