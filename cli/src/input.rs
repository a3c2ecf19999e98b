//! The arguments that commands share, and how a bad one is reported.

use std::io;
use std::path::Path;

use bulkhead_abi::board::{BOARDS, Board};
use bulkhead_config::{Rejection, System};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::failure::{Failure, Outcome, Status};
use crate::terminal::has_colour;

/// Reads a SYSTEM argument and prints its warnings.
pub fn load_system(path: &Path) -> Outcome<System> {
    System::load(path).map_err(reject).inspect(warn)
}

/// As [`load_system`], for the board that the command line names, or else the file, or else the
/// default.
pub fn load_system_for_board(
    path: &Path,
    board: Option<&'static Board>,
) -> Outcome<(System, &'static Board)> {
    let system = System::load_for(path, board).map_err(reject).inspect(warn)?;
    let board = system.board_or_default(board);
    system.check_board(board).map_err(reject)?;
    Ok((system, board))
}

pub fn warn(system: &System) {
    for warning in &system.warnings {
        eprintln!("{}\n", warning.render(&system.source, has_colour(io::stderr())));
    }
}

/// Prints every diagnostic to standard error.
pub fn reject(rejection: Rejection) -> Failure {
    eprintln!("{}", rejection.render(has_colour(io::stderr())));
    Status::BadInput.already_reported()
}

/// For `#[arg(long, ignore_case = true, value_parser = board_parser())]`.
pub fn board_parser() -> impl TypedValueParser<Value = &'static Board> {
    PossibleValuesParser::new(BOARDS.map(|board| board.name))
        .try_map(|name| Board::named(&name).ok_or("unknown board"))
}
