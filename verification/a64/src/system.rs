//! System registers, and the instructions whose effect lies outside registers and memory.

use std::fmt;

/// The fields `op0`, `op1`, `CRn`, `CRm` and `op2`, packed as in an instruction.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SystemRegister(pub u16);

const fn pack([op0, op1, n, m, op2]: [u16; 5]) -> u16 {
    op0 << 14 | op1 << 11 | n << 7 | m << 3 | op2
}

macro_rules! registers {
    ($($name:ident $fields:expr,)+) => {
        $(pub const $name: SystemRegister = SystemRegister(pack($fields));)+
        pub const NAMES: &[(SystemRegister, &str)] = &[$(($name, stringify!($name))),+];
    };
}

registers! {
    MDSCR_EL1 [2, 0, 0, 2, 2],
    MIDR_EL1 [3, 0, 0, 0, 0],
    MPIDR_EL1 [3, 0, 0, 0, 5],
    ID_AA64MMFR0_EL1 [3, 0, 0, 7, 0],
    ID_AA64MMFR1_EL1 [3, 0, 0, 7, 1],
    SCTLR_EL1 [3, 0, 1, 0, 0],
    CPACR_EL1 [3, 0, 1, 0, 2],
    TTBR0_EL1 [3, 0, 2, 0, 0],
    TTBR1_EL1 [3, 0, 2, 0, 1],
    TCR_EL1 [3, 0, 2, 0, 2],
    SPSR_EL1 [3, 0, 4, 0, 0],
    ELR_EL1 [3, 0, 4, 0, 1],
    SP_EL0 [3, 0, 4, 1, 0],
    CURRENT_EL [3, 0, 4, 2, 2],
    ICC_PMR_EL1 [3, 0, 4, 6, 0],
    AFSR0_EL1 [3, 0, 5, 1, 0],
    AFSR1_EL1 [3, 0, 5, 1, 1],
    ESR_EL1 [3, 0, 5, 2, 0],
    FAR_EL1 [3, 0, 6, 0, 0],
    PAR_EL1 [3, 0, 7, 4, 0],
    PMINTENCLR_EL1 [3, 0, 9, 14, 2],
    MAIR_EL1 [3, 0, 10, 2, 0],
    AMAIR_EL1 [3, 0, 10, 3, 0],
    VBAR_EL1 [3, 0, 12, 0, 0],
    ISR_EL1 [3, 0, 12, 1, 0],
    ICC_AP1R0_EL1 [3, 0, 12, 9, 0],
    ICC_SGI1R_EL1 [3, 0, 12, 11, 5],
    ICC_IAR1_EL1 [3, 0, 12, 12, 0],
    ICC_EOIR1_EL1 [3, 0, 12, 12, 1],
    ICC_CTLR_EL1 [3, 0, 12, 12, 4],
    ICC_SRE_EL1 [3, 0, 12, 12, 5],
    ICC_IGRPEN1_EL1 [3, 0, 12, 12, 7],
    CONTEXTIDR_EL1 [3, 0, 13, 0, 1],
    TPIDR_EL1 [3, 0, 13, 0, 4],
    CNTKCTL_EL1 [3, 0, 14, 1, 0],
    CCSIDR_EL1 [3, 1, 0, 0, 0],
    CLIDR_EL1 [3, 1, 0, 0, 1],
    CPUACTLR_EL1 [3, 1, 15, 2, 0],
    CSSELR_EL1 [3, 2, 0, 0, 0],
    CTR_EL0 [3, 3, 0, 0, 1],
    DCZID_EL0 [3, 3, 0, 0, 7],
    NZCV [3, 3, 4, 2, 0],
    FPCR [3, 3, 4, 4, 0],
    FPSR [3, 3, 4, 4, 1],
    PMCR_EL0 [3, 3, 9, 12, 0],
    PMCNTENSET_EL0 [3, 3, 9, 12, 1],
    PMUSERENR_EL0 [3, 3, 9, 14, 0],
    TPIDR_EL0 [3, 3, 13, 0, 2],
    TPIDRRO_EL0 [3, 3, 13, 0, 3],
    CNTFRQ_EL0 [3, 3, 14, 0, 0],
    CNTPCT_EL0 [3, 3, 14, 0, 1],
    CNTP_CTL_EL0 [3, 3, 14, 2, 1],
    CNTP_CVAL_EL0 [3, 3, 14, 2, 2],
    CNTV_CTL_EL0 [3, 3, 14, 3, 1],
    CNTV_CVAL_EL0 [3, 3, 14, 3, 2],
    PMCCFILTR_EL0 [3, 3, 14, 15, 7],
    VPIDR_EL2 [3, 4, 0, 0, 0],
    VMPIDR_EL2 [3, 4, 0, 0, 5],
    SCTLR_EL2 [3, 4, 1, 0, 0],
    HCR_EL2 [3, 4, 1, 1, 0],
    MDCR_EL2 [3, 4, 1, 1, 1],
    CPTR_EL2 [3, 4, 1, 1, 2],
    HSTR_EL2 [3, 4, 1, 1, 3],
    TTBR0_EL2 [3, 4, 2, 0, 0],
    TCR_EL2 [3, 4, 2, 0, 2],
    VTTBR_EL2 [3, 4, 2, 1, 0],
    VTCR_EL2 [3, 4, 2, 1, 2],
    SPSR_EL2 [3, 4, 4, 0, 0],
    ELR_EL2 [3, 4, 4, 0, 1],
    SP_EL1 [3, 4, 4, 1, 0],
    ESR_EL2 [3, 4, 5, 2, 0],
    FAR_EL2 [3, 4, 6, 0, 0],
    HPFAR_EL2 [3, 4, 6, 0, 4],
    MAIR_EL2 [3, 4, 10, 2, 0],
    VBAR_EL2 [3, 4, 12, 0, 0],
    ICH_AP0R0_EL2 [3, 4, 12, 8, 0],
    ICH_AP1R0_EL2 [3, 4, 12, 9, 0],
    ICC_SRE_EL2 [3, 4, 12, 9, 5],
    ICH_HCR_EL2 [3, 4, 12, 11, 0],
    ICH_VMCR_EL2 [3, 4, 12, 11, 7],
    ICH_LR0_EL2 [3, 4, 12, 12, 0],
    ICH_LR1_EL2 [3, 4, 12, 12, 1],
    ICH_LR2_EL2 [3, 4, 12, 12, 2],
    ICH_LR3_EL2 [3, 4, 12, 12, 3],
    TPIDR_EL2 [3, 4, 13, 0, 2],
    CNTVOFF_EL2 [3, 4, 14, 0, 3],
    CNTHCTL_EL2 [3, 4, 14, 1, 0],
}

impl fmt::Debug for SystemRegister {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [op0, op1, n, m, op2] =
            [self.0 >> 14, self.0 >> 11 & 7, self.0 >> 7 & 15, self.0 >> 3 & 15, self.0 & 7];
        match NAMES.iter().find(|(register, _)| register == self) {
            Some((_, name)) => f.write_str(name),
            None => write!(f, "S{op0}_{op1}_C{n}_C{m}_{op2}"),
        }
    }
}

/// The option of a `dmb` or `dsb`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Barrier(pub u8);

impl Barrier {
    /// The option of `dsb sy`.
    pub const FULL_SYSTEM: Self = Self(0b1111);

    fn reaches_other_cores(self) -> bool {
        self.0 >> 2 != 0b01
    }

    /// Other cores see earlier loads before every later access.
    pub fn orders_loads(self) -> bool {
        self.reaches_other_cores() && self.0 & 1 != 0
    }

    /// As a `dsb`, it then waits for this core's own cache and TLB maintenance.
    pub fn is_for_every_access(self) -> bool {
        self.0 & 3 == 3
    }

    /// Other cores see earlier stores before later ones.
    pub fn orders_stores(self) -> bool {
        self.reaches_other_cores() && self.0 & 2 != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// `nop`, `yield` and `csdb`.
    Hint,
    WaitForInterrupt,
    WaitForEvent,
    SendEvent,
    ClearExclusive,
    MemoryBarrier(Barrier),
    CompletionBarrier(Barrier),
    InstructionBarrier,
    /// The bits are D, A, I and F.
    Mask(u8),
    Unmask(u8),
    SelectStack(u8),
    /// `dc zva`.
    ZeroBlock,
    /// `dc cvac`, `dc cvau` and `dc civac`.
    CleanByAddress,
    /// `dc csw` and `dc cisw`.
    CleanBySet,
    /// `ic iallu` and `ic ialluis`.
    InvalidateInstructions,
    /// `tlbi` of all of EL1's entries.
    InvalidateTranslations,
    /// `tlbi aside1`, which drops only one ASID's.
    InvalidateAddressSpace,
    /// `tlbi alle1` and `tlbi alle2`, which only EL2 may run.
    InvalidateFromEl2,
    SupervisorCall(u16),
    HypervisorCall(u16),
    MonitorCall(u16),
    Breakpoint(u16),
}

impl Effect {
    /// The `sys` instruction with these packed fields.
    pub(crate) fn of_maintenance(fields: u16) -> Option<Self> {
        let is = |options: &[[u16; 4]]| {
            options.iter().any(|&[op1, n, m, op2]| pack([1, op1, n, m, op2]) == fields)
        };
        Some(match () {
            () if is(&[[3, 7, 4, 1]]) => Self::ZeroBlock,
            () if is(&[[3, 7, 10, 1], [3, 7, 11, 1], [3, 7, 14, 1]]) => Self::CleanByAddress,
            () if is(&[[0, 7, 10, 2], [0, 7, 14, 2]]) => Self::CleanBySet,
            () if is(&[[0, 7, 5, 0], [0, 7, 1, 0]]) => Self::InvalidateInstructions,
            () if is(&[[0, 8, 7, 0], [0, 8, 3, 0]]) => Self::InvalidateTranslations,
            () if is(&[[0, 8, 7, 2]]) => Self::InvalidateAddressSpace,
            () if is(&[[4, 8, 7, 4], [4, 8, 7, 0]]) => Self::InvalidateFromEl2,
            () => return None,
        })
    }
}
