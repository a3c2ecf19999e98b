//! How a partition starts, calls the kernel, and is called by it.
//!
//! # Starting
//!
//! Virtual CPU 0 starts at the ELF's entry point. Each other virtual CPU starts there when it is
//! first named in a `Signal_Vcpu`. `x0` holds the virtual CPU's number, which `TPIDRRO_EL0` always
//! holds too. `x1` holds the operating mode, as a `Recovery`, and `x2` the `StartCondition`. Every
//! other register is zero, including `sp`. A warm start leaves memory as it was.
//!
//! # Calling
//!
//! A system call, which ARINC 653 calls a service, is `svc #number` with its arguments in `x0` to
//! `x2`. It returns a code in the low half of `x0`, a detail in the high half, and a value in `x1`.
//! A *direct* call also sets `x2` to `x18` to zero, which spares the kernel from saving them. No
//! other register changes. An unknown number is the fault `ILLEGAL_REQUEST`.
//!
//! Times are nanoseconds since the first major frame began. Ports, schedules and interrupts are
//! numbered from 0, in the order of the partition's `PartitionInfo`.
//!
//! A bad buffer or number gives `INVALID_PARAM` and changes nothing. So does a sampling call on a
//! queuing port, or the reverse. A call on the wrong end of a channel gives `INVALID_MODE`.
//!
//! # Repeating a call
//!
//! The kernel never waits for another core. A call that loses a race gives `AGAIN`, and the caller
//! repeats it. That can happen to a call on a port, and to `Print`, `Set_Partition_Mode`,
//! `Enter_Normal_Mode` and `Raise_Error`.
//!
//! A call also gives `AGAIN` if it would begin long work in the last 6.5 µs of the caller's window.
//! That is `Print`, and any call that would copy a message of more than 1,024 bytes. Repeating it
//! succeeds in the next window. A `switch_margin` of 7 µs or more ends the window before then.
//!
//! A call that gives `AGAIN` has changed nothing in the kernel, but **it can leave torn bytes in the
//! buffer** of `Read_Sampling_Message` or `Receive_Queuing_Message`: parts of several of that
//! channel's messages, within the first `room` bytes. A later call that delivers a shorter message
//! does not clear the rest.
//!
//! # Upcalls
//!
//! While upcalls are on, any cause makes the kernel save the virtual CPU's `Registers` at the address
//! given to `Set_Upcall`, turn upcalls off, and continue at the handler. There `sp` is that address
//! and `x0` holds the causes. For a fault, `x1` is the `ErrorCode` and `x2` the address. The handler
//! saves the floating-point registers itself. A fault while upcalls are off goes to the health
//! monitor.

use crate::codes::ReturnCode;
pub use crate::system_calls::{Service, is_direct};

/// Every system call below this number is direct. So may later ones be: ask [`is_direct`].
pub const DIRECT_SERVICES: u64 = Service::Print as u64;

/// A time that never comes.
pub const NEVER: u64 = u64::MAX;

/// What a system call returns in `x0` and `x1`.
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

/// What a partition's supervisors are shown of it. The counts stop at their greatest values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Status {
    /// A [`Recovery`](crate::codes::Recovery), or [`Self::NORMAL`]. It may have [`Self::WAITING`] too.
    pub mode: u8,
    /// An [`ErrorCode`](crate::codes::ErrorCode), unless `faults` is 0.
    pub last_fault: u8,
    pub faults: u16,
    pub restarts: u32,
}

impl Status {
    /// The operating mode of a partition that has finished starting.
    pub const NORMAL: u8 = 3;
    /// Added to a mode that the supervisor has ordered and the partition has yet to enter.
    pub const WAITING: u8 = 128;

    /// The low half is the detail that `Get_State_Of` returns, and the high half is its value.
    pub const fn pack(self) -> u64 {
        let detail = self.mode as u64 | (self.last_fault as u64) << 8 | (self.faults as u64) << 16;
        detail | (self.restarts as u64) << 32
    }

    pub const fn unpack(word: u64) -> Self {
        let (faults, restarts) = ((word >> 16) as u16, (word >> 32) as u32);
        Self { mode: word as u8, last_fault: (word >> 8) as u8, faults, restarts }
    }
}

/// A virtual CPU's general registers, as an upcall saves them and `Resume` loads them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Registers {
    pub x: [u64; 31],
    pub sp: u64,
    pub pc: u64,
    /// Only N, Z, C and V are taken from this.
    pub flags: u64,
    /// `TPIDR_EL0`.
    pub thread_pointer: u64,
}

/// Another name for [`Registers`], which released programs use.
pub use Registers as Frame;

/// Reasons for an upcall, as bits.
pub mod cause {
    pub const TIMER: u64 = 1 << 0;
    pub const SIGNAL: u64 = 1 << 1;
    pub const FAULT: u64 = 1 << 2;
    /// Shifted left by the interrupt's number.
    pub const FIRST_INTERRUPT: u64 = 1 << 16;
}
