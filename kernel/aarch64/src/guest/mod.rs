//! The switch at EL2, which lends a core's EL1 to a guest until the guest's next exit.
//!
//! ```text
//! EL0   the monitor ─svc─┐                                            ┌─► the monitor
//! EL1                    └► Run_Guest ─hvc─┐  ┌► the guest ─┐   ┌► Run_Guest
//! EL2                                      └──┴── at_el2 ◄──┴───┘
//! ```
//!
//! EL2 keeps nothing between calls. It maps only the kernel's binary and devices, and works on the
//! kernel's stack.

/// Reading any register here has no effect.
macro_rules! read {
    ($name:expr) => {{
        let value: u64;
        // SAFETY: as above.
        unsafe { core::arch::asm!(concat!("mrs {}, ", $name), out(reg) value, options(nomem, nostack)) }
        value
    }};
}

/// No register here affects EL2 while it runs, and `at_el2` puts the kernel's back before it returns.
macro_rules! write {
    ($name:expr, $value:expr) => {{
        let value: u64 = $value;
        // SAFETY: as above.
        unsafe { core::arch::asm!(concat!("msr ", $name, ", {}"), in(reg) value, options(nomem, nostack)) }
    }};
}

mod interrupts;
mod registers;

use core::arch::{asm, global_asm};

use aarch64_cpu::asm::barrier::{self, SY};
use bulkhead_abi::guest::{Exit, GuestCpu, PSCI_VERSION, PSCI_VERSION_ANSWER};

use self::interrupts::VirtualInterface;
pub use self::registers::prepare_el2;
use self::registers::{Controls, exchange};

/// The syndrome of `hvc #0`.
const HYPERCALL: u64 = 0x5A00_0000;

global_asm!(
    include_str!("vectors.s"),
    interrupt = const Exit::Interrupt as u8,
    trap = const Exit::Trap as u8,
    bus_error = const Exit::BusError as u8,
    at_el2 = sym at_el2,
    exception_at_el2 = sym exception_at_el2,
);

/// Runs a guest's CPU until it exits. Without one, it empties this core's TLB of every guest's entries.
///
/// # Safety
/// The record is valid, and `address_space` is a guest's, from the boot tables.
#[inline(always)]
pub(crate) unsafe fn call_el2(
    cpu: Option<&mut GuestCpu>,
    address_space: u64,
    vcpu: u64,
    is_new_window: bool,
) -> Exit {
    let exit: u8;
    // SAFETY: this calls `at_el2`, and a guest reaches only what stage 2 gives it.
    unsafe {
        asm!(
            "hvc #0",
            in("x0") cpu.map_or(core::ptr::null_mut(), core::ptr::from_mut),
            in("x1") address_space,
            in("x2") vcpu,
            in("x3") u64::from(is_new_window),
            lateout("x0") exit,
            clobber_abi("C"),
        );
        core::mem::transmute::<u8, Exit>(exit)
    }
}

extern "C" fn at_el2(
    cpu: Option<&mut GuestCpu>,
    address_space: u64,
    vcpu: u64,
    is_new_window: bool,
) -> Exit {
    let Some(cpu) = cpu else {
        // SAFETY: the tables are unchanged, so this only costs time.
        unsafe { asm!("tlbi alle1", "tlbi alle2", "dsb nsh", options(nostack, preserves_flags)) }
        return Exit::Interrupt;
    };
    // Until the second exchange, these two hold the kernel's registers.
    let mut controls = Controls::for_guest(address_space, vcpu);
    exchange(&mut cpu.system, &mut controls);
    if is_new_window {
        // SAFETY: as above. The first is for this guest's entries alone.
        unsafe { asm!("tlbi vmalle1", "ic iallu", "dsb nsh", options(nostack, preserves_flags)) }
    }
    let interface = VirtualInterface::load(cpu);
    write!("elr_el2", cpu.pc);
    write!("spsr_el2", cpu.pstate);
    // Most exits leave these alone, and they would then tell of another guest's last abort.
    write!("far_el2", 0);
    write!("hpfar_el2", 0);

    let exit = loop {
        match enter(cpu) {
            // Once the kernel's timer has fired, the next entry deals with the guest's.
            Exit::Interrupt if has_timer_fired() => break Exit::Interrupt,
            // Without the barrier, the line that was just masked would end the guest's run at once.
            Exit::Interrupt if interface.update_timer(cpu.timer_entry) => barrier::dsb(SY),
            Exit::Trap if read!("esr_el2") == HYPERCALL && cpu.x[0] as u32 == PSCI_VERSION => {
                cpu.x[0] = PSCI_VERSION_ANSWER;
            }
            exit => break exit,
        }
    };

    // The guest's last accesses, to its CPU interface too, and its TLB operations must be complete.
    barrier::dsb(SY);
    (cpu.pc, cpu.pstate, cpu.syndrome) = (read!("elr_el2"), read!("spsr_el2"), read!("esr_el2"));
    (cpu.fault_address, cpu.fault_page) = (read!("far_el2"), read!("hpfar_el2"));
    interface.save(cpu);
    exchange(&mut cpu.system, &mut controls);
    exit
}

#[inline(always)]
fn has_timer_fired() -> bool {
    const ISTATUS: u64 = 1 << 2;
    // Or the status could be read early.
    barrier::isb(SY);
    read!("cntp_ctl_el0") & ISTATUS != 0
}

#[inline(always)]
fn enter(cpu: &mut GuestCpu) -> Exit {
    const { assert!(core::mem::offset_of!(GuestCpu, x) == 0) };
    let exit: u8;
    // SAFETY: the guest runs below EL2, since its `PSTATE` is valid, and the vectors give an `Exit`.
    // Every register that the assembly does not preserve is given up here.
    unsafe {
        asm!(
            "bl enter_guest",
            in("x0") core::ptr::from_mut(cpu),
            lateout("x0") exit,
            lateout("x20") _, lateout("x21") _, lateout("x22") _, lateout("x23") _,
            lateout("x24") _, lateout("x25") _, lateout("x26") _, lateout("x27") _,
            lateout("x28") _,
            clobber_abi("C"),
        );
        core::mem::transmute::<u8, Exit>(exit)
    }
}

extern "C" fn exception_at_el2() -> ! {
    // `stop` leaves this out at EL2, which it takes for the reset.
    crate::stop::stop_other_cores();
    crate::stop(|line| {
        line.text(b"exception ").hex(read!("esr_el2")).text(b" at EL2, pc ").hex(read!("elr_el2"))
    })
}
