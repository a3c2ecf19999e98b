//! Mutants in the image builder.

use crate::check::AUDIT;
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "shared-page",
        summary: "a partition's last page is the next one's first",
        edits: &[(
            "tools/image/src/layout.rs",
            "writable_at = writable_end;",
            "writable_at = writable_end - PAGE_SIZE;",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "swapped-channels",
        summary: "destinations are joined to the wrong channels",
        edits: &[(
            "tools/image/src/boot_tables.rs",
            "state.channels[port.channel]",
            "state.channels[(port.channel ^ usize::from(!port.is_source)) % state.channels.len()]",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "global-pages",
        summary: "partitions' pages stay in the TLB across a switch",
        edits: &[("tools/image/src/page_tables.rs", "EL0_ACCESS | NOT_GLOBAL |", "EL0_ACCESS |")],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "executable-device",
        summary: "devices lack execute-never",
        edits: &[(
            "tools/image/src/page_tables.rs",
            "(DEVICE_MEMORY, no_execute)",
            "(DEVICE_MEMORY, 0)",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "short-console-buffer",
        summary: "a long line runs on into the next object in the kernel's state",
        edits: &[("tools/image/src/state.rs", "take(console + CONSOLE_OVERHANG)", "take(console)")],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "writable-zone",
        summary: "the kernel would write a message over a partition's code",
        edits: &[(
            "tools/image/src/address_spaces.rs",
            "self.info_start, writable_start, end",
            "self.info_start, writable_start: self.info_start, end",
        )],
        caught_by: &[AUDIT],
    },
];
