//! The console is a sink. Partitions append to their own buffers, which never push back, and the
//! kernel sends the lines on in short turns.
//!
//! A turn is taken in one of two kinds of time. In time that the core would sleep through, it may
//! serve any partition, because it is sure to end before the wake-up. In time that a partition could
//! have used, it serves only that partition.

mod backlog;
mod line;
mod report;

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bulkhead_abi::limits::MAX_PARTITIONS;
use spin::mutex::SpinMutex;

pub(crate) use backlog::Backlog;
use backlog::Cursor;
pub use line::{LEAST_BYTES_PER_TURN, Line};
pub(crate) use report::Report;

use crate::clock::Ticks;
use crate::hardware::Hardware;
use crate::tables::{BootTable, Partition};

/// A core that overruns every margin, as in an emulator on a busy host, would otherwise never print.
const LINES_AFTER_OVERRUN: usize = 4;
/// As a set of partitions.
const EVERYONE: u64 = u64::MAX;
/// How many turns' time a last message waits for another core to let go of the console.
const TURNS_TO_WAIT_AT_CLOSE: u64 = 100_000;

pub struct Console {
    /// Atomic: a bit for each partition that may have lines waiting. It stays until they are sent.
    announced: AtomicU64,
    /// Atomic: how many switch margins have run out.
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
    /// The bit of the partition that `line` is for, or 0 for the count of overruns.
    author: u64,
    /// The bit of the partition whose line is to be fetched next, or 0.
    chosen: u64,
    cursors: [Cursor; MAX_PARTITIONS],
    overruns_reported: u64,
}

/// What came of one turn.
#[derive(PartialEq, Eq)]
enum Turn {
    Progress,
    UartFull,
    NothingToDo,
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

    /// Takes turns for as long as one is sure to end before `deadline`. True if it stops because
    /// another core is sending.
    #[inline(never)]
    pub(crate) fn drain_until(&self, hardware: impl Hardware, deadline: Ticks) -> bool {
        while hardware.now().after(self.longest_turn) < deadline {
            let Some(mut sender) = self.sender.try_lock() else { return true };
            if self.drain_console(hardware, &mut sender, EVERYONE) == Turn::NothingToDo {
                break;
            }
        }
        false
    }

    /// Sends a partition's own lines for as long as it is near to losing some.
    #[cold]
    pub(crate) fn relieve(&self, hardware: impl Hardware, partition: &Partition, deadline: Ticks) {
        self.send_own_lines(hardware, partition, deadline, |cursors| {
            let cursor = cursors.get(partition.index as usize);
            cursor.is_some_and(|&cursor| Backlog::of(partition).is_half_full(cursor))
        });
    }

    /// Sends a few of a partition's own lines, in place of those that its last margin had no time for.
    #[cold]
    pub(crate) fn make_up_for_overrun(
        &self,
        hardware: impl Hardware,
        partition: &Partition,
        deadline: Ticks,
    ) {
        let mut lines = 0..LINES_AFTER_OVERRUN;
        self.send_own_lines(hardware, partition, deadline, |_| lines.next().is_some());
    }

    /// This waits for nothing: not for the UART, another core, or the rest of another's line.
    fn send_own_lines(
        &self,
        hardware: impl Hardware,
        partition: &Partition,
        deadline: Ticks,
        mut wants_another: impl FnMut(&[Cursor]) -> bool,
    ) {
        let Some(mut sender) = self.sender.try_lock() else { return };
        while (!sender.line.is_sent() || sender.chosen != 0 || wants_another(&sender.cursors))
            && hardware.now().after(self.longest_turn) < deadline
            && self.drain_console(hardware, &mut sender, 1 << partition.index) == Turn::Progress
        {
        }
    }

    pub(crate) fn count_overrun(&self) {
        self.overruns.fetch_add(1, Relaxed);
        // Any partition's bit makes a core with time to spare take a turn, which sends the count.
        self.announced.fetch_or(1, Relaxed);
    }

    /// Sends all that is waiting and then `last`, and lets nothing follow it.
    #[cold]
    pub fn close_with(&self, hardware: impl Hardware, last: &mut Line) {
        let patience = hardware.now().after(TURNS_TO_WAIT_AT_CLOSE * self.longest_turn);
        loop {
            if let Some(mut sender) = self.sender.try_lock() {
                self.partitions.iter().for_each(|partition| self.announce(partition));
                while self.drain_console(hardware, &mut sender, EVERYONE) != Turn::NothingToDo {}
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

    /// One turn, for the set of partitions in `served`. It sends part of a line, chooses the next, or
    /// fetches that, since no two would fit the time that a board allows for a turn.
    #[inline(never)]
    fn drain_console(&self, hardware: impl Hardware, sender: &mut Sender, served: u64) -> Turn {
        if !sender.line.is_sent() {
            if sender.author & !served != 0 {
                return Turn::NothingToDo;
            }
            return if sender.line.send_some(hardware) { Turn::Progress } else { Turn::UartFull };
        }
        // Each power of ten is news; every one would be a flood.
        if self.overruns.load(Relaxed) >= (10 * sender.overruns_reported).max(1) {
            self.fetch_overruns(sender);
            return Turn::Progress;
        }
        if let Some(index) = crate::set_bits(sender.chosen & served).next()
            && let Some(partition) = self.partitions.get(index)
            && let Some(cursor) = sender.cursors.get_mut(index)
        {
            Backlog::of(partition).fetch(cursor, &mut sender.line);
            sender.author = core::mem::take(&mut sender.chosen);
            return Turn::Progress;
        }
        let Some(index) = self.longest_waiting(&sender.cursors, served) else {
            return Turn::NothingToDo;
        };
        sender.chosen = 1 << index;
        Turn::Progress
    }

    fn fetch_overruns(&self, sender: &mut Sender) {
        sender.overruns_reported = self.overruns.load(Relaxed);
        sender.author = 0;
        let line = sender.line.by_kernel();
        line.text(b"switch margin overruns so far: ").decimal(sender.overruns_reported).end();
    }

    /// The announced partition with the oldest line, so that lines come out in the order printed.
    fn longest_waiting(&self, cursors: &[Cursor; MAX_PARTITIONS], served: u64) -> Option<usize> {
        // A partition that is announced after this keeps its bit, whatever is found below.
        let announced = self.announced.fetch_and(!served, Acquire) & served;
        let (mut waiting, mut oldest) = (0, (u64::MAX, 0));
        let next_stamp = |index| {
            let (partition, cursor) = self.partitions.get(index).zip(cursors.get(index))?;
            Backlog::of(partition).next_stamp(*cursor)
        };
        for index in crate::set_bits(announced) {
            let Some(stamp) = next_stamp(index) else { continue };
            waiting |= 1 << index;
            if stamp < oldest.0 {
                oldest = (stamp, index);
            }
        }
        self.announced.fetch_or(waiting, Relaxed);
        (waiting != 0).then_some(oldest.1)
    }
}
