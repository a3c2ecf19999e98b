//! One virtual CPU's time on a core, from `Open_Window` to `Close_Window`.

use bulkhead_abi::codes::{ErrorCode, Recovery};
use bulkhead_abi::service::{Reply, cause};
use spin::mutex::SpinMutexGuard;

use crate::Core;
use crate::clock::Ticks;
use crate::hardware::{Hardware, Trap};
use crate::mailbox::Notice;
use crate::state::{Activity, Context, VcpuState};
use crate::tables::{Partition, Window};

/// Holding one proves that this core has the virtual CPU's context to itself, and has entered its
/// partition's address space. So a buffer that is checked against `partition` can be copied.
///
/// It does not prove that the window has time left, or that the partition has not been restarted from
/// another core. [`Self::make_ready`] looks at both before each return to the partition.
pub(crate) struct OpenWindow<'a, H: Hardware> {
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
    pub(super) fn open_window(
        &self,
        window: &'static Window,
        preempt_at: Ticks,
    ) -> Option<OpenWindow<'_, H>> {
        trace!(self.mark_window(window));
        let hardware = self.hardware;
        let (partition, vcpu) = window.owner()?;
        // In this order, a window without an action opens as fast in the first frame as in any other.
        if partition.change_actions[self.plan.schedule()] != 0 && self.is_in_first_frame() {
            vcpu.mailbox.post(Notice::Ordered);
        }
        let context = loop {
            match vcpu.context.try_lock() {
                Some(context) => break context,
                None if hardware.now() < preempt_at => hardware.relax(),
                None => return None,
            }
        };
        vcpu.mailbox.arrive(self.number);
        hardware.enter_partition(partition, window.vcpu);
        hardware.load_floats(&context.floats);
        Some(OpenWindow { hardware, core: self, window, partition, vcpu, context, preempt_at })
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    /// Runs the virtual CPU and its events until it is preempted, or has nothing more to do.
    #[inline(always)]
    pub(super) fn run(&mut self) {
        self.pay_console();
        self.unmask_interrupts();
        #[cfg(feature = "dma")]
        if self.partition.hears_strays != 0 {
            self.collect_strays();
        }
        while self.make_ready() {
            trace!(self.mark(Run));
            let trap = self.hardware.run(&mut self.context, self.partition, &self.core.clock);
            trace!(self.mark_trap(trap));
            match trap {
                Trap::Interrupt if self.hardware.now() >= self.preempt_at => break,
                Trap::Interrupt => self.interrupt(),
                Trap::Service(number) => self.serve(number),
                Trap::Fault { code, address } => self.fault(code, address),
            }
        }
        self.close_window();
    }

    /// Does whatever stands between the virtual CPU and its next instruction, in steps that each fit
    /// the switch margin. False if that takes the rest of the window.
    #[inline(always)]
    fn make_ready(&mut self) -> bool {
        loop {
            let now = self.hardware.now();
            if now >= self.preempt_at {
                return false;
            }
            let has_notices = !self.vcpu.mailbox.is_empty();
            let is_up_to_date = !has_notices || self.attend_to_notices();
            if has_notices && self.hardware.now() >= self.preempt_at {
                return false;
            }
            if now >= self.context.timer {
                self.timer_expiry();
            }
            self.hardware.set_timer(self.context.timer.min(self.preempt_at));
            let may_yet_run = match self.context.activity {
                _ if !is_up_to_date => true,
                Activity::Running => break,
                Activity::Waiting => self.keep_waiting(),
                Activity::Off => self.try_to_start(),
            };
            if !may_yet_run {
                return false;
            }
        }
        if self.context.causes != 0 && self.context.upcalls_on {
            trace!(self.mark(Upcall));
            self.upcall();
        }
        true
    }

    fn timer_expiry(&mut self) {
        trace!(self.mark(TimerExpiry));
        self.context.timer = Ticks::NEVER;
        self.context.causes |= cause::TIMER;
    }

    /// One step. False if the virtual CPU needs another before it may go on.
    #[cold]
    #[inline(never)]
    fn attend_to_notices(&mut self) -> bool {
        let mailbox = &self.vcpu.mailbox;
        if mailbox.has(Notice::Ordered) && !mailbox.has(Notice::Restarted) {
            self.take_order();
            return false;
        }
        self.read_notices();
        !mailbox.has(Notice::Ordered)
    }

    fn read_notices(&mut self) {
        trace!(self.mark(ReadNotices));
        let mailbox = &self.vcpu.mailbox;
        if mailbox.has(Notice::Restarted) {
            self.mask_interrupts();
            #[cfg(feature = "dma")]
            self.disable_dma();
            self.announce_lines();
            *self.context = Context { turns_owed: self.context.turns_owed, ..Context::off() };
            self.hardware.load_floats(&self.context.floats);
            mailbox.take(Notice::Restarted);
        }
        // One that is off keeps its signal, as the order to start.
        if self.context.activity != Activity::Off && mailbox.take(Notice::Signalled) {
            self.context.causes |= cause::SIGNAL;
        }
        if mailbox.take(Notice::Overran) {
            let console = &self.core.kernel.console;
            console.make_up_for_overrun(self.hardware, self.partition, self.preempt_at);
        }
    }

    /// Leaves a notice for a virtual CPU, and makes its core look.
    pub(super) fn notify(&self, vcpu: &VcpuState, notice: Notice) {
        // If that window is just ending, the interrupt lands in the switch margin.
        if let Some(core) = vcpu.mailbox.post(notice).filter(|&core| core != self.core.number) {
            self.hardware.interrupt_core(core);
        }
    }

    /// Dropping the window then lets another core have the virtual CPU.
    #[inline(always)]
    fn close_window(&mut self) {
        trace!(self.mark(CloseWindow));
        self.mask_interrupts();
        // A fault would start a partition that has stopped.
        let has_stopped = || self.partition.state().orders.status().mode == Recovery::Stop as u8;
        if self.hardware.take_bus_error() && !has_stopped() {
            trace!(self.mark(BusError));
            let pc = self.context.registers.pc;
            let _ = self.health_monitor(ErrorCode::HardwareFault, pc, pc);
        }
        self.hardware.save_floats(&mut self.context.floats);
        self.announce_lines();
        self.vcpu.mailbox.depart();
    }

    /// Whether long work could no longer be sure to end within this window.
    pub(super) fn is_past_cutoff(&self) -> bool {
        self.hardware.now() >= self.core.clock.cutoff
    }

    pub(crate) fn reply(&mut self, reply: Reply) {
        (self.context.registers.x[0], self.context.registers.x[1]) = (reply.status, reply.value);
    }
}
