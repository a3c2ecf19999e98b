//! Mutants in cache colours and in the flush between windows.

use crate::check::{AUDIT, CACHE_MODEL, CONTAINMENT, Check};
use crate::mutant::Mutant;

const FLUSH: &str = "kernel/aarch64/src/flush.rs";
const LAYOUT: &str = "tools/image/src/layout.rs";
const COLOURED_AUDIT: Check = AUDIT.only(&["random_coloured_systems"]);

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "uncoloured-tables",
        summary: "a partition's lower page tables have the kernel's cache colours",
        edits: &[(
            "tools/image/src/page_tables.rs",
            "self.headroom.page(owner) | limits",
            "self.headroom.page(Owner::Kernel) | limits",
        )],
        caught_by: &[COLOURED_AUDIT],
    },
    Mutant {
        name: "uncoloured-state",
        summary: "saved registers and console buffers have the kernel's cache colours",
        edits: &[(
            "tools/image/src/state.rs",
            "take_for(Owner::Partition(index),",
            "take_for(Owner::Kernel,",
        )],
        caught_by: &[COLOURED_AUDIT],
    },
    Mutant {
        name: "uncoloured-initial-data",
        summary: "the copy of a partition's initial data has the first partition's cache colours",
        edits: &[(LAYOUT, "take(Owner::Partition(index),", "take(Owner::Partition(index * 0),")],
        caught_by: &[COLOURED_AUDIT],
    },
    Mutant {
        name: "region-in-readers-colours",
        summary: "a region has the cache colours of its last member",
        edits: &[(LAYOUT, "region.members().next()", "region.members().last()")],
        caught_by: &[COLOURED_AUDIT],
    },
    Mutant {
        name: "flush-skips-a-way",
        summary: "the flush leaves one way of the data cache",
        edits: &[(FLUSH, "0..DATA.ways", "1..DATA.ways")],
        caught_by: &[CACHE_MODEL],
    },
    Mutant {
        name: "flush-keeps-code",
        summary: "the flush leaves the instruction cache",
        edits: &[(FLUSH, "\"ic iallu\", ", "")],
        caught_by: &[CACHE_MODEL],
    },
    Mutant {
        name: "flush-keeps-tlb",
        summary: "the flush leaves the TLB",
        edits: &[(FLUSH, "\"tlbi vmalle1\", ", "")],
        caught_by: &[CACHE_MODEL],
    },
    Mutant {
        name: "late-flush",
        summary: "the flush comes after the sleep, in the next window's time",
        edits: &[(
            "kernel/src/events/schedule.rs",
            "self.sleep_until(start);",
            "self.sleep_until(start); \
             if self.flush_ticks != 0 { self.hardware.flush(self.kernel.tables.kernel_address_space) }",
        )],
        caught_by: &[CONTAINMENT.only(&["a_flush_moves_no_window"])],
    },
    Mutant {
        name: "cutoff-ignores-flush",
        summary: "long work may begin so late that it runs into the time for the flush",
        edits: &[(
            "kernel/src/events/schedule.rs",
            "CUTOFF_NS + kernel.tables.flush_ns",
            "CUTOFF_NS",
        )],
        caught_by: &[CONTAINMENT.only(&["a_flush_brings"])],
    },
];
