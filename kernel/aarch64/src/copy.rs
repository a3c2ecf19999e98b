//! Copies that may race with a partition, or with another core.
//!
//! In assembly a race only yields stale bytes, where in Rust it would be undefined. The compiler also
//! assumes strict alignment for this target, which memory does not need once the MMU is on.

use core::arch::asm;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::service::Registers;

/// # Safety
/// Both ranges are normal memory and do not overlap, and `to` may be written.
#[inline(always)]
pub unsafe fn bytes(from: u64, to: u64, length: u64) {
    // SAFETY: every access lies within the ranges. The last block is placed against the end, where it
    // may cover some bytes a second time.
    unsafe {
        asm!(
            "subs {n}, {length}, #32",
            "b.eq 3f",
            "b.lo 4f",
            "2:",
            "ldp {a}, {b}, [{from}, #16]",
            "stp {a}, {b}, [{to}, #16]",
            "ldp {a}, {b}, [{from}], #32",
            "stp {a}, {b}, [{to}], #32",
            "subs {n}, {n}, #32",
            "b.hi 2b",
            "add {from}, {from}, {n}",
            "add {to}, {to}, {n}",
            "b 3f",
            // Under 32 bytes, the low bits of the count still give the length.
            "4:",
            "tbz {n}, #4, 5f",
            "ldp {a}, {b}, [{from}], #16",
            "stp {a}, {b}, [{to}], #16",
            "5:",
            "tbz {n}, #3, 6f",
            "ldr {a}, [{from}], #8",
            "str {a}, [{to}], #8",
            "6:",
            "tbz {n}, #2, 7f",
            "ldr {a:w}, [{from}], #4",
            "str {a:w}, [{to}], #4",
            "7:",
            "tbz {n}, #1, 8f",
            "ldrh {a:w}, [{from}], #2",
            "strh {a:w}, [{to}], #2",
            "8:",
            "tbz {n}, #0, 9f",
            "ldrb {a:w}, [{from}]",
            "strb {a:w}, [{to}]",
            "b 9f",
            "3:",
            "ldp {a}, {b}, [{from}]",
            "stp {a}, {b}, [{to}]",
            "ldp {a}, {b}, [{from}, #16]",
            "stp {a}, {b}, [{to}, #16]",
            "9:",
            from = inout(reg) from => _,
            to = inout(reg) to => _,
            length = in(reg) length,
            n = out(reg) _,
            a = out(reg) _,
            b = out(reg) _,
            options(nostack),
        );
    }
}

/// Copies one [`Registers`] without a loop, since every upcall waits for it.
///
/// # Safety
/// As for [`bytes`].
#[inline(never)]
pub unsafe fn registers(from: u64, to: u64) {
    const { assert!(size_of::<Registers>() % 16 == 8) };
    // SAFETY: the pairs and the last word are exactly the ranges.
    unsafe {
        asm!(
            ".rept {pairs}",
            "ldp {a}, {b}, [{from}], #16",
            "stp {a}, {b}, [{to}], #16",
            ".endr",
            "ldr {a}, [{from}]",
            "str {a}, [{to}]",
            pairs = const size_of::<Registers>() / 16,
            from = inout(reg) from => _,
            to = inout(reg) to => _,
            a = out(reg) _,
            b = out(reg) _,
            options(nostack, preserves_flags),
        );
    }
}

/// # Safety
/// The range is normal memory that may be written, and the MMU is on.
#[inline(never)]
pub unsafe fn zero_pages(address: u64, length: u64) {
    assert!((address | length).is_multiple_of(PAGE_SIZE));
    let block_words_log2: u64;
    // SAFETY: reads a constant.
    unsafe { asm!("mrs {}, dczid_el0", out(reg) block_words_log2, options(nomem, nostack)) }
    let mut block = address;
    while block < address + length {
        // SAFETY: a block is at most 2 KiB and aligned, so it lies within the pages.
        unsafe { asm!("dc zva, {}", in(reg) block, options(nostack, preserves_flags)) }
        block += 4 << (block_words_log2 & 0xF);
    }
}
