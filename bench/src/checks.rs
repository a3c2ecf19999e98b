//! What the figures must satisfy.

use bulkhead_abi::limits::CUTOFF_NS;
use bulkhead_boards::Board;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;

use crate::figures::{Figures, Measured, has_runtime_figures};
use crate::{Shortfalls, guests, meters, paths, runtime, shared};

/// The kernel must be asleep two ticks of the counter before a window starts, and any instant may be
/// rounded by one more.
const FALLING_ASLEEP_NS: u64 = 3 * 16;

pub fn margin_needed_ns(figures: &Figures) -> u64 {
    time_to_leave_ns(figures, [paths::SHORT_COPY, paths::FAULT, paths::OTHER])
}

pub fn cutoff_needed_ns(figures: &Figures) -> u64 {
    time_to_leave_ns(figures, [paths::COPY, paths::PRINT, paths::RESTART])
}

/// A partition enters the longest of these at the last moment, and the bus then refuses one of its
/// stores, which is reported as a fault on the way out.
fn time_to_leave_ns(figures: &Figures, paths: [&str; 3]) -> u64 {
    let longest = paths.map(|path| figures[path]).into_iter().fold(0, u64::max);
    longest + figures[paths::FAULT] + figures[paths::WAY_OUT] + FALLING_ASLEEP_NS
}

/// The board's margins cover the kernel's longest paths.
pub fn of_margins(board: &Board, figures: &Figures) -> Shortfalls {
    let mut shortfalls = Vec::new();
    let mut require = |holds: bool, otherwise: String| {
        shortfalls.extend((!holds).then(|| format!("{}: {otherwise}", board.name)));
    };
    let needed = margin_needed_ns(figures);
    for margin in [MIN_SWITCH_MARGIN_NS, board.switch_margin_ns] {
        require(needed <= margin, format!("a margin of {margin} ns does not cover {needed}"));
    }
    if figures.contains_key(guests::LONGEST) {
        let needed = time_to_leave_ns(figures, [guests::LONGEST; 3]);
        let fits = needed <= MIN_SWITCH_MARGIN_NS;
        require(fits, format!("the least margin does not cover a guest's {needed}"));
    }
    let needed = cutoff_needed_ns(figures);
    require(needed <= CUTOFF_NS, format!("a cutoff of {CUTOFF_NS} ns does not cover {needed}"));
    let (turn, allowed) = (figures[paths::CONSOLE_TURN], board.console_turn_ns);
    let fits = turn + figures[paths::WAY_OUT] + FALLING_ASLEEP_NS <= allowed;
    require(fits, format!("a turn of the console takes {turn}, too near or over {allowed} ns"));
    let (flush, allowed) = (figures[paths::FLUSH] + FALLING_ASLEEP_NS, board.flush_ns);
    require(flush <= allowed, format!("the flush takes {flush}, over {allowed} ns"));
    shortfalls
}

/// The method, the margins, and costs that must not depend on the system's size.
pub fn of_measurement(
    Measured { board, figures, crowded, beside_a_guest }: &Measured,
) -> Shortfalls {
    let mut shortfalls = of_margins(board, figures);
    let mut require = |holds: bool, otherwise: String| {
        shortfalls.extend((!holds).then(|| format!("{}: {otherwise}", board.name)));
    };
    let counted = figures[meters::KNOWN_LOOP];
    require(counted == 1001, format!("the counter gave {counted} for 1001 instructions"));
    let (counted, listed) = (figures[meters::BARE_CALL], 1 + figures[paths::GET_TIME]);
    require(counted == listed, format!("one call was counted as {counted} and listed as {listed}"));

    for (name, in_a_crowd) in crowded {
        let alone = figures[name];
        let complaint = format!("\"{name}\" is {alone}, but {in_a_crowd} in the largest system");
        require(alone == *in_a_crowd, complaint);
    }
    for (name, beside) in beside_a_guest {
        let alone = figures[name];
        require(alone == *beside, format!("\"{name}\" is {alone}, but {beside} beside a guest"));
    }
    if has_runtime_figures(board) {
        shortfalls.extend(runtime::check(figures));
        shortfalls.extend(shared::check(figures));
    }
    shortfalls
}
