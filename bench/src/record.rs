//! The figures as they were last accepted, in `bench/recorded.toml`.

use std::fs;
use std::path::PathBuf;

use bulkhead_boards::Board;
use toml::Table;

use crate::figures::{Figures, Measured};
use crate::rig::checkout;
use crate::{Result, Shortfalls};

const VERSION: i64 = 1;
const GROWTH_ALLOWED_PERCENT: u64 = 5;
const ADVICE: &str = "if that is meant, run `make bench-record`";

fn path() -> PathBuf {
    checkout().join("bench/recorded.toml")
}

pub fn read(board: &Board) -> Result<Figures> {
    let figures = || -> Result<Figures> {
        let mut file: Table = fs::read_to_string(path())?.parse()?;
        if file.get("version") != Some(&VERSION.into()) {
            return Err(format!("its version is not {VERSION}").into());
        }
        Ok(file.remove(board.name).ok_or(format!("it lacks [{}]", board.name))?.try_into()?)
    };
    figures().map_err(|error| format!("cannot read {}: {error}", path().display()).into())
}

pub fn write(boards: &[Measured]) -> Result {
    let mut text = format!("# Written by `make bench-record`.\nversion = {VERSION}\n");
    for Measured { board, figures, .. } in boards {
        text += &format!("\n[{}]\n{}", board.name, toml::to_string(figures)?);
    }
    Ok(fs::write(path(), text)?)
}

/// A figure that comes or goes is a change too, or a renamed one would escape.
pub fn growth(board: &Board, recorded: &Figures, measured: &Figures) -> Shortfalls {
    let changed = measured.iter().filter_map(|(name, &now)| match recorded.get(name) {
        Some(&was) if 100 * now <= (100 + GROWTH_ALLOWED_PERCENT).saturating_mul(was) => None,
        Some(was) => Some(format!("\"{name}\" grew from {was} to {now}")),
        None => Some(format!("\"{name}\" has no recorded value")),
    });
    let gone = recorded.keys().filter(|name| !measured.contains_key(*name));
    let all = changed.chain(gone.map(|name| format!("\"{name}\" is no longer measured")));
    all.map(|change| format!("{}: {change}; {ADVICE}", board.name)).collect()
}
