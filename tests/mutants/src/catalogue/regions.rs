//! Mutants in shared regions.

use crate::check::{AUDIT, PROOF, REGIONS};
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "reader-writes-region",
        summary: "a region is mapped writable for its readers",
        edits: &[(
            "tools/image/src/address_spaces.rs",
            "if grant.writable { Access::Data } else { Access::Constant }",
            "Access::Data",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "kernel-writes-for-reader",
        summary: "the kernel would deliver a message into a region for one of its readers",
        edits: &[(
            "tools/image/src/address_spaces.rs",
            "if grant.writable { start } else { end }",
            "start",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "region-shows-others",
        summary: "a region's address depends on the regions of other partitions",
        edits: &[(
            "tools/image/src/address_spaces.rs",
            "region_address(end, size) + size",
            "region_address(end, size) + size + grant.region as u64 * ZONE_SIZE",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "stale-region",
        summary: "the kernel leaves the first page of a region as the memory was before boot",
        edits: &[("kernel/src/events/core_init.rs", "0..part.length", "1..part.length")],
        caught_by: &[REGIONS],
    },
    Mutant {
        name: "region-zone-unchecked",
        summary: "the kernel takes any region that a partition can read to be writable",
        edits: &[(
            "kernel/src/user_memory.rs",
            "if WRITABLE { writable_start }",
            "if WRITABLE && address & REGION_BIT == 0 { writable_start }",
        )],
        caught_by: &[REGIONS],
    },
    Mutant {
        name: "model-reader-writes",
        summary: "in the model, a reader's store changes a region",
        edits: &[("verification/proof/kernel.pic", " AND writes[region(p, page)][p]", "")],
        caught_by: &[PROOF],
    },
];
