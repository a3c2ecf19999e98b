//! The console is a sink. Partitions append to their own [`Backlog`], which never pushes back, and
//! the kernel sends lines on in short turns, in time that would otherwise be slept away.

mod backlog;
mod line;

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bulkhead_abi::limits::MAX_PARTITIONS;
use spin::mutex::SpinMutex;

pub(crate) use backlog::Backlog;
use backlog::Cursor;
pub use line::Line;

use crate::clock::Ticks;
use crate::hardware::Hardware;
use crate::tables::{BootTable, Partition};

/// A core that is always late, as in an emulator on a busy host, would otherwise never print.
const TURNS_WHEN_LATE: usize = 4;
/// How many turns' time a last message waits for another core to let go of the console.
const TURNS_TO_WAIT_AT_CLOSE: u64 = 100_000;

pub struct Console {
    /// A bit for each partition that may have lines waiting. It stays until they are sent.
    announced: AtomicU64,
    overruns: AtomicU64,
    /// In ticks.
    pub(crate) longest_turn: u64,
    partitions: &'static [Partition],
    /// Only ever tried: a core that finds it taken goes to sleep instead.
    sender: &'static SpinMutex<Sender>,
}

/// Starts as zeros.
#[repr(align(64))]
pub(crate) struct ConsoleState(SpinMutex<Sender>);

struct Sender {
    line: Line,
    cursors: [Cursor; MAX_PARTITIONS],
    overruns_reported: u64,
}

impl Console {
    pub(crate) fn new(tables: &BootTable, longest_turn: u64) -> Self {
        let (partitions, sender) = (tables.partitions(), &tables.console_state().0);
        let (announced, overruns) = Default::default();
        Self { announced, overruns, longest_turn, partitions, sender }
    }

    pub(crate) fn announce(&self, partition: &Partition) {
        self.announced.fetch_or(1 << partition.index, Release);
    }

    pub(crate) fn has_work(&self) -> bool {
        self.announced.load(Relaxed) != 0
    }

    /// Takes turns for as long as one is sure to end before `deadline`. If it stops because
    /// another core is sending, it says when.
    #[inline(never)]
    pub(crate) fn drain_until(&self, hardware: impl Hardware, deadline: Ticks) -> Option<Ticks> {
        loop {
            let now = Some(hardware.now()).filter(|now| now.after(self.longest_turn) < deadline)?;
            let Some(mut sender) = self.sender.try_lock() else { return Some(now) };
            if !self.drain_console(hardware, &mut sender) {
                return None;
            }
        }
    }

    /// Takes turns likewise, for as long as the partition is near to losing lines.
    #[cold]
    pub(crate) fn relieve(&self, hardware: impl Hardware, partition: &Partition, deadline: Ticks) {
        let Some(mut sender) = self.sender.try_lock() else { return };
        let (backlog, index) = (Backlog::of(partition), partition.index as usize);
        while backlog.is_half_full(sender.cursors[index % MAX_PARTITIONS])
            && hardware.now().after(self.longest_turn) < deadline
            && self.drain_console(hardware, &mut sender)
        {}
    }

    #[cold]
    pub(crate) fn report_overrun(&self, hardware: impl Hardware) {
        self.overruns.fetch_add(1, Relaxed);
        // Any bit will do to have the report sent.
        self.announced.fetch_or(1, Relaxed);
        for _ in 0..TURNS_WHEN_LATE {
            let Some(mut sender) = self.sender.try_lock() else { continue };
            self.drain_console(hardware, &mut sender);
        }
    }

    /// Sends all that is waiting and then `last`, and lets nothing follow it.
    #[cold]
    pub fn close_with(&self, hardware: impl Hardware, last: &mut Line) {
        let patience = hardware.now().after(TURNS_TO_WAIT_AT_CLOSE * self.longest_turn);
        loop {
            if let Some(mut sender) = self.sender.try_lock() {
                self.partitions.iter().for_each(|partition| self.announce(partition));
                while self.drain_console(hardware, &mut sender) {}
                if self.overruns.load(Relaxed) != sender.overruns_reported {
                    self.fetch_overruns(&mut sender);
                    sender.line.send_all(hardware);
                }
                core::mem::forget(sender);
                break;
            }
            if hardware.now() >= patience {
                // Whoever holds it may have stopped in the middle of a line.
                while !hardware.try_send(b'\n') {}
                break;
            }
            hardware.relax();
        }
        last.end().send_all(hardware);
    }

    /// Sends part of a line, or fetches the next: both would not fit the time that a board allows
    /// for a turn. False if there was nothing to do.
    #[inline(never)]
    fn drain_console(&self, hardware: impl Hardware, sender: &mut Sender) -> bool {
        if !sender.line.is_sent() {
            sender.line.send_some(hardware);
        } else if self.overruns.load(Relaxed) >= (10 * sender.overruns_reported).max(1) {
            // Each power of ten is news; every one would be a flood.
            self.fetch_overruns(sender);
        } else if let Some(index) = self.longest_waiting(&sender.cursors) {
            let backlog = Backlog::of(&self.partitions[index]);
            backlog.fetch(&mut sender.cursors[index], &mut sender.line);
        } else {
            return false;
        }
        true
    }

    fn fetch_overruns(&self, sender: &mut Sender) {
        sender.overruns_reported = self.overruns.load(Relaxed);
        let line = sender.line.by_kernel();
        line.text(b"switch margin overruns so far: ").decimal(sender.overruns_reported).end();
    }

    /// The announced partition with the oldest line, so that lines come out in the order printed.
    fn longest_waiting(&self, cursors: &[Cursor; MAX_PARTITIONS]) -> Option<usize> {
        // A partition announced after this swap keeps its bit, whatever is found below.
        let announced = self.announced.swap(0, Acquire);
        let (mut waiting, mut oldest) = (0, (u64::MAX, 0));
        for index in crate::set_bits(announced) {
            let Some(stamp) = Backlog::of(&self.partitions[index]).next_stamp(cursors[index])
            else {
                continue;
            };
            waiting |= 1 << index;
            if stamp < oldest.0 {
                oldest = (stamp, index);
            }
        }
        self.announced.fetch_or(waiting, Relaxed);
        (waiting != 0).then_some(oldest.1)
    }
}
