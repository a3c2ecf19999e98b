//! The system counter. The monitor keeps all its times in ticks.

use core::arch::asm;

use bulkhead_abi::service::NEVER;

use crate::kernel;

const NS_PER_SECOND: u64 = 1_000_000_000;

pub fn now() -> u64 {
    let ticks;
    // SAFETY: reads a counter, after the instructions before it.
    unsafe { asm!("isb", "mrs {}, cntpct_el0", out(reg) ticks, options(nostack, preserves_flags)) };
    ticks
}

fn frequency_hz() -> u64 {
    let frequency: u64;
    // SAFETY: reads a constant.
    unsafe { asm!("mrs {}, cntfrq_el0", out(reg) frequency, options(pure, nomem, nostack)) };
    frequency.max(1)
}

pub fn ticks_in_us(microseconds: u64) -> u64 {
    microseconds * frequency_hz() / 1_000_000
}

/// The kernel's time at `ticks`. Preemption can make it too early, but never too late.
pub fn time_at(ticks: u64) -> u64 {
    if ticks == NEVER {
        return NEVER;
    }
    let time = kernel::get_time();
    time.saturating_add(ns_in(ticks.saturating_sub(now())))
}

/// Rounded up.
pub fn ns_in(ticks: u64) -> u64 {
    let hz = frequency_hz();
    (ticks / hz)
        .saturating_mul(NS_PER_SECOND)
        .saturating_add((ticks % hz * NS_PER_SECOND).div_ceil(hz))
}
