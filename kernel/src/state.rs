//! What the kernel remembers for each partition. All of it starts as zeros, which must be valid for
//! every field.
//!
//! Everything that two cores can reach has exactly one of these classes:
//!
//! | Class | Rule | Members |
//! |---|---|---|
//! | Constant | Nothing writes it after boot | The boot tables, and the plain fields of `Kernel` and `Console` |
//! | Locked | Only the holder of the lock touches it | All that lies inside a `SpinMutex` |
//! | Published | Only the holder of a lock writes it, it only grows, and any core may read it | A channel's count, `PortState::received`, `ConsoleMarks` |
//! | Atomic | Any core may change it, and the kernel is safe with any value | `Mailbox`, `Orders`, `Plans`, and the counters and sets of `Kernel` and `Console` |
//! | Racy bytes | A reader copies them, then checks a published count before it trusts the copy | A channel's slots, a console buffer, and the SMMU's event queue |
//!
//! Only one partition's virtual CPUs ever take any one of the locks in this file, and only with
//! `try_lock`: the loser tries again in its own time.

use core::sync::atomic::AtomicU64;

use bulkhead_abi::codes::{Recovery, StartCondition};
use bulkhead_abi::service::Registers;
use spin::mutex::SpinMutex;

use crate::clock::Ticks;
use crate::hardware::FloatRegisters;
use crate::mailbox::Mailbox;
use crate::orders::Orders;

#[repr(C, align(64))]
pub struct PortState {
    /// Held to write, receive or clear through this port.
    pub lock: SpinMutex<()>,
    /// Published under `lock`. At a queue's destination, it is the number of the next message.
    pub received: AtomicU64,
}

#[repr(C, align(64))]
pub struct PartitionState {
    pub life: SpinMutex<Life>,
    /// Atomic.
    pub orders: Orders,
    pub console: ConsoleMarks,
}

/// Where a partition is between being stopped and running.
pub struct Life {
    pub phase: Phase,
    /// How the latest restart was asked for.
    pub recovery: Recovery,
    pub condition: StartCondition,
    /// How much of its memory a cold start has yet to make pristine.
    pub dirty_bytes: u64,
    pub lines_printed: u32,
    /// Its program has been entered since the last cold start.
    pub has_run: bool,
    /// How many restarts have counted towards `max_restarts`.
    pub recoveries: u32,
    /// The latest change of schedule whose action it has taken.
    pub switched_at_ns: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Phase {
    Stopped = 0,
    Restarting,
    Started,
}

/// Byte counts in the partition's console buffer, published under its `life` lock.
#[repr(C, align(64))]
pub struct ConsoleMarks {
    pub written: AtomicU64,
    /// Where the oldest line that is still whole begins.
    pub oldest: AtomicU64,
}

#[repr(C, align(64))]
pub struct VcpuState {
    /// Held for the whole of a window.
    pub context: SpinMutex<Context>,
    /// Atomic.
    pub mailbox: Mailbox,
}

/// A virtual CPU, while it is not on a core or is in the kernel.
#[repr(C)]
pub struct Context {
    pub registers: Registers,
    pub timer: Ticks,
    /// Reasons for an upcall that it has not heard yet.
    pub causes: u64,
    pub upcall_handler: u64,
    pub upcall_registers: u64,
    /// A bit for each of the partition's interrupts.
    pub enabled_interrupts: u32,
    pub activity: Activity,
    pub upcalls_on: bool,
    pub catches_faults: bool,
    /// It has printed lines that the console has not been told of.
    pub printed: bool,
    /// Bytes printed since it last paused for the console.
    pub console_debt: u32,
    /// How many more of its windows end at the cutoff, so that the console has a turn in each.
    pub turns_owed: u32,
    pub next_console_turn: Ticks,
    pub floats: FloatRegisters,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Activity {
    Off = 0,
    Running,
    Waiting,
}

impl Context {
    pub fn off() -> Self {
        Self {
            registers: Registers::default(),
            timer: Ticks::NEVER,
            causes: 0,
            upcall_handler: 0,
            upcall_registers: 0,
            enabled_interrupts: 0,
            activity: Activity::Off,
            upcalls_on: false,
            catches_faults: false,
            printed: false,
            console_debt: 0,
            turns_owed: 0,
            next_console_turn: Ticks(0),
            floats: FloatRegisters::default(),
        }
    }
}
