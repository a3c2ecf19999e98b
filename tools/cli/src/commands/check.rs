//! `bulkhead check`

use std::path::PathBuf;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::{Rejection, System};

use crate::failure::Outcome;
use crate::input::{board_parser, reject, warn};
use crate::summary::{json, text};

const EXAMPLES: &str = "\
Examples:
  bulkhead check demo                  Check demo/system.toml
  bulkhead check demo --board rpi4     Check that it fits the Raspberry Pi 4
  bulkhead check demo/system.toml --json";

/// Check a system's configuration and draw its schedules. The programs need not exist
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board that the system must fit [default: the file's `board`, or else any board]
    #[arg(long, ignore_case = true, value_parser = board_parser())]
    board: Option<&'static Board>,
    /// Print the system, or its mistakes, as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let loaded = System::load_for(&args.system, args.board)
        .and_then(|system| Ok((fitting_boards(&system)?, system)));
    if args.json {
        let json = loaded.as_ref().map_or_else(json::of_rejection, |(_, it)| json::of_system(it));
        println!("{json:#}");
    }
    let (boards, system) = loaded.map_err(reject)?;
    warn(&system);
    if !args.json {
        print!("{}", text::of_system(&system, &boards));
    }
    Ok(())
}

/// Those on which the planner finds room for the system, with the kernel and its tables.
fn fitting_boards(system: &System) -> Result<Vec<&'static Board>, Rejection> {
    let is_named = |board: &&Board| system.board.is_none_or(|own| own == *board);
    let (mut fitting, mut refusal) = (Vec::new(), None);
    for board in BOARDS.into_iter().filter(is_named).filter(|it| system.check_board(it).is_ok()) {
        match bulkhead_image::estimate(system, board) {
            Ok(_) => fitting.push(board),
            Err(too_big) => refusal = refusal.or(Some(too_big)),
        }
    }
    refusal.filter(|_| fitting.is_empty()).map_or(Ok(fitting), Err)
}
