//! The kernel's binary: from reset to `Core_Init` on every core.
#![no_std]
#![no_main]

mod cores;
mod reset;

use core::panic::{Location, PanicInfo};
use core::sync::atomic::Ordering::Relaxed;

use aarch64_cpu::registers::{CNTFRQ_EL0, Readable};
use bulkhead_aarch64::{self as port, Aarch64, BOARD, KERNEL, gic};
use bulkhead_kernel::clock::Clock;
use bulkhead_kernel::console::Line;
use bulkhead_kernel::tables::BootTable;
use bulkhead_kernel::{Ending, Hardware, Kernel};

/// Time for every core to reach its first `Schedule` before the first frame begins.
const HEAD_START_NS: u64 = 1_000_000;

/// Every core arrives here at EL1 with its MMU on.
extern "C" fn main(core: usize, frame_limit: u64, entered_at_el2: bool) -> ! {
    // SAFETY: the events check each buffer against the partition that they entered.
    let hardware = unsafe { Aarch64::new() };
    if core == 0 {
        cores::ENTERED_AT_EL2.store(entered_at_el2, Relaxed);
        start_system(hardware, frame_limit);
    } else {
        gic::init_core();
        cores::report_arrival(core);
        if core as u64 >= reset::raw_boot_table().cores {
            port::park();
        }
    }
    after_boot(core)
}

/// The proof of the machine code begins here, and finds the place by this name.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn after_boot(core: usize) -> ! {
    // SAFETY: as in `main`.
    let hardware = unsafe { Aarch64::new() };
    let kernel = loop {
        match KERNEL.get() {
            Some(kernel) => break kernel,
            None => hardware.sleep(),
        }
        hardware.take_interrupt();
    };
    match kernel.core_init(hardware, core).run() {
        Some(Ending::Halt) => cores::power_off(),
        Some(Ending::Reset) => cores::reset_board(),
        None => {}
    }
    port::park()
}

#[inline(never)]
fn start_system(hardware: Aarch64, frame_limit: u64) {
    let raw_table = reset::raw_boot_table();
    // SAFETY: the image builder laid out the tables and mapped their state, and no other core runs.
    let tables = unsafe {
        port::zero_pages(raw_table.state.address, raw_table.state.length);
        BootTable::at(core::ptr::from_ref(raw_table) as u64)
    };
    gic::init_distributor();
    gic::init_core();
    let frequency = CNTFRQ_EL0.get();
    let mut line = Line::EMPTY;
    line.by_kernel().text(b"starting ").text(&tables.name).text(b": cores ").decimal(tables.cores);
    line.text(b", partitions ").decimal(tables.partitions.length);
    line.text(b", counter ").decimal(frequency).text(b" Hz").end().send_all(hardware);

    #[cfg(feature = "dma")]
    port::pcie::init(tables);
    let mut clock = Clock::new(frequency, hardware.now());
    Kernel::load_partitions(hardware, tables);
    cores::start(hardware, &clock, tables.cores as usize);
    KERNEL.call_once(|| {
        clock.epoch = hardware.now().after(clock.ticks_in(HEAD_START_NS));
        Kernel::new(tables, clock, BOARD.console_turn_ns, frame_limit)
    });
    gic::interrupt_cores(!1);
}

/// Inlined, so that the linker sees that no message is used and drops `core::fmt`.
#[panic_handler]
#[allow(unused_attributes, reason = "link-time optimisation does heed it")]
#[inline(always)]
fn panic(info: &PanicInfo) -> ! {
    report_panic(info.location())
}

#[inline(never)]
fn report_panic(location: Option<&Location<'_>>) -> ! {
    let (file, number) = location.map_or(("", 0), |place| (place.file(), place.line()));
    port::stop(|line| line.text(file.as_bytes()).text(b":").decimal(number.into()))
}
