//! What is counted in the list of instructions: the switch, boot, and the longest paths.

use bulkhead_abi::service::{Service, is_direct};

use crate::figures::Figures;
use crate::rig::Rig;
use crate::trace::{self, Cause, Entry, Instruction, Text};
use crate::{Result, systems};

pub const SWITCH: &str = "partition switch";
pub const SWITCH_AT_FRAME_END: &str = "partition switch at a frame's end";
pub const BOOT: &str = "boot to the first window";
pub const GET_TIME: &str = "kernel's part of the cheapest call";
pub const COPY: &str = "longest copy";
pub const SHORT_COPY: &str = "longest short copy";
pub const PRINT: &str = "longest print";
pub const FAULT: &str = "longest fault";
pub const RESTART: &str = "longest restart step";
pub const OTHER: &str = "longest other path";
pub const CONSOLE_TURN: &str = "longest console turn";
pub const FLUSH: &str = "flush and fall asleep";
pub const WAY_OUT: &str = "longest way out of a window";

/// The boot of a system of [`systems::spinners`], and its switches once all have started.
pub fn switches(rig: &Rig, partitions: usize, channels: usize) -> Result<(Entry, Vec<Entry>)> {
    let mut entries = trace::entries(rig, &systems::spinners(partitions, channels), 4)?;
    let last_call = entries.iter().rposition(|entry| entry.cause != Cause::Interrupt);
    // A partition's first window also starts it, even if it then makes no call.
    let started = (last_call.unwrap_or_default() + 2).max(partitions);
    let switches = entries.split_off(started.min(entries.len()));
    if switches.len() < partitions {
        return Err("the partitions took too long to start".into());
    }
    Ok((entries.swap_remove(0), switches))
}

pub fn switch_and_boot(rig: &Rig, partitions: usize, channels: usize) -> Result<Figures> {
    let (boot, switches) = switches(rig, partitions, channels)?;
    let lengths = || switches.iter().map(|entry| entry.addresses.len() as u64);
    Ok(Figures::from([
        (SWITCH.into(), lengths().min().unwrap_or_default()),
        (SWITCH_AT_FRAME_END.into(), lengths().max().unwrap_or_default()),
        (BOOT.into(), boot.addresses.len() as u64),
    ]))
}

/// From the start of the flush between two windows up to the sleep.
pub fn flush(rig: &Rig) -> Result<u64> {
    let text = Text::of(&rig.kernel.bytes)?;
    let start = text.function("empty_core")?;
    let length = |entry: &Entry| {
        let mut rest = entry.addresses.iter().skip_while(|&&at| at != start);
        rest.position(|&at| text.at(at) == Instruction::Sleep)
    };
    let longest = trace::entries(rig, &systems::flushing(), 2)?.iter().filter_map(length).max();
    Ok(longest.ok_or("no run flushed the caches")? as u64 + 1)
}

/// The longest non-preemptible section of each kind, by the name of its figure.
pub fn longest(rig: &Rig) -> Result<Vec<(&'static str, Vec<u64>)>> {
    let text = Text::of(&rig.kernel.bytes)?;
    let [turn, scrub, notices] =
        ["drain_console", "scrub_page", "attend_to_notices"].map(|it| text.function(it));
    let cutter = Cutter { turn: turn?, scrub: scrub?, notices: notices?, text };
    let mut longest =
        [GET_TIME, COPY, SHORT_COPY, PRINT, FAULT, RESTART, OTHER, CONSOLE_TURN, WAY_OUT]
            .map(|name| (name, Vec::new()));
    let mut note = |kind: &str, section: &[u64]| {
        for (_, record) in longest.iter_mut().filter(|(name, _)| *name == kind) {
            if section.len() > record.len() {
                *record = section.into();
            }
        }
    };
    for (system, copy) in [
        (systems::longest_services(rig.board), COPY),
        (systems::short_copies(), SHORT_COPY),
        (systems::busiest_console(), COPY),
    ] {
        for entry in trace::entries(rig, &system, 2)?.iter().skip(1) {
            let sections = cutter.sections(entry);
            for &(kind, section) in &sections {
                note(if kind == COPY { copy } else { kind }, section);
            }
            if entry.cause == Cause::Interrupt {
                note(WAY_OUT, &cutter.way_out(&sections));
            }
        }
    }
    match longest.iter().find(|(_, section)| section.is_empty()) {
        Some((name, _)) => Err(format!("no run took the path for \"{name}\"").into()),
        None => Ok(longest.into()),
    }
}

/// Cuts an entry wherever the kernel compares the clock with a deadline: that is, at the last
/// reading before it sets the timer, attends to notices or begins a turn of the console. It can give up
/// the core there.
struct Cutter<'a> {
    text: Text<'a>,
    turn: u64,
    scrub: u64,
    notices: u64,
}

impl Cutter<'_> {
    fn sections<'e>(&self, entry: &'e Entry) -> Vec<(&'static str, &'e [u64])> {
        let addresses = entry.addresses.as_slice();
        let (mut cuts, mut reading) = (vec![0], None);
        for (at, &address) in addresses.iter().enumerate() {
            match self.text.at(address) {
                Instruction::ReadClock => reading = Some(at),
                Instruction::SetTimer => cuts.extend(reading.take()),
                _ if address == self.turn || address == self.notices => cuts.extend(reading.take()),
                _ => {}
            }
        }
        cuts.push(addresses.len());
        let section = |ends: &[usize]| {
            let section = &addresses[ends[0]..ends[1]];
            (self.kind((ends[0] == 0).then_some(entry.cause), section), section)
        };
        cuts.windows(2).map(section).collect()
    }

    fn kind(&self, cause: Option<Cause>, section: &[u64]) -> &'static str {
        match cause {
            Some(Cause::Service(number)) if number == Service::GetTime as u64 => GET_TIME,
            Some(Cause::Service(number)) if is_direct(number) => COPY,
            Some(Cause::Service(number)) if number == Service::Print as u64 => PRINT,
            Some(Cause::Fault) => FAULT,
            _ if section.contains(&self.turn) => CONSOLE_TURN,
            _ if section.contains(&self.scrub) => RESTART,
            _ => OTHER,
        }
    }

    /// From the timer's interrupt to sleep, less the console's turns, which only fill spare time.
    fn way_out(&self, sections: &[(&str, &[u64])]) -> Vec<u64> {
        let work = sections.iter().filter(|(kind, _)| *kind != CONSOLE_TURN);
        let mut addresses: Vec<u64> = work.flat_map(|(_, section)| *section).copied().collect();
        let sleep = addresses.iter().position(|&at| self.text.at(at) == Instruction::Sleep);
        addresses.truncate(sleep.map_or(0, |at| at + 1));
        addresses
    }
}
