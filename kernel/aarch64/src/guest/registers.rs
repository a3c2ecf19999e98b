//! The system registers that the switch moves, and those that are set once.

use aarch64_cpu::asm::barrier::{self, SY};
use aarch64_cpu::registers::{HCR_EL2, SCTLR_EL2, TCR_EL2};
use bulkhead_abi::guest::SystemRegisters;
use bulkhead_abi::tables::{MEMORY_ATTRIBUTES, VIRTUAL_ADDRESS_BITS};

/// What EL2 sets for whoever has EL1.
pub struct Controls {
    vttbr_el2: u64,
    hcr_el2: u64,
    mdcr_el2: u64,
    cnthctl_el2: u64,
    vmpidr_el2: u64,
}

impl Controls {
    /// Whatever a guest can reach and [`exchange`] does not move, traps.
    pub fn for_guest(address_space: u64, vcpu: u64) -> Self {
        const STAGE_2: u64 = 1 << 0;
        const NO_TABLES_IN_DEVICES: u64 = 1 << 2;
        /// FIQ, IRQ and bus errors. The guest's masks then hold back only its virtual ones.
        const TAKE_INTERRUPTS: u64 = 0b111 << 3;
        const TRAP_WFE: u64 = 1 << 14;
        const TRAP_SMC: u64 = 1 << 19;
        const TRAP_IMPLEMENTATION_DEFINED: u64 = 0b11 << 20;
        const TRAP_SET_AND_WAY: u64 = 1 << 22;
        const TRAP_PMU: u64 = 0b11 << 5;
        const TRAP_DEBUG: u64 = 0b111 << 9;
        /// Without the bit for the physical timer, which ends windows.
        const ALLOW_PHYSICAL_COUNT: u64 = 1;
        const RESERVED_ONE: u64 = 1 << 31;
        Self {
            vttbr_el2: address_space,
            hcr_el2: HCR_EL2::RW::EL1IsAarch64.value
                | STAGE_2
                | NO_TABLES_IN_DEVICES
                | TAKE_INTERRUPTS
                | TRAP_WFE
                | TRAP_SMC
                | TRAP_IMPLEMENTATION_DEFINED
                | TRAP_SET_AND_WAY,
            mdcr_el2: read!("mdcr_el2") | TRAP_PMU | TRAP_DEBUG,
            cnthctl_el2: ALLOW_PHYSICAL_COUNT,
            vmpidr_el2: RESERVED_ONE | vcpu,
        }
    }
}

/// Swaps the core's registers with these, in either direction.
///
/// A Cortex-A53 or A72 may run an `at` instruction speculatively, and fill its TLB from registers that
/// are half of one side's and half of the other's (errata 1530924 and 1319367). So while they change,
/// the stage-1 MMU is on but may not walk. The audit checks this order in the binary.
#[inline(never)]
pub fn exchange(system: &mut SystemRegisters, controls: &mut Controls) {
    const NO_WALKS: u64 = 1 << 7 | 1 << 23;
    const MMU_ON: u64 = 1;
    // The pattern names every field, so a new one does not compile until it is moved.
    macro_rules! swap {
        ($kind:ident { $($name:ident),+ $(; $apart:ident)* } = $record:ident) => {
            let $kind { $($name,)+ $($apart: _),* } = $record;
            $(let old = read!(stringify!($name));
            write!(stringify!($name), core::mem::replace($name, old));)+
        };
    }
    let (old_sctlr, old_tcr) = (read!("sctlr_el1"), read!("tcr_el1"));
    write!("tcr_el1", old_tcr | NO_WALKS);
    barrier::isb(SY);
    write!("sctlr_el1", old_sctlr | MMU_ON);
    barrier::isb(SY);
    swap!(SystemRegisters {
        ttbr0_el1, ttbr1_el1, mair_el1, amair_el1, contextidr_el1, vbar_el1, cpacr_el1, cntkctl_el1,
        elr_el1, spsr_el1, esr_el1, far_el1, afsr0_el1, afsr1_el1, par_el1, csselr_el1, sp_el0,
        sp_el1, tpidr_el0, tpidrro_el0, tpidr_el1, cntv_ctl_el0, cntv_cval_el0; sctlr_el1; tcr_el1
    } = system);
    swap!(Controls { vttbr_el2, hcr_el2, mdcr_el2, cnthctl_el2, vmpidr_el2 } = controls);
    barrier::isb(SY);
    write!("sctlr_el1", core::mem::replace(&mut system.sctlr_el1, old_sctlr));
    barrier::isb(SY);
    write!("tcr_el1", core::mem::replace(&mut system.tcr_el1, old_tcr));
    barrier::isb(SY);
}

/// Part of each core's reset, at EL2. Returns the `SCTLR_EL2` that turns EL2's MMU on.
pub fn prepare_el2(address_space: u64) -> u64 {
    const TRAP_TRACE: u64 = 1 << 20;
    const COUNT_CYCLES_AT_EL2: u64 = 1 << 27;
    const START_AT_LEVEL_1: u64 = 1 << 6;
    const TCR_RESERVED_ONES: u64 = 1 << 31 | 1 << 23;
    const VTCR_RESERVED_ONES: u64 = 1 << 31;
    const SCTLR_RESERVED_ONES: u64 = 0x30C5_0830;
    unsafe extern "C" {
        safe static guest_vectors: u8;
    }
    // Every ARMv8.1 core has features in this register. Later ones add state that is not switched.
    if read!("id_aa64mmfr1_el1") != 0 {
        crate::stop(|line| line.text(b"guests need ARMv8.0 cores"));
    }
    let walks = TCR_EL2::T0SZ.val(64 - VIRTUAL_ADDRESS_BITS)
        + TCR_EL2::TG0::KiB_4
        + TCR_EL2::SH0::Inner
        + TCR_EL2::IRGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable
        + TCR_EL2::ORGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable
        + TCR_EL2::PS::Bits_40;
    write!("tcr_el2", TCR_RESERVED_ONES | walks.value);
    write!("vtcr_el2", VTCR_RESERVED_ONES | START_AT_LEVEL_1 | walks.value);
    write!("mair_el2", MEMORY_ATTRIBUTES);
    write!("ttbr0_el2", address_space);
    write!("vbar_el2", &raw const guest_vectors as u64 - 0x200);
    write!("cptr_el2", read!("cptr_el2") | TRAP_TRACE);
    write!("cntv_cval_el0", u64::MAX);
    // Or the cycle counter would tell its readers how long a guest spent in the switch.
    write!("pmccfiltr_el0", COUNT_CYCLES_AT_EL2);
    // SAFETY: nothing is translated yet.
    unsafe { core::arch::asm!("tlbi alle2", "tlbi alle1", options(nostack, preserves_flags)) }
    let features = SCTLR_EL2::M::Enable
        + SCTLR_EL2::C::Cacheable
        + SCTLR_EL2::I::Cacheable
        + SCTLR_EL2::WXN::Enable;
    SCTLR_RESERVED_ONES | features.value
}
