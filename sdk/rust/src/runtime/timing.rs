//! Time-outs, releases and deadlines.
//!
//! An alarm rings only when its process would be the next to run, or when a service looks at that
//! process. Until then the process counts as having been ready since the alarm's time. The timer is
//! set only for the alarms that would preempt the running process, and for deadlines.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::TimedOut;
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::NEVER;

use super::Runtime;
use super::process::{HANDLER_PRIORITY, State};
use super::queue::Key;
use super::slots::Slot;
use super::waiting::{Delivery, Resource, Wait};
use crate::apex::schedule::Timetable;
use crate::vcpu::Vcpu;
use crate::{health, info, kernel};

impl Runtime {
    #[inline]
    pub(super) fn read_clock(&mut self) -> u64 {
        self.clock = kernel::get_time();
        self.clock
    }

    /// A time that is after the alarms of a process's equals that are due, and before their others.
    #[inline]
    pub(super) fn time_for(&mut self, slot: Slot) -> u64 {
        let process = &self.processes[slot];
        let is_safe = process.priority >= self.scheduler(process.vcpu).safe_priority;
        if is_safe { self.clock } else { self.read_clock() }
    }

    /// Rings the alarm of the process that should run next, if it has one, and brings the timer
    /// forward as far as needed. False if another alarm must ring before a process can be chosen.
    #[inline(never)]
    pub(super) fn ring_next_alarm(&mut self, vcpu: usize) -> bool {
        let now = self.read_clock();
        self.follow_schedule(vcpu, now);
        if let Some(slot) = self.next_alarm(vcpu, now) {
            self.ring(slot, now);
            if !self.processes[slot].is_runnable() && self.next_alarm(vcpu, now).is_some() {
                return false;
            }
        }
        let priority = self.first_key(vcpu).priority();
        let scheduler = self.scheduler_mut(vcpu);
        let alarms = scheduler.alarms.as_ref();
        let timer = (scheduler.timer.min(scheduler.schedule_check))
            .min(scheduler.deadlines.first_time())
            .min(alarms.map_or(NEVER, |alarms| alarms.earliest_above(priority)));
        let missed = alarms.and_then(|alarms| alarms.most_urgent_due(timer.checked_sub(1)?));
        scheduler.safe_priority = missed.map_or(0, |alarm| alarm.key().priority() + 1);
        scheduler.timer = timer;
        true
    }

    /// The process whose alarm is due and who would then be the first ready.
    fn next_alarm(&self, vcpu: usize, now: u64) -> Option<Slot> {
        let alarm = self.scheduler(vcpu).alarms.as_ref()?.most_urgent_due(now)?;
        (alarm.key() < self.first_key(vcpu)).then(|| alarm.process())
    }

    /// Rings a process's alarm if that is overdue, for a service that is about to look at the process.
    /// Returns whether it did.
    #[inline]
    pub fn catch_up(&mut self, slot: Slot) -> bool {
        let process = &self.processes[slot];
        process.wake_time < self.scheduler(process.vcpu).timer && self.ring_if_due(slot)
    }

    #[cold]
    fn ring_if_due(&mut self, slot: Slot) -> bool {
        let now = self.read_clock();
        self.follow_schedule(self.processes[slot].vcpu, now);
        let is_due = self.processes[slot].wake_time <= now;
        if is_due {
            self.ring(slot, now);
        }
        is_due
    }

    /// Whether any process has an alarm that is due and has not rung.
    pub(super) fn has_overdue_alarms(&self) -> bool {
        let watched = self.schedulers.iter().filter(|scheduler| scheduler.safe_priority > 0);
        let earliest = watched.filter_map(|it| Some(it.alarms.as_ref()?.earliest())).min();
        earliest.is_some_and(|earliest| earliest <= kernel::get_time())
    }

    fn ring(&mut self, slot: Slot, now: u64) {
        let State::Waiting(wait) = self.processes[slot].state else { return };
        if let Wait::In(queue) = wait
            && let Resource::Port(port) = queue.resource()
            && !self.poll_port(slot, port, now)
        {
            return;
        }
        self.update(slot, |process| {
            let is_timeout = matches!(wait, Wait::In(_) | Wait::Resumption);
            process.outcome = if is_timeout { Err(TimedOut) } else { Ok(Delivery::default()) };
            process.is_suspended &= wait != Wait::Resumption;
            process.state = State::Ready;
            process.ready_since = core::mem::replace(&mut process.wake_time, NEVER);
        });
    }

    pub fn set_deadline(&mut self, slot: Slot, deadline: u64) {
        let process = &mut self.processes[slot];
        process.deadline = deadline;
        let (id, vcpu, entry) = (process.id, process.vcpu, &slot.entries().deadline);
        let scheduler = self.scheduler_mut(vcpu);
        if entry.is_queued() {
            scheduler.deadlines.remove(entry);
        }
        if deadline != NEVER {
            scheduler.deadlines.insert(entry, Key::new(0, deadline, id as u64));
            scheduler.watch(deadline, HANDLER_PRIORITY);
            self.unsettle(vcpu);
        }
    }

    /// The calling virtual CPU's timer has fired. Each deadline is missed only once.
    #[inline(never)]
    pub(super) fn handle_timer(&mut self, vcpu: usize) {
        let scheduler = self.scheduler_mut(vcpu);
        (scheduler.timer, scheduler.safe_priority) = (NEVER, HANDLER_PRIORITY + 1);
        if scheduler.deadlines.first().is_none() {
            return;
        }
        let now = self.read_clock();
        self.follow_schedule(vcpu, now);
        while let Some(missed) = self.scheduler(vcpu).deadlines.first()
            && missed.key().time() <= now
        {
            self.scheduler_mut(vcpu).deadlines.remove(missed);
            let pc = self.processes[missed.process()].pc();
            if !self.pass_to_handler(missed.process(), ErrorCode::DeadlineMissed, pc, &[]) {
                health::raise_unless_ignored(ErrorCode::DeadlineMissed, pc);
            }
            let count = &Vcpu::current().missed_deadlines;
            count.store(count.load(Relaxed) + 1, Relaxed);
        }
    }

    /// The kernel does not announce a change of schedule, so a virtual CPU that has periodic
    /// processes looks for one at the end of each major frame.
    pub(super) fn watch_schedule(&mut self, vcpu: usize, current: Timetable, now: u64) {
        if info::schedules().len() > 1 {
            let scheduler = self.scheduler_mut(vcpu);
            scheduler.schedule_check = scheduler.schedule_check.min(current.frame_end(now));
            scheduler.watch(scheduler.schedule_check, HANDLER_PRIORITY);
        }
    }

    #[inline]
    fn follow_schedule(&mut self, vcpu: usize, now: u64) {
        if self.scheduler(vcpu).schedule_check <= now {
            self.check_schedule(vcpu, now);
        }
    }

    /// After a change of schedule, moves each periodic release on to the partition's new periods.
    /// Left where it was, it could fall outside the windows in every frame.
    #[cold]
    fn check_schedule(&mut self, vcpu: usize, now: u64) {
        let (current, scheduler) = (Timetable::current(), self.scheduler_mut(vcpu));
        scheduler.schedule_check = current.frame_end(now);
        if core::mem::replace(&mut scheduler.schedule_start, current.start) == current.start {
            return;
        }
        for slot in self.processes.all() {
            let process = &mut self.processes[slot];
            if process.vcpu == vcpu
                && process.state == State::Waiting(Wait::Release)
                && (current.start..NEVER).contains(&process.release)
            {
                let release = process.carry_over(process.release, current);
                process.timetable = process.timetable.and(Some(current));
                self.release_at(slot, release, now);
            }
        }
    }
}
