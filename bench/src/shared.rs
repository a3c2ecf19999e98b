//! The meters' calls again, with every channel shared.

use toml::{Table as Toml, toml};

use crate::figures::Figures;
use crate::meters::{self, LANGUAGES};
use crate::page::{Table, number};
use crate::rig::Rig;
use crate::tables::SIZES;
use crate::{Result, Shortfalls, systems};

const VERBS: [&str; 4] = ["write", "read", "send", "receive"];
/// How many instructions a call may take beyond a bare copy of its message.
const ALLOWANCE: u64 = 60;
/// What those with messages of under 32 bytes may take, and those whose buffer is in another area than
/// the last one's.
const SHORT_ALLOWANCE: u64 = 66;
const MOVING_ALLOWANCE: u64 = 80;
/// The programs that change their buffer in each call: Rust without the wrappers of `a653rs`, and C.
const CHANGING: [&str; 2] = ["traits", "c"];
const CHANGING_ROWS: [(&str, u64); 11] = [
    ("1 on the stack", SHORT_ALLOWANCE),
    ("2 on the stack", SHORT_ALLOWANCE),
    ("4 on the stack", SHORT_ALLOWANCE),
    ("8 on the stack", SHORT_ALLOWANCE),
    ("16 on the stack", SHORT_ALLOWANCE),
    ("32 on the stack", ALLOWANCE),
    ("33 on the stack", ALLOWANCE),
    ("65 on the stack", ALLOWANCE),
    ("97 on the stack", ALLOWANCE),
    ("32 static", ALLOWANCE),
    ("32 on the stack and static in turn", MOVING_ALLOWANCE),
];
/// What Rust may take through those wrappers.
const WRAPPED_ALLOWANCE: u64 = 75;

fn name(program: &str, verb: &str, row: &str) -> String {
    format!("{program}: shared {verb}, {row}")
}

fn copy(row: &str) -> String {
    format!("c: copy, {row}")
}

/// Each call's program, verb, row and allowance.
fn calls() -> impl Iterator<Item = (&'static str, &'static str, &'static str, u64)> {
    let same = SIZES.map(|row| [("rust", row, WRAPPED_ALLOWANCE), ("c", row, ALLOWANCE)]);
    let changing = CHANGING_ROWS.map(|(row, most)| CHANGING.map(|program| (program, row, most)));
    let rows = same.into_iter().chain(changing).flatten();
    rows.flat_map(|(program, row, most)| VERBS.map(|verb| (program, verb, row, most)))
}

/// The meters, and beside them the program that calls the traits.
fn system(rig: &Rig) -> Result<String> {
    fn list(value: &mut toml::Value) -> Result<&mut Vec<toml::Value>> {
        Ok(value.as_array_mut().ok_or("the meters' system lacks a list")?)
    }
    let mut system: Toml = systems::meters(rig.board, None)?.parse()?;
    let partition =
        toml! { name = "traits" program = "../traits" memory = "512KiB" cycle_counter = true };
    list(&mut system["partition"])?.push(partition.into());
    let window = toml! { core = 0 partition = "traits" start = "5ms" duration = "2ms" };
    list(&mut system["schedule"][0]["windows"])?.push(window.into());
    let channels = list(&mut system["channel"])?;
    for program in CHANGING {
        for (like, [source, destination]) in [(0, ["write", "read"]), (2, ["send", "receive"])] {
            let mut channel = channels[like].clone();
            channel["source"] = format!("{program}.loop_{source}").into();
            channel["destinations"] = vec![format!("{program}.loop_{destination}")].into();
            channels.push(channel);
        }
    }
    for channel in channels.iter_mut().filter_map(|channel| channel.as_table_mut()) {
        channel.insert("shared".into(), true.into());
    }
    Ok(system.to_string())
}

pub fn measure(rig: &Rig) -> Result<Figures> {
    let all = meters::read(rig, &system(rig)?)?;
    let calls =
        calls().map(|(it, verb, row, _)| (name(it, verb, row), format!("{it}: {verb}, {row}")));
    let copies = CHANGING_ROWS.map(|(row, _)| (copy(row), copy(row)));
    let figure = |(name, printed): (String, String)| {
        Ok((name, *all.get(&printed).ok_or(format!("no program printed \"{printed}\""))?))
    };
    calls.chain(copies).map(figure).collect()
}

pub fn check(figures: &Figures) -> Shortfalls {
    let check = |(program, verb, row, allowance)| {
        let call = name(program, verb, row);
        let excess = figures[&call].saturating_sub(figures[&copy(row)]);
        (excess > allowance).then(|| format!("\"{call}\" takes {excess} more than a bare copy"))
    };
    calls().filter_map(check).collect()
}

pub fn table(figures: &Figures) -> Table {
    table_of(figures, "Shared message (Rust / C)", LANGUAGES, &SIZES)
}

pub fn changing_table(figures: &Figures) -> Table {
    let title = "Bytes, in a changing buffer (Rust's traits / C)";
    table_of(figures, title, CHANGING, &CHANGING_ROWS.map(|(row, _)| row))
}

fn table_of(figures: &Figures, title: &str, programs: [&str; 2], rows: &[&str]) -> Table {
    let mut table = Table::new(&[title, "Write", "Read", "Send", "Receive", "Bare copy"]);
    for row in rows {
        let cell = |verb| programs.map(|it| number(figures[&name(it, verb, row)])).join(" / ");
        table.row(row, VERBS.map(cell).into_iter().chain([number(figures[&copy(row)])]));
    }
    table
}
