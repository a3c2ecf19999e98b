//! The registers that EL2 may touch after boot, and what each must hold while a guest runs.
//!
//! They are spelt out here from ARMv8.0 and the GIC's architecture, and share nothing with the kernel.
//! The rest, such as `CPTR_EL2`, `HSTR_EL2` and `VTCR_EL2`, keep the values in `boot/controls.rs`.

use bulkhead_a64::system::*;

use crate::Theorem::{self, Footprints, Safety};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A guest reads and writes it without a trap, and the kernel must get its own back.
    El1,
    /// It decides what EL1 may do or know, and the kernel must get boot's back.
    Control,
    /// An `eret` uses it, and an exception writes it.
    Return,
    /// An exit may write it, or may leave it as it was.
    Report,
    /// The state of the virtual CPU interface, which is out of reach while no guest runs.
    Interface,
    /// One of that interface's list registers.
    List,
    /// It turns that interface on.
    InterfaceSwitch,
    /// It decides how EL1 and EL2 reach a GICv3.
    InterfaceAccess,
    /// Nothing but EL2's own code uses it.
    Scratch,
}

#[rustfmt::skip]
pub const REGISTERS: &[(Class, &[SystemRegister])] = &[
    (Class::El1, &[
        SCTLR_EL1, TCR_EL1, TTBR0_EL1, TTBR1_EL1, MAIR_EL1, AMAIR_EL1, CONTEXTIDR_EL1, VBAR_EL1,
        CPACR_EL1, CNTKCTL_EL1, ELR_EL1, SPSR_EL1, ESR_EL1, FAR_EL1, AFSR0_EL1, AFSR1_EL1, PAR_EL1,
        CSSELR_EL1, SP_EL0, SP_EL1, TPIDR_EL0, TPIDRRO_EL0, TPIDR_EL1, CNTV_CTL_EL0, CNTV_CVAL_EL0,
    ]),
    (Class::Control, &[VTTBR_EL2, HCR_EL2, MDCR_EL2, CNTHCTL_EL2, VMPIDR_EL2]),
    (Class::Return, &[ELR_EL2, SPSR_EL2]),
    (Class::Report, &[ESR_EL2, FAR_EL2, HPFAR_EL2]),
    (Class::Interface, &[ICH_VMCR_EL2, ICH_AP0R0_EL2, ICH_AP1R0_EL2]),
    (Class::List, &[ICH_LR0_EL2, ICH_LR1_EL2, ICH_LR2_EL2, ICH_LR3_EL2]),
    (Class::InterfaceSwitch, &[ICH_HCR_EL2]),
    (Class::InterfaceAccess, &[ICC_SRE_EL2]),
    (Class::Scratch, &[TPIDR_EL2]),
];

/// A register, the bits of it that must be ones and zeros as a guest is entered, and what else happens.
#[rustfmt::skip]
pub const CONTROLS: &[(SystemRegister, u64, u64, Theorem, &str)] = &[
    // VM and PTW.
    (HCR_EL2, 1 | 1 << 2, 0, Safety, "a guest runs with stage 2 off, or walks tables in a device"),
    // RW, but not TGE, nor the bits that turn stage 2's caches off or that later cores have.
    (HCR_EL2, 1 << 31, 1 << 27 | !0 << 32, Safety, "a guest's EL1 is not plain AArch64"),
    // FMO, IMO and AMO.
    (HCR_EL2, 0b111 << 3, 0, Safety, "a guest can take or mask a physical interrupt or a bus error"),
    // TSC.
    (HCR_EL2, 1 << 19, 0, Safety, "a guest can call the firmware"),
    // TWE.
    (HCR_EL2, 1 << 14, 0, Footprints, "a guest can wait for another core's event"),
    // TIDCP and TACR.
    (HCR_EL2, 0b11 << 20, 0, Footprints, "a guest can use implementation-defined registers"),
    // TSW.
    (HCR_EL2, 1 << 22, 0, Footprints, "a guest can maintain the caches by set and way"),
    // TPMCR and TPM.
    (MDCR_EL2, 0b11 << 5, 0, Footprints, "a guest can use the PMU"),
    // TDA, TDOSA and TDRA.
    (MDCR_EL2, 0b111 << 9, 0, Footprints, "a guest can use the debug registers"),
    // EL1PCEN.
    (CNTHCTL_EL2, 0, 1 << 1, Footprints, "a guest can set the timer that ends its window"),
    // Enable.
    (ICC_SRE_EL2, 0, 1 << 3, Footprints, "a guest can change how EL1 reaches the GIC"),
];

/// `SPSR_EL2.M` for EL0, EL1 on either stack, and AArch32's User mode.
pub const GUEST_MODES: [u64; 4] = [0b0_0000, 0b0_0100, 0b0_0101, 0b1_0000];

/// The parts of EL1's translation, which must change one at a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Walks = 1,
    Mmu,
    Tables,
}

pub const TRANSLATION: [(SystemRegister, Part); 8] = [
    (TCR_EL1, Part::Walks),
    (SCTLR_EL1, Part::Mmu),
    (TTBR0_EL1, Part::Tables),
    (TTBR1_EL1, Part::Tables),
    (MAIR_EL1, Part::Tables),
    (CONTEXTIDR_EL1, Part::Tables),
    (VTTBR_EL2, Part::Tables),
    (HCR_EL2, Part::Tables),
];

impl Class {
    /// Whether a guest's run can change it.
    pub fn is_guests(self) -> bool {
        !matches!(self, Self::Control | Self::InterfaceAccess | Self::Scratch)
    }

    /// What it means if a guest is entered while this depends on something outside its view.
    pub fn failure_if_stale(self) -> Option<&'static str> {
        Some(match self {
            Self::El1 | Self::Return => "a guest gets a system register that is not its own",
            Self::Control | Self::InterfaceAccess => "a guest gets controls that are not its own",
            Self::Report => "a monitor may be told of another guest's abort",
            Self::Interface | Self::List | Self::InterfaceSwitch => {
                "a guest gets a virtual interface that is not its own"
            }
            Self::Scratch => return None,
        })
    }
}
