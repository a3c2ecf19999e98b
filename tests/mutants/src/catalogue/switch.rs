//! Mutants in the switch between partitions, and in the ways into and out of the kernel.

use crate::check::{CONTAINMENT, TWO_RUNS};
use crate::mutant::Mutant;

const SCHEDULE: &str = "kernel/src/events/schedule.rs";
const VECTORS: &str = "kernel/aarch64/src/vectors.s";

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "fp-not-restored",
        summary: "v28 to v31 keep the last partition's values",
        edits: &[(
            "kernel/aarch64/src/hardware.rs",
            "ld1 {{v28.2d-v31.2d}}, [{at}], #64",
            "add {at}, {at}, #64",
        )],
        caught_by: &[TWO_RUNS, CONTAINMENT],
    },
    Mutant {
        name: "fp-on-one-core",
        summary: "only core 0 restores floating-point registers",
        edits: &[(
            "kernel/src/events/window.rs",
            "hardware.load_floats(&context.floats);",
            "if self.number == 0 { hardware.load_floats(&context.floats); }",
        )],
        caught_by: &[TWO_RUNS.only(&["on_several_cores_nothing_leaks"])],
    },
    Mutant {
        name: "thread-pointer-kept",
        summary: "`TPIDR_EL0` keeps the last partition's value",
        edits: &[(VECTORS, "msr tpidr_el0, x5", "")],
        caught_by: &[TWO_RUNS],
    },
    Mutant {
        name: "stale-fault-address",
        summary: "an illegal instruction is reported with the address of the last abort",
        edits: &[(
            "kernel/aarch64/src/exceptions.rs",
            "(ErrorCode::IllegalRequest, registers.pc)",
            "(ErrorCode::IllegalRequest, FAR_EL1.get())",
        )],
        caught_by: &[TWO_RUNS],
    },
    Mutant {
        name: "kernel-registers-kept",
        summary: "a service returns with the kernel's values in x8 and x9",
        edits: &[(VECTORS, "ldp x8, x9, [sp, #ZEROS]", "")],
        caught_by: &[CONTAINMENT],
    },
    Mutant {
        name: "no-pad",
        summary: "a window starts as soon as the last one is over",
        edits: &[(SCHEDULE, "self.sleep_until(start);", "")],
        caught_by: &[TWO_RUNS],
    },
    Mutant {
        name: "polled-pad",
        summary: "the pad polls the counter, so a window's start moves by a few instructions",
        edits: &[(SCHEDULE, "self.sleep_until(start);", "while self.hardware.now() < start {}")],
        caught_by: &[TWO_RUNS],
    },
    Mutant {
        name: "early-first-window",
        summary: "a window that starts just after the frame does is delayed by others' console lines",
        edits: &[
            (SCHEDULE, "if !has_had_its_margin {", "if has_had_its_margin || true {"),
            (
                SCHEDULE,
                "self.kernel.console.count_overrun();",
                "let console = &self.kernel.console; console.count_overrun(); \
                 console.drain_until(self.hardware, self.hardware.now().after(4 * console.longest_turn));",
            ),
        ],
        caught_by: &[TWO_RUNS.only(&["no_awkward_gap"])],
    },
    Mutant {
        name: "late-long-copy",
        summary: "a long message is copied however little of the window is left",
        edits: &[(
            "kernel/src/events/ports.rs",
            "length > SHORT_MESSAGE_SIZE as u64",
            "length > 16 * SHORT_MESSAGE_SIZE as u64",
        )],
        caught_by: &[TWO_RUNS.only(&["no_one_conduct"])],
    },
    Mutant {
        name: "interrupt-left-on",
        summary: "a device can interrupt the next partition's window",
        edits: &[(
            "kernel/src/events/window.rs",
            "(CloseWindow));\n        self.mask_interrupts();",
            "(CloseWindow));",
        )],
        caught_by: &[TWO_RUNS],
    },
];
