//! Reading the cycle counter, and printing what it showed.

use core::arch::asm;
use core::fmt::Display;
use core::hint::black_box;

use bulkhead_sdk::println;

/// As many as a queue holds.
const SAMPLES: usize = 15;

#[inline(always)]
pub fn now() -> u64 {
    let cycles;
    // SAFETY: the system grants the counter. No access to memory moves across this.
    unsafe { asm!("isb", "mrs {}, pmccntr_el0", out(reg) cycles, options(nostack)) };
    cycles
}

/// What two readings cost with nothing between them.
#[inline(never)]
pub fn overhead() -> u64 {
    let start = now();
    now() - start
}

/// The compiler cannot see into `arguments`, so loading them is part of the cost.
#[inline(never)]
pub fn of<A, R>(arguments: &mut A, operation: impl FnOnce(&mut A) -> R) -> (u64, R) {
    let arguments = black_box(arguments);
    let start = now();
    let result = operation(arguments);
    (now() - start, result)
}

/// Prints the median of some samples, and their range. Each includes the [`overhead`] once.
pub fn report(what: impl Display, mut sample: impl FnMut() -> u64) {
    let overhead = (0..SAMPLES).map(|_| overhead()).min().unwrap_or_default();
    let mut samples = [(); SAMPLES].map(|()| sample().saturating_sub(overhead));
    samples.sort_unstable();
    let (least, median, most) = (samples[0], samples[SAMPLES / 2], samples[SAMPLES - 1]);
    println!("{what}: {median} cycles ({least} to {most})");
}

/// Exactly 1 + 2 × 500 instructions.
pub fn of_known_loop() -> u64 {
    let (start, end): (u64, u64);
    // SAFETY: as for `now`.
    unsafe {
        asm!(
            "isb", "mrs {start}, pmccntr_el0",
            "mov {left}, #500",
            "2: subs {left}, {left}, #1",
            "b.ne 2b",
            "isb", "mrs {end}, pmccntr_el0",
            start = out(reg) start, end = out(reg) end, left = out(reg) _, options(nostack),
        );
    }
    end - start
}

/// One instruction, and the kernel's for `Get_Time`.
pub fn of_bare_call() -> u64 {
    let (start, end): (u64, u64);
    // SAFETY: as for `now`. The service changes no more than a C function may.
    unsafe {
        asm!(
            "isb", "mrs x20, pmccntr_el0",
            "svc #0",
            "isb", "mrs x21, pmccntr_el0",
            out("x20") start, out("x21") end, clobber_abi("C"), options(nostack),
        );
    }
    end - start
}
