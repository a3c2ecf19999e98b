//! What the figures must satisfy.

use bulkhead_boards::Board;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;

use crate::figures::{Figures, Measured};
use crate::meters::{self, LANGUAGES};
use crate::{Shortfalls, paths, size};

/// The kernel must be asleep two ticks of the counter before a window starts, and any instant may be
/// rounded by one more.
const FALLING_ASLEEP_NS: u64 = 3 * 16;

pub struct Target {
    pub operation: &'static str,
    pub sel4: u64,
    pub limit: u64,
    parts: Parts,
}

enum Parts {
    /// The sum of what each language's program measured.
    Calls(&'static [&'static str]),
    Kernel(&'static str),
}

pub const TARGETS: [Target; 7] = [
    Target {
        operation: "Cheapest kernel call",
        sel4: 206,
        limit: 80,
        parts: Parts::Calls(&["time"]),
    },
    Target {
        operation: "Sampling write plus read, 32 bytes",
        sel4: 223,
        limit: 223,
        parts: Parts::Calls(&["write, 32 bytes", "read, 32 bytes"]),
    },
    Target {
        operation: "The same, 64 bytes",
        sel4: 621,
        limit: 279,
        parts: Parts::Calls(&["write, 64 bytes", "read, 64 bytes"]),
    },
    Target {
        operation: "The same, 512 bytes",
        sel4: 1020,
        limit: 510,
        parts: Parts::Calls(&["write, 512 bytes", "read, 512 bytes"]),
    },
    Target {
        operation: "Partition switch with FP state, less the wait",
        sel4: 379,
        limit: 190,
        parts: Parts::Kernel(paths::SWITCH_AT_FRAME_END),
    },
    Target {
        operation: "Kernel text, bytes",
        sel4: 39_172,
        limit: 20_000,
        parts: Parts::Kernel(size::TEXT),
    },
    Target {
        operation: "Lines of code in the kernel",
        sel4: 10_259,
        limit: 3500,
        parts: Parts::Kernel(size::LINES),
    },
];

impl Target {
    /// One for each language, or one for both.
    pub fn values(&self, figures: &Figures) -> Vec<u64> {
        match self.parts {
            Parts::Kernel(name) => vec![figures[name]],
            Parts::Calls(calls) => LANGUAGES.map(|it| meters::sum(figures, it, calls)).into(),
        }
    }
}

pub fn missed_targets(board: &Board, figures: &Figures) -> Shortfalls {
    let missed = TARGETS.iter().filter_map(|target| {
        let Target { operation, limit, .. } = target;
        let worst = target.values(figures).into_iter().max().filter(|worst| worst > limit)?;
        Some(format!("{}: \"{operation}\" is {worst}, over its target of {limit}", board.name))
    });
    missed.collect()
}

/// A partition enters the longest path with its last instruction, and the bus then refuses one of
/// its stores, which is reported as a fault on the way out.
pub fn margin_needed_ns(figures: &Figures) -> u64 {
    let paths = [paths::COPY, paths::PRINT, paths::FAULT, paths::RESTART, paths::OTHER];
    let longest = paths.map(|path| figures[path]).into_iter().fold(0, u64::max);
    longest + figures[paths::FAULT] + figures[paths::WAY_OUT] + FALLING_ASLEEP_NS
}

/// The method, the margins, and costs that must not depend on the system's size.
pub fn of_measurement(Measured { board, figures, crowded }: &Measured) -> Shortfalls {
    let mut shortfalls = Vec::new();
    let mut require = |holds: bool, otherwise: String| {
        shortfalls.extend((!holds).then(|| format!("{}: {otherwise}", board.name)));
    };
    let counted = figures[meters::KNOWN_LOOP];
    require(counted == 1001, format!("the counter gave {counted} for 1001 instructions"));
    let (counted, listed) = (figures[meters::BARE_CALL], 1 + figures[paths::GET_TIME]);
    require(counted == listed, format!("one call was counted as {counted} and listed as {listed}"));

    let needed = margin_needed_ns(figures);
    for margin in [MIN_SWITCH_MARGIN_NS, board.switch_margin_ns] {
        require(needed <= margin, format!("a margin of {margin} ns does not cover {needed}"));
    }
    let (turn, allowed) = (figures[paths::CONSOLE_TURN], board.console_turn_ns());
    let fits = turn + figures[paths::WAY_OUT] + FALLING_ASLEEP_NS <= allowed;
    require(fits, format!("a turn of the console takes {turn}, too near or over {allowed} ns"));

    for (name, in_a_crowd) in crowded {
        let alone = figures[name];
        let complaint = format!("\"{name}\" is {alone}, but {in_a_crowd} in the largest system");
        require(alone == *in_a_crowd, complaint);
    }
    shortfalls
}
