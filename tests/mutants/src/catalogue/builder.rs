//! Mutants in the image builder.

use crate::check::AUDIT;
use crate::mutant::Mutant;

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "shared-page",
        summary: "the end of a partition's memory is the start of the next one's",
        edits: &[(
            "tools/image/src/planner.rs",
            "taken - blank..taken));",
            "taken - blank..taken)); taken -= share.most_loaded / 2 & !4095;",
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
        name: "device-runs-on",
        summary: "a device's owner can also reach the page after its registers",
        edits: &[(
            "tools/image/src/address_spaces.rs",
            "physical: pages_around(device.address, device.size)",
            "physical: pages_around(device.address, device.size + PAGE_SIZE)",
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
            "self.start, writable_start, end",
            "self.start, writable_start: self.start, end",
        )],
        caught_by: &[AUDIT],
    },
    Mutant {
        name: "state-leaves-first-bank",
        summary: "the kernel's state runs on into a second bank of memory",
        edits: &[("tools/image/src/planner.rs", "kernels.max(total", "(kernels * 0).max(total")],
        caught_by: &[AUDIT.only(&["only_just_fits"])],
    },
];
