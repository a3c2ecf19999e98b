//! Wait queues, and how a process blocks and is woken.

use a653rs::bindings::ErrorReturnCode::{InvalidMode, InvalidParam, NotAvailable};
use a653rs::bindings::{ApexSystemTime, Priority, QueuingDiscipline, WaitingRange};
use bulkhead_abi::service::NEVER;

use super::process::{FIRST_CREATED, State};
use super::queue::{Entry, Key, Queue};
use super::{Entered, Runtime};
use crate::apex::mutex::MutexKey;
use crate::memory::Message;
use crate::vcpu::Vcpu;
use crate::{Result, kernel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    /// It was started before the partition was in NORMAL mode.
    NormalMode,
    Release,
    Delay,
    /// It suspended itself.
    Resumption,
    For(Resource),
}

/// Something that has a [`WaitQueue`]. Each holds an index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resource {
    Port(usize),
    Buffer(usize),
    Blackboard(usize),
    Semaphore(usize),
    Event(usize),
    Mutex(MutexKey),
    Interrupt(u32),
}

/// The processes that wait for one resource, in the order of its discipline.
pub struct WaitQueue {
    queue: Queue,
    length: u32,
    discipline: QueuingDiscipline,
}

impl WaitQueue {
    pub const FIFO: Self = Self::new(QueuingDiscipline::Fifo);

    pub const fn new(discipline: QueuingDiscipline) -> Self {
        Self { queue: Queue::EMPTY, length: 0, discipline }
    }

    #[inline]
    pub(super) fn first(&self) -> Option<usize> {
        self.queue.first().map(Entry::process)
    }

    pub(super) fn length(&self) -> u32 {
        self.length
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: &'static Entry, priority: Priority, ticket: u64) {
        let by_priority = self.discipline == QueuingDiscipline::Priority;
        self.queue.insert(entry, Key::new(if by_priority { priority } else { 0 }, 0, ticket));
        self.length += 1;
    }

    #[inline]
    pub(super) fn remove(&mut self, entry: &'static Entry) {
        self.queue.remove(entry);
        self.length -= 1;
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
        let caller = self.caller();
        let may_block = caller >= FIRST_CREATED
            && self.processes[caller].mutex.is_none()
            && !Vcpu::current().is_nested();
        if may_block { Ok(()) } else { Err(InvalidMode) }
    }

    #[inline(always)]
    pub(super) fn waiters(&mut self, resource: Resource) -> &mut WaitQueue {
        match resource {
            Resource::Port(index) => &mut self.port_queue(index).waiters,
            Resource::Buffer(index) => &mut self.buffers[index].waiters,
            Resource::Blackboard(index) => &mut self.blackboards[index].waiters,
            Resource::Semaphore(index) => &mut self.semaphores[index].waiters,
            Resource::Event(index) => &mut self.events[index].waiters,
            Resource::Mutex(key) => &mut self.mutex(key).waiters,
            Resource::Interrupt(number) => self.interrupts.waiters(number),
        }
    }

    /// How many wait for a resource and have not timed out.
    pub fn count_waiters(&mut self, resource: Resource) -> WaitingRange {
        if self.waiters(resource).length > 0 && self.has_overdue_alarms() {
            for index in FIRST_CREATED..self.processes.len() {
                if self.processes[index].state == State::Waiting(Wait::For(resource)) {
                    self.catch_up(index);
                }
            }
        }
        self.waiters(resource).length as WaitingRange
    }

    /// The first who waits for a resource and has not timed out.
    #[inline(always)]
    pub fn first_waiter(&mut self, resource: Resource) -> Option<usize> {
        loop {
            let index = self.waiters(resource).first()?;
            if !self.catch_up(index) {
                return Some(index);
            }
        }
    }

    /// Ends a process's wait, and puts it last among the ready of its priority.
    #[inline(always)]
    pub fn wake(&mut self, index: usize, outcome: Outcome) {
        self.processes[index].outcome = outcome;
        self.make_ready(index);
    }

    /// Wakes all who wait for `resource`, in order, with what `serve` makes of each one's message.
    /// Returns whether there were any.
    #[inline(always)]
    pub fn wake_all(&mut self, resource: Resource, serve: impl Fn(Message) -> Outcome) -> bool {
        let mut any = false;
        while let Some(index) = self.first_waiter(resource) {
            self.wake(index, serve(self.processes[index].message));
            any = true;
        }
        any
    }
}

impl Entered {
    /// What every service does with a request that cannot be met at once.
    #[inline(always)]
    pub fn wait_for(&mut self, resource: Resource, timeout: Timeout, message: Message) -> Outcome {
        let Timeout::At(time) = timeout else { return Err(NotAvailable) };
        self.require_may_block()?;
        let caller = self.caller();
        self.processes[caller].message = message;
        self.block(Wait::For(resource), time)
    }

    /// Runs other processes until the caller is woken, or until `time`.
    #[inline(always)]
    pub fn block(&mut self, wait: Wait, time: u64) -> Outcome {
        let (caller, ticket) = (self.caller(), self.ticket());
        // A time in the past must not put the caller ahead of those who are ready already.
        let wake_time = if time == NEVER { NEVER } else { time.max(self.time_on(kernel::vcpu())) };
        self.update(caller, |process| {
            (process.state, process.wake_time) = (State::Waiting(wait), wake_time);
            process.is_suspended = wait == Wait::Resumption;
            process.ticket = ticket;
        });
        self.settle();
        self.processes[caller].outcome
    }
}
