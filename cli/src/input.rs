//! The arguments that commands share, and how a bad one is reported.

use std::io;

use bulkhead_abi::board::{BOARDS, Board};
use bulkhead_config::Rejection;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::failure::{Failure, Status};
use crate::terminal::has_colour;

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
