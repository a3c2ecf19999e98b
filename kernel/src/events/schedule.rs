//! `Schedule`: each core walks its own table of windows, at offsets from one epoch.
//!
//! A partition is preempted one switch margin before its window ends. The core then sleeps until the
//! next window's very first tick, so nothing that happened before can move that instant.

use core::slice;
use core::sync::atomic::Ordering::AcqRel;

use super::module_schedule::Plan;
use crate::Kernel;
use crate::clock::{Clock, Ticks};
use crate::console::Line;
use crate::hardware::Hardware;
use crate::tables::Window;

/// Closer than this to a window's start, the core might not fall asleep before the timer fires.
const TICKS_TO_FALL_ASLEEP: u64 = 2;
/// In the console's turns: longer than a switch margin, and shorter than a full FIFO takes to send.
const CONSOLE_RETRY_TURNS: u64 = 64;

#[repr(C)]
pub struct Core<'a, H> {
    pub(crate) clock: Clock,
    pub(crate) hardware: H,
    pub(crate) number: usize,
    pub(crate) bit: u32,
    pub(crate) kernel: &'a Kernel,
    pub(crate) plan: Plan,
    pub(crate) frame_start_ns: u64,
    pub(crate) major_frame_ns: u64,
    halt_at_ns: u64,
    /// When the schedule last changed to a different one.
    pub(crate) switched_at_ns: u64,
    /// The frames that may still run, counted from the plan's start.
    frames_left: u64,
    first: &'static Window,
    after_first: slice::Iter<'static, Window>,
    upcoming: slice::Iter<'static, Window>,
}

impl<'a, H: Hardware> Core<'a, H> {
    pub(crate) fn new(hardware: H, kernel: &'a Kernel, number: usize) -> Self {
        let mut core = Self {
            hardware,
            kernel,
            clock: kernel.clock,
            number,
            bit: 1 << number,
            plan: Plan::default(),
            switched_at_ns: 0,
            frame_start_ns: 0,
            major_frame_ns: 1,
            frames_left: kernel.frame_limit,
            halt_at_ns: 0,
            first: &kernel.tables.schedules()[0].windows(number)[0],
            after_first: [].iter(),
            upcoming: [].iter(),
        };
        trace!(core.mark(CoreInit));
        core.adopt(Plan::default());
        core
    }

    /// Runs this core's event system up to the frame limit. True for the last core to get there.
    pub fn run(mut self) -> bool {
        while let Some(window) = self.schedule() {
            if let Some(open) = &mut self.open_window(window) {
                open.run();
            }
        }
        self.halt()
    }

    /// Returns as the next window starts, or with `None` at the frame limit. A late core gets the
    /// windows that it missed, and finds each already over.
    #[inline(always)]
    pub fn schedule(&mut self) -> Option<&'static Window> {
        trace!(self.mark(Pad));
        let mut window = self.next_window()?;
        // Read once, since the compiler would read them again after each barrier.
        let (kernel, current, frame_start_ns) = (self.kernel, self.plan, self.frame_start_ns);
        self.pad_until(self.tick_in_frame(window.start_ns));
        trace!(self.mark(Schedule));
        // Only now has every request made in the last frame arrived.
        if let Some(plan) = kernel.plans.news(current, frame_start_ns) {
            self.adopt(plan);
            window = self.next_window()?;
            self.sleep_until(self.tick_in_frame(window.start_ns));
        }
        Some(window)
    }

    #[inline(always)]
    fn next_window(&mut self) -> Option<&'static Window> {
        if let Some(window) = self.upcoming.next() {
            return Some(window);
        }
        self.frame_start_ns += self.major_frame_ns;
        self.upcoming = self.after_first.clone();
        (self.frame_start_ns < self.halt_at_ns).then_some(self.first)
    }

    #[cold]
    fn adopt(&mut self, plan: Plan) {
        let frames_run = plan.start_ns().saturating_sub(self.plan.start_ns()) / self.major_frame_ns;
        self.frames_left = self.frames_left.saturating_sub(frames_run);
        if plan.schedule() != self.plan.schedule() {
            self.switched_at_ns = plan.start_ns();
        }
        let schedule = &self.kernel.tables.schedules()[plan.schedule()];
        self.plan = plan;
        self.frame_start_ns = plan.start_ns();
        self.major_frame_ns = schedule.major_frame_ns;
        let time_left_ns = self.frames_left.saturating_mul(schedule.major_frame_ns);
        self.halt_at_ns = plan.start_ns().saturating_add(time_left_ns);
        let windows = schedule.windows(self.number);
        (self.first, self.after_first) = (&windows[0], windows[1..].iter());
        self.upcoming = if self.frames_left == 0 { [].iter() } else { windows.iter() };
    }

    pub(crate) fn tick_in_frame(&self, offset_ns: u64) -> Ticks {
        self.clock.tick_at(self.frame_start_ns + offset_ns)
    }

    /// Spends what is left of the margin, and any idle time after it, on the console and then asleep.
    #[inline(always)]
    fn pad_until(&self, start: Ticks) {
        let console = &self.kernel.console;
        if console.has_work() {
            self.serve_console_until(start);
        }
        if self.hardware.now().after(TICKS_TO_FALL_ASLEEP) >= start {
            console.report_overrun(self.hardware);
        }
        self.sleep_until(start);
    }

    /// A real UART needs all the idle time, so a core that finds another sending tries again later.
    #[inline(never)]
    fn serve_console_until(&self, start: Ticks) {
        let console = &self.kernel.console;
        let interval = CONSOLE_RETRY_TURNS * console.longest_turn;
        while let Some(refused_at) = console.drain_until(self.hardware, start)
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

    #[cold]
    fn halt(&self) -> bool {
        trace!(self.mark(Halt));
        self.sleep_until(self.clock.tick_at(self.halt_at_ns));
        let is_last = self.kernel.halted_cores.fetch_add(1, AcqRel) + 1 == self.kernel.tables.cores;
        if is_last {
            let mut line = Line::EMPTY;
            line.by_kernel()
                .text(b"halted after ")
                .decimal(self.kernel.frame_limit)
                .text(b" frames");
            self.kernel.console.close_with(self.hardware, &mut line);
        }
        is_last
    }
}
