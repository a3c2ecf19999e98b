//! What the figures must satisfy.

use bulkhead_abi::limits::CUTOFF_NS;
use bulkhead_boards::Board;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;

use crate::figures::{Figures, Measured, has_runtime_figures};
use crate::{Shortfalls, guests, meters, paths, proved, runtime, shared};

/// The board's margins cover what is proved of the kernel, and no run took longer than that.
pub fn of_margins(board: &Board, figures: &Figures) -> Shortfalls {
    let allowances = [
        (proved::SHORT, board.switch_margin_ns),
        (guests::SHORT_WORK, board.switch_margin_ns),
        (proved::LONG, CUTOFF_NS),
        (proved::TURN, board.console_turn_ns),
        (proved::FLUSHED, board.switch_margin_ns + board.flush_ns),
    ];
    let uncovered = allowances.into_iter().filter_map(|(name, allowed)| {
        let needed = *figures.get(name).filter(|&&needed| needed > allowed)?;
        Some(format!("{}: {allowed} ns does not cover \"{name}\", {needed}", board.name))
    });
    let bounds = [
        (proved::SHORT, longest_short_work(figures)),
        (proved::LONG, longest_long_work(figures)),
        (proved::TURN, figures[paths::CONSOLE_TURN]),
        (proved::FLUSHED, longest_short_work(figures) + figures[paths::FLUSH]),
    ];
    let broken = bounds.into_iter().filter(|&(name, measured)| measured > figures[name]);
    let complain =
        |(name, measured)| format!("{}: a run took {measured}, over \"{name}\"", board.name);
    let overruns = (longest_short_work(figures) > MIN_SWITCH_MARGIN_NS)
        .then(|| format!("{}: a run does not fit the least margin", board.name));
    uncovered.chain(broken.map(complain)).chain(overruns).collect()
}

pub fn longest_short_work(figures: &Figures) -> u64 {
    with_way_out(figures, [paths::SHORT_COPY, paths::FAULT, paths::OTHER])
}

pub fn longest_long_work(figures: &Figures) -> u64 {
    with_way_out(figures, [paths::COPY, paths::PRINT, paths::RESTART])
}

fn with_way_out(figures: &Figures, paths: [&str; 3]) -> u64 {
    paths.map(|path| figures[path]).into_iter().fold(0, u64::max) + figures[paths::WAY_OUT]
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
