//! Bulkhead's benchmark. `docs/performance.md` gives its method and its figures.
#![forbid(unsafe_code)]

mod checks;
mod figures;
mod freertos;
mod guard;
mod guests;
mod linux;
mod meters;
mod page;
mod paths;
mod profile;
mod proved;
mod record;
mod rig;
mod runtime;
mod shared;
mod size;
mod systems;
mod tables;
#[cfg(test)]
mod tests;
mod tools;
mod trace;
mod usage;

use std::env;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_toolchain::{Sources, Toolchain};

use crate::page::Table;
use crate::rig::Rig;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
/// Each says how a figure fell short.
type Shortfalls = Vec<String>;

const USAGE: &str = "\
usage: bulkhead-bench counts [--record]          count instructions, bytes and lines
       bulkhead-bench tools BULKHEAD [--record]  time that build of the command
       bulkhead-bench linux [--record]           count a message from a Linux guest
       bulkhead-bench profile BOARD              list the instructions of the longest paths
--record also writes the figures to the checkout.";

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(|word| word.to_string_lossy()).collect();
    let outcome = match arguments.iter().map(|word| &**word).collect::<Vec<_>>()[..] {
        ["counts"] => counts(false),
        ["counts", "--record"] => counts(true),
        ["tools", command] => tools(Path::new(command), false),
        ["tools", command, "--record"] => tools(Path::new(command), true),
        ["linux"] => linux(false),
        ["linux", "--record"] => linux(true),
        ["profile", board] => profile(board),
        _ => Err(USAGE.into()),
    };
    match outcome {
        Ok(shortfalls) if shortfalls.is_empty() => ExitCode::SUCCESS,
        Ok(shortfalls) => {
            shortfalls.iter().for_each(|shortfall| eprintln!("{shortfall}"));
            ExitCode::FAILURE
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

/// Reads the checkout's sources, so that a change to the kernel needs no new build of this program.
fn toolchain() -> Result<Toolchain> {
    Ok(Toolchain::with_sources(Sources::read(rig::checkout())?)?)
}

fn counts(records: bool) -> Result<Shortfalls> {
    let (toolchain, mut boards, mut shortfalls) = (toolchain()?, Vec::new(), Vec::new());
    for board in BOARDS {
        eprintln!("Counting on {}", board.name);
        let measured = figures::measure(&Rig::new(&toolchain, board)?)?;
        shortfalls.extend(checks::of_measurement(&measured));
        if !records {
            shortfalls.extend(record::growth(board, &record::read(board)?, &measured.figures));
        }
        boards.push(measured);
    }
    let tables = tables::of_counts(&boards)?;
    tables.iter().for_each(print);
    if records {
        page::update(&tables)?;
        record::write(&boards)?;
    }
    Ok(shortfalls)
}

fn tools(command: &Path, records: bool) -> Result<Shortfalls> {
    let (table, shortfalls) = tools::measure(command)?;
    print(&table);
    if records {
        page::update(&[table])?;
    }
    Ok(shortfalls)
}

fn linux(records: bool) -> Result<Shortfalls> {
    let table = linux::measure(&toolchain()?)?;
    print(&table);
    if records {
        page::update(&[table])?;
    }
    Ok(Vec::new())
}

/// A reader that has seen enough does not stop the figures from being checked and recorded.
fn print(table: &Table) {
    let _ = writeln!(io::stdout(), "{table}");
}

fn profile(board: &str) -> Result<Shortfalls> {
    let board = Board::named(board).ok_or(USAGE)?;
    profile::print(&Rig::new(&toolchain()?, board)?).map(|()| Vec::new())
}
