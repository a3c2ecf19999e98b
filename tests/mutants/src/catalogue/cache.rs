//! Mutants in the build cache. Each lets an old program boot.

use crate::check::BUILDS;
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "stale-flags",
        summary: "a change to `cflags` does not rebuild the program",
        edits: &[(
            "tools/toolchain/src/c/mod.rs",
            "\"{resolved:?} {}\",",
            "\"{:?} {}\", (&resolved.paths, &resolved.include, &resolved.defines),",
        )],
        caught_by: &[BUILDS],
    },
    Mutant {
        name: "stale-library",
        summary: "a change to a library that `cflags` names does not rebuild the program",
        edits: &[(
            "tools/toolchain/src/c/mod.rs",
            "!is_compilers(file)",
            "!is_compilers(file) && false",
        )],
        caught_by: &[BUILDS],
    },
];
