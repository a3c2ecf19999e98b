//! A process as the scheduler sees it, and its way from dormant to ready and back.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidParam};
use a653rs::bindings::{
    ApexProcessAttribute, Deadline, INFINITE_TIME_VALUE, MAIN_PROCESS_ID, MAX_PRIORITY_VALUE,
    Priority, ProcessId,
};
use bulkhead_abi::service::NEVER;

use super::Runtime;
use super::errors::PendingErrors;
use super::thread::{MAIN_THREAD, Thread};
use super::waiting::{Outcome, Wait, later};
use crate::apex::mutex::MutexKey;
use crate::apex::schedule::Timetable;
use crate::memory::Message;
use crate::{Result, kernel};

/// Indices in [`Runtime::processes`].
pub const MAIN: usize = 0;
pub const HANDLER: usize = 1;
pub const FIRST_CREATED: usize = 2;
pub const MAX_PROCESSES: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Dormant,
    /// Or running, unless it is suspended.
    Ready,
    Waiting(Wait),
    Faulted,
}

pub struct Process {
    pub attributes: ApexProcessAttribute,
    pub thread: &'static Thread,
    pub vcpu: usize,
    pub state: State,
    pub is_suspended: bool,
    /// It has been started, and its registers are still those of its last life.
    pub must_rewind: bool,
    /// What it runs at while it owns no mutex.
    pub own_priority: Priority,
    /// The mutex that it owns, and that mutex's priority.
    pub mutex: Option<(MutexKey, Priority)>,
    /// Its place among the ready, or among those that wait for the same thing.
    pub ticket: u64,
    /// When its wait ends.
    pub wake_time: u64,
    /// When it last began to wait on a queuing port.
    pub port_wait_start: u64,
    /// What it waits to send, or where it waits to receive.
    pub message: Message,
    /// How its last wait ended.
    pub outcome: Outcome,
    pub start_delay: u64,
    /// Its latest release point, or the one that it waits for.
    pub release: u64,
    /// What `release` is in step with, if the process is periodic.
    pub timetable: Option<Timetable>,
    pub deadline: u64,
    /// The deadline until it is missed, so that it is missed once.
    pub deadline_alarm: u64,
    pub errors: PendingErrors,
}

impl Process {
    pub fn new(attributes: ApexProcessAttribute, thread: &'static Thread) -> Self {
        Self {
            own_priority: attributes.base_priority,
            attributes,
            thread,
            vcpu: 0,
            state: State::Dormant,
            is_suspended: false,
            must_rewind: false,
            mutex: None,
            ticket: 0,
            wake_time: NEVER,
            port_wait_start: 0,
            message: Message::default(),
            outcome: Ok(Default::default()),
            start_delay: 0,
            release: 0,
            timetable: None,
            deadline: NEVER,
            deadline_alarm: NEVER,
            errors: PendingErrors::NONE,
        }
    }

    pub fn main() -> Self {
        Self { state: State::Ready, ..Self::absent_handler() }
    }

    /// Holds the error handler's place until one is created.
    pub fn absent_handler() -> Self {
        extern "C" fn nothing() {}
        let attributes = ApexProcessAttribute {
            period: INFINITE_TIME_VALUE,
            time_capacity: INFINITE_TIME_VALUE,
            entry_point: nothing,
            stack_size: 0,
            base_priority: MAX_PRIORITY_VALUE + 1,
            deadline: Deadline::Soft,
            name: [0; _],
        };
        Self::new(attributes, &MAIN_THREAD)
    }

    pub fn priority(&self) -> Priority {
        self.mutex.map_or(self.own_priority, |(_, ceiling)| ceiling)
    }

    pub fn is_periodic(&self) -> bool {
        self.attributes.period >= 0
    }

    /// The release point after the latest one, if a time can hold it.
    pub fn next_release(&self) -> Option<u64> {
        later(self.release, period(&self.attributes))
    }

    pub fn set_deadline(&mut self, deadline: u64) {
        (self.deadline, self.deadline_alarm) = (deadline, deadline);
    }

    /// The deadline that goes with a release at `release`, if a time can hold it.
    pub fn deadline_for(&self, release: u64) -> Option<u64> {
        u64::try_from(self.attributes.time_capacity)
            .map_or(Some(NEVER), |span| later(release, span))
    }

    /// Where it is, or will begin.
    pub fn pc(&self) -> u64 {
        if self.must_rewind {
            return self.attributes.entry_point as usize as u64;
        }
        // SAFETY: only the process's own virtual CPU asks, from its scheduler.
        unsafe { (*self.thread.registers.get()).frame.pc }
    }
}

/// The period of a periodic process, where 0 stands for the partition's.
pub fn period(attributes: &ApexProcessAttribute) -> u64 {
    match attributes.period {
        0 => Timetable::current().period(),
        period => period as u64,
    }
}

pub fn process_id(index: usize) -> ProcessId {
    if index == MAIN { MAIN_PROCESS_ID } else { (index + 1 - FIRST_CREATED) as ProcessId }
}

impl Runtime {
    /// The index of a process that the program created.
    pub fn process_index(&self, id: ProcessId) -> Result<usize> {
        let index = (id as usize).wrapping_add(FIRST_CREATED - 1);
        let exists = (FIRST_CREATED..self.processes.len()).contains(&index);
        if exists { Ok(index) } else { Err(InvalidParam) }
    }

    /// Starts a dormant process, `delay` after its first chance.
    pub fn start(&mut self, index: usize, delay: u64) -> Result {
        self.processes[index].start_delay = delay;
        let now = kernel::get_time();
        let release = self.plan_first_release(index, now).ok_or(InvalidConfig)?;
        let (is_normal, ticket) = (self.is_normal(), self.ticket());
        let process = &mut self.processes[index];
        process.deadline_for(release).ok_or(InvalidConfig)?;
        process.own_priority = process.attributes.base_priority;
        process.must_rewind = true;
        process.ticket = ticket;
        process.state = State::Waiting(Wait::NormalMode);
        if is_normal {
            self.release_at(index, release, now);
        }
        Ok(())
    }

    /// Releases the processes that `main` started, in the order in which it did.
    pub fn release_started(&mut self) {
        let now = kernel::get_time();
        for index in FIRST_CREATED..self.processes.len() {
            if self.processes[index].state == State::Waiting(Wait::NormalMode) {
                let release = self.plan_first_release(index, now).unwrap_or(NEVER);
                self.release_at(index, release, now);
            }
        }
    }

    fn plan_first_release(&mut self, index: usize, now: u64) -> Option<u64> {
        let process = &mut self.processes[index];
        process.timetable = process.is_periodic().then(Timetable::current);
        let chance = process.timetable.map_or(now, |timetable| timetable.period_start_from(now));
        later(chance, process.start_delay)
    }

    /// Makes a process ready at `release`, with the deadline that follows from it.
    pub fn release_at(&mut self, index: usize, release: u64, now: u64) {
        let process = &mut self.processes[index];
        process.release = release;
        process.set_deadline(process.deadline_for(release).unwrap_or(NEVER));
        (process.state, process.wake_time) = if release <= now && !process.is_periodic() {
            (State::Ready, NEVER)
        } else {
            (State::Waiting(Wait::Release), release)
        };
        self.unsettle(index);
    }

    /// Makes a process dormant, wherever it was.
    pub fn stop(&mut self, index: usize) {
        self.end_wait(index);
        if self.preemption_lock.owner == Some(index) {
            self.free_mutex(MutexKey::PreemptionLock);
        }
        let process = &mut self.processes[index];
        process.state = State::Dormant;
        process.is_suspended = false;
        process.set_deadline(NEVER);
        // One that is still on its virtual CPU is flushed when it comes off.
        if self.running[process.vcpu] != Some(index) {
            // SAFETY: the thread is off its virtual CPU, and stays so while the runtime is locked.
            unsafe { (*process.thread.line.get()).flush() };
        }
        self.unsettle(index);
    }

    pub fn mark_faulted(&mut self, index: usize) {
        self.end_wait(index);
        self.processes[index].state = State::Faulted;
        self.unsettle(index);
    }
}
