//! Faults in the drivers, the flush and what boot computes. One kernel has a fault for each half.

use std::path::Path;

use bulkhead_boards::{Board, RPI4, VIRT_GICV3};
use bulkhead_config::System;
use bulkhead_machine::Kernel;
use bulkhead_toolchain::{Sources, Toolchain};
use picore::prove::Options;

/// Requires each of `wanted` among the failures of boot and of the proof.
pub fn assert_refuted(
    (variant, board): (&str, &'static Board),
    edits: &[(&str, &str, &str)],
    wanted: &[&str],
) {
    let mut sources = Sources::embedded();
    for &(file, old, new) in edits {
        let text = sources.text(file).unwrap();
        assert!(text.contains(old), "{file} does not have {old}");
        sources.insert(file, text.replacen(old, new, 1));
    }
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("systems/{variant}.toml"));
    let system = System::load_for(&path, Some(board)).unwrap();
    let elf = Toolchain::with_sources(sources).unwrap().kernel(board, &system.kernel_features());
    let toolchain = Toolchain::new().unwrap();
    let build = bulkhead_build::build_around(&toolchain, &system, board, elf.unwrap()).unwrap();
    let kernel = Kernel::read(&build.kernel.bytes, board).unwrap();
    let options = Options { program: Some("false".into()), ..Options::default() };
    let failures = kernel.prove(&options, &|_| {}).failures;
    let failures = failures.into_iter().chain(kernel.boot(&build.image).err());
    let messages: Vec<_> = failures.map(|it| it.message).collect();
    for part in wanted {
        assert!(messages.iter().any(|it| it.contains(part)), "{part} is not in {messages:?}");
    }
}

#[test]
fn no_device_reaches_another_partition_or_core() {
    let close = "self.mask_interrupts();\n        // A fault";
    let all_but_one = "
        let count = self.partition.interrupt_count as usize;
        self.hardware.disable_interrupts(&self.partition.interrupts[..count.saturating_sub(1)]);
        // A fault";
    assert_refuted(
        ("dma", &VIRT_GICV3),
        &[
            ("kernel/src/events/window.rs", close, all_but_one),
            (
                "kernel/src/events/devices.rs",
                "(id, self.core.number)",
                "(id, self.core.number % 4)",
            ),
            (
                "kernel/src/events/dma.rs",
                "set_bus_master(slot, false)",
                "set_bus_master(slot, true)",
            ),
            ("kernel/src/events/dma.rs", "self.window.vcpu == 0", "self.window.vcpu == 1"),
            ("kernel/aarch64/src/pcie.rs", "has_interrupt == 0 {", "has_interrupt == 2 {"),
        ],
        &[
            "closes with an interrupt that it has not masked",
            "routed to another core",
            "lets another partition's device transfer",
            "go on transferring after a restart",
            "keep the device from raising another's interrupt",
        ],
    );
}

#[test]
fn the_flush_is_whole_and_the_clock_is_right() {
    let run = "if let Some(open) = &mut self.open_window(window, preempt_at) {
                open.run();";
    // The load parts the paths with no branch, and each then knows the partition's bit as a constant.
    let parts_paths = r#"if let Some(mut open) = self.open_window(window, preempt_at) {
        open.run();
        let mut bit = open.context.registers.x[7];
        unsafe {
            core::arch::asm!(
                "cmp {x}, #7", "csel {p}, {p}, {q}, eq", "ldr {p}, [{p}]", "cset {x}, eq",
                x = inout(reg) bit, p = inout(reg) open.partition => _, q = in(reg) window,
            )
        };
        drop(open);
        self.kernel.halted_cores.store(bit, Relaxed);"#;
    let turns_on = r#""msr sctlr_el1, {on}","#;
    assert_refuted(
        ("plain", &RPI4),
        &[
            ("kernel/aarch64/src/flush.rs", "0..DATA.sets()", "1..DATA.sets()"),
            ("kernel/aarch64/src/hardware.rs", "flush::branch_targets();", ""),
            (
                "kernel/aarch64/src/flush.rs",
                turns_on,
                &format!(r#"{turns_on} "ldr {{on}}, [sp]","#),
            ),
            super::ALLOW_UNSAFE,
            ("kernel/src/events/schedule.rs", run, parts_paths),
            ("kernel/src/clock.rs", "NS_PER_SECOND, 64) + 1", "NS_PER_SECOND, 64)"),
        ],
        &[
            "without a whole flush",
            "branch targets of another window",
            "SCTLR_EL1 is not as boot left it",
            "closes in more than one place",
            "`clock.tickless`",
        ],
    );
}
