//! How a partition starts, calls the kernel, and is called by it.
//!
//! Virtual CPU 0 starts at the ELF's entry point; the others start there at their first
//! [`Service::SignalVcpu`]. `x0` is the virtual CPU's number, which `TPIDRRO_EL0` always holds too;
//! `x1` is the operating mode, as a [`Recovery`](crate::codes::Recovery); `x2` is the
//! [`StartCondition`](crate::codes::StartCondition). Every other register is zero, `sp` included.
//! A warm start leaves memory as it was.
//!
//! A call is `svc #number` with arguments in `x0` to `x2` and a [`Reply`] in `x0` and `x1`. The
//! [direct](DIRECT_SERVICES) services also zero `x2` to `x18`. No other register changes.
//!
//! A bad buffer gives `INVALID_PARAM` and changes nothing. Any service on a port, and `Print`,
//! `Set_Partition_Mode` and `Raise_Error`, can give `AGAIN`, and is then to be repeated.

use crate::codes::{ReturnCode, codes};

codes! {
    /// Each is an event of the same name in the kernel's model. Times are nanoseconds since the first
    /// major frame began.
    Service {
        // () -> value: the time.
        GetTime = 0 "Get_Time",
        // (port, buffer, length)
        WriteSamplingMessage = 1 "Write_Sampling_Message",
        // (port, buffer, room) -> detail: length; value: age. `NO_ACTION` if none was ever written.
        // A message longer than `room`, which is signed, gives `INVALID_PARAM`. Only the bytes that
        // the message fills need be mapped.
        ReadSamplingMessage = 2 "Read_Sampling_Message",
        // (port, buffer, length). `NOT_AVAILABLE` if a blocking queue is full.
        SendQueuingMessage = 3 "Send_Queuing_Message",
        // (port, buffer, room) -> detail: length. `NOT_AVAILABLE` if empty. `INVALID_CONFIG`, with
        // the message, if others were overwritten since the last.
        ReceiveQueuingMessage = 4 "Receive_Queuing_Message",
        // (port) -> value: messages queued; always 0 for the sender of an overwriting queue.
        GetQueuingPortStatus = 5 "Get_Queuing_Port_Status",
        // (port)
        ClearQueuingPort = 6 "Clear_Queuing_Port",
        // (buffer, length): one console line, without its line break.
        Print = 7 "Print",
        // (handler, frame, catch faults): see `Frame`. Leaves upcalls off.
        SetUpcall = 8 "Set_Upcall",
        // (time): the timer fires once, then or at the next window after. `NEVER` cancels it. A
        // firing not yet delivered is forgotten.
        SetTimer = 9 "Set_Timer",
        // (frame, time): sets the timer, turns upcalls on and continues from that `Frame`.
        Resume = 10 "Resume",
        // (time) -> value: causes. Sets the timer and sleeps until there is a cause for an upcall,
        // which it returns instead.
        Wait = 11 "Wait",
        // (virtual CPU): starts it, or gives it the `SIGNAL` cause. It may be the caller.
        SignalVcpu = 12 "Signal_Vcpu",
        // (interrupt): lets it through once. For virtual CPU 0 only, else `INVALID_MODE`.
        EnableInterrupt = 13 "Enable_Interrupt",
        // (`Recovery`): stops or restarts the whole partition.
        SetPartitionMode = 14 "Set_Partition_Mode",
        // (`ErrorCode`, address, pc): hands an error to the health monitor.
        RaiseError = 15 "Raise_Error",
        // (schedule): from the end of this major frame. `INVALID_CONFIG` without the right.
        SetModuleSchedule = 16 "Set_Module_Schedule",
        // () -> detail: current | next << 16; value: when the current one began.
        GetModuleScheduleStatus = 17 "Get_Module_Schedule_Status",
        // () -> value: when this window ends. A timer set for then fires as the next one starts.
        GetWindowEnd = 18 "Get_Window_End",
    }
}

/// Services below this number need nothing but the caller's tables, so the kernel runs them without
/// saving its registers.
pub const DIRECT_SERVICES: u64 = Service::Print as u64;

/// A time that never comes.
pub const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Reply {
    /// A [`ReturnCode`] in the low half, and a detail in the high half.
    pub status: u64,
    pub value: u64,
}

impl Reply {
    pub const DONE: Self = Self::of(0);

    pub const fn new(code: ReturnCode, detail: u32, value: u64) -> Self {
        Self { status: code as u64 | (detail as u64) << 32, value }
    }

    pub const fn of(value: u64) -> Self {
        Self::new(ReturnCode::NoError, 0, value)
    }

    pub const fn code(self) -> u32 {
        self.status as u32
    }

    pub const fn detail(self) -> u32 {
        (self.status >> 32) as u32
    }
}

impl From<ReturnCode> for Reply {
    fn from(code: ReturnCode) -> Self {
        Self::new(code, 0, 0)
    }
}

/// A virtual CPU's general registers.
///
/// While upcalls are on, any [`cause`] makes the kernel store this at the address given to
/// `Set_Upcall`, turn upcalls off, and continue at the handler with `sp` at that address and the
/// causes in `x0`. For a fault, `x1` is the `ErrorCode` and `x2` the address. The handler saves the
/// floating-point registers itself. A fault while upcalls are off goes to the health monitor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Frame {
    pub x: [u64; 31],
    pub sp: u64,
    pub pc: u64,
    /// Only N, Z, C and V are taken from this.
    pub flags: u64,
    /// `TPIDR_EL0`.
    pub thread_pointer: u64,
}

/// Reasons for an upcall, as bits.
pub mod cause {
    pub const TIMER: u64 = 1 << 0;
    pub const SIGNAL: u64 = 1 << 1;
    pub const FAULT: u64 = 1 << 2;
    /// Shifted left by the interrupt's number.
    pub const FIRST_INTERRUPT: u64 = 1 << 16;
}
