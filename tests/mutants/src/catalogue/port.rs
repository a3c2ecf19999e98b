//! Mutants in the boot code and the AArch64 port, which only a test that boots can see.

use crate::check::CONTAINMENT;
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "timer-open-on-last-core",
        summary: "partitions on the last core can use the virtual timer",
        edits: &[(
            "boot/src/reset.rs",
            "    confine_el0();",
            "confine_el0(); if core + 1 == BOARD.cores.len() { CNTKCTL_EL1.set(1 << 8); }",
        )],
        caught_by: &[CONTAINMENT.only(&["each_forbidden_access"])],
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
            "kernel/aarch64/src/gic.rs",
            "clear_enable[id / 32]",
            "clear_enable[id / 32 % 4]",
        )],
        caught_by: &[CONTAINMENT.only(&["every_interrupt_reaches"])],
    },
];
