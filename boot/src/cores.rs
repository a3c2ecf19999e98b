//! Starting the other cores, and switching the board off or resetting it.

use core::arch::asm;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bulkhead_aarch64::{self as port, Aarch64, BOARD};
use bulkhead_boards::CoreStart;
use bulkhead_kernel::Hardware;
use bulkhead_kernel::clock::Clock;

const PSCI_CPU_ON: u64 = 0xC400_0003;
const PSCI_SYSTEM_OFF: u64 = 0x8400_0008;
const PSCI_SYSTEM_RESET: u64 = 0x8400_0009;
/// Far more than a board needs, for the sake of an emulator on a busy host.
const PATIENCE_NS: u64 = 5_000_000_000;

static ARRIVED: [AtomicBool; BOARD.cores.len()] =
    [const { AtomicBool::new(false) }; BOARD.cores.len()];
/// The firmware is then at EL3, and not at EL2. A kernel with guests runs no other way.
pub static ENTERED_AT_EL2: AtomicBool = AtomicBool::new(false);

/// Returns when all the cores that the system uses have arrived.
pub fn start(hardware: Aarch64, clock: &Clock, used: usize) {
    // A core left in a spin table would go on polling, and any partition's `sev` would wake it.
    let count = if BOARD.core_start == CoreStart::Psci { used } else { BOARD.cores.len() };
    for (core, arrived) in ARRIVED.iter().enumerate().take(count).skip(1) {
        let was_released = release(core);
        let deadline = hardware.now().after(clock.ticks_in(PATIENCE_NS));
        while !arrived.load(Acquire) {
            if !was_released || hardware.now() > deadline {
                port::stop(|line| line.text(b"core ").decimal(core as u64).text(b" did not start"));
            }
            hardware.relax();
        }
    }
}

pub fn report_arrival(core: usize) {
    ARRIVED[core].store(true, Release);
}

/// Before its MMU is on, a core reads only what the loader wrote, so nothing else needs cleaning.
fn release(core: usize) -> bool {
    match BOARD.core_start {
        CoreStart::Psci => psci(PSCI_CPU_ON, BOARD.cores[core], BOARD.load_address) == 0,
        CoreStart::SpinTable { table } => {
            // SAFETY: the slot is the firmware's mailbox for this core, mapped for the kernel. The
            // core polls it with its caches off, so the write is pushed out to memory.
            unsafe {
                asm!(
                    "str {entry}, [{slot}]",
                    "dc civac, {slot}",
                    "dsb sy",
                    "sev",
                    entry = in(reg) BOARD.load_address,
                    slot = in(reg) table + 8 * core as u64,
                    options(nostack, preserves_flags),
                );
            }
            true
        }
    }
}

/// Returns on a board that cannot be switched off.
pub fn power_off() {
    if BOARD.core_start == CoreStart::Psci {
        psci(PSCI_SYSTEM_OFF, 0, 0);
    }
}

/// May return while the reset is on its way.
pub fn reset_board() {
    const PASSWORD: u32 = 0x5A00_0000;
    /// In ticks of 1/65,536 s.
    const TIME_OUT: u32 = 10;
    const ON_TIME_OUT: u32 = 0b11 << 4;
    const FULL_RESET: u32 = 0b10 << 4;
    let Some(watchdog) = BOARD.bcm2711_watchdog else {
        psci(PSCI_SYSTEM_RESET, 0, 0);
        return;
    };
    // SAFETY: the kernel's code is mapped one to one, and only the watchdog is touched while the MMU
    // is off. So no address space needs to map it.
    unsafe {
        asm!(
            "mrs {on}, sctlr_el1",
            "bic {word}, {on}, #1",
            "msr sctlr_el1, {word}",
            "isb",
            "str {time_out:w}, [{watchdog}, #0x24]",
            "ldr {word:w}, [{watchdog}, #0x1C]",
            "and {word:w}, {word:w}, {kept:w}",
            "orr {word:w}, {word:w}, {reset:w}",
            "str {word:w}, [{watchdog}, #0x1C]",
            "msr sctlr_el1, {on}",
            "isb",
            watchdog = in(reg) watchdog,
            time_out = in(reg) PASSWORD | TIME_OUT,
            kept = in(reg) !ON_TIME_OUT & 0x00FF_FFFF,
            reset = in(reg) PASSWORD | FULL_RESET,
            on = out(reg) _,
            word = out(reg) _,
            options(nostack, preserves_flags),
        );
    }
}

fn psci(mut function: u64, first: u64, second: u64) -> u64 {
    // SAFETY: the firmware keeps the C calling convention, and touches none of the kernel's memory.
    unsafe {
        asm!(
            "dsb sy",
            "cbnz {at_el3:w}, 2f",
            "hvc #0",
            "b 3f",
            "2: .inst 0xD4000003", // smc #0
            "3:",
            at_el3 = in(reg) u32::from(cfg!(feature = "guests") || ENTERED_AT_EL2.load(Relaxed)),
            inout("x0") function,
            in("x1") first,
            in("x2") second,
            clobber_abi("C"),
        );
    }
    function
}
