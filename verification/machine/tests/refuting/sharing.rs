//! Faults by which one window reaches another through a mailbox, a register or the hardware's delays.

use bulkhead_boards::VIRT;

use super::devices::assert_refuted;

const DEVICES: &str = "kernel/src/events/devices.rs";
const EXCEPTIONS: &str = "kernel/aarch64/src/exceptions.rs";

#[test]
fn nothing_that_a_window_leaves_behind_reaches_another() {
    let wrong_mode = "return Err(ReturnCode::InvalidMode);";
    let routes = "let target = (0x0800_0800 + usize::from(id) % 1024) as *mut u8;
        unsafe { target.write_volatile((1_u32 << self.core.number) as u8) };
        return Err(ReturnCode::InvalidMode);";
    let enables = "self.hardware.enable_interrupt(id, self.core.number);";
    let enables_in_secret = format!("if self.core.kernel.console.has_work() {{ {enables} }}");
    // The one register reads as whatever the other last selected.
    let selects = r#"if NUMBER == 19 && x2 == 4 {
            let old: u64;
            unsafe { asm!("mrs {}, ccsidr_el1", "msr csselr_el1, {}", out(reg) old, in(reg) x1) };
            return Reply::of(old);
        }
        Caller::new("#;
    let starts_briefly = "if is_late { unsafe {
        (&raw mut life.phase).write_volatile(Phase::Started);
        (&raw mut self.context.activity).write_volatile(Activity::Running);
        (&raw mut life.phase).write_volatile(Phase::Restarting);
    }";
    let orders = "self.notify(vcpu, Notice::Ordered);";
    let withdraws = format!("{orders} vcpu.mailbox.take(Notice::Ordered);");
    let posts = "vcpu.mailbox.post(Notice::Restarted);";
    let seeds = format!("{posts} vcpu.context.lock().registers.x[9] = tables.partitions.address;");
    assert_refuted(
        ("plain", &VIRT),
        &[
            super::ALLOW_UNSAFE,
            (DEVICES, wrong_mode, routes),
            (DEVICES, enables, &enables_in_secret),
            (EXCEPTIONS, "Caller::new(", selects),
            (EXCEPTIONS, r#""dsb sy", "isb", "mrs"#, r#""isb", "mrs"#),
            ("kernel/src/events/window.rs", "self.vcpu.mailbox.depart();", ""),
            ("kernel/src/events/health.rs", "if is_late {", starts_briefly),
            ("kernel/src/events/supervision.rs", orders, &withdraws),
            ("kernel/src/events/core_init.rs", posts, &seeds),
        ],
        &[
            "other than the first routes an interrupt",
            "a secret decides whether a domain's view changes",
            "reads a system register that has no rule",
            "leave a bus error for the next",
            "closes while its mailbox names the core",
            "starts before its partition has",
            "takes a notice away",
            "a part of the state that starts empty",
        ],
    );
}
