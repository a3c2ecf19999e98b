//! Mutants in the GICv3 driver.

use crate::check::CONTAINMENT;
use crate::mutant::Mutant;

const DRIVER: &str = "kernel/aarch64/src/gic/v3.rs";

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "gicv3-stays-on",
        summary: "a GICv3 never masks a device's interrupt again",
        edits: &[(
            DRIVER,
            "clear_enable[id / 32].set(1 << (id % 32))",
            "clear_enable[id / 32].set(0)",
        )],
        caught_by: &[CONTAINMENT.only(&["every_interrupt_reaches"])],
    },
    Mutant {
        name: "gicv3-four-cores",
        summary: "a GICv3 sends the devices' interrupts for cores 4 to 7 to cores 0 to 3",
        edits: &[(DRIVER, "BOARD.cores[core % BOARD.cores.len()]", "BOARD.cores[core % 4]")],
        caught_by: &[CONTAINMENT.only(&["every_interrupt_reaches"])],
    },
    Mutant {
        name: "gicv3-routes-by-number",
        summary: "a GICv3 takes a core's number for its affinity",
        edits: &[(DRIVER, "BOARD.cores[core % BOARD.cores.len()]", "core as u64")],
        caught_by: &[CONTAINMENT.only(&["cores_in_two_clusters"])],
    },
    Mutant {
        name: "gicv3-signals-everyone",
        summary: "a signal to one core interrupts every core of a GICv3",
        edits: &[(DRIVER, "| 1 << (aff0 % 16);", "| 0xFFFF;")],
        caught_by: &[CONTAINMENT.only(&["interrupt_no_other_core"])],
    },
];
