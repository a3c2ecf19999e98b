//! Which process a virtual CPU runs, and when it must look again.

use core::cmp::Reverse;

use a653rs::bindings::ErrorReturnCode::TimedOut;
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::NEVER;

use super::Runtime;
use super::process::{HANDLER, State};
use super::thread::Thread;
use super::waiting::{Delivery, Wait};
use crate::apex::schedule::Timetable;
use crate::{health, info, kernel};

impl Runtime {
    fn may_run(&self, index: usize) -> bool {
        let process = &self.processes[index];
        process.state == State::Ready && !process.is_suspended && !self.waits_for_handler(index)
    }

    /// Whether the code that `index` is executing may go on.
    pub fn may_continue(&self, index: usize) -> bool {
        self.may_run(index) && !self.processes[index].must_rewind
    }

    fn processes_of(&self, vcpu: usize) -> impl Iterator<Item = usize> {
        (HANDLER..self.processes.len()).filter(move |&index| self.processes[index].vcpu == vcpu)
    }

    /// The most urgent process, and among equals the one that has been ready longest.
    fn choose(&self, vcpu: usize) -> Option<usize> {
        self.processes_of(vcpu).filter(|&index| self.may_run(index)).min_by_key(|&index| {
            (Reverse(self.processes[index].priority()), self.processes[index].ticket)
        })
    }

    /// The first wake time or deadline of a virtual CPU's processes, or look at the schedule.
    fn next_alarm(&self, vcpu: usize) -> u64 {
        let processes = self.processes_of(vcpu).map(|index| &self.processes[index]);
        processes
            .map(|process| process.wake_time.min(process.deadline_alarm))
            .fold(self.schedule_checks[vcpu], u64::min)
    }

    /// Whether the scheduler would leave a virtual CPU as it is.
    pub(super) fn is_settled(&self, vcpu: usize) -> bool {
        let running = self.running[vcpu];
        running.is_some_and(|index| self.may_continue(index))
            && self.choose(vcpu) == running
            && self.next_alarm(vcpu) >= self.timers[vcpu]
            && !self.interrupts.need_enabling_by(vcpu)
    }

    /// Takes the running process off the calling virtual CPU. Returns the thread to run next, if
    /// there is one, and the time for the timer.
    pub(super) fn schedule(&mut self, vcpu: usize) -> (Option<&'static Thread>, u64) {
        if let Some(index) = self.running[vcpu].take() {
            let process = &self.processes[index];
            if process.state == State::Dormant || process.must_rewind {
                // SAFETY: the thread has just come off this virtual CPU.
                unsafe { (*process.thread.line.get()).flush() };
            }
        }
        // A message that is there beats a time-out that is due.
        self.serve_ports();
        let mut alarm = self.next_alarm(vcpu);
        if alarm != NEVER {
            let now = kernel::get_time();
            if alarm <= now {
                self.ring_alarms(vcpu, now);
                alarm = self.next_alarm(vcpu);
            }
        }
        self.timers[vcpu] = alarm.min(self.next_port_poll(vcpu));
        self.running[vcpu] = self.choose(vcpu);
        self.unsettled &= !(1 << vcpu);
        let thread = self.running[vcpu].map(|index| {
            let process = &mut self.processes[index];
            if core::mem::take(&mut process.must_rewind) {
                // SAFETY: only created processes are started, and this one is on no virtual CPU.
                unsafe { process.thread.rewind(process.attributes.entry_point) };
            }
            process.thread
        });
        (thread, self.timers[vcpu])
    }

    fn ring_alarms(&mut self, vcpu: usize, now: u64) {
        if self.schedule_checks[vcpu] != NEVER {
            self.follow_schedule(vcpu, now);
        }
        // In the order in which they fell due, which may have been outside the partition's windows.
        while let Some(index) = self
            .processes_of(vcpu)
            .filter(|&index| self.processes[index].wake_time <= now)
            .min_by_key(|&index| (self.processes[index].wake_time, self.processes[index].ticket))
        {
            let process = &mut self.processes[index];
            process.is_suspended &= process.state != State::Waiting(Wait::Resumption);
            let is_timeout =
                matches!(process.state, State::Waiting(Wait::For(_) | Wait::Resumption));
            self.wake(index, if is_timeout { Err(TimedOut) } else { Ok(Delivery::default()) });
        }
        for index in HANDLER..self.processes.len() {
            let process = &mut self.processes[index];
            if process.vcpu == vcpu && process.deadline_alarm <= now {
                process.deadline_alarm = NEVER;
                let pc = process.pc();
                if !self.pass_to_handler(index, ErrorCode::DeadlineMissed, pc, &[]) {
                    health::raise_unless_ignored(ErrorCode::DeadlineMissed, pc);
                }
            }
        }
    }

    /// After a change of schedule, moves each periodic release on to the partition's new periods.
    /// Left where it was, it could fall outside the windows in every frame. The kernel does not
    /// announce a change, so this runs at least once in each major frame.
    fn follow_schedule(&mut self, vcpu: usize, now: u64) {
        let current = Timetable::current();
        let has_periodic = self.processes_of(vcpu).any(|index| self.processes[index].is_periodic());
        let matters = has_periodic && info::schedules().len() > 1;
        self.schedule_checks[vcpu] = if matters { current.frame_end(now) } else { NEVER };
        for index in HANDLER..self.processes.len() {
            let process = &mut self.processes[index];
            if process.vcpu == vcpu
                && process.state == State::Waiting(Wait::Release)
                && let Some(old) = process.timetable.filter(|old| old.start != current.start)
                && process.release != NEVER
            {
                process.timetable = Some(current);
                let delay = process.start_delay;
                let release = old.carry_over(process.release - delay, &current) + delay;
                self.release_at(index, release, now);
            }
        }
    }
}
