//! Context switches.
//!
//! A process that gives way inside a service is *parked*. It saves only the registers that a
//! function call preserves, and the runtime stays locked: whoever runs next unlocks it. One parked
//! process switches to another without the kernel.
//!
//! Everything else goes through the *dispatcher*, which has a stack of its own on each virtual CPU
//! and runs with upcalls off. The kernel enters it with an upcall, which preempts the running
//! process. It sleeps while nothing is ready. It continues a preempted process with `Resume`, since
//! only the kernel can restore every register at once. A parked one needs only `Enable_Upcalls`,
//! unless the timer must be set too or a cause is waiting.

use core::arch::{asm, naked_asm};
use core::mem::offset_of;
use core::sync::atomic::Ordering::{Relaxed, Release};

use bulkhead_abi::address_space::stack_alignment;
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{Frame, Service, cause};

use super::errors::HAS_HANDLER;
use super::scheduler::Choice;
use super::thread::{Registers, Thread};
use super::{Entered, RUNTIME, Runtime};
use crate::lock::Guard;
use crate::vcpu::{VCPUS, Vcpu};
use crate::{Result, health, heap, kernel};

const STACK_SIZE: u64 = 8192;
/// Several times what an optimised dispatcher uses.
const LEAST_STACK: u64 = 4096;

/// Gives a virtual CPU's dispatcher a stack of its own, unless it has one already.
pub fn reserve_stack(vcpu: usize) -> Result {
    if VCPUS[vcpu].upcall_frame.load(Relaxed) == 0 {
        set_stack(vcpu, heap::reserve_stack(STACK_SIZE)?);
    }
    Ok(())
}

/// Gives virtual CPU 0's dispatcher the part of `main`'s stack that lies below the caller, if that is
/// enough. `main` is about to be parked for good.
pub fn inherit_stack(main_stack_size: u64) -> Result {
    let top: u64;
    // SAFETY: it only reads a register.
    unsafe { asm!("mov {}, sp", out(reg) top, options(nomem, nostack, preserves_flags)) };
    // A stack ends at a multiple of its alignment.
    if top % stack_alignment(main_stack_size).unwrap_or(1) < LEAST_STACK {
        return reserve_stack(0);
    }
    set_stack(0, top);
    Ok(())
}

fn set_stack(vcpu: usize, top: u64) {
    let frame = top - size_of::<Frame>().next_multiple_of(16) as u64;
    VCPUS[vcpu].upcall_frame.store(frame, Release);
}

/// Stores or loads floating-point registers, four at a time, and advances `$base` past them.
macro_rules! vectors {
    ($instruction:literal, $base:literal) => {
        vectors!($instruction, $base, 0 3, 4 7, 8 11, 12 15, 16 19, 20 23, 24 27, 28 31)
    };
    ($instruction:literal, $base:literal, $($first:literal $last:literal),+) => {
        concat!($($instruction, " {{v", $first, ".2d-v", $last, ".2d}}, [", $base, "], #64\n"),+)
    };
}

/// Stores or loads the registers that a call preserves, with `$base` at a [`Registers`]. The values
/// of `fpcr` and `fpsr` pass through `x9` and `x10`, `sp` through `x11`, and `pc` through `x30`.
macro_rules! preserved {
    ($vectors:literal, $pair:literal, $base:literal) => {
        concat!(
            "add x12, ", $base, ", #8 * 16\n",
            vectors!($vectors, "x12", 8 11, 12 15),
            "add x12, ", $base, ", #32 * 16 + 16\n",
            $pair, " x9, x10, [x12, #-16]\n",
            $pair, " x19, x20, [x12, #19 * 8]\n",
            $pair, " x21, x22, [x12, #21 * 8]\n",
            $pair, " x23, x24, [x12, #23 * 8]\n",
            $pair, " x25, x26, [x12, #25 * 8]\n",
            $pair, " x27, x28, [x12, #27 * 8]\n",
            $pair, " x29, x30, [x12, #29 * 8]\n",
            $pair, " x11, x30, [x12, #31 * 8]\n",
        )
    };
}

/// Saves the caller's context at `x0`, so that it continues as if this function had returned.
macro_rules! park {
    () => {
        concat!(
            "mrs x9, fpcr\n",
            "mrs x10, fpsr\n",
            "mov x11, sp\n",
            preserved!("st1", "stp", "x0")
        )
    };
}

/// Continues the parked context at `x1`. The assembly must define `thread_pointer`.
macro_rules! unpark {
    () => {
        concat!(
            preserved!("ld1", "ldp", "x1"),
            "msr fpcr, x9\n",
            "msr fpsr, x10\n",
            "mov sp, x11\n",
            "ldr x9, [x12, #{thread_pointer}]\n",
            "msr tpidr_el0, x9\n",
            "ret\n",
        )
    };
}

const _: () = {
    assert!(offset_of!(Vcpu, thread) == 0 && offset_of!(Thread, registers) == 0);
    assert!(offset_of!(Registers, frame) == 32 * 16 + 16 && size_of::<Frame>() == 4 * 64 + 24);
    assert!(offset_of!(Frame, sp) == 31 * 8 && offset_of!(Frame, pc) == 32 * 8);
};

#[unsafe(naked)]
unsafe extern "C" fn park_and_continue(own: *mut Registers, next: *const Registers) {
    naked_asm!(park!(), unpark!(), thread_pointer = const offset_of!(Frame, thread_pointer))
}

#[unsafe(naked)]
unsafe extern "C" fn continue_parked(next: *const Registers) -> ! {
    naked_asm!("mov x1, x0", unpark!(), thread_pointer = const offset_of!(Frame, thread_pointer))
}

#[unsafe(naked)]
unsafe extern "C" fn park_and_dispatch(own: *mut Registers, stack: u64) {
    naked_asm!(park!(), "mov sp, x1", "mov x29, xzr", "mov x30, xzr", "b {}", sym take_over)
}

impl Entered {
    /// Parks the caller and continues a parked thread. It returns when the caller runs again.
    #[inline(always)]
    pub(super) fn switch_to(&mut self, next: &'static Thread) {
        let own = Thread::current();
        own.set_parked(true);
        next.make_current();
        // SAFETY: `next` was parked on this virtual CPU, and expects the lock that the caller holds.
        unsafe { park_and_continue(own.registers.get(), next.registers.get()) };
    }

    /// Parks the caller and leaves the choice to the dispatcher.
    #[inline(never)]
    pub(super) fn yield_to_dispatcher(&mut self) {
        let own = Thread::current();
        own.set_parked(true);
        // SAFETY: with upcalls off the dispatcher's stack is free, and it takes over the lock.
        unsafe { park_and_dispatch(own.registers.get(), turn_upcalls_off()) };
    }
}

/// Also tells the kernel where upcalls go. Returns the top of the dispatcher's stack.
fn turn_upcalls_off() -> u64 {
    let frame = Vcpu::current().upcall_frame.load(Relaxed);
    // Without an error handler the kernel reports a fault itself.
    let (handler, catches_faults) = (upcall as *const () as u64, HAS_HANDLER.load(Relaxed).into());
    // SAFETY: the frame is at the top of this virtual CPU's own stack, and `upcall` expects it.
    unsafe { kernel::call::<{ Service::SetUpcall as u16 }>(handler, frame, catches_faults) };
    frame
}

extern "C" fn take_over() -> ! {
    // SAFETY: the thread that parked itself held the lock.
    dispatch(unsafe { RUNTIME.recall() }, 0)
}

/// Where a virtual CPU other than 0 begins to run processes.
///
/// # Safety
/// `stack` is the calling virtual CPU's `upcall_frame`.
#[unsafe(naked)]
pub unsafe extern "C" fn start_vcpu(stack: u64) -> ! {
    extern "C" fn start() -> ! {
        let runtime = RUNTIME.lock();
        turn_upcalls_off();
        dispatch(runtime, 0)
    }
    naked_asm!("mov sp, x0", "mov x29, xzr", "mov x30, xzr", "b {}", sym start)
}

/// Where the kernel enters, with the causes in `x0` and the interrupted registers at `sp`.
#[unsafe(naked)]
extern "C" fn upcall() -> ! {
    naked_asm!(
        "mrs x3, tpidrro_el0",
        "adrp x4, {vcpus}",
        "add x4, x4, :lo12:{vcpus}",
        "add x4, x4, x3, lsl #{vcpu_shift}",
        "ldr x5, [x4, #{depth}]",
        "cbnz x5, 3f",
        // Compiled code may use any floating-point register, so they are saved first.
        "ldr x4, [x4]",
        vectors!("st1", "x4"),
        "mrs x5, fpcr",
        "mrs x6, fpsr",
        "stp x5, x6, [x4], #16",
        // The frame is 4 times 64 bytes, and 24 more.
        "mov x3, sp",
        ".rept 4",
        vectors!("ld1", "x3", 0 3),
        vectors!("st1", "x4", 0 3),
        ".endr",
        "ld1 {{v0.1d-v2.1d}}, [x3]",
        "st1 {{v0.1d-v2.1d}}, [x4]",
        "2: mov x3, sp",
        "b {preempt}",
        // A critical section goes on, unless it faulted. It asks for another upcall as it ends.
        "3: tbnz x0, #{fault_bit}, 2b",
        "ldr x5, [x4, #{deferred}]",
        "orr x5, x5, x0",
        "str x5, [x4, #{deferred}]",
        "mov x0, sp",
        "mov x1, #-1",
        "svc #{resume}",
        "udf #0",
        vcpus = sym VCPUS,
        vcpu_shift = const size_of::<Vcpu>().ilog2(),
        depth = const offset_of!(Vcpu, depth),
        deferred = const offset_of!(Vcpu, deferred),
        fault_bit = const cause::FAULT.ilog2(),
        resume = const Service::Resume as u16,
        preempt = sym preempt,
    )
}

extern "C" fn preempt(causes: u64, code: u64, address: u64, frame: &Frame) -> ! {
    Thread::current().set_parked(false);
    let is_fault = causes & cause::FAULT != 0;
    dispatch(if is_fault { catch_fault(code, address, frame.pc) } else { RUNTIME.lock() }, causes)
}

/// Returns only if the error handler takes the fault.
#[cold]
fn catch_fault(code: u64, address: u64, pc: u64) -> Guard<'static, Runtime> {
    let code = ErrorCode::from_number(code).unwrap_or(ErrorCode::HardwareFault);
    if Vcpu::current().depth() == 0
        && let Some(mut runtime) = super::lock_for_error()
        && runtime.catch_fault(code, pc)
    {
        return runtime;
    }
    health::raise(code, address, pc)
}

fn dispatch(mut runtime: Guard<'static, Runtime>, mut causes: u64) -> ! {
    let vcpu = kernel::vcpu();
    let deferred = Vcpu::current().take_deferred();
    // What the kernel's timer is known to hold. Deferring an upcall cancels it, and a service that
    // yields, with no causes, may have moved the scheduler's.
    let mut kernel_timer = (causes != 0 && deferred == 0).then_some(runtime.scheduler(vcpu).timer);
    causes |= deferred;
    runtime.take_off(vcpu);
    loop {
        if causes & cause::TIMER != 0 {
            kernel_timer = None;
            runtime.handle_timer(vcpu);
        }
        runtime.handle_interrupts(vcpu, causes);
        let choice = runtime.choose(vcpu);
        let timer = runtime.scheduler(vcpu).timer;
        let wake_time = match choice {
            Choice::Run(slot) => {
                let thread = runtime.put_on(vcpu, slot);
                runtime.signal_unsettled();
                thread.make_current();
                if thread.is_parked() {
                    core::mem::forget(runtime);
                    if kernel_timer == Some(timer) && kernel::enable_upcalls().value != 0 {
                        // SAFETY: it expects the lock. While that is held, an upcall is deferred
                        // without touching this stack.
                        unsafe { continue_parked(thread.registers.get()) }
                    }
                } else {
                    drop(runtime)
                }
                // SAFETY: the registers are those that the thread left, or was rewound to.
                unsafe { resume(thread.registers.get(), timer) }
            }
            Choice::Idle => timer,
            // This only collects the causes, so that an interrupt does not wait for the alarms.
            Choice::Undecided => 0,
        };
        runtime.signal_unsettled();
        drop(runtime);
        (causes, kernel_timer) = (kernel::wait(wake_time).value, Some(wake_time));
        runtime = RUNTIME.lock();
    }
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
