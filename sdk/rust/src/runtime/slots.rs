//! Where processes are kept. A process never moves, so the runtime refers to it by its address.

use core::alloc::Layout;
use core::ops::{Index, IndexMut};
use core::ptr::NonNull;

use a653rs::bindings::ErrorReturnCode::InvalidParam;
use a653rs::bindings::ProcessId;

use super::process::Process;
use super::queue::Entry;
use super::table::List;
use crate::{Result, heap};

/// A process's entries in the runtime's queues.
pub(super) struct Entries {
    /// In the ready queue, or in a wait queue.
    pub place: Entry,
    pub alarm: Entry,
    pub deadline: Entry,
    /// Among those for whom a queuing port holds a message.
    pub claim: Entry,
    /// Among those with an error for the handler.
    pub error: Entry,
}

pub(super) struct Record {
    pub process: Process,
    entries: Entries,
}

/// Names a process until the partition restarts. It gives access only as an index into
/// [`Processes`], and so only under the runtime's lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(NonNull<Record>);

impl Slot {
    pub(super) fn reserve(process: Process) -> Result<Self> {
        let slot = Self(heap::reserve(Layout::new::<Record>())?.cast());
        let [place, alarm, deadline, claim, error] = [slot; _].map(Entry::of);
        let entries = Entries { place, alarm, deadline, claim, error };
        // SAFETY: the block is new, and was reserved for this type.
        unsafe { slot.0.write(Record { process, entries }) };
        Ok(slot)
    }

    #[inline(always)]
    pub(super) fn entries(self) -> &'static Entries {
        // SAFETY: the record lasts until the restart, and its entries are only ever shared.
        unsafe { &(*self.0.as_ptr()).entries }
    }
}

pub struct Processes {
    pub main: Slot,
    /// It stays dormant unless an error handler is created.
    pub handler: Slot,
    /// The others, in the order of their ids, which count from 1.
    pub(super) created: List<Slot>,
}

impl Processes {
    pub fn count(&self) -> usize {
        self.created.len()
    }

    /// The processes that the program created.
    pub fn all(&self) -> impl Iterator<Item = Slot> + use<> {
        self.created.so_far().iter().copied()
    }

    /// A process that the program created.
    pub fn find(&self, id: ProcessId) -> Result<Slot> {
        self.created.get((id as usize).wrapping_sub(1)).copied().ok_or(InvalidParam)
    }
}

impl Index<Slot> for Processes {
    type Output = Process;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Process {
        // SAFETY: there is one `Processes`, and every reference to a process borrows it.
        unsafe { &(*slot.0.as_ptr()).process }
    }
}

impl IndexMut<Slot> for Processes {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Process {
        // SAFETY: as in `index`.
        unsafe { &mut (*slot.0.as_ptr()).process }
    }
}
