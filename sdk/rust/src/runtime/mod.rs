//! The partition's processes and the objects that they wait on, under one lock.
//!
//! A service changes the state and notes which virtual CPUs that concerns. When it lets go of the
//! lock they are signalled, its own included, and each one's [`upcall`] chooses whom to run. That
//! is the only place where processes are switched.

pub mod errors;
mod interrupts;
pub mod process;
mod scheduler;
pub mod table;
pub mod thread;
pub mod upcall;
pub mod waiting;

use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};

use a653rs::bindings::ErrorReturnCode::InvalidMode;
use a653rs::bindings::{OperatingMode, StartCondition};
use bulkhead_abi::limits::MAX_VCPUS;

use self::errors::ErrorHandling;
use self::interrupts::Interrupts;
use self::process::{MAIN, Process};
use self::table::{List, Table};
use crate::apex::blackboard::Blackboard;
use crate::apex::buffer::Buffer;
use crate::apex::event::Event;
use crate::apex::mutex::Mutex;
use crate::apex::semaphore::Semaphore;
use crate::lock::{Guard, Lock};
use crate::vcpu::{Critical, Vcpu};
use crate::{Result, kernel};

pub struct Runtime {
    pub mode: OperatingMode,
    pub start_condition: StartCondition,
    /// `main`, the error handler, then the others in the order of their creation.
    pub processes: List<Process>,
    pub buffers: Table<Buffer>,
    pub blackboards: Table<Blackboard>,
    pub semaphores: Table<Semaphore>,
    pub events: Table<Event>,
    pub mutexes: Table<Mutex>,
    pub preemption_lock: Mutex,
    pub errors: ErrorHandling,
    interrupts: Interrupts,
    /// How many processes wait on queuing ports.
    pub port_waiters: usize,
    /// The process that each virtual CPU runs, if it is not idle.
    pub running: [Option<usize>; MAX_VCPUS],
    /// When each one's timer fires.
    timers: [u64; MAX_VCPUS],
    /// When each one next looks for a change of schedule.
    schedule_checks: [u64; MAX_VCPUS],
    /// A bit for each virtual CPU that runs processes.
    pub vcpus_in_use: u32,
    /// A bit for each virtual CPU that may have to choose again.
    unsettled: u32,
    /// Counts up, to order whatever is first in, first out.
    last_ticket: u64,
}

static RUNTIME: Lock<Runtime> = Lock::new(Runtime::NEW);

impl Runtime {
    const NEW: Self = Self {
        mode: OperatingMode::Idle,
        start_condition: StartCondition::NormalStart,
        processes: List::EMPTY,
        buffers: Table::with_ids_from(0x10_0001),
        blackboards: Table::with_ids_from(0x20_0001),
        semaphores: Table::with_ids_from(0x30_0001),
        events: Table::with_ids_from(0x40_0001),
        mutexes: Table::with_ids_from(0x50_0001),
        preemption_lock: Mutex::PREEMPTION_LOCK,
        errors: ErrorHandling::NONE,
        interrupts: Interrupts::NONE,
        port_waiters: 0,
        running: [None; MAX_VCPUS],
        timers: [0; MAX_VCPUS],
        schedule_checks: [0; MAX_VCPUS],
        vcpus_in_use: 1,
        unsettled: 0,
        last_ticket: 0,
    };

    /// The process that called the service.
    pub fn caller(&self) -> usize {
        self.running[kernel::vcpu() % MAX_VCPUS].unwrap_or(MAIN)
    }

    pub fn is_normal(&self) -> bool {
        self.mode == OperatingMode::Normal
    }

    /// The last check of every service that creates or configures something.
    pub fn require_start_up(&self) -> Result {
        if self.is_normal() { Err(InvalidMode) } else { Ok(()) }
    }

    pub fn ticket(&mut self) -> u64 {
        self.last_ticket += 1;
        self.last_ticket
    }

    /// Notes a change that may bear on what `process`'s virtual CPU runs, or on its timer.
    pub fn unsettle(&mut self, process: usize) {
        self.unsettled |= 1 << self.processes[process].vcpu;
    }

    pub fn unsettle_all(&mut self) {
        self.unsettled = self.vcpus_in_use;
    }
}

/// Forgets every process and object.
///
/// # Safety
/// The partition is starting.
pub unsafe fn start(mode: OperatingMode, start_condition: StartCondition) -> Result {
    // SAFETY: whoever held the lock is gone, and the state is replaced without being read.
    unsafe { RUNTIME.break_open() };
    let mut runtime = RUNTIME.lock();
    *runtime = Runtime { mode, start_condition, ..Runtime::NEW };
    runtime.processes.push(Process::main())?;
    runtime.processes.push(Process::absent_handler())?;
    runtime.running[0] = Some(MAIN);
    Ok(())
}

/// The locked runtime, for the length of one service.
pub struct Entered(ManuallyDrop<Guard<'static, Runtime>>);

/// Locks the runtime for a process. One that has begun to wait, or that another virtual CPU has
/// stopped or suspended, gets no further until it may run again.
pub fn enter() -> Entered {
    loop {
        let mut runtime = lock();
        let caller = runtime.caller();
        if !runtime.is_normal() || runtime.may_continue(caller) || Vcpu::current().depth() > 1 {
            return runtime;
        }
        runtime.unsettle(caller);
    }
}

fn lock() -> Entered {
    Entered(ManuallyDrop::new(RUNTIME.lock()))
}

impl Deref for Entered {
    type Target = Runtime;

    fn deref(&self) -> &Runtime {
        &self.0
    }
}

impl DerefMut for Entered {
    fn deref_mut(&mut self) -> &mut Runtime {
        &mut self.0
    }
}

impl Entered {
    /// Unlocks, and signals each virtual CPU that has to choose again.
    #[inline(never)]
    fn settle(mut runtime: Guard<Runtime>) {
        let own = kernel::vcpu();
        let mut unsettled = core::mem::take(&mut runtime.unsettled);
        if !runtime.is_normal() {
            return;
        }
        let gives_way = unsettled & 1 << own != 0 && !runtime.is_settled(own);
        unsettled &= !(1 << own);
        if unsettled == 0 {
            drop(runtime);
        } else {
            // Preemption before the signals are sent would keep the others waiting.
            let _critical = Critical::enter();
            drop(runtime);
            for vcpu in (0..MAX_VCPUS).filter(|vcpu| unsettled & 1 << vcpu != 0) {
                kernel::signal_vcpu(vcpu);
            }
        }
        if gives_way {
            kernel::signal_vcpu(own);
        }
    }
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the only place that takes it.
        let runtime = unsafe { ManuallyDrop::take(&mut self.0) };
        if runtime.unsettled != 0 {
            Self::settle(runtime);
        }
    }
}
