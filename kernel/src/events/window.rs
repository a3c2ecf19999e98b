//! One virtual CPU's time on a core: everything between two `Schedule` events.

use core::sync::atomic::Ordering::{Release, SeqCst};

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{Reply, cause};
use spin::mutex::SpinMutexGuard;

use crate::Core;
use crate::clock::Ticks;
use crate::hardware::{Hardware, Trap};
use crate::state::{Activity, Context, RESTARTED, VcpuState};
use crate::tables::{Partition, Window};

pub struct OpenWindow<'a, H: Hardware> {
    pub(crate) hardware: H,
    pub(crate) core: &'a Core<'a, H>,
    pub(crate) window: &'static Window,
    pub(crate) partition: &'static Partition,
    pub(crate) vcpu: &'static VcpuState,
    pub(crate) context: SpinMutexGuard<'static, Context>,
    pub(crate) preempt_at: Ticks,
}

impl<H: Hardware> Core<'_, H> {
    /// `None` if the window is idle time, or ends before a late core lets go of its virtual CPU.
    #[inline(always)]
    pub(super) fn open_window(&self, window: &'static Window) -> Option<OpenWindow<'_, H>> {
        trace!(self.mark_window(window));
        let hardware = self.hardware;
        let (partition, vcpu) = window.owner()?;
        let preempt_at = self.tick_in_frame(window.preempt_ns);
        let context = loop {
            match vcpu.context.try_lock() {
                Some(context) => break context,
                None if hardware.now() < preempt_at => hardware.relax(),
                None => return None,
            }
        };
        // Either this core will see a notice, or its sender will see this core and interrupt it.
        vcpu.core.store(self.bit, SeqCst);
        hardware.enter_partition(partition, window.vcpu);
        hardware.load_floats(&context.floats);
        let open =
            OpenWindow { hardware, core: self, window, partition, vcpu, context, preempt_at };
        open.route_interrupts(Some(self.number));
        Some(open)
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    #[inline(always)]
    pub(crate) fn run(&mut self) {
        while self.make_ready() {
            trace!(self.mark(Run));
            match self.hardware.run(&mut self.context.registers, self.partition, &self.core.clock) {
                Trap::Interrupt if self.hardware.now() >= self.preempt_at => break,
                trap => self.handle(trap),
            }
        }
        self.close_window();
    }

    #[inline(always)]
    pub fn handle(&mut self, trap: Trap) {
        trace!(self.mark_trap(trap));
        match trap {
            Trap::Interrupt => self.interrupt(),
            Trap::Service(number) => self.serve(number),
            Trap::Fault { code, address } => self.fault(code, address),
        }
    }

    /// Does whatever stands between the virtual CPU and its next instruction. False if that takes the
    /// rest of the window.
    #[inline(always)]
    pub fn make_ready(&mut self) -> bool {
        loop {
            let now = self.hardware.now();
            if now >= self.preempt_at {
                return false;
            }
            if self.vcpu.notices.load(SeqCst) != 0 {
                self.read_notices();
            }
            if self.context.timer < self.preempt_at {
                self.timer_expiry(now);
            } else {
                self.hardware.set_timer(self.preempt_at);
            }
            if self.context.activity == Activity::Running {
                if self.context.causes != 0 && self.context.upcalls_on {
                    trace!(self.mark(Upcall));
                    self.upcall();
                }
                return true;
            }
            if !self.step_towards_running() {
                return false;
            }
        }
    }

    /// The virtual CPU's own timer is due before the window ends.
    #[inline(never)]
    fn timer_expiry(&mut self, now: Ticks) {
        if now >= self.context.timer {
            trace!(self.mark(TimerExpiry));
            self.context.timer = Ticks::NEVER;
            self.context.causes |= cause::TIMER;
        }
        self.hardware.set_timer(self.context.timer.min(self.preempt_at));
    }

    /// False if nothing more can happen in this window.
    #[inline(never)]
    fn step_towards_running(&mut self) -> bool {
        if self.context.activity == Activity::Waiting { self.wake() } else { self.try_to_start() }
    }

    #[cold]
    fn read_notices(&mut self) {
        trace!(self.mark(ReadNotices));
        if self.vcpu.notices.load(SeqCst) & RESTARTED != 0 {
            self.route_interrupts(None);
            self.announce_lines();
            *self.context = Context::off();
            self.hardware.load_floats(&self.context.floats);
            self.vcpu.notices.fetch_and(!RESTARTED, SeqCst);
        }
        // One that is off keeps its signal, as the order to start.
        if self.context.activity != Activity::Off && self.take_signal() {
            self.context.causes |= cause::SIGNAL;
        }
    }

    /// Leaves a notice for one of this partition's virtual CPUs, and makes its core look.
    pub(crate) fn notify(&self, vcpu: &VcpuState, notice: u32) {
        vcpu.notices.fetch_or(notice, SeqCst);
        // If that window is just ending, the interrupt lands in the switch margin.
        if let Some(core) = crate::set_bits((vcpu.core.load(SeqCst) & !self.core.bit).into()).next()
        {
            self.hardware.interrupt_core(core);
        }
    }

    /// Dropping the window then lets another core have the virtual CPU.
    #[inline(always)]
    fn close_window(&mut self) {
        trace!(self.mark(CloseWindow));
        self.route_interrupts(None);
        if self.hardware.take_bus_error() {
            trace!(self.mark(BusError));
            let pc = self.context.registers.pc;
            let _ = self.health_monitor(ErrorCode::HardwareFault, pc, pc);
        }
        self.hardware.save_floats(&mut self.context.floats);
        self.announce_lines();
        self.vcpu.core.store(0, Release);
    }

    pub(crate) fn reply(&mut self, reply: Reply) {
        (self.context.registers.x[0], self.context.registers.x[1]) = (reply.status, reply.value);
    }
}
