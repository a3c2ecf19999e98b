//! Empties what one core remembers of the partition that it ran.

use core::arch::asm;

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::{TTBR0_EL1, Writeable};
use bulkhead_boards::Cache;

use crate::BOARD;

const DATA: Cache = BOARD.caches.data;
/// `dc cisw` has the way in the top bits of a word, the set where an address has it, and 0 for L1.
const WAY_SHIFT: u32 = (DATA.ways as u32 - 1).leading_zeros();

#[inline(never)]
pub fn empty_core(kernel_address_space: u64) {
    // While the partition's pages are mapped, speculation could bring them back.
    TTBR0_EL1.set(kernel_address_space);
    barrier::isb(barrier::SY);
    barrier::dsb(barrier::SY);
    // The branches of this loop also replace the history by which a Cortex-A72 predicts others.
    for way in 0..DATA.ways {
        for set in (0..DATA.sets()).rev() {
            let line = (way << WAY_SHIFT) + set * DATA.line;
            // SAFETY: a dirty line is written back first, so no memory changes.
            unsafe { asm!("dc cisw, {}", in(reg) line, options(nostack, preserves_flags)) }
        }
    }
    barrier::dsb(barrier::SY);
    branch_targets();
    // SAFETY: these caches hold only copies.
    unsafe { asm!("ic iallu", "tlbi vmalle1", "dsb nsh", "isb", options(nostack, preserves_flags)) }
}

/// A Cortex-A72 empties its branch target buffer when its MMU goes off and on, so one partition cannot
/// steer the next one's speculation. The kernel itself has no indirect branch to steer.
#[inline(always)]
pub fn branch_targets() {
    // SAFETY: the kernel's code is mapped one to one, and no data is touched while the MMU is off.
    unsafe {
        asm!(
            "mrs {on}, sctlr_el1",
            "bic {off}, {on}, #1",
            "msr sctlr_el1, {off}",
            "isb",
            "msr sctlr_el1, {on}",
            "isb",
            on = out(reg) _,
            off = out(reg) _,
            options(nostack, preserves_flags),
        );
    }
}
