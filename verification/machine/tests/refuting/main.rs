//! Faults that a careless rule would let through. Several share a kernel, since each proof takes seconds.

mod devices;
mod guests;
mod sharing;
mod time;

use std::path::Path;

use bulkhead_abi::tables::{BootTable, ImageHeader, Partition, Schedule, Window};
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::System;
use bulkhead_machine::Kernel;
use bulkhead_toolchain::{Product, Sources, Toolchain};
use picore::prove::Options;

const ALLOW_UNSAFE: (&str, &str, &str) = (
    "kernel/src/lib.rs",
    "#[forbid(unsafe_code)]\npub mod events",
    "#[allow(unsafe_code)]\npub mod events",
);

/// Each edit is a file, a text in it, and what replaces that.
fn kernel_with(board: &'static Board, features: &[&str], edits: &[(&str, &str, &str)]) -> Product {
    let mut sources = Sources::embedded();
    for &(file, old, new) in edits {
        let text = sources.text(file).unwrap();
        assert!(text.contains(old), "{file} does not have {old}");
        sources.insert(file, text.replacen(old, new, 1));
    }
    Toolchain::with_sources(sources).unwrap().kernel(board, features).unwrap()
}

/// A failure is listed whether or not its values are found, so the solver need never answer.
fn no_solver() -> Options {
    Options { program: Some("false".into()), ..Options::default() }
}

fn image_of(kernel: &Product, switch_margin_ns: Option<u64>) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("systems/plain.toml");
    let mut system = System::load_for(&path, Some(&VIRT)).unwrap();
    system.switch_margin_ns = switch_margin_ns;
    let toolchain = Toolchain::new().unwrap();
    bulkhead_build::build_around(&toolchain, &system, &VIRT, kernel.clone()).unwrap().image
}

fn assert_fails(edits: &[(&str, &str, &str)], wanted: &[&str]) {
    assert_fails_on(&VIRT, &[], edits, wanted);
}

fn assert_fails_on(
    board: &'static Board,
    features: &[&str],
    edits: &[(&str, &str, &str)],
    wanted: &[&str],
) {
    let elf = kernel_with(board, features, edits);
    let proof = Kernel::read(&elf.bytes, board).unwrap().prove(&no_solver(), &|_| {});
    let messages: Vec<_> = proof.failures.into_iter().map(|it| it.message).collect();
    for part in wanted {
        assert!(messages.iter().any(|it| it.contains(part)), "{part} is not in {messages:?}");
    }
}

#[test]
fn no_fault_hides_behind_the_hardware_or_the_end_of_a_window() {
    let in_a_service = r#"
        // The timer's control reads back with a bit that was never written.
        if NUMBER == 23 && x2 == 1 && aarch64_cpu::registers::CNTP_CTL_EL0.get() & 4 != 0 {
            unsafe { (x1 as *mut u64).write_volatile(0) }
        }
        // Which of all the devices have an interrupt pending.
        if NUMBER == 23 && x2 == 2 {
            return Reply::of(unsafe { (0x0800_0204 as *const u32).read_volatile() }.into());
        }
        if NUMBER == 23 && x2 == 3 {
            unsafe { asm!("hvc #0", inout("x0") 0x8400_0008_u64 => _, clobber_abi("C")) };
            return Reply::DONE;
        }
        // Hardware keeps only the lower half of this register.
        if NUMBER == 23 && x2 == 4 {
            unsafe { asm!("msr esr_el1, {}", in(reg) 1_u64 << 40) }
        }
        // The list may be empty, and a kernel without DMA does not know the size of its records.
        if NUMBER == 23 && x2 == 5 {
            unsafe { (partition.pcie_devices.address as *const u8).read_volatile() };
        }
        Caller::new("#;
    let after_a_window = "
        if let Some(mut open) = self.open_window(window, preempt_at) {
            open.run();
            if open.context.registers.x[7] == 7 {
                self.hardware.set_timer(preempt_at);
                drop(open);
                self.kernel.halted_cores.store(1, Relaxed);
            }";
    let run = "if let Some(open) = &mut self.open_window(window, preempt_at) {
                open.run();";
    devices::assert_refuted(
        ("plain", &VIRT),
        &[
            ("kernel/aarch64/src/gic/v2.rs", " & !END_LEAVES_ACTIVE", ""),
            ("kernel/aarch64/src/exceptions.rs", "Caller::new(", in_a_service),
            ("kernel/src/events/schedule.rs", run, after_a_window),
        ],
        &[
            "reads a system register that has no rule",
            "a register that depends on another domain",
            "calls the firmware",
            "a level that has no firmware",
            "forges the record of an exception",
            "an index runs past the end",
            "closes in more than one place",
            "deactivate an interrupt at its end",
        ],
    );
}

#[test]
fn the_end_of_the_module_gives_a_partition_no_secret() {
    let end = "self.core.end_module(self.partition, action);";
    let leak = "self.context.registers.x[5] = self.core.kernel.console.has_work().into();";
    // Boot fills the TLB under another partition's ASID.
    let zeroes = "zero_regions(hardware, partition);";
    let borrows = format!(
        r#"let space = partition.address_space ^ 3 << 48;
        unsafe {{ core::arch::asm!("msr ttbr0_el1, {{}}", "isb", in(reg) space) }};
        {zeroes} hardware.enter_partition(partition, 0);"#
    );
    let record = "self.kernel.ended_by.store(ended_by";
    let records_a_secret = format!("{record} ^ u64::from(self.kernel.console.has_work())");
    let steals = r#"if NUMBER == 19 && unsafe { (0x0800_0204 as *const u32).read_volatile() } == 1 {
            let id = unsafe { (0x0801_000C as *const u32).read_volatile() };
            unsafe { (0x0801_0010 as *mut u32).write_volatile(id) }
        }
        Caller::new("#;
    devices::assert_refuted(
        ("plain", &VIRT),
        &[
            ALLOW_UNSAFE,
            ("kernel/src/events/schedule.rs", record, &records_a_secret),
            ("kernel/aarch64/src/exceptions.rs", "Caller::new(", steals),
            ("kernel/src/events/health.rs", end, &format!("{end} {leak} self.upcall();")),
            ("kernel/src/events/core_init.rs", zeroes, &borrows),
            ("kernel/src/mailbox.rs", "(self.core.load(", "(self.notices.load("),
        ],
        &[
            "changes after the module has ended",
            "a stored value depends on something outside",
            "an address space that is not the image's",
            "a core that no mailbox named",
            "the module's end holds a secret",
            "whether an interrupt is taken",
        ],
    );
}

#[test]
fn tables_that_the_audit_has_not_read_are_not_covered() {
    let elf = kernel_with(&VIRT, &[], &[]);
    let (kernel, image) = (Kernel::read(&elf.bytes, &VIRT).unwrap(), image_of(&elf, None));
    let follow = |at: usize| {
        (u64::from_le_bytes(*image[at..].first_chunk().unwrap()) - VIRT.load_address) as usize
    };
    let tables = follow(std::mem::offset_of!(ImageHeader, boot_table));
    let list = tables + std::mem::offset_of!(BootTable, partitions);
    let schedule = follow(tables + std::mem::offset_of!(BootTable, schedules));
    let window = follow(schedule + std::mem::offset_of!(Schedule, windows));
    let preemption = window + std::mem::offset_of!(Window, preempt_ns);
    let last_id = follow(list) + std::mem::offset_of!(Partition, interrupts) + 30;
    assert_eq!(kernel.check_tables(&image), Ok(()));
    // With no partitions in the list, each window names one that is not there.
    for (at, byte, field) in [
        (last_id, 40, "`interrupts`"),
        (list + 8, 0, "`partition`"),
        (preemption + 5, 1, "switch margin"),
    ] {
        let mut image = image.clone();
        image[at] = byte;
        let error = kernel.check_tables(&image).unwrap_err();
        assert!(error.contains(field), "{error}");
    }
}
