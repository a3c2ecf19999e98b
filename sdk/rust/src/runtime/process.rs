//! A process as the scheduler sees it, and its way from dormant to ready and back.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidParam};
use a653rs::bindings::{
    ApexProcessAttribute, Deadline, INFINITE_TIME_VALUE, MAIN_PROCESS_ID, MAX_PRIORITY_VALUE,
    Priority, ProcessId,
};
use bulkhead_abi::service::NEVER;

use super::Runtime;
use super::errors::PendingErrors;
use super::ports::PortWait;
use super::queue::{Entry, Key};
use super::thread::{MAIN_THREAD, Thread};
use super::waiting::{Outcome, Wait, later};
use crate::apex::mutex::MutexKey;
use crate::apex::schedule::Timetable;
use crate::memory::Message;
use crate::{Result, heap, kernel};

/// Indices in [`Runtime::processes`].
pub const MAIN: usize = 0;
pub const HANDLER: usize = 1;
pub const FIRST_CREATED: usize = 2;
pub const MAX_PROCESSES: usize = 128;
pub const HANDLER_PRIORITY: Priority = MAX_PRIORITY_VALUE + 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Dormant,
    /// Or running, unless it is suspended or held.
    Ready,
    Waiting(Wait),
    Faulted,
}

/// A process's entries in the runtime's queues.
pub(super) struct Entries {
    /// In the ready queue, or in the wait queue of a resource.
    pub place: Entry,
    pub alarm: Entry,
    pub deadline: Entry,
    /// Among those for whom a queuing port holds a message.
    pub claim: Entry,
    /// Among those with an error for the handler.
    pub error: Entry,
}

/// The fields from `state` to `wake_time` decide which queues hold the process, and so change only
/// within [`Runtime::update`].
pub struct Process {
    pub state: State,
    pub is_suspended: bool,
    /// It waits for the error handler to read an error of its own making.
    pub is_held: bool,
    /// What it runs at while it owns no mutex.
    pub own_priority: Priority,
    /// The mutex that it owns, and that mutex's priority.
    pub mutex: Option<(MutexKey, Priority)>,
    /// Since when it has been ready. Among equal priorities this comes first, and then the ticket.
    pub ready_since: u64,
    pub ticket: u64,
    /// When its wait ends, or when it next polls its port.
    pub wake_time: u64,

    pub attributes: ApexProcessAttribute,
    pub thread: &'static Thread,
    pub vcpu: usize,
    /// It has been started, and its registers are still those of its last life.
    pub must_rewind: bool,
    /// What it waits to send, or where it waits to receive.
    pub message: Message,
    /// How its last wait ended.
    pub outcome: Outcome,
    pub start_delay: u64,
    /// Its latest release point, or the one that it waits for.
    pub release: u64,
    /// What `release` is in step with, if the process is periodic.
    pub timetable: Option<Timetable>,
    /// See [`Runtime::set_deadline`].
    pub deadline: u64,
    pub(super) port_wait: PortWait,
    pub(super) errors: PendingErrors,
    pub(super) entries: &'static Entries,
}

impl Process {
    #[inline]
    pub fn priority(&self) -> Priority {
        self.mutex.map_or(self.own_priority, |(_, ceiling)| ceiling)
    }

    pub fn is_periodic(&self) -> bool {
        self.attributes.period >= 0
    }

    /// Whether it is in the ready queue.
    #[inline]
    pub fn is_runnable(&self) -> bool {
        self.state == State::Ready && !self.is_suspended && !self.is_held
    }

    /// The release point after the latest one, if a time can hold it.
    pub fn next_release(&self, current: Timetable) -> Option<u64> {
        let release = later(self.release, period(&self.attributes, current))?;
        Some(self.carry_over(release, current))
    }

    /// Where a release point of the process's own timetable falls in the current one.
    pub(super) fn carry_over(&self, release: u64, current: Timetable) -> u64 {
        let old = self.timetable.filter(|old| old.start != current.start);
        old.map_or(release, |old| {
            old.carry_over(release - self.start_delay, &current) + self.start_delay
        })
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
        // SAFETY: only the process's own virtual CPU asks, from its dispatcher.
        unsafe { (*self.thread.registers.get()).frame.pc }
    }
}

/// The period of a periodic process, where 0 stands for the partition's.
pub fn period(attributes: &ApexProcessAttribute, current: Timetable) -> u64 {
    match attributes.period {
        0 => current.period(),
        period => period as u64,
    }
}

pub fn process_id(index: usize) -> ProcessId {
    if index == MAIN { MAIN_PROCESS_ID } else { (index + 1 - FIRST_CREATED) as ProcessId }
}

impl Runtime {
    /// Adds a dormant process, and returns its index.
    pub fn add_process(
        &mut self,
        attributes: ApexProcessAttribute,
        thread: &'static Thread,
    ) -> Result<usize> {
        let entry = || Entry::of(self.processes.len());
        let entries = heap::reserve_value(Entries {
            place: entry(),
            alarm: entry(),
            deadline: entry(),
            claim: entry(),
            error: entry(),
        })?;
        self.processes.push(Process {
            state: State::Dormant,
            is_suspended: false,
            is_held: false,
            own_priority: attributes.base_priority,
            mutex: None,
            ready_since: 0,
            ticket: 0,
            wake_time: NEVER,
            attributes,
            thread,
            vcpu: 0,
            must_rewind: false,
            message: Message::default(),
            outcome: Ok(Default::default()),
            start_delay: 0,
            release: 0,
            timetable: None,
            deadline: NEVER,
            port_wait: PortWait::default(),
            errors: PendingErrors::NONE,
            entries,
        })
    }

    /// The handler's place stays dormant, and borrows `main`'s thread, until one is created.
    pub(super) fn add_main_and_handler(&mut self, main_stack: u64) -> Result {
        let attributes = |text: &[u8], base_priority| ApexProcessAttribute {
            period: INFINITE_TIME_VALUE,
            time_capacity: INFINITE_TIME_VALUE,
            entry_point: crate::start::main,
            stack_size: main_stack as u32,
            base_priority,
            deadline: Deadline::Soft,
            name: core::array::from_fn(|at| text.get(at).copied().unwrap_or(0)),
        };
        self.add_process(attributes(b"main", MAX_PRIORITY_VALUE), &MAIN_THREAD)?;
        self.add_process(attributes(b"error handler", HANDLER_PRIORITY), &MAIN_THREAD)?;
        self.update(MAIN, |main| main.state = State::Ready);
        Ok(())
    }

    /// The index of a process that the program created.
    pub fn process_index(&self, id: ProcessId) -> Result<usize> {
        let index = (id as usize).wrapping_add(FIRST_CREATED - 1);
        let exists = (FIRST_CREATED..self.processes.len()).contains(&index);
        if exists { Ok(index) } else { Err(InvalidParam) }
    }

    /// Changes a process, and moves it to the queues that its new state calls for.
    #[inline(always)]
    pub fn update(&mut self, index: usize, change: impl FnOnce(&mut Process)) {
        self.leave_queues(index);
        change(&mut self.processes[index]);
        self.join_queues(index);
    }

    #[inline(always)]
    fn leave_queues(&mut self, index: usize) {
        let &Process { state, vcpu, entries, .. } = &self.processes[index];
        match state {
            State::Waiting(wait) => {
                if let Wait::For(resource) = wait {
                    self.waiters(resource).remove(&entries.place);
                }
                if entries.alarm.is_queued() {
                    self.scheduler_mut(vcpu).cancel_alarm(&entries.alarm);
                }
            }
            _ if entries.place.is_queued() => self.scheduler_mut(vcpu).ready.remove(&entries.place),
            _ => {}
        }
    }

    #[inline(always)]
    fn join_queues(&mut self, index: usize) {
        let process = &self.processes[index];
        let &Process { ready_since, ticket, wake_time, vcpu, entries, .. } = process;
        let priority = process.priority();
        if let State::Waiting(wait) = process.state {
            if let Wait::For(resource) = wait {
                self.waiters(resource).insert(&entries.place, priority, ticket);
            }
            if wake_time != NEVER {
                let key = Key::new(priority, wake_time, ticket);
                self.scheduler_mut(vcpu).set_alarm(&entries.alarm, key);
            }
        } else if process.is_runnable() {
            let key = Key::new(priority, ready_since, ticket);
            self.scheduler_mut(vcpu).ready.insert(&entries.place, key);
        }
        self.unsettle(vcpu);
    }

    /// Ends any wait of a process, and puts it last among the ready of its priority.
    #[inline(always)]
    pub fn make_ready(&mut self, index: usize) {
        let turn = (self.time_on(self.processes[index].vcpu), self.ticket());
        self.update(index, |process| {
            (process.state, process.wake_time) = (State::Ready, NEVER);
            (process.ready_since, process.ticket) = turn;
        });
    }

    /// Starts a dormant process, `delay` after its first chance.
    pub fn start(&mut self, index: usize, delay: u64) -> Result {
        self.processes[index].start_delay = delay;
        let now = self.read_clock();
        let release = self.plan_first_release(index, now).ok_or(InvalidConfig)?;
        self.processes[index].deadline_for(release).ok_or(InvalidConfig)?;
        let ticket = self.ticket();
        self.update(index, |process| {
            process.own_priority = process.attributes.base_priority;
            process.must_rewind = true;
            (process.state, process.ticket) = (State::Waiting(Wait::NormalMode), ticket);
        });
        if self.is_normal() {
            self.release_at(index, release, now);
        }
        Ok(())
    }

    /// Releases the processes that `main` started, in the order in which it did.
    pub(super) fn release_started(&mut self) {
        let now = self.read_clock();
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
    pub(super) fn release_at(&mut self, index: usize, release: u64, now: u64) {
        self.update(index, |process| {
            (process.release, process.ready_since) = (release, now);
            (process.state, process.wake_time) = if release <= now {
                (State::Ready, NEVER)
            } else {
                (State::Waiting(Wait::Release), release)
            };
        });
        let process = &self.processes[index];
        let deadline = process.deadline_for(release).unwrap_or(NEVER);
        if let Some(timetable) = process.timetable {
            self.watch_schedule(process.vcpu, timetable, now);
        }
        self.set_deadline(index, deadline);
    }

    /// Makes a process dormant, wherever it was.
    pub fn stop(&mut self, index: usize) {
        self.update(index, |process| {
            (process.state, process.wake_time) = (State::Dormant, NEVER);
            process.is_suspended = false;
        });
        self.set_deadline(index, NEVER);
        self.give_up_claim(index);
        if self.preemption_lock.owner == Some(index) {
            self.free_mutex(MutexKey::PreemptionLock);
        }
        // One that is still executing on another virtual CPU is flushed when it comes off.
        let process = &self.processes[index];
        if process.vcpu == kernel::vcpu() || !self.is_on_its_vcpu(index) {
            // SAFETY: the thread is the caller's, or stays off its virtual CPU under this lock.
            unsafe { (*process.thread.line.get()).flush() };
        }
    }

    /// For a process that was running.
    pub fn mark_faulted(&mut self, index: usize) {
        self.update(index, |process| process.state = State::Faulted);
    }
}
