//! Faults in the switch at EL2, and in the check of a monitor's record.

use bulkhead_boards::{VIRT, VIRT_GICV3};

use crate::assert_fails_on;

const SWITCH: &str = "kernel/aarch64/src/guest/mod.rs";
const REGISTERS: &str = "kernel/aarch64/src/guest/registers.rs";

#[test]
fn a_guest_gets_only_its_own_mode_controls_and_state() {
    let mmu_off = r#"for control in [system.sctlr_el1, old_sctlr | MMU_ON] {
            barrier::isb(SY);
            write!("sctlr_el1", control);
            barrier::isb(SY);
        }
        swap!(Controls {"#;
    assert_fails_on(
        &VIRT,
        &["guests"],
        &[
            ("abi/src/guest.rs", "0xFFFF_FFFF_0000_001F", "0xFFFF_FFFF_0000_0017"),
            ("kernel/src/events/guest.rs", "window_end) != window_end", "window_end) == 0"),
            (REGISTERS, "TRAP_SMC: u64 = 1 << 19", "TRAP_SMC: u64 = 0"),
            (REGISTERS, "| STAGE_2", "| STAGE_2 | 1 << 12"),
            (REGISTERS, "swap!(Controls {", mmu_off),
            (SWITCH, "write!(\"hpfar_el2\", 0);", ""),
            (
                SWITCH,
                "write!(\"far_el2\", 0);",
                "write!(\"far_el2\", 0); write!(\"vmpidr_el2\", 0);",
            ),
        ],
        &[
            "a guest is entered at EL2",
            "finds the TLB entries",
            "can call the firmware",
            "turns EL1's MMU off",
            "half switched",
            "another guest's abort",
            "affinity is not its virtual CPU's",
        ],
    );
}

#[test]
fn the_kernel_gets_its_core_back_as_it_was_and_in_time() {
    let walks_as_the_kernel = r#"if controls.vttbr_el2 != 0 {
            let old = (read!("vttbr_el2"), read!("hcr_el2"));
            write!("vttbr_el2", 1 << 12);
            write!("hcr_el2", 1 << 31);
            barrier::isb(SY);
            write!("sctlr_el1", system.sctlr_el1 | MMU_ON);
            barrier::isb(SY);
            write!("tcr_el1", system.tcr_el1);
            write!("tcr_el1", old_tcr | NO_WALKS);
            barrier::isb(SY);
            write!("vttbr_el2", old.0);
            write!("hcr_el2", old.1);
        }
        swap!(Controls {"#;
    assert_fails_on(
        &VIRT_GICV3,
        &["guests"],
        &[
            (REGISTERS, "swap!(Controls {", walks_as_the_kernel),
            (REGISTERS, " par_el1,", ""),
            (REGISTERS, "; tcr_el1", "; tcr_el1; par_el1"),
            ("kernel/aarch64/src/guest/interrupts.rs", "set!(CONTROL, \"ich_hcr_el2\", 0);", ""),
            (SWITCH, "ISTATUS: u64 = 1 << 2", "ISTATUS: u64 = 1 << 1"),
            (SWITCH, "\"tlbi alle1\", ", ""),
        ],
        &[
            "a guest gets a system register that is not its own",
            "does not get its own registers back",
            "the virtual interface is left on",
            "half switched",
            "neither a bound nor a look at the clock",
            "a flush leaves the guests' entries",
        ],
    );
}
