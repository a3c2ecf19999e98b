//! The checks that depend on the board: cores, devices, the switch margin and memory.

use std::cmp::Reverse;

use bulkhead_boards::{BOARDS, Board};

use crate::limits::{MAX_DIAGNOSTICS, SHORT_WINDOW_NS};
use crate::units::{Size, Time};
use crate::{Diagnostic, Rejection, Source, System};

impl System {
    /// The board that the command line names, or else the file, or else the default.
    pub fn board_or_default(&self, named: Option<&'static Board>) -> &'static Board {
        named.or(self.board).unwrap_or(BOARDS[0])
    }

    /// A system that names no board is valid if it fits any, so ask this before building for one.
    pub fn check_board(&self, board: &Board) -> Result<(), Rejection> {
        match misfits(self, board) {
            none if none.is_empty() => Ok(()),
            misfits => Err(Rejection::new(Source::clone(&self.source), misfits)),
        }
    }
}

/// What is wrong on the system's own board or, if it names none, on the one that it was most
/// likely written for.
pub(crate) fn on_best_board(system: &System) -> Vec<Diagnostic> {
    let unknown_devices = |board: &Board| {
        let grants = system.partitions.iter().flat_map(|partition| &partition.devices);
        grants.filter(|grant| system.device(board, &grant.name).is_none()).count()
    };
    let boards = BOARDS.into_iter().filter(|&board| system.board.is_none_or(|own| own == board));
    let verdicts = boards.map(|board| (unknown_devices(board), misfits(system, board)));
    verdicts.min_by_key(|(unknown, misfits)| (*unknown, misfits.len())).unwrap_or_default().1
}

fn misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let mut misfits = crate::device_fit::misfits(system, board);
    misfits.extend(crate::guest::misfits(system, board));
    misfits.extend(missing_cores(system, board));
    misfits.extend(short_windows(system, board).take(MAX_DIAGNOSTICS));
    misfits.extend(only_short_windows(system, board).take(MAX_DIAGNOSTICS));
    misfits.extend(crate::budget::shortfalls(system, system.switch_margin_ns(board)));
    misfits.extend(memory_overflow(system, board));
    misfits.extend(crate::flush::uncovered(system, board));
    misfits.extend(crate::colours::misfits(system, board));
    misfits
}

fn missing_cores(system: &System, board: &Board) -> Option<Diagnostic> {
    let (wanted, cores) = (system.cores, board.cores.len());
    (wanted > cores).then(|| {
        Diagnostic::error(format!("the system uses {wanted} cores, and {} has {cores}", board.name))
            .at(system.cores_place)
            .with_hint("use fewer cores, or choose another board")
    })
}

fn short_windows(system: &System, board: &Board) -> impl Iterator<Item = Diagnostic> {
    let margin = system.switch_margin_ns(board);
    let whose = system.switch_margin_ns.map_or(format!(" on {}", board.name), |_| String::new());
    let windows = system.schedules.iter().flat_map(|schedule| &schedule.windows);
    windows.filter(move |window| window.duration_ns <= margin).map(move |window| {
        let (duration, margin) = (Time(window.duration_ns), Time(margin));
        Diagnostic::error(format!(
            "a window of {duration} is no longer than the switch margin of {margin}{whose}"
        ))
        .at(window.place)
        .with_hint("the kernel keeps the margin at each window's end; lengthen the window")
    })
}

/// A virtual CPU with no other kind of window would repeat its first long call for ever.
fn only_short_windows(system: &System, board: &Board) -> impl Iterator<Item = Diagnostic> {
    let margin = system.switch_margin_ns(board);
    let longest_of_each = system.schedules.iter().flat_map(|schedule| {
        let mut windows: Vec<_> = schedule.windows.iter().collect();
        windows.sort_by_key(|it| (it.partition, it.vcpu, Reverse(it.duration_ns)));
        windows.dedup_by_key(|it| (it.partition, it.vcpu));
        windows
    });
    let least = SHORT_WINDOW_NS + system.flush_ns(board);
    let too_short = margin + 1..=least;
    longest_of_each.filter(move |window| too_short.contains(&window.duration_ns)).map(
        move |window| {
            let (name, least) = (&system.partitions[window.partition].name, Time(least));
            Diagnostic::error(format!("`{name}` needs a window that is longer than {least}"))
                .at(window.place)
                .with_hint("no shorter one has time to print, copy a long message or restart")
        },
    )
}

/// Counts only what the file asks for. The image builder adds the kernel and its tables.
fn memory_overflow(system: &System, board: &Board) -> Option<Diagnostic> {
    let needs = system.memory_needs();
    let total: u64 = needs.clone().map(|(bytes, _)| bytes).sum();
    let available: u64 = board.memory.iter().map(|bank| bank.end - bank.start).sum();
    let (_, largest) = needs.max().filter(|_| total > available)?;
    let (total, available) = (Size(total.next_multiple_of(1 << 20)), Size(available >> 20 << 20));
    let message = format!(
        "partitions, channels and regions need {total}, and {} has {available}",
        board.name
    );
    Some(Diagnostic::error(message).at(largest).with_hint("this one needs the most"))
}
