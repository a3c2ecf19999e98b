//! Wait queues, and how a process blocks and is woken.

use core::cell::Cell;

use a653rs::bindings::ErrorReturnCode::{InvalidMode, InvalidParam, NotAvailable};
use a653rs::bindings::{ApexSystemTime, Priority, QueuingDiscipline, WaitingRange};
use bulkhead_abi::service::NEVER;

use super::process::State;
use super::queue::{Entry, Key, Queue};
use super::slots::Slot;
use super::{Entered, Runtime};
use crate::memory::Message;
use crate::vcpu::Vcpu;
use crate::{Result, heap, kernel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    /// It was started before the partition was in NORMAL mode.
    NormalMode,
    Release,
    Delay,
    /// It suspended itself.
    Resumption,
    In(WaitQueue),
}

/// What a [`WaitQueue`] belongs to, where that makes a difference.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resource {
    /// It holds the port's index.
    Port(usize),
    Mutex,
    Other,
}

/// The processes that wait for one resource, in the order of its discipline. It lasts until the
/// partition restarts, and is used only under the runtime's lock.
#[derive(Clone, Copy)]
pub struct WaitQueue(&'static Waiters);

struct Waiters {
    queue: Cell<Queue>,
    length: Cell<u32>,
    discipline: QueuingDiscipline,
    resource: Resource,
}

impl PartialEq for WaitQueue {
    fn eq(&self, other: &Self) -> bool {
        core::ptr::eq(self.0, other.0)
    }
}

impl Eq for WaitQueue {}

impl WaitQueue {
    pub fn new(resource: Resource, discipline: QueuingDiscipline) -> Result<Self> {
        let (queue, length) = (Cell::new(Queue::EMPTY), Cell::new(0));
        Ok(Self(heap::reserve_value(Waiters { queue, length, discipline, resource })?))
    }

    pub fn fifo() -> Result<Self> {
        Self::new(Resource::Other, QueuingDiscipline::Fifo)
    }

    pub fn resource(self) -> Resource {
        self.0.resource
    }

    #[inline]
    pub(super) fn first(self) -> Option<Slot> {
        self.0.queue.get().first().map(Entry::process)
    }

    pub(super) fn length(self) -> u32 {
        self.0.length.get()
    }

    #[inline(always)]
    pub(super) fn insert(self, entry: &'static Entry, priority: Priority, ticket: u64) {
        let by_priority = self.0.discipline == QueuingDiscipline::Priority;
        let mut queue = self.0.queue.get();
        queue.insert(entry, Key::new(if by_priority { priority } else { 0 }, 0, ticket));
        self.0.queue.set(queue);
        self.0.length.update(|length| length + 1);
    }

    #[inline(always)]
    pub(super) fn remove(self, entry: &'static Entry) {
        let mut queue = self.0.queue.get();
        queue.remove(entry);
        self.0.queue.set(queue);
        self.0.length.update(|length| length - 1);
    }
}

/// What a wait brought, if it was for a message.
#[derive(Clone, Copy, Default)]
pub struct Delivery {
    pub length: u32,
    pub overflowed: bool,
}

impl Delivery {
    pub fn of(length: u32) -> Self {
        Self { length, overflowed: false }
    }
}

pub type Outcome = Result<Delivery>;

/// `span` after `time`, if an APEX time can hold that.
#[inline]
pub fn later(time: u64, span: u64) -> Option<u64> {
    time.checked_add(span).filter(|&sum| sum <= ApexSystemTime::MAX as u64)
}

/// A time-out that is in range.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timeout {
    Zero,
    /// A time, or [`NEVER`].
    At(u64),
}

impl Timeout {
    #[inline]
    pub fn new(time_out: ApexSystemTime) -> Result<Self> {
        match time_out {
            0 => Ok(Self::Zero),
            ..0 => Ok(Self::At(NEVER)),
            _ => later(kernel::get_time(), time_out as u64).map(Self::At).ok_or(InvalidParam),
        }
    }
}

impl Runtime {
    /// `main` and the error handler may not block, nor may the owner of a mutex or of a lock of the
    /// C library.
    #[inline]
    pub fn require_may_block(&self) -> Result {
        let caller = &self.processes[self.caller()];
        let may_block =
            caller.is_ordinary() && caller.mutex.is_none() && !Vcpu::current().is_nested();
        if may_block { Ok(()) } else { Err(InvalidMode) }
    }

    /// How many wait for a resource and have not timed out.
    pub fn count_waiters(&mut self, queue: WaitQueue) -> WaitingRange {
        if queue.length() > 0 && self.has_overdue_alarms() {
            for slot in self.processes.all() {
                if self.processes[slot].state == State::Waiting(Wait::In(queue)) {
                    self.catch_up(slot);
                }
            }
        }
        queue.length() as WaitingRange
    }

    /// The first who waits for a resource and has not timed out.
    #[inline(always)]
    pub fn first_waiter(&mut self, queue: WaitQueue) -> Option<Slot> {
        loop {
            let slot = queue.first()?;
            if !self.catch_up(slot) {
                return Some(slot);
            }
        }
    }

    /// Ends a process's wait, and puts it last among the ready of its priority.
    #[inline(always)]
    pub fn wake(&mut self, slot: Slot, outcome: Outcome) {
        self.processes[slot].outcome = outcome;
        self.make_ready(slot);
    }

    /// Wakes all who wait in a queue, in order, with what `serve` makes of each one's message.
    /// Returns whether there were any.
    #[inline(always)]
    pub fn wake_all(&mut self, queue: WaitQueue, serve: impl Fn(Message) -> Outcome) -> bool {
        let mut any = false;
        while let Some(slot) = self.first_waiter(queue) {
            self.wake(slot, serve(self.processes[slot].message));
            any = true;
        }
        any
    }
}

impl Entered {
    /// What every service does with a request that cannot be met at once.
    #[inline(always)]
    pub fn wait_for(&mut self, queue: WaitQueue, timeout: Timeout, message: Message) -> Outcome {
        let Timeout::At(time) = timeout else { return Err(NotAvailable) };
        self.require_may_block()?;
        let caller = self.caller();
        self.processes[caller].message = message;
        self.block(Wait::In(queue), time)
    }

    /// Runs other processes until the caller is woken, or until `time`.
    #[inline(always)]
    pub fn block(&mut self, wait: Wait, time: u64) -> Outcome {
        let (caller, ticket) = (self.caller(), self.ticket());
        // A time in the past must not put the caller ahead of those who are ready already.
        let wake_time = if time == NEVER { NEVER } else { time.max(self.time_for(caller)) };
        self.update_inline(caller, |process| {
            (process.state, process.wake_time) = (State::Waiting(wait), wake_time);
            process.is_suspended = matches!(wait, Wait::Resumption);
            process.ticket = ticket;
        });
        self.settle();
        self.processes[caller].outcome
    }
}
