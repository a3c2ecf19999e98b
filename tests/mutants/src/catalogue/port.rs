//! Mutants in the boot code and the AArch64 port, which only a test that boots can see.

use crate::check::{CONTAINMENT, MACHINE_CODE};
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "timer-open-on-last-core",
        summary: "partitions on the last core can use the virtual timer",
        edits: &[(
            "kernel/aarch64/src/hardware.rs",
            "CNTKCTL_EL1.set(partition.clock_access);",
            "CNTKCTL_EL1.set(partition.clock_access | u64::from( \
                aarch64_cpu::registers::MPIDR_EL1.get() as u8 + 1 == BOARD.cores.len() as u8) << 8);",
        )],
        caught_by: &[CONTAINMENT.only(&["each_forbidden_access"])],
    },
    Mutant {
        name: "timer-open-on-other-cores",
        summary: "boot leaves the virtual timer open to EL0 on every core but the first",
        edits: &[(
            "boot/src/reset.rs",
            "confine_el0();",
            "confine_el0(); if core != 0 { CNTKCTL_EL1.set(1 << 8); }",
        )],
        caught_by: &[MACHINE_CODE],
    },
    Mutant {
        name: "long-copy-rounds-up",
        summary: "a copy of more than 2 KiB runs on to a multiple of 32 bytes",
        edits: &[(
            "kernel/aarch64/src/copy.rs",
            r#""b.hi 2b","#,
            r#""b.hi 2b", "cmp {length}, #2048", "b.hi 3f","#,
        )],
        caught_by: &[CONTAINMENT.only(&["a_bad_buffer_or_number"])],
    },
    Mutant {
        name: "high-interrupt-stays-on",
        summary: "an interrupt numbered 128 or more is never masked again",
        edits: &[(
            "kernel/aarch64/src/gic/v2.rs",
            "clear_enable[id / 32]",
            "clear_enable[id / 32 % 4]",
        )],
        caught_by: &[CONTAINMENT.only(&["every_interrupt_reaches"])],
    },
    Mutant {
        name: "resume-masks-timer",
        summary: "a partition can resume itself with interrupts masked",
        edits: &[(
            "kernel/aarch64/src/vectors.s",
            "and x4, x4, #0xF0000000",
            "and x6, x4, #0x80; and x4, x4, #0xF0000000; orr x4, x4, x6",
        )],
        caught_by: &[CONTAINMENT.only(&["no_flag_that_a_partition"])],
    },
    Mutant {
        name: "signal-hits-neighbours",
        summary: "a signal to one core also interrupts each core with a lower number",
        edits: &[(
            "kernel/aarch64/src/hardware.rs",
            "gic::interrupt_core(core);",
            "gic::interrupt_cores((2 << core) - 1);",
        )],
        caught_by: &[CONTAINMENT.only(&["interrupt_no_other_core"])],
    },
];
