//! The kernel's services, bare: see [`bulkhead_abi::service`]. Ports, schedules and interrupts are
//! numbered from 0 here, in the order of [`crate::info`].
//!
//! Ordinary programs use the APEX services instead. Once a partition is in NORMAL mode its
//! processes depend on the timer and the upcall, which the runtime then owns.

use core::arch::asm;

use bulkhead_abi::codes::{ErrorCode, Recovery, ReturnCode};
use bulkhead_abi::service::{Reply, Service, is_direct};

/// Calls service number `SERVICE` once.
///
/// # Safety
/// The service may write to memory that the arguments name, or continue somewhere else.
#[inline(always)]
pub unsafe fn call<const SERVICE: u16>(first: u64, second: u64, third: u64) -> Reply {
    let (status, value);
    // SAFETY: these are the registers that the ABI lets a service change; memory is the caller's.
    unsafe {
        if const { is_direct(SERVICE as u64) } {
            asm!(
                "svc #{}", const SERVICE,
                inout("x0") first => status, inout("x1") second => value, inout("x2") third => _,
                out("x3") _, out("x4") _, out("x5") _, out("x6") _, out("x7") _, out("x8") _,
                out("x9") _, out("x10") _, out("x11") _, out("x12") _, out("x13") _, out("x14") _,
                out("x15") _, out("x16") _, out("x17") _, out("x18") _,
                options(nostack),
            );
        } else {
            asm!(
                "svc #{}", const SERVICE,
                inout("x0") first => status, inout("x1") second => value, in("x2") third,
                options(nostack),
            );
        }
    }
    Reply { status, value }
}

/// Calls a direct service once, and hands back its first two arguments for a second attempt. Keeping
/// them costs two instructions here, and six if it is left to the compiler.
///
/// # Safety
/// As for [`call`].
#[inline(always)]
pub(crate) unsafe fn attempt<const SERVICE: u16>(
    first: u64,
    second: u64,
    third: u64,
) -> (Reply, [u64; 2]) {
    const { assert!(is_direct(SERVICE as u64)) };
    let (status, value, kept_first, kept_second);
    // SAFETY: as in `call`.
    unsafe {
        asm!(
            "stp x0, x1, [sp, #-16]!", "svc #{}", "ldp x8, x9, [sp], #16", const SERVICE,
            inout("x0") first => status, inout("x1") second => value, inout("x2") third => _,
            out("x3") _, out("x4") _, out("x5") _, out("x6") _, out("x7") _,
            out("x8") kept_first, out("x9") kept_second, out("x10") _, out("x11") _, out("x12") _,
            out("x13") _, out("x14") _, out("x15") _, out("x16") _, out("x17") _, out("x18") _,
        );
    }
    (Reply { status, value }, [kept_first, kept_second])
}

/// Calls service number `SERVICE` until it gives something other than `AGAIN`.
///
/// # Safety
/// As for [`call`].
#[inline(always)]
pub unsafe fn repeat<const SERVICE: u16>(first: u64, second: u64, third: u64) -> Reply {
    loop {
        // SAFETY: the caller's promise.
        let reply = unsafe { call::<SERVICE>(first, second, third) };
        if reply.code() != ReturnCode::Again as u32 {
            return reply;
        }
        relax();
    }
}

/// For loops that wait on another core. Under deterministic emulation it gives that core its turn.
#[inline(always)]
pub fn relax() {
    // SAFETY: a hint, with no effect on any state.
    unsafe { asm!("yield", options(nomem, nostack, preserves_flags)) }
}

/// Nanoseconds since the first major frame began.
#[inline(always)]
pub fn get_time() -> u64 {
    let time;
    // SAFETY: as in `call`, which would spend three instructions on arguments.
    unsafe {
        asm!(
            "svc #{}", const Service::GetTime as u16,
            out("x0") _, out("x1") time, out("x2") _,
            out("x3") _, out("x4") _, out("x5") _, out("x6") _, out("x7") _, out("x8") _,
            out("x9") _, out("x10") _, out("x11") _, out("x12") _, out("x13") _, out("x14") _,
            out("x15") _, out("x16") _, out("x17") _, out("x18") _,
            options(nostack),
        );
    }
    time
}

/// Defines a function for each service that writes only to memory that it borrows mutably.
macro_rules! services {
    ($($name:ident($($parameter:ident: $type:ty),*) = $how:ident $service:ident($($argument:expr),*);)+) => {$(
        #[doc = concat!("[`Service::", stringify!($service), "`].")]
        #[inline]
        pub fn $name($($parameter: $type),*) -> Reply {
            let [first, second, third, ..] = [$($argument as u64,)* 0, 0, 0];
            // SAFETY: any buffer comes from a slice that is borrowed for the call.
            unsafe { $how::<{ Service::$service as u16 }>(first, second, third) }
        }
    )+};
}

services! {
    write_sampling_message(port: usize, message: &[u8]) =
        repeat WriteSamplingMessage(port, message.as_ptr(), message.len());
    read_sampling_message(port: usize, room: &mut [u8]) =
        repeat ReadSamplingMessage(port, room.as_mut_ptr(), room.len());
    get_sampling_port_status(port: usize) = repeat GetSamplingPortStatus(port);
    send_queuing_message(port: usize, message: &[u8]) =
        repeat SendQueuingMessage(port, message.as_ptr(), message.len());
    receive_queuing_message(port: usize, room: &mut [u8]) =
        repeat ReceiveQueuingMessage(port, room.as_mut_ptr(), room.len());
    get_queuing_port_status(port: usize) = repeat GetQueuingPortStatus(port);
    clear_queuing_port(port: usize) = repeat ClearQueuingPort(port);
    print(line: &[u8]) = repeat Print(line.as_ptr(), line.len());
    set_timer(time: u64) = call SetTimer(time);
    enable_upcalls() = call EnableUpcalls();
    wait(time: u64) = call Wait(time);
    signal_vcpu(vcpu: usize) = call SignalVcpu(vcpu);
    enable_interrupt(interrupt: u32) = call EnableInterrupt(interrupt);
    set_partition_mode(mode: Recovery) = repeat SetPartitionMode(mode);
    raise_error(code: ErrorCode, address: u64, pc: u64) = repeat RaiseError(code, address, pc);
    set_module_schedule(schedule: usize) = repeat SetModuleSchedule(schedule);
    get_module_schedule_status() = call GetModuleScheduleStatus();
    get_window_end() = call GetWindowEnd();
    get_state_of(partition: usize) = call GetStateOf(partition);
    set_mode_of(partition: usize, mode: Recovery) = call SetModeOf(partition, mode);
    enter_normal_mode() = repeat EnterNormalMode();
    enable_dma(pcie_device: usize) = repeat EnableDma(pcie_device);
}

/// The number of the virtual CPU that runs the caller.
#[inline(always)]
pub fn vcpu() -> usize {
    let number;
    // SAFETY: reads a register that the kernel sets for this purpose.
    unsafe { asm!("mrs {}, tpidrro_el0", out(reg) number, options(pure, nomem, nostack)) };
    number
}
