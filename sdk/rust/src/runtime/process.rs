//! A process as the scheduler sees it, and its way from dormant to ready and back.

use a653rs::bindings::ErrorReturnCode::InvalidConfig;
use a653rs::bindings::{
    ApexProcessAttribute, Deadline, INFINITE_TIME_VALUE, MAIN_PROCESS_ID, MAX_PRIORITY_VALUE,
    NULL_PROCESS_ID, Priority, ProcessId,
};
use bulkhead_abi::service::NEVER;

use super::Runtime;
use super::errors::PendingErrors;
use super::ports::PortWait;
use super::queue::Key;
use super::slots::{Processes, Slot};
use super::table::List;
use super::thread::{MAIN_THREAD, Thread};
use super::waiting::{Outcome, Wait, later};
use crate::apex::mutex::MutexKey;
use crate::apex::schedule::Timetable;
use crate::memory::Message;
use crate::{Result, kernel};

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

/// The fields from `state` to `wake_time` decide which queues hold the process, and so change only
/// within [`Runtime::update`].
pub struct Process {
    pub state: State,
    pub is_suspended: bool,
    /// It waits for the error handler to read an error of its own making.
    pub is_held: bool,
    /// What it runs at while it owns no mutex.
    pub own_priority: Priority,
    pub mutex: Option<MutexKey>,
    /// What it runs at: its own priority, or that of the mutex that it owns.
    pub priority: Priority,
    /// Since when it has been ready. Among equal priorities this comes first, and then the ticket.
    pub ready_since: u64,
    pub ticket: u64,
    /// When its wait ends, or when it next polls its port.
    pub wake_time: u64,

    pub id: ProcessId,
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
    /// Its wait for an event is an `APERIODIC_WAIT_EVENT`, whose end is a release.
    pub awaits_release: bool,
    pub(super) port_wait: PortWait,
    pub(super) errors: PendingErrors,
}

impl Process {
    fn new(id: ProcessId, attributes: ApexProcessAttribute, thread: &'static Thread) -> Self {
        Self {
            state: State::Dormant,
            is_suspended: false,
            is_held: false,
            own_priority: attributes.base_priority,
            mutex: None,
            priority: attributes.base_priority,
            ready_since: 0,
            ticket: 0,
            wake_time: NEVER,
            id,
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
            awaits_release: false,
            port_wait: PortWait::default(),
            errors: PendingErrors::NONE,
        }
    }

    /// Whether it is neither `main` nor the error handler.
    #[inline]
    pub fn is_ordinary(&self) -> bool {
        self.id > 0
    }

    /// A mutex's owner keeps the mutex's priority until it releases that.
    pub fn set_own_priority(&mut self, priority: Priority) {
        self.own_priority = priority;
        if self.mutex.is_none() {
            self.priority = priority;
        }
    }

    pub fn is_periodic(&self) -> bool {
        self.attributes.period >= 0
    }

    /// Whether it is in the ready queue.
    #[inline]
    pub fn is_runnable(&self) -> bool {
        matches!(self.state, State::Ready) && !self.is_suspended && !self.is_held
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

impl Processes {
    /// The handler borrows `main`'s thread until it is created.
    pub(super) fn new(main_stack: u64) -> Result<Self> {
        let built_in = |id, text: &[u8], base_priority| {
            let attributes = ApexProcessAttribute {
                period: INFINITE_TIME_VALUE,
                time_capacity: INFINITE_TIME_VALUE,
                entry_point: crate::start::main,
                stack_size: main_stack as u32,
                base_priority,
                deadline: Deadline::Soft,
                name: core::array::from_fn(|at| text.get(at).copied().unwrap_or(0)),
            };
            Slot::reserve(Process::new(id, attributes, &MAIN_THREAD))
        };
        Ok(Self {
            main: built_in(MAIN_PROCESS_ID, b"main", MAX_PRIORITY_VALUE)?,
            handler: built_in(NULL_PROCESS_ID, b"error handler", HANDLER_PRIORITY)?,
            created: List::EMPTY,
        })
    }

    /// Adds a dormant process.
    pub fn add(
        &mut self,
        attributes: ApexProcessAttribute,
        thread: &'static Thread,
    ) -> Result<ProcessId> {
        let id = self.count() as ProcessId + 1;
        self.created.push(Slot::reserve(Process::new(id, attributes, thread))?).map(|_| id)
    }
}

impl Runtime {
    /// Changes a process, and moves it to the queues that its new state calls for.
    pub fn update(&mut self, slot: Slot, mut change: impl FnMut(&mut Process)) {
        #[inline(never)]
        fn shared(runtime: &mut Runtime, slot: Slot, change: &mut dyn FnMut(&mut Process)) {
            runtime.update_inline(slot, change);
        }
        shared(self, slot, &mut change);
    }

    /// The same for blocking and waking, where speed is worth a copy of the code.
    #[inline(always)]
    pub(super) fn update_inline(&mut self, slot: Slot, change: impl FnOnce(&mut Process)) {
        self.leave_queues(slot);
        change(&mut self.processes[slot]);
        self.join_queues(slot);
    }

    #[inline(always)]
    fn leave_queues(&mut self, slot: Slot) {
        let (&Process { state, vcpu, .. }, entries) = (&self.processes[slot], slot.entries());
        if let State::Waiting(wait) = state {
            if let Wait::In(queue) = wait {
                queue.remove(&entries.place);
            }
            if entries.alarm.is_queued() {
                self.scheduler_mut(vcpu).cancel_alarm(&entries.alarm);
            }
        } else if entries.place.is_queued() {
            self.scheduler_mut(vcpu).ready.remove(&entries.place);
        }
    }

    #[inline(always)]
    fn join_queues(&mut self, slot: Slot) {
        let (process, entries) = (&self.processes[slot], slot.entries());
        let &Process { priority, ready_since, ticket, wake_time, vcpu, .. } = process;
        if let State::Waiting(wait) = process.state {
            if let Wait::In(queue) = wait {
                queue.insert(&entries.place, priority, ticket);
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
    pub fn make_ready(&mut self, slot: Slot) {
        let turn = (self.time_for(slot), self.ticket());
        self.update_inline(slot, |process| {
            (process.state, process.wake_time) = (State::Ready, NEVER);
            (process.ready_since, process.ticket) = turn;
        });
    }

    /// Starts a dormant process, `delay` after its first chance.
    pub fn start(&mut self, slot: Slot, delay: u64) -> Result {
        self.processes[slot].start_delay = delay;
        let now = self.read_clock();
        let release = self.plan_first_release(slot, now).ok_or(InvalidConfig);
        let release = because!(release, "its first release is too far off for a time to hold")?;
        let deadline = self.processes[slot].deadline_for(release).ok_or(InvalidConfig);
        because!(deadline, "its deadline is too far off for a time to hold")?;
        let ticket = self.ticket();
        self.update(slot, |process| {
            process.set_own_priority(process.attributes.base_priority);
            process.must_rewind = true;
            (process.state, process.ticket) = (State::Waiting(Wait::NormalMode), ticket);
        });
        if self.is_normal() {
            self.release_at(slot, release, now);
        }
        Ok(())
    }

    /// Releases the processes that `main` started, in the order in which it did.
    pub(super) fn release_started(&mut self) {
        let now = self.read_clock();
        for slot in self.processes.all() {
            if self.processes[slot].state == State::Waiting(Wait::NormalMode) {
                let release = self.plan_first_release(slot, now).unwrap_or(NEVER);
                self.release_at(slot, release, now);
            }
        }
    }

    fn plan_first_release(&mut self, slot: Slot, now: u64) -> Option<u64> {
        let process = &mut self.processes[slot];
        process.timetable = process.is_periodic().then(Timetable::current);
        let chance = process.timetable.map_or(now, |timetable| timetable.period_start_from(now));
        later(chance, process.start_delay)
    }

    /// Makes a process ready at `release`, with the deadline that follows from it.
    pub(super) fn release_at(&mut self, slot: Slot, release: u64, now: u64) {
        self.update(slot, |process| {
            (process.release, process.ready_since) = (release, now);
            (process.state, process.wake_time) = if release <= now {
                (State::Ready, NEVER)
            } else {
                (State::Waiting(Wait::Release), release)
            };
        });
        let process = &self.processes[slot];
        let deadline = process.deadline_for(release).unwrap_or(NEVER);
        if let Some(timetable) = process.timetable {
            self.watch_schedule(process.vcpu, timetable, now);
        }
        self.set_deadline(slot, deadline);
    }

    /// Makes a process dormant, wherever it was.
    pub fn stop(&mut self, slot: Slot) {
        self.update(slot, |process| {
            (process.state, process.wake_time) = (State::Dormant, NEVER);
            process.is_suspended = false;
        });
        self.set_deadline(slot, NEVER);
        self.give_up_claim(slot);
        if self.preemption_lock.owner == Some(slot) {
            self.free_mutex(MutexKey::PreemptionLock);
        }
        // One that is still executing on another virtual CPU is flushed when it comes off.
        let process = &self.processes[slot];
        if process.vcpu == kernel::vcpu() || !self.is_on_its_vcpu(slot) {
            // SAFETY: the thread is the caller's, or stays off its virtual CPU under this lock.
            unsafe { (*process.thread.line.get()).flush() };
        }
    }

    /// For a process that was running.
    pub fn mark_faulted(&mut self, slot: Slot) {
        self.update(slot, |process| process.state = State::Faulted);
    }
}
