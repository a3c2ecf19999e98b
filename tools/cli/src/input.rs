//! The arguments that commands share, and how a bad one is reported.

use std::path::Path;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::{Diagnostic, Place, Rejection, Source, System};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::failure::{Failure, Outcome, Status};

/// Reads a SYSTEM argument and prints its warnings. The board is the one that the command line
/// names, or else the file, or else the default.
pub fn load_system_for_board(
    path: &Path,
    board: Option<&'static Board>,
) -> Outcome<(System, &'static Board)> {
    let system = System::load_for(path, board).map_err(reject).inspect(warn)?;
    let board = system.board_or_default(board);
    system.check_board(board).map_err(reject)?;
    Ok((system, board))
}

/// Reads a MODEL.pic argument.
pub fn load_model(path: &Path) -> Result<(Source, picore::Model), Rejection> {
    let source = Source::read(path)?;
    match picore::parse(source.text()) {
        Ok(model) => Ok((source, model)),
        Err(error) => Err(Rejection::new(source, vec![in_model(Some(error.place), error.message)])),
    }
}

/// A mistake at a place in a model.
pub fn in_model(place: Option<picore::Place>, message: impl Into<String>) -> Diagnostic {
    let place = place.map(|at| Place { line: at.line as usize, column: at.column as usize });
    Diagnostic { place, ..Diagnostic::error(message) }
}

pub fn warn(system: &System) {
    for warning in &system.warnings {
        eprintln!("{}\n", warning.render(&system.source));
    }
}

/// Prints every diagnostic to standard error.
pub fn reject(rejection: Rejection) -> Failure {
    eprintln!("{}", rejection.render());
    Status::BadInput.already_reported()
}

/// For `#[arg(long, ignore_case = true, value_parser = board_parser())]`.
pub fn board_parser() -> impl TypedValueParser<Value = &'static Board> {
    PossibleValuesParser::new(BOARDS.map(|board| board.name))
        .try_map(|name| Board::named(&name).ok_or("unknown board"))
}
