//! `Schedule`: each core walks its own table of windows, at offsets from one epoch.
//!
//! A partition is preempted one switch margin before its window ends. The core then sleeps until the
//! next window's very first tick, so nothing that happened before can move that instant.
//!
//! ```text
//! |<------------------------ A's window ------------------------>|<-- B's window
//! | A runs      | A runs, and long work waits | close | asleep   | open | B runs
//!               ^ cutoff                      |<- switch margin >|
//! ```
//!
//! So the margin need cover only short work. The console has whatever time is left before the sleep.
//! A flush comes last, and has the end of the margin to itself.
//!
//! Every table has an entry at 0, which may be idle time, so every core wakes as a major frame begins
//! and sees a change of schedule.

use core::cell::Cell;
use core::sync::atomic::Ordering::{AcqRel, Relaxed};

use bulkhead_abi::codes::Action;
use bulkhead_abi::limits::CUTOFF_NS;

use crate::Kernel;
use crate::clock::{Clock, Ticks};
use crate::console::Line;
use crate::hardware::Hardware;
use crate::mailbox::Notice;
use crate::plans::Plan;
use crate::tables::{Partition, Window};

/// Closer than this to a window's start, the core might not fall asleep before the timer fires.
const TICKS_TO_FALL_ASLEEP: u64 = 2;
/// In the console's turns: longer than a switch margin, and shorter than a full FIFO takes to send.
const CONSOLE_RETRY_TURNS: u64 = 64;

/// What is to become of the board once no partition runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Halt,
    Reset,
}

/// One core's place in the schedule. No other core sees it.
pub struct Core<'a, H> {
    pub(crate) hardware: H,
    pub(crate) number: usize,
    pub(crate) kernel: &'a Kernel,
    /// A copy, so that reading the time touches no cache line that another core writes.
    pub(crate) clock: Clock,
    /// The ticks from a window's preemption to its cutoff. It is negative with a short margin.
    cutoff_offset: i64,
    flush_ticks: u64,
    pub(crate) plan: Plan,
    /// When the schedule last changed to a different one.
    pub(crate) switched_at_ns: u64,
    pub(crate) frame_start_ns: u64,
    pub(crate) major_frame_ns: u64,
    /// This core's table in the plan's schedule, and the index of the window that comes next.
    windows: &'static [Window],
    next: usize,
    /// The major frames that may still run, counted from the plan's start, and when they end.
    frames_left: u64,
    halt_at_ns: Cell<u64>,
}

impl<'a, H: Hardware> Core<'a, H> {
    pub(super) fn new(hardware: H, kernel: &'a Kernel, number: usize) -> Self {
        let ticks_in = |ns| kernel.clock.ticks_in(ns).cast_signed();
        let mut core = Self {
            hardware,
            number,
            kernel,
            clock: kernel.clock,
            cutoff_offset: ticks_in(kernel.tables.switch_margin_ns)
                - ticks_in(CUTOFF_NS + kernel.tables.flush_ns),
            flush_ticks: kernel.clock.ticks_in(kernel.tables.flush_ns),
            plan: Plan::default(),
            switched_at_ns: 0,
            frame_start_ns: 0,
            major_frame_ns: 0,
            windows: &[],
            next: 0,
            frames_left: kernel.frame_limit,
            halt_at_ns: Cell::new(0),
        };
        trace!(core.mark(CoreInit));
        core.adopt(Plan::default());
        core
    }

    /// Runs this core's event system up to the frame limit, or until a fault ends the module. Only
    /// the last core to stop is given the ending.
    pub fn run(mut self) -> Option<Ending> {
        let mut ended = None;
        while let Some(window) = self.schedule(ended) {
            let preempt_at = self.tick_in_frame(window.preempt_ns);
            self.clock.cutoff = Ticks(preempt_at.0.wrapping_add_signed(self.cutoff_offset));
            if let Some(open) = &mut self.open_window(window, preempt_at) {
                open.run();
            }
            ended = Some(window);
        }
        self.halt()
    }

    /// Returns as the next window starts, or with `None` at the frame limit. A late core gets the
    /// windows that it missed, and finds each already over.
    #[inline(always)]
    fn schedule(&mut self, ended: Option<&Window>) -> Option<&'static Window> {
        trace!(self.mark(Pad));
        let mut window = self.next_window()?;
        let start = self.tick_in_frame(window.start_ns);
        // The margin of a window that starts just after the frame does lay before the frame's start.
        // The little idle time in between is not a margin, to be used or overrun.
        let has_had_its_margin = (1..self.kernel.tables.switch_margin_ns)
            .contains(&window.start_ns)
            && ended.and_then(Window::owner).is_none();
        if !has_had_its_margin {
            self.use_margin(ended, start);
        }
        self.sleep_until(start);
        trace!(self.mark(Schedule));
        // Only now has every request made in the last frame arrived.
        if let Some(plan) = self.kernel.plans.change_at(self.frame_start_ns, self.plan) {
            self.adopt(plan);
            window = self.next_window()?;
            self.sleep_until(self.tick_in_frame(window.start_ns));
        }
        Some(window)
    }

    #[inline(always)]
    fn next_window(&mut self) -> Option<&'static Window> {
        if self.next == self.windows.len() {
            self.frame_start_ns += self.major_frame_ns;
            self.next = 0;
        }
        let window = self.windows.get(self.next)?;
        self.next += 1;
        (self.frame_start_ns < self.halt_at_ns.get()).then_some(window)
    }

    #[cold]
    fn adopt(&mut self, plan: Plan) {
        // `Set_Module_Schedule` has checked the number.
        let Some(schedule) = self.kernel.tables.schedules().get(plan.schedule()) else { return };
        let time_run_ns = plan.start_ns().saturating_sub(self.plan.start_ns());
        let frames_run = time_run_ns.checked_div(self.major_frame_ns).unwrap_or(0);
        self.frames_left = self.frames_left.saturating_sub(frames_run);
        let time_left_ns = self.frames_left.saturating_mul(schedule.major_frame_ns);
        self.halt_at_ns.set(plan.start_ns().saturating_add(time_left_ns));
        if plan.schedule() != self.plan.schedule() {
            self.switched_at_ns = plan.start_ns();
        }
        self.plan = plan;
        self.frame_start_ns = plan.start_ns();
        self.major_frame_ns = schedule.major_frame_ns;
        (self.windows, self.next) = (schedule.windows(self.number), 0);
    }

    /// Whether this is the first major frame since the schedule changed, or since boot.
    pub(super) fn is_in_first_frame(&self) -> bool {
        self.frame_start_ns == self.switched_at_ns
    }

    pub(crate) fn tick_in_frame(&self, offset_ns: u64) -> Ticks {
        self.clock.tick_at(self.frame_start_ns + offset_ns)
    }

    /// Gives the console what is left of the margin, and any idle time after it.
    #[inline(always)]
    fn use_margin(&self, ended: Option<&Window>, start: Ticks) {
        let (console, mut now) = (&self.kernel.console, self.hardware.now());
        let flush_at = Ticks(start.0 - self.flush_ticks);
        // In this order, a core that is short of time does not even look at who has printed.
        if now.after(console.longest_turn) < flush_at && console.has_work() {
            self.serve_console_until(flush_at);
            now = self.hardware.now();
        }
        if self.flush_ticks != 0 {
            self.hardware.flush(self.kernel.tables.kernel_address_space);
            now = self.hardware.now();
        }
        if now.after(TICKS_TO_FALL_ASLEEP) >= start {
            self.report_overrun(ended);
        }
    }

    /// The next window is late already, so the partition whose margin ran out is left to make up the
    /// console's time, in its own next window.
    #[cold]
    #[inline(never)]
    fn report_overrun(&self, ended: Option<&Window>) {
        self.kernel.console.count_overrun();
        if let Some((_, vcpu)) = ended.and_then(Window::owner) {
            vcpu.mailbox.post(Notice::Overran);
        }
    }

    /// A real UART needs all the idle time, so a core that finds another sending tries again later.
    #[inline(never)]
    fn serve_console_until(&self, start: Ticks) {
        let console = &self.kernel.console;
        let interval = CONSOLE_RETRY_TURNS * console.longest_turn;
        while console.drain_until(self.hardware, start)
            && let refused_at = self.hardware.now()
            && refused_at.after(2 * interval) < start
        {
            self.sleep_until(refused_at.after(interval));
        }
    }

    /// Sleeping, unlike polling, ends at an instant that does not depend on when it began.
    #[inline(always)]
    pub(crate) fn sleep_until(&self, instant: Ticks) {
        self.hardware.set_timer(instant);
        loop {
            self.hardware.sleep();
            if self.hardware.now() >= instant {
                return;
            }
            self.hardware.take_interrupt();
        }
    }

    /// The other cores stop at once, and this one finds no next window.
    #[cold]
    #[inline(never)]
    pub(super) fn end_module(&self, partition: &Partition, action: Action) {
        self.hardware.stop_other_cores();
        let in_plan = (self.frame_start_ns - self.plan.start_ns()).checked_div(self.major_frame_ns);
        let frame = self.kernel.frame_limit - self.frames_left + in_plan.unwrap_or(0) + 1;
        let ended_by = frame << 16 | (action as u64) << 8 | u64::from(partition.index);
        self.kernel.ended_by.store(ended_by, Relaxed);
        self.halt_at_ns.set(0);
    }

    #[cold]
    fn halt(&self) -> Option<Ending> {
        trace!(self.mark(Halt));
        let ended_by = self.kernel.ended_by.load(Relaxed);
        let resets = (ended_by >> 8) as u8 == Action::ResetModule as u8;
        let mut line = Line::EMPTY;
        if ended_by != 0 && self.halt_at_ns.get() == 0 {
            let partition = self.kernel.tables.partitions().get(usize::from(ended_by as u8))?;
            line.by_kernel().text(if resets { b"module reset by " } else { b"module halted by " });
            line.text(&partition.name).text(b" in frame ").decimal(ended_by >> 16);
        } else {
            self.sleep_until(self.clock.tick_at(self.halt_at_ns.get()));
            if self.kernel.halted_cores.fetch_add(1, AcqRel) + 1 != self.kernel.tables.cores {
                return None;
            }
            line.by_kernel().text(b"halted after ").decimal(self.kernel.frame_limit);
            line.text(b" frames");
        }
        self.kernel.console.close_with(self.hardware, &mut line);
        Some(if resets { Ending::Reset } else { Ending::Halt })
    }
}
