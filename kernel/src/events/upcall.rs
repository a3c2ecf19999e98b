//! What a partition needs to run its own processes: a timer, signals, upcalls and sleep.

use core::mem;

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Registers, Reply, cause};
use bulkhead_abi::system_calls::{EnableUpcalls, Resume, SetTimer, SetUpcall, SignalVcpu, Wait};

use super::{Caller, Outcome};
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::mailbox::Notice;
use crate::state::Activity;
use crate::user_memory::{Readable, Writable};

const REGISTERS_SIZE: u64 = size_of::<Registers>() as u64;
const STACK_ALIGNMENT: u64 = 16;

impl<H: Hardware> Caller<'_, H> {
    /// A direct call cannot make an upcall, so it must not turn them on over a cause that is waiting.
    /// Any later cause begins with an interrupt or a full call, and is delivered on the way back.
    #[inline(always)]
    pub(super) fn enable_upcalls(self, _: EnableUpcalls) -> Outcome {
        self.upcalls_on.set(self.has_handler && self.causes == 0);
        Ok(Reply::of(self.upcalls_on.get().into()))
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn set_upcall(&mut self, call: SetUpcall) -> Outcome {
        Writable::check(self.partition, call.registers, REGISTERS_SIZE)?;
        if !call.registers.is_multiple_of(STACK_ALIGNMENT) {
            return Err(ReturnCode::InvalidParam);
        }
        self.context.upcall_handler = call.handler;
        self.context.upcall_registers = call.registers;
        self.context.catches_faults = call.catches_faults != 0;
        self.context.upcalls_on = false;
        Ok(Reply::DONE)
    }

    pub(super) fn set_timer(&mut self, call: SetTimer) -> Outcome {
        // Three centuries will do for "never", and leave room to add the epoch.
        self.context.timer = self.core.clock.tick_at(call.time.min(u64::MAX / 2));
        self.context.causes &= !cause::TIMER;
        Ok(Reply::DONE)
    }

    pub(super) fn resume(&mut self, call: Resume) -> Outcome {
        let saved = Readable::check(self.partition, call.registers, REGISTERS_SIZE)?;
        self.hardware.load_registers(saved, &mut self.context.registers);
        self.set_timer(SetTimer { time: call.time })?;
        self.context.upcalls_on = self.context.upcall_registers != 0;
        // The reply goes into `x0` and `x1`, so it must be what was just loaded there.
        let [status, value, ..] = self.context.registers.x;
        Ok(Reply { status, value })
    }

    pub(super) fn wait(&mut self, call: Wait) -> Outcome {
        self.context.activity = Activity::Waiting;
        self.set_timer(SetTimer { time: call.time })
    }

    pub(super) fn signal_vcpu(&self, call: SignalVcpu) -> Outcome {
        let vcpu = self.hardware.pick(self.partition.vcpus(), call.vcpu);
        self.notify(vcpu.ok_or(ReturnCode::InvalidParam)?, Notice::Signalled);
        Ok(Reply::DONE)
    }

    /// Enters the partition's handler with the causes that it has not heard yet.
    #[inline(never)]
    pub(crate) fn upcall(&mut self) {
        let context = &mut *self.context;
        if let Ok(saved) = Writable::check(self.partition, context.upcall_registers, REGISTERS_SIZE)
        {
            self.hardware.store_registers(&context.registers, saved);
            (context.registers.pc, context.registers.sp) =
                (context.upcall_handler, context.upcall_registers);
            context.registers.x[0] = mem::take(&mut context.causes);
            context.upcalls_on = false;
        }
    }

    /// Ends a `Wait`.
    fn wake(&mut self) {
        trace!(self.mark(Wake));
        self.context.activity = Activity::Running;
        let causes = mem::take(&mut self.context.causes);
        self.reply(Reply::of(causes));
    }

    /// One step of a `Wait`. False if nothing can end it in this window.
    #[inline(never)]
    pub(super) fn keep_waiting(&mut self) -> bool {
        if self.context.causes != 0 {
            self.wake();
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
            // So an order waits for it too, or the console would decide when that is obeyed.
            if self.partition.supervisors != 0 {
                self.core.sleep_until(self.context.timer);
                return true;
            }
        }
        self.hardware.sleep();
        self.interrupt();
        true
    }
}
