//! Mutants in the switch at EL2, and in the check of a monitor's record.

use crate::check::{GUEST_TWO_RUNS, GUESTS, SWITCH_AUDIT, SWITCH_LOG};
use crate::mutant::Mutant;

const RECORD: &str = "abi/src/guest.rs";
const SWITCH: &str = "kernel/aarch64/src/guest/mod.rs";
const REGISTERS: &str = "kernel/aarch64/src/guest/registers.rs";
const INTERRUPTS: &str = "kernel/aarch64/src/guest/interrupts.rs";

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "guest-leaves-par",
        summary: "`PAR_EL1` passes from one guest to the next",
        edits: &[(REGISTERS, " par_el1,", ""), (REGISTERS, "; tcr_el1", "; tcr_el1; par_el1")],
        caught_by: &[GUEST_TWO_RUNS],
    },
    Mutant {
        name: "guest-leaves-interface",
        summary: "the settings of the virtual CPU interface pass from one guest to the next",
        edits: &[(
            INTERRUPTS,
            "set!(MACHINE_CONTROL, \"ich_vmcr_el2\", cpu.interface_control & DEFINED_BITS);",
            "let _ = DEFINED_BITS;",
        )],
        caught_by: &[GUEST_TWO_RUNS],
    },
    Mutant {
        name: "guest-leaves-abort",
        summary: "a monitor is told the address of another guest's last abort",
        edits: &[(SWITCH, "write!(\"hpfar_el2\", 0);", "")],
        caught_by: &[GUEST_TWO_RUNS],
    },
    Mutant {
        name: "switch-stops-cycles",
        summary: "the cycle counter leaves out the time that a guest spends in the switch",
        edits: &[(REGISTERS, "COUNT_CYCLES_AT_EL2: u64 = 1 << 27", "COUNT_CYCLES_AT_EL2: u64 = 0")],
        caught_by: &[GUEST_TWO_RUNS],
    },
    Mutant {
        name: "guest-has-pmu",
        summary: "a guest can use the PMU",
        edits: &[(REGISTERS, "TRAP_PMU: u64 = 0b11 << 5", "TRAP_PMU: u64 = 0")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "guest-has-breakpoints",
        summary: "a guest can use the debug registers",
        edits: &[(REGISTERS, "TRAP_DEBUG: u64 = 0b111 << 9", "TRAP_DEBUG: u64 = 0b110 << 9")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "guest-has-sets-and-ways",
        summary: "a guest can empty the caches by set and way",
        edits: &[(REGISTERS, "TRAP_SET_AND_WAY: u64 = 1 << 22", "TRAP_SET_AND_WAY: u64 = 0")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "guest-calls-firmware",
        summary: "a guest's `smc` reaches the firmware",
        edits: &[(REGISTERS, "TRAP_SMC: u64 = 1 << 19", "TRAP_SMC: u64 = 0")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "guest-has-window-timer",
        summary: "a guest can set the timer that ends its window",
        edits: &[(REGISTERS, "ALLOW_PHYSICAL_COUNT: u64 = 1;", "ALLOW_PHYSICAL_COUNT: u64 = 3;")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "monitor-enters-el2",
        summary: "a monitor can start its guest at EL2",
        edits: &[(RECORD, "0xFFFF_FFFF_0000_001F", "0xFFFF_FFFF_0000_0017")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "monitor-links-interrupt",
        summary: "a monitor can link a list entry to a physical interrupt",
        edits: &[(RECORD, "& !entry::FIELDS == 0", "& !entry::FIELDS << 1 == 0")],
        caught_by: &[GUESTS],
    },
    Mutant {
        name: "switch-allows-walks",
        summary: "the MMU may walk tables while its registers are half switched",
        edits: &[(REGISTERS, "NO_WALKS: u64 = 1 << 7 | 1 << 23", "NO_WALKS: u64 = 1 << 7")],
        caught_by: &[SWITCH_AUDIT],
    },
    Mutant {
        name: "guest-hides-bus-errors",
        summary: "a guest takes or masks its own bus errors",
        edits: &[(REGISTERS, "u64 = 0b111 << 3", "u64 = 0b011 << 3")],
        caught_by: &[SWITCH_LOG],
    },
    Mutant {
        name: "guest-keeps-tlb",
        summary: "a guest's CPU finds the TLB entries of another that ran on its core",
        edits: &[("kernel/src/events/guest.rs", "window_end) != window_end", "window_end) == 0")],
        caught_by: &[SWITCH_LOG],
    },
];
