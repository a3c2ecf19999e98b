//! The scheduler's own stack on each virtual CPU, and the ways on to it and off it.

use core::arch::naked_asm;
use core::mem::offset_of;
use core::sync::atomic::Ordering::{Relaxed, Release};

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{Frame, NEVER, Service, cause};

use super::thread::{Registers, Thread};
use crate::vcpu::{VCPUS, Vcpu};
use crate::{Result, health, heap, kernel};

const STACK_SIZE: u64 = 4096;

/// Gives a virtual CPU what it needs to run processes, unless it has that already.
pub fn reserve_stack(vcpu: usize) -> Result {
    let upcall_frame = &VCPUS[vcpu].upcall_frame;
    if upcall_frame.load(Relaxed) == 0 {
        let top = heap::reserve_stack(STACK_SIZE)?;
        upcall_frame.store(top - size_of::<Frame>().next_multiple_of(16) as u64, Release);
    }
    Ok(())
}

/// Leaves the calling stack for good and runs the virtual CPU's processes.
///
/// # Safety
/// `upcall_frame` is the calling virtual CPU's, and no critical section is open.
#[unsafe(naked)]
pub unsafe extern "C" fn run_processes(upcall_frame: u64) -> ! {
    naked_asm!("mov sp, x0", "mov x29, xzr", "mov x30, xzr", "b {}", sym take_upcalls)
}

extern "C" fn take_upcalls(upcall_frame: u64) -> ! {
    // Without a handler the kernel reports a fault itself, and nothing here can get in its way.
    let catches_faults = super::lock().errors.has_handler;
    let handler = upcall as *const () as u64;
    // SAFETY: the frame is at the top of this virtual CPU's own stack, and `upcall` expects it.
    unsafe {
        kernel::call::<{ Service::SetUpcall as u16 }>(handler, upcall_frame, catches_faults.into())
    };
    dispatch(0)
}

/// Stores or loads the floating-point registers of the [`Registers`] at `$base`.
macro_rules! vectors {
    ($instruction:literal, $base:literal) => {
        vectors!($instruction, $base, 0 3, 4 7, 8 11, 12 15, 16 19, 20 23, 24 27, 28 31)
    };
    ($instruction:literal, $base:literal, $($first:literal $last:literal),+) => {
        concat!($($instruction, " {{v", $first, ".2d-v", $last, ".2d}}, [", $base, "], #64\n"),+)
    };
}

const _: () = assert!(offset_of!(Vcpu, thread) == 0 && offset_of!(Thread, registers) == 0);

/// Where the kernel enters. Compiled code may use any floating-point register, so they go first.
#[unsafe(naked)]
extern "C" fn upcall() -> ! {
    naked_asm!(
        "mrs x3, tpidrro_el0",
        "adrp x4, {vcpus}",
        "add x4, x4, :lo12:{vcpus}",
        "add x4, x4, x3, lsl #{vcpu_shift}",
        "ldr x4, [x4]",
        vectors!("st1", "x4"),
        "mrs x5, fpcr",
        "mrs x6, fpsr",
        "stp x5, x6, [x4]",
        "mov x3, sp",
        "b {handle}",
        vcpus = sym VCPUS,
        vcpu_shift = const size_of::<Vcpu>().ilog2(),
        handle = sym handle,
    )
}

/// Continues a thread, with upcalls on and the timer set to `time`.
#[unsafe(naked)]
unsafe extern "C" fn resume(registers: *const Registers, time: u64) -> ! {
    naked_asm!(
        vectors!("ld1", "x0"),
        "ldp x2, x3, [x0], #16",
        "msr fpcr, x2",
        "msr fpsr, x3",
        "svc #{resume}",
        "udf #0",
        resume = const Service::Resume as u16,
    )
}

extern "C" fn handle(causes: u64, code: u64, address: u64, frame: &Frame) -> ! {
    let vcpu = Vcpu::current();
    let registers = Thread::current().registers.get();
    // SAFETY: these are the registers of the thread that this virtual CPU was executing.
    unsafe { (*registers).frame = *frame };
    let causes = causes | vcpu.deferred.load(Relaxed);
    let is_critical = vcpu.depth() > 0;
    vcpu.deferred.store(if is_critical { causes } else { 0 }, Relaxed);
    if causes & cause::FAULT != 0 {
        let code = ErrorCode::from_number(code).unwrap_or(ErrorCode::HardwareFault);
        if is_critical || !super::lock().catch_fault(code, frame.pc) {
            health::raise(code, address, frame.pc);
        }
    }
    if is_critical {
        // SAFETY: the thread goes on where it was, and signals when it leaves the section.
        unsafe { resume(registers, NEVER) }
    }
    dispatch(causes)
}

fn dispatch(mut causes: u64) -> ! {
    let vcpu = kernel::vcpu();
    loop {
        let mut runtime = super::lock();
        runtime.handle_interrupts(vcpu, causes);
        let (thread, time) = runtime.schedule(vcpu);
        drop(runtime);
        let Some(thread) = thread else {
            causes = kernel::wait(time).value;
            continue;
        };
        Vcpu::current().thread.store(core::ptr::from_ref(thread).cast_mut(), Relaxed);
        // SAFETY: the registers are those that the thread left, or was rewound to.
        unsafe { resume(thread.registers.get(), time) }
    }
}
