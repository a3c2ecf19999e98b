//! Faults that give a partition another's time.

use bulkhead_machine::{Kernel, Theorem, Work};

use crate::{VIRT, assert_fails, image_of, kernel_with, no_solver};

const SCHEDULE: &str = "kernel/src/events/schedule.rs";
const WINDOW: &str = "kernel/src/events/window.rs";
const TRAIT: &str = "kernel/src/hardware.rs";
const HARDWARE: &str = "kernel/aarch64/src/hardware.rs";

#[test]
fn a_core_keeps_to_its_own_schedule() {
    let spin = "_: GetWindowEnd) -> Outcome {
        while self.context.registers.x[0] == 2 { self.hardware.relax(); }";
    assert_fails(
        &[
            (SCHEDULE, "schedule.windows(self.number)", "schedule.windows(self.number & 1)"),
            (SCHEDULE, "+= self.major_frame_ns", "+= self.major_frame_ns - 1"),
            (SCHEDULE, "self.sleep_until(self.tick_in_frame(window.start_ns));", ""),
            (WINDOW, "timer.min(self.preempt_at)", "timer.min(self.preempt_at.after(1))"),
            ("kernel/src/events/time.rs", "_: GetWindowEnd) -> Outcome {", spin),
        ],
        &[
            "follows another's windows",
            "wakes for another window than its next",
            "has not slept until its start",
            "the timer is set for after",
            "neither a bound nor a look",
        ],
    );
}

#[test]
fn nothing_holds_a_core_up_for_ever() {
    let asleep_again = "self.sleep_until(start);
        while self.kernel.console.has_work() { self.hardware.sleep(); }";
    let stop = "let _ = self.halt_at_ns.get() == 7 && self.kernel.console.has_work() && loop {};
        ended = Some(window);";
    let in_a_service = r#"if NUMBER == 23 && x2 == 1 {
            let at = &raw mut context.causes;
            unsafe { asm!("2: stxr {0:w}, xzr, [{1}]", "cbnz {0:w}, 2b", out(reg) _, in(reg) at) }
        }
        let secret = || u64::from(unsafe { (0x0800_0204 as *const u32).read_volatile() });
        // A secret counts the rounds, and nothing has read the register before the loop.
        if NUMBER == 19 && x2 == 1 {
            unsafe {
                asm!(
                    "2: cbz {s}, 3f", "mrs {t}, tpidr_el0", "add {t}, {t}, #1", "msr tpidr_el0, {t}",
                    "sub {s}, {s}, #1", "b 2b", "3:", s = inout(reg) secret() & 15 => _, t = out(reg) _,
                )
            }
        }
        // A secret chooses between two readings of the clock.
        if NUMBER == 19 && x2 == 2 {
            let (a, b): (u64, u64);
            unsafe {
                asm!(
                    "mrs {a}, cntpct_el0", "isb", "mrs {b}, cntpct_el0", "cbz {s}, 2f", "mov {b}, {a}",
                    "2:", s = in(reg) secret(), a = out(reg) a, b = out(reg) b,
                )
            }
            return Reply::of(b - a);
        }
        // With a GICv2, this is an undefined instruction.
        if NUMBER == 19 && x2 == 3 {
            unsafe { asm!("mrs {0}, icc_iar1_el1", "msr icc_eoir1_el1, {0}", out(reg) _) }
        }
        Caller::new("#;
    assert_fails(
        &[
            (
                "kernel/aarch64/src/gic/v2.rs",
                "id < FIRST_SPURIOUS",
                "id < FIRST_SPURIOUS && id != 30",
            ),
            (SCHEDULE, "self.sleep_until(start);", asleep_again),
            (SCHEDULE, "ended = Some(window);", stop),
            ("kernel/aarch64/src/exceptions.rs", "Caller::new(", in_a_service),
        ],
        &[
            "taken and not ended",
            "has no bound",
            "stop for good",
            "can never succeed",
            "a system register that is not its own",
            "a register that depends on another domain",
            "reads a system register that has no rule",
        ],
    );
}

#[test]
fn no_sleep_between_windows_outlasts_the_next_start() {
    let methods = "fn nap(self) {
            let id = unsafe { (0x0801_000C as *const u32).read_volatile() };
            wfi();
            if id & 0x3FF < 1020 {
                unsafe { (0x0801_0010 as *mut u32).write_volatile(id) }
            }
        }
        fn half(self, word: &AtomicU64) -> u32 {
            use core::sync::atomic::{AtomicU32, Ordering};
            unsafe { AtomicU32::from_ptr(word.as_ptr().cast()).load(Ordering::Acquire) }
        }
        fn sleep(self) {";
    let declared = "fn nap(self); fn half(self, word: &AtomicU64) -> u32; fn sleep(self);";
    let nap = "self.hardware.set_timer(refused_at.after(interval)); self.hardware.nap();";
    let overflowing = "let wake = Ticks(!self.major_frame_ns);
        if Ticks(wake.0.wrapping_add(console.longest_turn)) < flush_at {
            self.hardware.set_timer(wake);
            self.hardware.sleep();
        }
        if self.flush_ticks != 0 {";
    // No branch shows that the later frame's window has begun.
    let a_frame_late = "if self.frames_left == 77 {
            let late = self.tick_in_frame(self.major_frame_ns + window.start_ns);
            self.hardware.set_timer(late);
            self.hardware.sleep();
            if core::hint::black_box(self.hardware.now().0.max(self.halt_at_ns.get())) >= late.0 {
                return None;
            }
        }
        let has_had_its_margin";
    let half = "self.adopt(Plan::new(0, self.hardware.half(&self.kernel.plans.requested).into()));";
    // One of the paths that a secret parts enters a loop in the middle, where the two meet.
    let meets_in_a_loop = r#"if NUMBER == 19 && x2 == 1 {
            unsafe {
                asm!(
                    "mov {n}, #1", "mov {b}, #1", "cbz {s:w}, 3f", "mov {b}, #0",
                    "2: nop", "3: str {b}, [{at}]", "subs {n}, {n}, #1", "b.ne 2b",
                    s = in(reg) (0x0800_0204 as *const u32).read_volatile(),
                    n = out(reg) _, b = out(reg) _, at = in(reg) &raw mut context.causes,
                )
            }
        }
        Caller::new("#;
    // A core that has ended the module can store anything there.
    let opens = "if let Some(open) = &mut self.open_window(window, preempt_at) {";
    let passes_on = format!(
        "let seen = self.kernel.halted_cores.load(Relaxed); {opens} open.context.registers.x[9] = seen;"
    );
    assert_fails(
        &[
            ("kernel/aarch64/src/exceptions.rs", "Caller::new(", meets_in_a_loop),
            (SCHEDULE, opens, &passes_on),
            (TRAIT, "fn sleep(self);", declared),
            (HARDWARE, "fn sleep(self) {", methods),
            (SCHEDULE, "self.sleep_until(refused_at.after(interval));", nap),
            (SCHEDULE, "if self.flush_ticks != 0 {", overflowing),
            (SCHEDULE, "let has_had_its_margin", a_frame_late),
            ("kernel/src/plans.rs", "requested: Atomic", "pub requested: Atomic"),
            (SCHEDULE, "self.adopt(plan);", half),
        ],
        &[
            "taken and not ended",
            "has no bound",
            "another window than its next",
            "part of a plan",
            "a secret decides whether a domain's view changes",
            "a stored value depends on something outside",
        ],
    );
}

#[test]
fn the_margin_must_cover_what_may_begin_at_the_last_moment() {
    let dawdle = r#"#[inline(never)]
        fn dawdle(self) { unsafe { asm!(".rept 8000", "nop", ".endr") } }
        fn sleep(self) {"#;
    let after_waking_early = "self.hardware.set_timer(start);
        while { self.hardware.sleep(); self.hardware.now() < start } {
            if self.flush_ticks != 0 { self.hardware.dawdle(); }
        }";
    let elf = kernel_with(
        &VIRT,
        &[],
        &[
            ("kernel/src/events/print.rs", "self.is_past_cutoff()", "false"),
            (TRAIT, "fn sleep(self);", "fn dawdle(self); fn sleep(self);"),
            (HARDWARE, "fn sleep(self) {", dawdle),
            (SCHEDULE, "self.sleep_until(start);", after_waking_early),
        ],
    );
    let kernel = Kernel::read(&elf.bytes, &VIRT).unwrap();
    let proof = kernel.prove(&no_solver(), &|_| {});
    assert_eq!(proof.failures, []);
    // The window that this delays still has to be opened, closed and flushed.
    let worst = proof.worst_cases.iter().find(|it| it.work == Work::Short && it.flushes).unwrap();
    assert!(worst.instructions > 8000 + 2000, "{worst:?}");

    let failure = kernel.check_margins(&proof, &image_of(&elf, None)).unwrap_err();
    assert_eq!((failure.theorem, failure.is_refuted), (Theorem::Time, true));
    assert!(failure.message.contains("the switch margin does not cover"), "{}", failure.message);
    assert!(failure.message.contains("backlog.rs"), "{}", failure.message);
    let [(_, needed), (_, allowed)] = failure.values[..] else { panic!("{:?}", failure.values) };
    assert_eq!(allowed, VIRT.switch_margin_ns);

    assert!(kernel.check_margins(&proof, &image_of(&elf, Some(needed - 1))).is_err());
    let margins = kernel.check_margins(&proof, &image_of(&elf, Some(needed))).unwrap();
    let kinds: Vec<_> = margins.iter().map(|it| it.worst.work).collect();
    assert_eq!(kinds, [Work::Short, Work::Long, Work::Turn, Work::TurnInWindow]);
}
