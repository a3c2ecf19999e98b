//! Which process each virtual CPU runs.

use a653rs::bindings::Priority;
use bulkhead_abi::limits::MAX_VCPUS;
use bulkhead_abi::service::NEVER;

use super::alarms::Alarms;
use super::process::{HANDLER_PRIORITY, Process, State};
use super::queue::{Entry, Key, Queue};
use super::slots::Slot;
use super::thread::Thread;
use super::{Entered, Runtime, switch};
use crate::vcpu::Vcpu;
use crate::{Result, kernel};

/// What the runtime keeps for each virtual CPU.
pub(super) struct Scheduler {
    /// It includes the running process.
    pub ready: Queue,
    /// The process that is executing, or `main` if none is.
    pub running: Slot,
    /// When the kernel's timer fires.
    pub timer: u64,
    /// The timer fires in time for all that could preempt a process of this priority or more. While
    /// such a process is ready, the scheduler has no need to read the clock.
    pub safe_priority: Priority,
    /// `None` until the virtual CPU has a process.
    pub alarms: Option<Alarms>,
    /// Those that have not been missed yet.
    pub deadlines: Queue,
    /// When to look for a change of schedule, and the start of the schedule that was last seen.
    pub schedule_check: u64,
    pub schedule_start: u64,
}

impl Scheduler {
    pub fn new(main: Slot) -> Self {
        Self {
            ready: Queue::EMPTY,
            running: main,
            timer: NEVER,
            safe_priority: 0,
            alarms: None,
            deadlines: Queue::EMPTY,
            schedule_check: NEVER,
            schedule_start: 0,
        }
    }

    /// Notes that something of this priority falls due at `time`.
    pub fn watch(&mut self, time: u64, priority: Priority) {
        if time < self.timer {
            self.safe_priority = self.safe_priority.max(priority + 1);
        }
    }

    #[inline(never)]
    pub fn set_alarm(&mut self, alarm: &'static Entry, key: Key) {
        self.watch(key.time(), key.priority());
        self.alarms.iter_mut().for_each(|alarms| alarms.insert(alarm, key));
    }

    #[inline(never)]
    pub fn cancel_alarm(&mut self, alarm: &'static Entry) {
        self.alarms.iter_mut().for_each(|alarms| alarms.remove(alarm));
    }
}

pub(super) enum Choice {
    Run(Slot),
    Idle,
    /// More alarms are due than one choice may spend time on.
    Undecided,
}

impl Runtime {
    #[inline]
    pub(super) fn scheduler(&self, vcpu: usize) -> &Scheduler {
        &self.schedulers[vcpu % MAX_VCPUS]
    }

    #[inline]
    pub(super) fn scheduler_mut(&mut self, vcpu: usize) -> &mut Scheduler {
        &mut self.schedulers[vcpu % MAX_VCPUS]
    }

    /// Gives a virtual CPU what it needs to run processes, unless it has that already.
    pub fn prepare_vcpu(&mut self, vcpu: usize) -> Result {
        let alarms = &mut self.scheduler_mut(vcpu).alarms;
        if alarms.is_none() {
            *alarms = Some(Alarms::reserve()?);
        }
        // Virtual CPU 0 inherits the stack of `main`.
        if vcpu == 0 { Ok(()) } else { switch::reserve_stack(vcpu) }
    }

    /// Notes a change that may bear on what a virtual CPU runs, or on its timer.
    #[inline]
    pub(super) fn unsettle(&mut self, vcpu: usize) {
        self.unsettled |= 1 << vcpu;
    }

    pub(super) fn unsettle_all(&mut self) {
        self.unsettled = (1 << MAX_VCPUS) - 1;
    }

    pub fn is_on_its_vcpu(&self, slot: Slot) -> bool {
        self.scheduler(self.processes[slot].vcpu).running == slot
    }

    /// Whether the code that `slot` is executing may go on.
    pub fn may_continue(&self, slot: Slot) -> bool {
        let process = &self.processes[slot];
        process.is_runnable() && !process.must_rewind && !self.errors.pauses(process.vcpu)
    }

    /// The most urgent process, and among equals the one that has been ready longest.
    #[inline]
    fn first_ready(&self, vcpu: usize) -> Option<Slot> {
        self.scheduler(vcpu).ready.first().filter(|_| !self.errors.pauses(vcpu)).map(Entry::process)
    }

    /// The key of the process that would run, which an alarm has to beat.
    #[inline]
    pub(super) fn first_key(&self, vcpu: usize) -> Key {
        if self.errors.pauses(vcpu) {
            return Key::new(HANDLER_PRIORITY, 0, 0);
        }
        self.scheduler(vcpu).ready.first().map_or(Key::new(0, 0, 0), Entry::key)
    }

    #[inline]
    fn must_read_clock(&self, vcpu: usize) -> bool {
        self.first_key(vcpu).priority() < self.scheduler(vcpu).safe_priority
    }

    /// Decides what the calling virtual CPU runs next. This may move its timer forward.
    #[inline(always)]
    pub(super) fn choose(&mut self, vcpu: usize) -> Choice {
        let is_decided = !self.must_read_clock(vcpu) || self.ring_next_alarm(vcpu);
        self.unsettled &= !(1 << vcpu);
        match self.first_ready(vcpu) {
            _ if !is_decided => Choice::Undecided,
            Some(slot) => Choice::Run(slot),
            None => Choice::Idle,
        }
    }

    /// Takes the running process off the calling virtual CPU.
    #[inline]
    pub(super) fn take_off(&mut self, vcpu: usize) {
        let main = self.processes.main;
        let slot = core::mem::replace(&mut self.scheduler_mut(vcpu).running, main);
        let process = &self.processes[slot];
        if slot != main && (matches!(process.state, State::Dormant) || process.must_rewind) {
            // SAFETY: the thread has just come off this virtual CPU.
            unsafe { (*process.thread.line.get()).flush() };
        }
    }

    /// Puts a process on the calling virtual CPU, which has none.
    #[inline(always)]
    pub(super) fn put_on(&mut self, vcpu: usize, slot: Slot) -> &'static Thread {
        self.scheduler_mut(vcpu).running = slot;
        let process = &mut self.processes[slot];
        if core::mem::take(&mut process.must_rewind) {
            // SAFETY: only created processes are started, and this one is on no virtual CPU.
            unsafe { process.thread.rewind(process.attributes.entry_point) };
        }
        process.thread
    }

    /// Signals each other virtual CPU that would choose differently now.
    #[inline]
    pub(super) fn signal_unsettled(&mut self) {
        while self.unsettled != 0 {
            let vcpu = self.unsettled.trailing_zeros() as usize;
            self.unsettled &= !(1 << vcpu);
            if !self.is_settled(vcpu) {
                kernel::signal_vcpu(vcpu);
            }
        }
    }

    #[inline(never)]
    fn is_settled(&self, vcpu: usize) -> bool {
        let scheduler = self.scheduler(vcpu);
        self.first_ready(vcpu).unwrap_or(self.processes.main) == scheduler.running
            && !self.processes[scheduler.running].must_rewind
            && !self.must_read_clock(vcpu)
            && !self.interrupts.need_enabling_by(vcpu)
    }
}

impl Entered {
    /// Acts on what a service changed. It returns when the caller is the one to run.
    #[inline(always)]
    pub(super) fn settle(&mut self) {
        let vcpu = kernel::vcpu();
        let is_safe =
            |&slot: &Slot| self.processes[slot].priority >= self.scheduler(vcpu).safe_priority;
        match self.first_ready(vcpu).filter(is_safe) {
            Some(slot) if self.unsettled == 1 << vcpu && !Vcpu::current().is_nested() => {
                self.unsettled = 0;
                self.give_way(vcpu, slot);
            }
            _ => self.settle_fully(vcpu),
        }
    }

    /// Also keeps time, and signals the other virtual CPUs.
    #[inline(never)]
    fn settle_fully(&mut self, vcpu: usize) {
        // Under another lock no process may be switched. A signal to itself waits for that to end.
        if self.unsettled & 1 << vcpu == 0 || Vcpu::current().is_nested() {
            return self.signal_unsettled();
        }
        let old_timer = self.scheduler(vcpu).timer;
        let Choice::Run(slot) = self.choose(vcpu) else { return self.yield_to_dispatcher() };
        self.signal_unsettled();
        let timer = self.scheduler(vcpu).timer;
        if timer != old_timer {
            kernel::set_timer(timer);
        }
        self.give_way(vcpu, slot);
    }

    /// Switches straight to the chosen process if that was [parked](Thread::is_parked) too.
    #[inline(always)]
    fn give_way(&mut self, vcpu: usize, slot: Slot) {
        let &Process { thread, must_rewind, .. } = &self.processes[slot];
        if must_rewind {
            return self.yield_to_dispatcher();
        }
        if slot == self.scheduler(vcpu).running {
            return;
        }
        if !thread.is_parked() {
            return self.yield_to_dispatcher();
        }
        self.scheduler_mut(vcpu).running = slot;
        self.switch_to(thread);
    }

    /// A process that another virtual CPU has stopped, suspended or paused gets no further.
    #[cold]
    pub(super) fn obey_other_vcpus(&mut self) {
        if !self.may_continue(self.caller()) && !Vcpu::current().is_nested() {
            self.yield_to_dispatcher();
        }
    }
}
