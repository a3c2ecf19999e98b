//! Mutants in the semantics of A64, on which the proof of the machine code rests.

use crate::check::SEMANTICS;
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[Mutant {
    name: "greater-includes-equal",
    summary: "in the semantics of A64, the condition `gt` also holds for equal numbers",
    edits: &[(
        "verification/a64/src/execute.rs",
        "v.both(v.not(less), v.not(zero))",
        "v.not(less)",
    )],
    caught_by: &[SEMANTICS],
}];
