//! What a partition needs to run its own processes: a timer, signals, upcalls and sleep.

use core::mem;

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Frame, Reply, cause};

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::state::{Activity, SIGNALLED};
use crate::user_memory::{Readable, Writable};

const FRAME_SIZE: u64 = size_of::<Frame>() as u64;
const STACK_ALIGNMENT: u64 = 16;

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn set_upcall(&mut self, handler: u64, frame: u64, catches_faults: bool) -> Outcome {
        Writable::check(self.partition, frame, FRAME_SIZE)?;
        if !frame.is_multiple_of(STACK_ALIGNMENT) {
            return Err(ReturnCode::InvalidParam);
        }
        (self.context.upcall_handler, self.context.upcall_frame) = (handler, frame);
        (self.context.catches_faults, self.context.upcalls_on) = (catches_faults, false);
        Ok(Reply::DONE)
    }

    pub(super) fn set_timer(&mut self, time_ns: u64) -> Reply {
        // Three centuries will do for "never", and leave room to add the epoch.
        self.context.timer = self.core.clock.tick_at(time_ns.min(u64::MAX / 2));
        self.context.causes &= !cause::TIMER;
        Reply::DONE
    }

    pub(super) fn resume(&mut self, frame: u64, time_ns: u64) -> Outcome {
        let frame = Readable::check(self.partition, frame, FRAME_SIZE)?;
        self.hardware.load_frame(frame, &mut self.context.frame);
        self.set_timer(time_ns);
        self.context.upcalls_on = self.context.upcall_frame != 0;
        // The reply goes where the frame's first two registers belong.
        let [status, value, ..] = self.context.frame.x;
        Ok(Reply { status, value })
    }

    pub(super) fn wait(&mut self, time_ns: u64) -> Reply {
        self.context.activity = Activity::Waiting;
        self.set_timer(time_ns)
    }

    pub(super) fn signal_vcpu(&self, number: u64) -> Outcome {
        let vcpu = self.hardware.pick(self.partition.vcpus(), number);
        self.notify(vcpu.ok_or(ReturnCode::InvalidParam)?, SIGNALLED);
        Ok(Reply::DONE)
    }

    /// Enters the partition's handler with the causes that it has not heard yet.
    #[inline(never)]
    pub(crate) fn upcall(&mut self) {
        let context = &mut *self.context;
        if let Ok(saved) = Writable::check(self.partition, context.upcall_frame, FRAME_SIZE) {
            self.hardware.store_frame(&context.frame, saved);
            (context.frame.pc, context.frame.sp) = (context.upcall_handler, context.upcall_frame);
            context.frame.x[0] = mem::take(&mut context.causes);
            context.upcalls_on = false;
        }
    }

    /// One step of `Wait`. False if nothing can end it in this window.
    pub(crate) fn keep_waiting(&mut self) -> bool {
        if self.context.causes != 0 {
            trace!(self.mark(Wake));
            self.context.activity = Activity::Running;
            let causes = mem::take(&mut self.context.causes);
            self.reply(Reply::of(causes));
            return true;
        }
        trace!(self.mark(Sleep));
        self.announce_lines();
        // The console may have this time only if the wake-up is known, and so cannot be delayed.
        if self.partition.vcpus.length == 1 && self.context.enabled_interrupts == 0 {
            if self.context.timer >= self.preempt_at {
                return false;
            }
            self.core.kernel.console.drain_until(self.hardware, self.context.timer);
        }
        self.hardware.sleep();
        self.take_interrupt();
        true
    }
}
