//! Mutants in supervision and the module-level actions.

use crate::check::{AUDIT, LOCK_STEP, ORDERS, PROOF};
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "supervisors-share-a-slot",
        summary: "all of a partition's supervisors leave their orders in one place",
        edits: &[(
            "tools/image/src/boot_tables.rs",
            "|&other| other != index).count()",
            "|_| false).count()",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "order-of-another-shows",
        summary: "a supervisor sees the order that another has left",
        edits: &[(
            "kernel/src/orders.rs",
            "self.waiting(slot);",
            "self.waiting(slot).or(self.waiting(0)).or(self.waiting(1));",
        )],
        caught_by: &[LOCK_STEP],
    },
    Mutant {
        name: "one-restart-too-many",
        summary: "the health monitor restarts a partition once more than `max_restarts` allows",
        edits: &[("kernel/src/events/health.rs", "restart_limit - 1", "restart_limit")],
        caught_by: &[LOCK_STEP],
    },
    Mutant {
        name: "change-action-repeats",
        summary: "a partition takes its change action in each window of the schedule's first frame",
        edits: &[(
            "kernel/src/events/supervision.rs",
            "life.switched_at_ns = self.core.switched_at_ns;",
            "",
        )],
        caught_by: &[LOCK_STEP],
    },
    Mutant {
        name: "model-supervisors-meet",
        summary: "in the model, a supervisor sees every order for its partition",
        edits: &[(
            "verification/proof/kernel.pic",
            "{ shown[q], orders[q][p] }",
            "{ shown[q], orders[q] }",
        )],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "order-for-first-cpu",
        summary: "only virtual CPU 0 is told of an order",
        edits: &[(
            "kernel/src/events/supervision.rs",
            ".take(MAX_VCPUS)",
            ".take(MAX_VCPUS.min(1))",
        )],
        caught_by: &[ORDERS],
    },
];
