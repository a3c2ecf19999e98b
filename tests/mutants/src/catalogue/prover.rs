//! Mutants in the prover. Each asks for less than the Coq theorems assume.

use crate::check::{FALSE_MODELS, FLOW_RULES};
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "wait-in-branch",
        summary: "the atomic form lets an event wait in one branch of a test on a secret",
        edits: &[(
            "verification/picore/src/prove/rules/layout.rs",
            "length(otherwise, false)",
            "length(otherwise, may_wait)",
        )],
        caught_by: &[FALSE_MODELS],
    },
    Mutant {
        name: "wait-on-local",
        summary: "the atomic form lets an event wait on a local that a secret chose",
        edits: &[(
            "verification/picore/src/prove/rules/layout.rs",
            "event.locals.is_empty()",
            "true",
        )],
        caught_by: &[FALSE_MODELS],
    },
    Mutant {
        name: "loop-changes-domain",
        summary: "the last statement in a loop may change the event's domain",
        edits: &[(
            "verification/picore/src/prove/rules/programs.rs",
            "variant.as_ref(), path, at.earlier())",
            "variant.as_ref(), path, at)",
        )],
        caught_by: &[FALSE_MODELS],
    },
    Mutant {
        name: "any-domain-skips-sce",
        summary: "an event that passes to another domain need not meet SCE for the one that started it",
        edits: &[(
            "verification/picore/src/prove/rules/flows/mod.rs",
            "flows.sce_stepwise(event, pair.each_ref());",
            "",
        )],
        caught_by: &[FLOW_RULES],
    },
    Mutant {
        name: "widened-views-skip-sce",
        summary: "widened views need only meet LRE",
        edits: &[(
            "verification/picore/src/prove/widening.rs",
            "if !holds(&wider) {",
            "if wider.failures().any(|it| it.rule == Rule::Lre) {",
        )],
        caught_by: &[FALSE_MODELS],
    },
];
