//! Waiting, with time-outs. There are no queues to keep in step: those who wait for a resource are
//! found among the processes, of which there are few, and ordered by priority and ticket.

use core::cmp::Reverse;

use a653rs::bindings::ErrorReturnCode::{InvalidMode, InvalidParam, NotAvailable};
use a653rs::bindings::{ApexSystemTime, QueuingDiscipline, WaitingRange};
use bulkhead_abi::service::NEVER;

use super::process::{FIRST_CREATED, State};
use super::{Entered, Runtime};
use crate::apex::mutex::MutexKey;
use crate::memory::Message;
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

/// Each holds an index.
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
    /// `main` and the error handler may not block, nor may the owner of a mutex.
    pub fn require_may_block(&self) -> Result {
        let caller = self.caller();
        let may_block = caller >= FIRST_CREATED && self.processes[caller].mutex.is_none();
        if may_block { Ok(()) } else { Err(InvalidMode) }
    }

    fn waiters(&self, resource: Resource) -> impl Iterator<Item = usize> {
        let state = State::Waiting(Wait::For(resource));
        (FIRST_CREATED..self.processes.len()).filter(move |&at| self.processes[at].state == state)
    }

    pub fn count_waiters(&self, resource: Resource) -> WaitingRange {
        self.waiters(resource).count() as WaitingRange
    }

    pub fn first_waiter(&self, resource: Resource, discipline: QueuingDiscipline) -> Option<usize> {
        self.waiters(resource).min_by_key(|&index| {
            let process = &self.processes[index];
            let by_priority = discipline == QueuingDiscipline::Priority;
            (Reverse(by_priority.then(|| process.priority())), process.ticket)
        })
    }

    /// Ends a process's wait, and puts it last among the ready of its priority.
    pub fn wake(&mut self, index: usize, outcome: Outcome) {
        self.end_wait(index);
        let ticket = self.ticket();
        let process = &mut self.processes[index];
        (process.state, process.outcome, process.ticket) = (State::Ready, outcome, ticket);
        self.unsettle(index);
    }

    /// Wakes all who wait for `resource`, in order, with what `serve` makes of each one's message.
    pub fn wake_all(&mut self, resource: Resource, serve: impl Fn(Message) -> Outcome) {
        while let Some(index) = self.first_waiter(resource, QueuingDiscipline::Fifo) {
            self.wake(index, serve(self.processes[index].message));
        }
    }

    /// Undoes what a wait set up. The caller gives the process its next state.
    pub fn end_wait(&mut self, index: usize) {
        let process = &mut self.processes[index];
        process.wake_time = NEVER;
        if let State::Waiting(Wait::For(Resource::Port(_))) = process.state {
            self.port_waiters -= 1;
        }
    }
}

impl Entered {
    /// What every service does with a request that cannot be met at once.
    pub fn wait_for(mut self, resource: Resource, timeout: Timeout, message: Message) -> Outcome {
        let Timeout::At(time) = timeout else { return Err(NotAvailable) };
        self.require_may_block()?;
        let caller = self.caller();
        self.processes[caller].message = message;
        if let Resource::Port(_) = resource {
            self.processes[caller].port_wait_start = kernel::get_time();
            self.port_waiters += 1;
        }
        self.block(Wait::For(resource), time)
    }

    /// Runs other processes until the caller is woken, or until `time`.
    pub fn block(mut self, wait: Wait, time: u64) -> Outcome {
        let (caller, ticket) = (self.caller(), self.ticket());
        let process = &mut self.processes[caller];
        (process.state, process.wake_time, process.ticket) = (State::Waiting(wait), time, ticket);
        self.unsettle(caller);
        drop(self);
        super::enter().processes[caller].outcome
    }
}
