//! The exact figures, as the tables of `docs/performance.md`.

use bulkhead_abi::limits::CUTOFF_NS;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;

use crate::figures::{self, Measured};
use crate::meters::{self, LANGUAGES};
use crate::page::{Table, number};
use crate::{Result, checks, guard, guests, paths, proved, runtime, shared, size};

pub const SIZES: [&str; 6] = [
    "32 bytes",
    "64 bytes",
    "512 bytes",
    "8192 bytes",
    "31 bytes unaligned",
    "511 bytes unaligned",
];

pub fn of_counts(boards: &[Measured]) -> Result<Vec<Table>> {
    let guarded =
        boards.iter().find(|it| it.board == guard::BOARD).ok_or("no board has a guard")?;
    Ok(vec![
        beside_sel4(boards),
        messages(&boards[0]),
        shared::table(&boards[0].figures),
        shared::changing_table(&boards[0].figures),
        switches(boards),
        runtime::scenes_table(&boards[0].figures),
        runtime::services_table(&boards[0].figures),
        longest(boards),
        scale(boards),
        guard::table(&guarded.figures),
        guests::table(boards),
        lines(boards)?,
        method(boards),
    ])
}

/// A table with a column for each board.
struct ByBoard<'a>(Table, &'a [Measured]);

impl<'a> ByBoard<'a> {
    fn new(heading: &[&str], boards: &'a [Measured]) -> Self {
        let names = boards.iter().map(|measured| measured.board.name);
        Self(Table::new(&heading.iter().copied().chain(names).collect::<Vec<_>>()), boards)
    }

    fn row(mut self, title: &str, value: impl Fn(&Measured) -> u64) -> Self {
        self.0.row(title, self.1.iter().map(value).map(number));
        self
    }

    fn figure(self, title: &str, name: &str) -> Self {
        self.row(title, |measured| measured.figures[name])
    }
}

/// seL4's figures were measured once. The page says how.
fn beside_sel4(boards: &[Measured]) -> Table {
    let mut table = ByBoard::new(&["Operation (Rust / C)", "seL4"], boards).0;
    let pair = |size: u32| ["write", "read"].map(|verb| format!("{verb}, {size} bytes")).to_vec();
    for (title, sel4, calls) in [
        ("Cheapest system call", 206, vec!["time".into()]),
        ("Sampling write plus read, 32 bytes", 223, pair(32)),
        ("The same, 64 bytes", 621, pair(64)),
        ("The same, 512 bytes", 1020, pair(512)),
    ] {
        let ours = boards.iter().map(|Measured { figures, .. }| {
            LANGUAGES.map(|language| number(meters::sum(figures, language, &calls))).join(" / ")
        });
        table.row(title, [number(sel4)].into_iter().chain(ours));
    }
    for (title, sel4, name) in [
        ("Partition switch with FP state, less the wait", 379, paths::SWITCH_AT_FRAME_END),
        ("Kernel text, bytes", 39_172, size::TEXT),
        ("Lines of code in the kernel", 10_259, size::LINES),
    ] {
        let ours = boards.iter().map(|measured| number(measured.figures[name]));
        table.row(title, [number(sel4)].into_iter().chain(ours));
    }
    table
}

fn messages(Measured { figures, .. }: &Measured) -> Table {
    let heading = ["Message (Rust / C)", "Write", "Read", "Send", "Receive", "Bare copy"];
    let mut table = Table::new(&heading);
    for size in SIZES {
        let cell =
            |language, verb| number(meters::sum(figures, language, &[format!("{verb}, {size}")]));
        let calls = ["write", "read", "send", "receive"]
            .map(|verb| LANGUAGES.map(|language| cell(language, verb)).join(" / "));
        table.row(size, calls.into_iter().chain([cell("c", "copy")]));
    }
    table
}

fn switches(boards: &[Measured]) -> Table {
    ByBoard::new(&["Switch or start"], boards)
        .figure("Partition switch within a major frame", paths::SWITCH)
        .figure("Partition switch at the frame's end", paths::SWITCH_AT_FRAME_END)
        .figure(
            "Whole time lost at a switch, default margin included, ns",
            meters::LOST_AT_A_SWITCH,
        )
        .figure("The same, for a partition that has printed lately", meters::LOST_AFTER_PRINTING)
        .figure("Process switch, Rust", "rust: process switch")
        .figure("Process switch, C", "c: process switch")
        .figure("Device interrupt to the waiting process, Rust", "rust: interrupt")
        .figure("Boot to the first window, 2 partitions", paths::BOOT)
        .figure("Boot to the first window, 64 partitions", figures::CROWDED_BOOT)
        .0
}

fn longest(boards: &[Measured]) -> Table {
    ByBoard::new(&["Time until the core sleeps, ns"], boards)
        .figure("**Short work, proved**", proved::SHORT)
        .row("The longest measured", |it| checks::longest_short_work(&it.figures))
        .row("Least margin that a system may set", |_| MIN_SWITCH_MARGIN_NS)
        .row("Default margin", |measured| measured.board.switch_margin_ns)
        .figure("**Long work, proved**", proved::LONG)
        .row("The longest measured", |it| checks::longest_long_work(&it.figures))
        .row("Cutoff", |_| CUTOFF_NS)
        .figure("**A turn of the console, proved**", proved::TURN)
        .figure("The longest measured", paths::CONSOLE_TURN)
        .row("Time that the kernel allows for a turn", |it| it.board.console_turn_ns)
        .figure("**Short work and the flush, proved**", proved::FLUSHED)
        .figure("The flush alone, measured", paths::FLUSH)
        .row("Least margin with `flush_on_switch`", |it| {
            it.board.switch_margin_ns + it.board.flush_ns
        })
        .0
}

fn scale(boards: &[Measured]) -> Table {
    let differing = |Measured { figures, crowded, .. }: &Measured| {
        crowded.iter().filter(|(name, value)| figures[*name] != **value).count() as u64
    };
    ByBoard::new(&["Size of the system"], boards)
        .row("Costs measured again with 64 partitions and 1,024 channels", |measured| {
            measured.crowded.len() as u64
        })
        .row("Those that differ", differing)
        .figure("Kernel memory with 2 partitions and 1 channel, bytes", size::MEMORY)
        .figure("For each further partition", size::MEMORY_PER_PARTITION)
        .figure("For each further sampling channel of 64 bytes", size::MEMORY_PER_CHANNEL)
        .0
}

fn lines(boards: &[Measured]) -> Result<Table> {
    let mut table = ByBoard::new(&["Lines of code"], boards);
    for folder in size::OWN_FOLDERS {
        let counts = boards.iter().map(|it| size::own_lines(folder, it.board).map(number));
        table.0.row(&format!("`{folder}/src`"), counts.collect::<Result<Vec<_>>>()?);
    }
    for (name, count) in size::dependencies()? {
        table = table.row(&format!("Dependency: {name}"), |_| count);
    }
    Ok(table.0)
}

fn method(boards: &[Measured]) -> Table {
    ByBoard::new(&["Check of the method"], boards)
        .figure("A loop of 1,001 instructions, by the counter", meters::KNOWN_LOOP)
        .figure("A bare `svc` for the time, by the counter", meters::BARE_CALL)
        .row("The same, by the list", |measured| 1 + measured.figures[paths::GET_TIME])
        .0
}
