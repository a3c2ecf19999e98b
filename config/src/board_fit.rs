//! The checks that depend on the board: cores, devices, the switch margin and memory.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bulkhead_boards::{BOARDS, Board, Device};

use crate::limits::{MAX_DIAGNOSTICS, MAX_INTERRUPTS, PAGE_SIZE, SHORT_WINDOW_NS};
use crate::names::suggestion;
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

/// The interrupts of one partition's devices, in the order in which it numbers them. Devices that
/// share a line share its number, since nothing tells the kernel which of them raised it.
pub fn interrupt_lines<'a>(devices: impl IntoIterator<Item = &'a Device>) -> Vec<u32> {
    let mut seen = BTreeSet::new();
    let lines = devices.into_iter().flat_map(|device| device.interrupts);
    lines.copied().filter(|&line| seen.insert(line)).collect()
}

/// What is wrong on the system's own board or, if it names none, on the one that it was most
/// likely written for.
pub(crate) fn on_best_board(system: &System) -> Vec<Diagnostic> {
    let unknown_devices = |board: &Board| {
        let grants = system.partitions.iter().flat_map(|partition| &partition.devices);
        grants.filter(|grant| board.device(&grant.name).is_none()).count()
    };
    let boards = BOARDS.into_iter().filter(|&board| system.board.is_none_or(|own| own == board));
    let verdicts = boards.map(|board| (unknown_devices(board), misfits(system, board)));
    verdicts.min_by_key(|(unknown, misfits)| (*unknown, misfits.len())).unwrap_or_default().1
}

fn misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let mut misfits = device_misfits(system, board);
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

fn device_misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let mut misfits = Vec::new();
    let mut granted: Vec<(&Device, &str)> = Vec::new();
    for partition in &system.partitions {
        let mut interrupts = BTreeSet::<u32>::new();
        let others = granted.len();
        for grant in partition.devices.iter().take(MAX_DIAGNOSTICS.saturating_sub(misfits.len())) {
            let misfit = match board.device(&grant.name) {
                None => Some(unknown_device(&grant.name, board)),
                Some(device) => unconfinable(device, board).or_else(|| {
                    interrupts.extend(device.interrupts);
                    granted.push((device, &partition.name));
                    shared_with_owner(device, &granted[..others], board)
                        .or_else(|| too_many_interrupts(&partition.name, interrupts.len()))
                }),
            };
            let length = grant.name.len() + 2;
            misfits.extend(misfit.map(|misfit| Diagnostic { length, ..misfit.at(grant.place) }));
        }
    }
    misfits
}

fn unknown_device(name: &str, board: &Board) -> Diagnostic {
    let usable = board.devices.iter().filter(|device| unconfinable(device, board).is_none());
    let hint = match BOARDS.into_iter().find(|other| other.device(name).is_some()) {
        Some(other) => {
            format!("{0} has one; choose it with board = \"{0}\" or --board {0}", other.name)
        }
        None => suggestion(name, "devices", usable.map(|device| device.name)),
    };
    Diagnostic::error(format!("unknown device `{name}` on {}", board.name)).with_hint(hint)
}

/// Why no partition may have this device.
fn unconfinable(device: &Device, board: &Board) -> Option<Diagnostic> {
    let kernel_page = board.kernel_devices().into_iter().any(|range| shares_page(device, range));
    let (problem, hint) = if device.dma {
        ("can do DMA", "nothing on this board would keep it out of other partitions' memory")
    } else if kernel_page {
        ("shares a 4KiB page with the kernel", "its owner could reach the kernel's registers")
    } else if device.interrupts.contains(&board.uart.interrupt) {
        ("shares an interrupt with the kernel", "its owner could disturb the console")
    } else {
        return None;
    };
    let message = format!("on {}, the device `{}` {problem}", board.name, device.name);
    Some(Diagnostic::error(message).with_hint(format!("choose another device: {hint}")))
}

fn shared_with_owner(
    device: &Device,
    granted: &[(&Device, &str)],
    board: &Board,
) -> Option<Diagnostic> {
    granted.iter().find_map(|(other, owner)| {
        let shared = if shares_page(device, (other.address, other.size)) {
            "a 4KiB page".into()
        } else {
            let line = device.interrupts.iter().find(|line| other.interrupts.contains(line))?;
            format!("interrupt {line}")
        };
        let message = format!(
            "on {}, the device `{}` shares {shared} with `{}`, which belongs to `{owner}`",
            board.name, device.name, other.name
        );
        Some(Diagnostic::error(message).with_hint("give both devices to one partition"))
    })
}

fn too_many_interrupts(owner: &str, count: usize) -> Option<Diagnostic> {
    (count > MAX_INTERRUPTS).then(|| {
        let message =
            format!("`{owner}` has {count} interrupts, over the limit of {MAX_INTERRUPTS}");
        Diagnostic::error(message).with_hint("share the devices among several partitions")
    })
}

fn shares_page(device: &Device, (address, size): (u64, u64)) -> bool {
    let pages = |address: u64, size: u64| address / PAGE_SIZE..(address + size).div_ceil(PAGE_SIZE);
    let (own, other) = (pages(device.address, device.size), pages(address, size));
    own.start < other.end && other.start < own.end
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
