//! Mutants in the kernel's events.

use crate::check::{CONTAINMENT, LOCK_STEP, LOOM, TRACE, TWO_RUNS};
use crate::mutant::Mutant;

const QUEUING: &str = "kernel/src/events/queuing.rs";

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "dropped-owner-check",
        summary: "the first partition's port numbers run on into the next one's ports",
        edits: &[(
            "kernel/src/tables.rs",
            "self.ports.length)",
            "self.ports.length + 2 * u64::from(self.index == 0))",
        )],
        caught_by: &[LOCK_STEP, TWO_RUNS],
    },
    Mutant {
        name: "reader-can-write",
        summary: "a sampling channel's destination can write to it",
        edits: &[(
            "kernel/src/events/sampling.rs",
            "!port.is(PortKind::SamplingSource)",
            "port.mode() != Mode::Sampling",
        )],
        caught_by: &[LOCK_STEP],
    },
    Mutant {
        name: "queue-reveals-full",
        summary: "the sender of an overwriting queue learns that it is full",
        // As in a textbook's ring, the two counts lie side by side.
        edits: &[
            (
                "kernel/src/tables.rs",
                "(self.receiver_state != 0).then(|| unsafe { one(self.receiver_state) })",
                "Some(unsafe { one(self.channel) })",
            ),
            (QUEUING, "receive(&port.state()", "receive(&port.receiver_state().unwrap()"),
            (QUEUING, "queued(&port.state()", "queued(&port.receiver_state().unwrap()"),
            (QUEUING, "clear(&port.state()", "clear(&port.receiver_state().unwrap()"),
        ],
        caught_by: &[LOCK_STEP, TWO_RUNS],
    },
    Mutant {
        name: "anyone-switches",
        summary: "any partition may change the schedule",
        edits: &[(
            "kernel/src/events/module_schedule.rs",
            "may_set_schedule == 0",
            "may_set_schedule > 1",
        )],
        caught_by: &[LOCK_STEP, TWO_RUNS],
    },
    Mutant {
        name: "unused-argument-leaks",
        summary: "`Get_Window_End` tells a caller that passes 1 whether anyone has printed",
        edits: &[(
            "kernel/src/events/time.rs",
            "_: GetWindowEnd) -> Outcome {",
            "_: GetWindowEnd) -> Outcome { if self.context.registers.x[0] == 1 { \
             return Ok(Reply::of(self.core.kernel.console.has_work().into())); }",
        )],
        caught_by: &[
            LOCK_STEP,
            TWO_RUNS.only(&["no_one_conduct"]),
            CONTAINMENT.only(&["an_argument_that_a_system_call"]),
        ],
    },
    Mutant {
        name: "no-sequence-check",
        summary: "a reader keeps a copy that the writer has overtaken",
        edits: &[("kernel/src/ring.rs", "- number < self.slots", ">= number")],
        caught_by: &[LOCK_STEP, LOOM],
    },
    Mutant {
        name: "silent-overflow",
        summary: "a receiver is not told that messages were overwritten",
        edits: &[("kernel/src/ring.rs", "number != expected", "number < expected")],
        caught_by: &[LOCK_STEP, TRACE],
    },
    Mutant {
        name: "no-barrier",
        summary: "a message is published before its bytes",
        edits: &[(
            "kernel/src/ring.rs",
            "written.store(number + 1, Release)",
            "written.store(number + 1, Relaxed)",
        )],
        caught_by: &[LOOM],
    },
    Mutant {
        name: "dirty-cold-start",
        summary: "a cold start leaves half of the memory as it was",
        edits: &[(
            "kernel/src/events/health.rs",
            "life.dirty_bytes = self.partition.writable.length;",
            "life.dirty_bytes = self.partition.writable.length / 2 / PAGE_SIZE * PAGE_SIZE;",
        )],
        caught_by: &[LOCK_STEP, CONTAINMENT.only(&["a_cold_start_covers"])],
    },
];
