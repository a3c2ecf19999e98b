//! Which process each virtual CPU runs.

use bulkhead_abi::limits::MAX_VCPUS;
use bulkhead_abi::service::NEVER;

use super::alarms::Alarms;
use super::process::{MAIN, State};
use super::queue::{Entry, Key, Queue};
use super::thread::Thread;
use super::{Entered, Runtime, switch};
use crate::vcpu::Vcpu;
use crate::{Result, kernel};

/// What the runtime keeps for each virtual CPU.
pub(super) struct Scheduler {
    /// It includes the running process.
    pub ready: Queue,
    /// The process that is executing, or [`MAIN`] if none is.
    pub running: usize,
    /// When the kernel's timer fires.
    pub timer: u64,
    /// No alarm, deadline or schedule check is earlier than this.
    pub soonest: u64,
    /// `None` until the virtual CPU has a process.
    pub alarms: Option<Alarms>,
    /// Those that have not been missed yet.
    pub deadlines: Queue,
    /// When to look for a change of schedule, and the start of the schedule that was last seen.
    pub schedule_check: u64,
    pub schedule_start: u64,
}

impl Scheduler {
    pub const UNUSED: Self = Self {
        ready: Queue::EMPTY,
        running: MAIN,
        timer: NEVER,
        soonest: NEVER,
        alarms: None,
        deadlines: Queue::EMPTY,
        schedule_check: NEVER,
        schedule_start: 0,
    };

    /// Whether something can fall due before the timer fires. Otherwise the scheduler has no need to
    /// read the clock.
    #[inline]
    pub fn must_watch_clock(&self) -> bool {
        self.soonest < self.timer
    }

    pub fn note_time(&mut self, time: u64) {
        self.soonest = self.soonest.min(time);
    }

    pub fn set_alarm(&mut self, alarm: &'static Entry, key: Key) {
        self.note_time(key.time());
        self.alarms.iter_mut().for_each(|alarms| alarms.insert(alarm, key));
    }

    pub fn cancel_alarm(&mut self, alarm: &'static Entry) {
        self.alarms.iter_mut().for_each(|alarms| alarms.remove(alarm));
    }
}

pub(super) enum Choice {
    Run(usize),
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
        switch::reserve_stack(vcpu)
    }

    /// Notes a change that may bear on what a virtual CPU runs, or on its timer.
    #[inline]
    pub(super) fn unsettle(&mut self, vcpu: usize) {
        self.unsettled |= 1 << vcpu;
    }

    pub(super) fn unsettle_all(&mut self) {
        self.unsettled = (1 << MAX_VCPUS) - 1;
    }

    pub fn is_on_its_vcpu(&self, index: usize) -> bool {
        self.scheduler(self.processes[index].vcpu).running == index
    }

    /// Whether the code that `index` is executing may go on.
    pub fn may_continue(&self, index: usize) -> bool {
        let process = &self.processes[index];
        process.is_runnable() && !process.must_rewind && !self.errors.pauses(process.vcpu)
    }

    /// The most urgent process, and among equals the one that has been ready longest.
    #[inline]
    fn first_ready(&self, vcpu: usize) -> Option<usize> {
        self.scheduler(vcpu).ready.first().filter(|_| !self.errors.pauses(vcpu)).map(Entry::process)
    }

    /// Decides what the calling virtual CPU runs next. This may move its timer forward.
    #[inline(always)]
    pub(super) fn choose(&mut self, vcpu: usize) -> Choice {
        let is_decided = !self.scheduler(vcpu).must_watch_clock() || self.ring_next_alarm(vcpu);
        self.unsettled &= !(1 << vcpu);
        match self.first_ready(vcpu) {
            _ if !is_decided => Choice::Undecided,
            Some(index) => Choice::Run(index),
            None => Choice::Idle,
        }
    }

    /// Takes the running process off the calling virtual CPU.
    #[inline]
    pub(super) fn take_off(&mut self, vcpu: usize) {
        let index = core::mem::replace(&mut self.scheduler_mut(vcpu).running, MAIN);
        let process = &self.processes[index];
        if index != MAIN && (process.state == State::Dormant || process.must_rewind) {
            // SAFETY: the thread has just come off this virtual CPU.
            unsafe { (*process.thread.line.get()).flush() };
        }
    }

    /// Puts a process on the calling virtual CPU, which has none.
    #[inline]
    pub(super) fn put_on(&mut self, vcpu: usize, index: usize) -> &'static Thread {
        self.scheduler_mut(vcpu).running = index;
        let process = &mut self.processes[index];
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
        self.first_ready(vcpu).unwrap_or(MAIN) == scheduler.running
            && !self.processes[scheduler.running].must_rewind
            && !scheduler.must_watch_clock()
            && !self.interrupts.need_enabling_by(vcpu)
    }
}

impl Entered {
    /// Acts on what a service changed. It returns when the caller is the one to run.
    #[inline(never)]
    pub(super) fn settle(&mut self) {
        let vcpu = kernel::vcpu();
        if !self.is_normal() {
            self.unsettled = 0;
        } else if self.unsettled == 1 << vcpu && !Vcpu::current().is_nested() {
            self.reschedule(vcpu);
        } else {
            self.settle_with_others(vcpu);
        }
    }

    #[cold]
    fn settle_with_others(&mut self, vcpu: usize) {
        // Under another lock no process may be switched. A signal to itself waits for that to end.
        let own = if Vcpu::current().is_nested() { 0 } else { self.unsettled & 1 << vcpu };
        self.unsettled &= !own;
        self.signal_unsettled();
        if own != 0 {
            self.reschedule(vcpu);
        }
    }

    /// Switches straight to the chosen process if that was [parked](Thread::is_parked) too.
    #[inline(always)]
    fn reschedule(&mut self, vcpu: usize) {
        let timer = self.scheduler(vcpu).timer;
        let Choice::Run(index) = self.choose(vcpu) else { return self.yield_to_dispatcher() };
        let (scheduler, next) = (self.scheduler(vcpu), &self.processes[index]);
        let (thread, is_caller) = (next.thread, index == scheduler.running);
        if next.must_rewind || !(is_caller || thread.is_parked()) {
            return self.yield_to_dispatcher();
        }
        if scheduler.timer != timer {
            kernel::set_timer(scheduler.timer);
        }
        // Polling a port can wake a process of another virtual CPU.
        self.signal_unsettled();
        if !is_caller {
            self.scheduler_mut(vcpu).running = index;
            self.switch_to(thread);
        }
    }

    /// A process that another virtual CPU has stopped, suspended or paused gets no further.
    #[inline(never)]
    pub(super) fn obey_other_vcpus(&mut self) {
        if !self.may_continue(self.caller()) && !Vcpu::current().is_nested() {
            self.yield_to_dispatcher();
        }
    }
}
