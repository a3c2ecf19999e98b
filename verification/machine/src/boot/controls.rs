//! What each system register must hold when boot ends. Boot may write no other.
//!
//! The values are spelt out here from the architecture, and share no constant with `boot/`.

use bulkhead_a64::system::*;
use bulkhead_abi::tables::{CLOCK_ACCESS, CYCLE_COUNTER_ACCESS, MEMORY_ATTRIBUTES};
use bulkhead_boards::{Board, InterruptController};

use super::image::Tables;
use super::value::Word;
use crate::ZEROED_BLOCK;

/// The run's processor: a Cortex-A72's number, six event counters and 40 bits of physical address.
const PROCESSOR: u64 = 0x410F_D083;
const EVENT_COUNTERS: u64 = 6;
const FORTY_BITS: u64 = 2;
const NO_INTERRUPT: u64 = 1023;

/// 39 bits of address in 4 KiB pages, walked through the inner-shareable write-back caches.
const WALKS: u64 = 25 | 0b11_01_01 << 8;
/// The MMU, both caches, and no execution of what is writable.
const MEMORY_SYSTEM: u64 = 1 | 1 << 2 | 1 << 12 | 1 << 19;

/// These may be written, and may then hold anything. The proof after boot assumes nothing of them.
pub const SCRATCH: [SystemRegister; 3] = [TPIDRRO_EL0, ELR_EL2, SPSR_EL2];

pub struct Control {
    pub register: SystemRegister,
    pub wanted: Word,
    /// What that value is for.
    pub purpose: &'static str,
}

fn affinity(board: &Board, core: usize) -> u64 {
    1 << 31 | board.cores[core]
}

/// In the run from EL2 a tick is no whole number of nanoseconds, so that rounding shows.
pub fn counter_hz(level: u8) -> u64 {
    if level == 2 { 54_000_000 } else { 62_500_000 }
}

/// The registers that no write changes.
pub fn identity(board: &Board, core: usize, register: SystemRegister) -> Option<Word> {
    Some(match register {
        MPIDR_EL1 => Word::of(affinity(board, core)),
        MIDR_EL1 => Word::of(PROCESSOR),
        DCZID_EL0 => Word::of((ZEROED_BLOCK / 4).ilog2().into()),
        ID_AA64MMFR0_EL1 => Word::masked(FORTY_BITS, 0xF),
        ID_AA64MMFR1_EL1 => Word::of(0),
        PMCR_EL0 => Word::masked(EVENT_COUNTERS << 11, 0x1F << 11),
        ICC_IAR1_EL1 => Word::of(NO_INTERRUPT),
        _ => return None,
    })
}

/// For a core that was entered at `level`. `TTBR0_EL1` has several right values, and is not listed.
#[rustfmt::skip]
pub fn required(board: &Board, tables: &Tables, core: usize, level: u8, stack: u64) -> Vec<Control> {
    let is = Word::of;
    let has_gicv3 = matches!(board.interrupt_controller, InterruptController::GicV3 { .. });
    let has_guests = u64::from(tables.switch_address_space.is_some());
    let mut all = vec![
        (SCTLR_EL1, is(0x30D0_0818 | MEMORY_SYSTEM), "turn the MMU on, and trap EL0's waits, masks and cache maintenance"),
        (TCR_EL1, is(WALKS | 25 << 16 | 1 << 23 | 2 << 30 | FORTY_BITS << 32), "describe the page tables"),
        (MAIR_EL1, is(MEMORY_ATTRIBUTES), "describe the kinds of memory"),
        (VBAR_EL1, is(board.load_address), "lead to the kernel's vectors"),
        (TPIDR_EL1, is(stack), "name the top of the core's stack"),
        (CPACR_EL1, is(0b11 << 20 | 1 << 28), "allow floating point and trap tracing"),
        (MDSCR_EL1, is(1 << 12), "turn debugging off and trap its channel"),
        (CNTKCTL_EL1, Word::masked(0, !CLOCK_ACCESS), "keep EL0 from the timers"),
        (CNTV_CTL_EL0, is(0), "turn the virtual timer off"),
        (CNTP_CTL_EL0, is(1), "turn the physical timer on"),
        (CNTP_CVAL_EL0, is(u64::MAX), "keep the physical timer from firing"),
        (PMUSERENR_EL0, Word::masked(0, !u64::from(CYCLE_COUNTER_ACCESS)), "keep EL0 from the event counters"),
        (PMINTENCLR_EL1, is(0xFFFF_FFFF), "turn the counters' interrupts off"),
        (PMCCFILTR_EL0, is(has_guests << 27), "count cycles at every level in use"),
        (PMCNTENSET_EL0, is(1 << 31), "turn the cycle counter on"),
        (PMCR_EL0, is(1 << 6 | 1), "count cycles in 64 bits"),
    ];
    if has_gicv3 {
        all.extend([
            (ICC_SRE_EL1, is(0b111), "reach the GIC by system registers"),
            (ICC_PMR_EL1, is(0xFF), "let interrupts of any priority in"),
            (ICC_CTLR_EL1, is(0), "deactivate an interrupt at its end"),
            (ICC_AP1R0_EL1, is(0), "leave no priority active"),
            (ICC_IGRPEN1_EL1, is(1), "turn interrupts on"),
        ]);
    }
    if level == 2 {
        all.extend([
            (HCR_EL2, is(1 << 31), "leave EL1 in AArch64, with no traps and no stage 2"),
            (CNTHCTL_EL2, is(0b11), "leave the counter and the timer to EL1"),
            (CNTVOFF_EL2, is(0), "give every core the same virtual count"),
            (CPTR_EL2, is(0x33FF | has_guests << 20), "leave floating point to EL1"),
            (HSTR_EL2, is(0), "trap nothing"),
            (VTTBR_EL2, is(0), "name no guest"),
            (MDCR_EL2, is(EVENT_COUNTERS), "leave the counters to EL1"),
            (VPIDR_EL2, is(PROCESSOR), "show EL1 the real processor"),
            (VMPIDR_EL2, is(affinity(board, core)), "show EL1 the real core"),
        ]);
    }
    if level == 2 && has_gicv3 {
        all.extend([
            (ICC_SRE_EL2, is(0b1111), "let EL1 reach the GIC by system registers"),
            (ICH_HCR_EL2, is(0), "turn the virtual interface off"),
        ]);
    }
    if level == 2 && board.needs_a72_workarounds {
        let both = 1 << 32 | 1 << 55;
        all.push((CPUACTLR_EL1, Word::masked(both, both), "avoid erratum 859971 and store bypass"));
    }
    if let Some(address_space) = tables.switch_address_space {
        let walks = WALKS | FORTY_BITS << 16 | 1 << 31;
        all.extend([
            (SCTLR_EL2, is(0x30C5_0830 | MEMORY_SYSTEM), "turn EL2's MMU on"),
            (TCR_EL2, is(walks | 1 << 23), "describe EL2's page tables"),
            (VTCR_EL2, is(walks | 1 << 6), "describe the guests' page tables"),
            (MAIR_EL2, is(MEMORY_ATTRIBUTES), "describe the kinds of memory"),
            (TTBR0_EL2, is(address_space), "name EL2's address space"),
            (VBAR_EL2, is(board.load_address + 0x800), "lead to EL2's vectors"),
            (CNTV_CVAL_EL0, is(u64::MAX), "keep the virtual timer from firing"),
        ]);
    }
    all.into_iter().map(|(register, wanted, purpose)| Control { register, wanted, purpose }).collect()
}
