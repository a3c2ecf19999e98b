//! Mutants in the stage-2 tables that the image builder writes for guests.

use crate::check::{AUDIT, Check};
use crate::mutant::Mutant;

const AUDIT_OF_GUESTS: Check = AUDIT.only(&["guests_pass"]);

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "guest-has-monitor",
        summary: "a guest's RAM begins with a page of its monitor's",
        edits: &[(
            "tools/image/src/guest/mod.rs",
            "share(RAM_IN_MONITOR..RAM_IN_MONITOR + guest.ram,",
            "share(BOOT_ADDRESS..BOOT_ADDRESS + guest.ram,",
        )],
        caught_by: &[AUDIT_OF_GUESTS],
    },
    Mutant {
        name: "guest-writes-region",
        summary: "stage 2 lets a guest write a region that it may only read",
        edits: &[(
            "tools/image/src/guest/mod.rs",
            "pages.start, None)",
            "pages.start, Some(Access::Data))",
        )],
        caught_by: &[AUDIT_OF_GUESTS],
    },
    Mutant {
        name: "guest-has-list-registers",
        summary: "a guest is given the GIC's list registers as its CPU interface",
        edits: &[(
            "tools/image/src/guest/mod.rs",
            "gic.cpu_interface..gic.cpu_interface +",
            "gic.control..gic.control +",
        )],
        caught_by: &[AUDIT_OF_GUESTS],
    },
];
