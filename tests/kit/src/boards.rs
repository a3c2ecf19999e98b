//! Which boards a test runs on. `BULKHEAD_BOARDS` is `all`, or names with commas between them.

use std::{env, thread};

use bulkhead_boards::{BOARDS, Board};

/// For most tests. Unless `BULKHEAD_BOARDS` says otherwise, these are the default board and one
/// other, which the test's name picks.
pub fn boards() -> Vec<&'static Board> {
    asked_for().unwrap_or_else(|| {
        let [default, others @ ..] = BOARDS;
        let pick: usize = thread::current().name().unwrap_or("").bytes().map(usize::from).sum();
        vec![default, others[pick % others.len()]]
    })
}

/// For a test of something that each board does in its own way. `BULKHEAD_BOARDS` limits it too.
pub fn every_board() -> Vec<&'static Board> {
    asked_for().unwrap_or_else(|| BOARDS.into())
}

/// For a test of the runtime alone, which no board should change. It is the first that
/// `BULKHEAD_BOARDS` names, or else the default.
pub fn one_board() -> &'static Board {
    asked_for().map_or(BOARDS[0], |boards| boards[0])
}

fn asked_for() -> Option<Vec<&'static Board>> {
    let names = env::var("BULKHEAD_BOARDS").ok().filter(|names| !names.is_empty())?;
    let named = |name: &str| {
        Board::named(name.trim()).unwrap_or_else(|| panic!("BULKHEAD_BOARDS: no board is `{name}`"))
    };
    Some(if names == "all" { BOARDS.into() } else { names.split(',').map(named).collect() })
}
