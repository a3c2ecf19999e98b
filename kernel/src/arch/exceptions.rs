//! The Rust side of `vectors.s`: running a partition, and saying why it came back.

use core::arch::{asm, global_asm};

use aarch64_cpu::registers::{ELR_EL1, ESR_EL1, FAR_EL1, Readable};
use bulkhead_abi::address_space::STACK_VIEWS;
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{DIRECT_SERVICES, Frame, Reply, Service};

use super::{Machine, stop};
use crate::clock::Clock;
use crate::events::Caller;
use crate::hardware::Trap;
use crate::tables::Partition;

const INTERRUPT: u64 = 0;
const SYNCHRONOUS: u64 = 1;
const BUS_ERROR: u64 = 2;

global_asm!(
    include_str!("vectors.s"),
    interrupt = const INTERRUPT,
    synchronous = const SYNCHRONOUS,
    bus_error = const BUS_ERROR,
    direct_services = const DIRECT_SERVICES,
    get_time = sym direct_service::<{ Service::GetTime as u64 }>,
    write = sym direct_service::<{ Service::WriteSamplingMessage as u64 }>,
    read = sym direct_service::<{ Service::ReadSamplingMessage as u64 }>,
    send = sym direct_service::<{ Service::SendQueuingMessage as u64 }>,
    receive = sym direct_service::<{ Service::ReceiveQueuingMessage as u64 }>,
    queue_status = sym direct_service::<{ Service::GetQueuingPortStatus as u64 }>,
    clear = sym direct_service::<{ Service::ClearQueuingPort as u64 }>,
    kernel_exception = sym kernel_exception,
);

#[inline(always)]
pub fn run(frame: &mut Frame, partition: &Partition, clock: &Clock) -> Trap {
    let reason: u64;
    // SAFETY: whatever the frame holds, it runs at EL0, where nothing of the kernel's is mapped. Every
    // register that the assembly does not preserve is given up here.
    unsafe {
        asm!(
            "bl enter_partition",
            inout("x0") core::ptr::from_mut(frame) => reason,
            in("x20") partition,
            in("x21") clock,
            lateout("x22") _, lateout("x23") _, lateout("x24") _,
            lateout("x25") _, lateout("x26") _, lateout("x27") _, lateout("x28") _,
            clobber_abi("C"),
        );
    }
    match reason {
        INTERRUPT => Trap::Interrupt,
        SYNCHRONOUS => classify(ESR_EL1.get(), frame),
        _ => Trap::Fault { code: ErrorCode::HardwareFault, address: frame.pc },
    }
}

fn classify(syndrome: u64, frame: &Frame) -> Trap {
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
        (MISALIGNED_PC, _) => (ErrorCode::MemoryViolation, frame.pc),
        (MISALIGNED_SP, _) => (ErrorCode::MemoryViolation, frame.sp),
        (FLOATING_POINT, _) => (ErrorCode::NumericError, frame.pc),
        _ => (ErrorCode::IllegalRequest, frame.pc),
    };
    Trap::Fault { code, address }
}

/// One function for each, so that none saves the registers that another needs.
extern "C" fn direct_service<const NUMBER: u64>(
    first: u64,
    second: u64,
    third: u64,
    _number: u64,
    partition: &Partition,
    clock: &Clock,
) -> Reply {
    // SAFETY: `partition` is the one that made the call.
    let hardware = unsafe { Machine::new() };
    Caller { hardware, partition, clock }.serve(NUMBER, [first, second, third])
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
        // SAFETY: the vector for this returns at once, and the partition's frame is already saved.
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
