//! The meters' calls again, with every channel shared.

use toml::Table as Toml;

use crate::figures::Figures;
use crate::meters::{self, LANGUAGES};
use crate::page::{Table, number};
use crate::rig::Rig;
use crate::tables::SIZES;
use crate::{Result, Shortfalls, systems};

const VERBS: [&str; 4] = ["write", "read", "send", "receive"];
/// How many instructions a call may take beyond a bare copy of its message.
const ALLOWANCE: u64 = 60;

fn name(language: &str, verb: &str, size: &str) -> String {
    format!("{language}: shared {verb}, {size}")
}

fn calls() -> impl Iterator<Item = (&'static str, &'static str)> {
    SIZES.into_iter().flat_map(|size| VERBS.map(|verb| (verb, size)))
}

pub fn measure(rig: &Rig) -> Result<Figures> {
    let mut system: Toml = systems::meters(rig.board, None)?.parse()?;
    let channels = system["channel"].as_array_mut().into_iter().flatten();
    for channel in channels.filter_map(|channel| channel.as_table_mut()) {
        channel.insert("shared".into(), true.into());
    }
    let all = meters::read(rig, &system.to_string())?;
    let of = |(verb, size)| {
        LANGUAGES.map(|it| (name(it, verb, size), all[&format!("{it}: {verb}, {size}")]))
    };
    Ok(calls().flat_map(of).collect())
}

/// Rust's figures include the wrappers of `a653rs`, so C's are held to the allowance.
pub fn check(figures: &Figures) -> Shortfalls {
    let check = |(verb, size)| {
        let call = name("c", verb, size);
        let excess = figures[&call].saturating_sub(figures[&format!("c: copy, {size}")]);
        (excess > ALLOWANCE).then(|| format!("\"{call}\" takes {excess} more than a bare copy"))
    };
    calls().filter_map(check).collect()
}

pub fn table(figures: &Figures) -> Table {
    let heading = ["Shared message (Rust / C)", "Write", "Read", "Send", "Receive", "Bare copy"];
    let mut table = Table::new(&heading);
    for size in SIZES {
        let cell = |verb| LANGUAGES.map(|it| number(figures[&name(it, verb, size)])).join(" / ");
        let copy = number(figures[&format!("c: copy, {size}")]);
        table.row(size, VERBS.map(cell).into_iter().chain([copy]));
    }
    table
}
