//! The Rust side of `vectors.s`: running a partition, and saying why it came back.

use core::arch::{asm, global_asm};

use aarch64_cpu::registers::{ELR_EL1, ESR_EL1, FAR_EL1, Readable};
use bulkhead_abi::address_space::STACK_VIEWS;
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{Registers, Reply};

use bulkhead_kernel::Context;
use bulkhead_kernel::clock::Clock;
use bulkhead_kernel::events::Caller;
use bulkhead_kernel::hardware::Trap;
use bulkhead_kernel::tables::Partition;

use crate::{Aarch64, stop};

const INTERRUPT: u64 = 0;
const SYNCHRONOUS: u64 = 1;
const BUS_ERROR: u64 = 2;

/// Assembles `vectors.s`, with one `try_direct_service` in it for each direct system call.
macro_rules! vectors {
    ($($name:ident $number:tt $method:ident)+) => {
        global_asm!(
            ".macro try_each_direct_service",
            $(concat!("try_direct_service ", $number, ", {}"),)+
            ".endm",
            include_str!("vectors.s"),
            $(sym direct_service::<$number>,)+
            interrupt = const INTERRUPT,
            synchronous = const SYNCHRONOUS,
            bus_error = const BUS_ERROR,
            kernel_exception = sym kernel_exception,
        );
    };
}
bulkhead_abi::for_direct_services!(vectors);

#[inline(always)]
pub fn run(context: &mut Context, partition: &Partition, clock: &Clock) -> Trap {
    const { assert!(core::mem::offset_of!(Context, registers) == 0) };
    let reason: u64;
    // SAFETY: whatever the registers hold, they run at EL0, where nothing of the kernel's is mapped. Every
    // register that the assembly does not preserve is given up here.
    unsafe {
        asm!(
            "bl run_partition",
            inout("x0") core::ptr::from_mut(context) => reason,
            in("x20") partition,
            in("x21") clock,
            lateout("x22") _, lateout("x23") _, lateout("x24") _,
            lateout("x25") _, lateout("x26") _, lateout("x27") _, lateout("x28") _,
            clobber_abi("C"),
        );
    }
    let registers = &context.registers;
    match reason {
        INTERRUPT => Trap::Interrupt,
        SYNCHRONOUS => classify(ESR_EL1.get(), registers),
        _ => Trap::Fault { code: ErrorCode::HardwareFault, address: registers.pc },
    }
}

fn classify(syndrome: u64, registers: &Registers) -> Trap {
    const SERVICE_CALL: u64 = 0x15;
    const INSTRUCTION_ABORT: u64 = 0x20;
    const MISALIGNED_PC: u64 = 0x22;
    const DATA_ABORT: u64 = 0x24;
    const MISALIGNED_SP: u64 = 0x26;
    const FLOATING_POINT: u64 = 0x2C;
    const ADDRESS_NOT_VALID: u64 = 1 << 10;

    let class = syndrome >> 26 & 0x3F;
    if class == SERVICE_CALL {
        return Trap::Service(syndrome & 0xFFFF);
    }
    // Only an abort sets `FAR_EL1`. After anything else it may hold another partition's address.
    let aborted_at = || if syndrome & ADDRESS_NOT_VALID == 0 { FAR_EL1.get() } else { 0 };
    let (code, address) = match (class, syndrome & 0x3F) {
        (INSTRUCTION_ABORT | DATA_ABORT, 0x10..=0x1F) => (ErrorCode::HardwareFault, aborted_at()),
        (DATA_ABORT, 0x04..=0x07) if STACK_VIEWS.contains(&aborted_at()) => {
            (ErrorCode::StackOverflow, aborted_at())
        }
        (INSTRUCTION_ABORT | DATA_ABORT, _) => (ErrorCode::MemoryViolation, aborted_at()),
        (MISALIGNED_PC, _) => (ErrorCode::MemoryViolation, registers.pc),
        (MISALIGNED_SP, _) => (ErrorCode::MemoryViolation, registers.sp),
        (FLOATING_POINT, _) => (ErrorCode::NumericError, registers.pc),
        _ => (ErrorCode::IllegalRequest, registers.pc),
    };
    Trap::Fault { code, address }
}

/// Each direct system call gets its own copy of this, which saves only the registers that it uses.
extern "C" fn direct_service<const NUMBER: u64>(
    x0: u64,
    x1: u64,
    x2: u64,
    partition: &Partition,
    clock: &Clock,
    context: &mut Context,
) -> Reply {
    // SAFETY: `partition` is the one that made the call.
    let hardware = unsafe { Aarch64::new() };
    Caller::new(hardware, partition, clock, context).serve(NUMBER, [x0, x1, x2])
}

/// An error from a store arrives late. Taking it here keeps the blame from the next partition.
#[inline(always)]
pub fn take_bus_error() -> bool {
    const SERROR_PENDING: u64 = 1 << 8;
    let pending: u64;
    // SAFETY: a barrier and a read.
    unsafe { asm!("dsb sy", "isb", "mrs {}, isr_el1", out(reg) pending, options(nostack)) }
    let is_pending = pending & SERROR_PENDING != 0;
    if is_pending {
        // SAFETY: the vector for this returns at once, and the partition's registers are already saved.
        unsafe { asm!("msr daifclr, #4", "isb", "msr daifset, #4", options(nostack)) }
    }
    is_pending
}

extern "C" fn kernel_exception() -> ! {
    stop(|line| {
        line.text(b"exception ").hex(ESR_EL1.get()).text(b", address ").hex(FAR_EL1.get());
        line.text(b", pc ").hex(ELR_EL1.get())
    })
}
