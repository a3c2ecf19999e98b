//! Copies records out of the kernel's ring while the board runs.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use bulkhead_kernel::trace::Record;
use bulkhead_kernel::trace::ring::{Ring, SLOTS, SYMBOL, Slot};
use bulkhead_qemu::Memory;
use object::{Object, ObjectSymbol};
use zerocopy::IntoBytes;

/// Bounds the host's memory, and the file at about what Perfetto can open. Later records are lost.
pub const MAX_RECORDS: usize = 1 << 21;
const POLL_EVERY: Duration = Duration::from_millis(4);

/// A run's records, in the order in which the cores made them.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub records: Vec<Record>,
    pub losses: Vec<Loss>,
}

/// `count` records are missing just before the one with the index `before`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loss {
    pub before: usize,
    pub count: u64,
}

impl Trace {
    /// The records up to the first loss. No state is known after that, so only these can be replayed.
    pub fn unbroken(&self) -> &[Record] {
        &self.records[..self.losses.first().map_or(self.records.len(), |loss| loss.before)]
    }

    pub fn lost(&self) -> u64 {
        self.losses.iter().map(|loss| loss.count).sum()
    }
}

/// The address of the ring in a kernel's ELF file. An ordinary kernel has none.
pub fn ring_address(kernel: &[u8]) -> Option<u64> {
    Some(object::File::parse(kernel).ok()?.symbol_by_name(SYMBOL)?.address())
}

pub struct Capture {
    memory: Memory,
    ring: u64,
    /// The number of the first record that is neither copied nor lost.
    next: u64,
    slots: Vec<Slot>,
    losses: Vec<Loss>,
}

impl Capture {
    pub fn new(memory: Memory, ring: u64) -> Self {
        Self { memory, ring, next: 0, slots: Vec::new(), losses: Vec::new() }
    }

    /// Keeps copying until the sender of `board_runs` is dropped.
    pub fn follow(mut self, board_runs: &Receiver<()>) -> io::Result<Trace> {
        while board_runs.recv_timeout(POLL_EVERY) != Err(RecvTimeoutError::Disconnected) {
            self.copy_news()?;
        }
        self.finish()
    }

    /// Like [`Self::follow`], but keeps nothing, so a run may be of any length. It ends at the first
    /// loss, and says whether it saw every record.
    pub fn stream(
        mut self,
        board_runs: &Receiver<()>,
        mut take: impl FnMut(&Record),
    ) -> io::Result<bool> {
        loop {
            let is_over =
                board_runs.recv_timeout(POLL_EVERY) == Err(RecvTimeoutError::Disconnected);
            self.copy_news()?;
            if !self.losses.is_empty() {
                return Ok(false);
            }
            self.take_records()?.iter().for_each(&mut take);
            if is_over {
                return Ok(true);
            }
        }
    }

    /// Takes what the ring holds now.
    pub fn finish(mut self) -> io::Result<Trace> {
        self.copy_news()?;
        Ok(Trace { records: self.take_records()?, losses: self.losses })
    }

    fn take_records(&mut self) -> io::Result<Vec<Record>> {
        let records = self.slots.drain(..).map(Record::unpack).collect::<Option<_>>();
        records
            .ok_or_else(|| io::Error::other("the kernel's ring holds something that is no record"))
    }

    fn copy_news(&mut self) -> io::Result<()> {
        let begun = self.count()?;
        let is_full = self.slots.len() == MAX_RECORDS;
        self.lose_up_to(if is_full { begun } else { begun.saturating_sub(SLOTS as u64) });
        let first = self.next;
        let room = (MAX_RECORDS - self.slots.len()) as u64;
        let stamps = self.read(first, begun.saturating_sub(first).min(room))?;
        let finished = stamps.iter().zip(first..).take_while(|([.., stamp], n)| stamp > n).count();
        // Read again, since a record may have been finished between the reads of its body and stamp.
        let slots = self.read(first, finished as u64)?;
        let overwritten = self.count()?.saturating_sub(SLOTS as u64);
        self.lose_up_to(overwritten);
        let intact = slots.get((self.next - first) as usize..).unwrap_or_default();
        self.slots.extend_from_slice(intact);
        self.next += intact.len() as u64;
        Ok(())
    }

    fn lose_up_to(&mut self, number: u64) {
        let (before, count) = (self.slots.len(), number.saturating_sub(self.next));
        self.next += count;
        match self.losses.last_mut() {
            Some(last) if last.before == before => last.count += count,
            _ if count != 0 => self.losses.push(Loss { before, count }),
            _ => {}
        }
    }

    fn count(&self) -> io::Result<u64> {
        let mut count = 0_u64;
        self.memory.read(self.ring + Ring::COUNT_OFFSET as u64, count.as_mut_bytes())?;
        Ok(count)
    }

    fn read(&self, first: u64, count: u64) -> io::Result<Vec<Slot>> {
        let mut slots = vec![Slot::default(); count as usize];
        let start = first as usize % SLOTS;
        let (to_end, wrapped) = slots.split_at_mut((SLOTS - start).min(count as usize));
        self.memory.read(self.ring + (start * size_of::<Slot>()) as u64, to_end.as_mut_bytes())?;
        self.memory.read(self.ring, wrapped.as_mut_bytes())?;
        Ok(slots)
    }
}
