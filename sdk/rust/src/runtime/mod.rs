//! The partition's processes and the objects that they wait on, under one lock.
//!
//! A service locks the runtime with [`enter`] and changes processes with [`Runtime::update`], which
//! keeps the queues in step and notes the virtual CPUs concerned. As the service ends, its own
//! virtual CPU switches to the most urgent process, and the others are signalled to do the same.
//!
//! | Module | Holds |
//! |---|---|
//! | [`process`] | A process's state, and the queues that follow from it |
//! | [`waiting`] | Wait queues, and blocking and waking |
//! | [`scheduler`] | What each virtual CPU runs |
//! | [`timing`] | Time-outs, releases and deadlines |
//! | [`ports`] | Waiting on queuing ports |
//! | [`switch`] | Context switches, with and without the kernel |

mod alarms;
pub mod errors;
mod interrupts;
mod layout;
pub mod ports;
pub mod process;
mod queue;
mod scheduler;
pub mod slots;
pub mod switch;
pub mod table;
pub mod thread;
mod timing;
pub mod waiting;

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::InvalidMode;
use a653rs::bindings::{OperatingMode, StartCondition};
use bulkhead_abi::limits::MAX_VCPUS;

use self::errors::ErrorHandling;
use self::interrupts::Interrupts;
use self::ports::PortQueue;
use self::process::State;
use self::scheduler::Scheduler;
use self::slots::{Processes, Slot};
use self::table::{List, Table};
use crate::apex::blackboard::Blackboard;
use crate::apex::buffer::Buffer;
use crate::apex::event::Event;
use crate::apex::logbook::Logbook;
use crate::apex::mutex::Mutex;
use crate::apex::semaphore::Semaphore;
use crate::lock::{self, Guard, Lock};
use crate::{Result, kernel};

pub struct Runtime {
    pub start_condition: StartCondition,
    pub processes: Processes,
    pub buffers: Table<Buffer>,
    pub blackboards: Table<Blackboard>,
    pub semaphores: Table<Semaphore>,
    pub events: Table<Event>,
    pub mutexes: Table<Mutex>,
    pub logbooks: Table<Logbook>,
    pub preemption_lock: Mutex,
    pub errors: ErrorHandling,
    /// One for each queuing port that has been created.
    port_queues: List<PortQueue>,
    interrupts: Interrupts,
    schedulers: [Scheduler; MAX_VCPUS],
    /// A bit for each virtual CPU that may have to choose its process again.
    unsettled: u32,
    /// The time when the scheduler last read the clock.
    clock: u64,
    /// Counts up, to order whatever is first in, first out.
    last_ticket: u64,
}

// SAFETY: `start` resets it before the program runs.
static RUNTIME: Lock<Runtime> = unsafe { Lock::empty() };
/// It is outside the lock, so that a change of mode never waits for another virtual CPU.
static MODE: AtomicU32 = AtomicU32::new(OperatingMode::Idle as u32);

pub fn mode() -> OperatingMode {
    MODE.load(Relaxed).try_into().unwrap_or(OperatingMode::Idle)
}

impl Runtime {
    fn new(start_condition: StartCondition, main_stack: u64) -> Result<Self> {
        let processes = Processes::new(main_stack)?;
        Ok(Self {
            start_condition,
            schedulers: [processes.main; _].map(Scheduler::new),
            processes,
            buffers: Table::with_ids_from(0x10_0001),
            blackboards: Table::with_ids_from(0x20_0001),
            semaphores: Table::with_ids_from(0x30_0001),
            events: Table::with_ids_from(0x40_0001),
            mutexes: Table::with_ids_from(0x50_0001),
            logbooks: Table::with_ids_from(0x60_0001),
            preemption_lock: Mutex::preemption_lock()?,
            errors: ErrorHandling::NONE,
            port_queues: List::EMPTY,
            interrupts: Interrupts::new()?,
            unsettled: 0,
            clock: 0,
            last_ticket: 0,
        })
    }

    /// The process that called the service.
    #[inline]
    pub fn caller(&self) -> Slot {
        self.scheduler(kernel::vcpu()).running
    }

    #[inline]
    pub fn is_normal(&self) -> bool {
        MODE.load(Relaxed) == OperatingMode::Normal as u32
    }

    /// The last check of every service that creates or configures something.
    pub fn require_start_up(&self) -> Result {
        ensure!(!self.is_normal(), InvalidMode, "the partition is already in NORMAL mode");
        Ok(())
    }

    #[inline]
    pub fn ticket(&mut self) -> u64 {
        self.last_ticket += 1;
        self.last_ticket
    }
}

/// Forgets every process and object.
///
/// # Safety
/// The partition is starting.
pub unsafe fn start(mode: OperatingMode, condition: StartCondition, main_stack: u64) -> Result {
    MODE.store(mode as u32, Relaxed);
    errors::HAS_HANDLER.store(false, Relaxed);
    // SAFETY: whoever held the lock is gone.
    unsafe { RUNTIME.reset(Runtime::new(condition, main_stack)?) };
    let mut runtime = RUNTIME.lock();
    let main = runtime.processes.main;
    runtime.update(main, |main| main.state = State::Ready);
    Ok(())
}

/// The locked runtime, for the length of one service.
pub struct Entered(PhantomData<Guard<'static, Runtime>>);

/// Locks the runtime for a process.
#[inline]
pub fn enter() -> Entered {
    Entered::new(RUNTIME.lock())
}

/// Like [`enter`], for a process that has an error to report. `None` if no error handler can take
/// it, which is found out without waiting on a lock that may never be freed.
pub fn enter_with_error() -> Option<Entered> {
    lock_for_error().map(Entered::new)
}

fn lock_for_error() -> Option<Guard<'static, Runtime>> {
    errors::HAS_HANDLER.load(Relaxed).then(|| RUNTIME.lock_unless_stranded())?
}

impl Entered {
    #[inline]
    fn new(runtime: Guard<'static, Runtime>) -> Self {
        core::mem::forget(runtime);
        let mut entered = Self(PhantomData);
        if lock::IS_PARALLEL.load(Relaxed) {
            entered.obey_other_vcpus();
        }
        entered
    }

    /// Ends `main` and runs the processes that it started. Its stack is kept, since they may have
    /// been given pointers into it.
    pub fn begin_normal_mode(mut self) -> ! {
        let main = self.processes.main;
        if switch::inherit_stack(self.processes[main].attributes.stack_size.into()).is_err() {
            crate::start::lack_memory();
        }
        MODE.store(OperatingMode::Normal as u32, Relaxed);
        crate::kernel::enter_normal_mode();
        self.update(main, |main| main.state = State::Dormant);
        self.release_started();
        loop {
            self.yield_to_dispatcher();
        }
    }
}

impl Deref for Entered {
    type Target = Runtime;

    #[inline]
    fn deref(&self) -> &Runtime {
        // SAFETY: the lock is held.
        unsafe { &*RUNTIME.value() }
    }
}

impl DerefMut for Entered {
    #[inline]
    fn deref_mut(&mut self) -> &mut Runtime {
        // SAFETY: the lock is held.
        unsafe { &mut *RUNTIME.value() }
    }
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        // One copy serves every service.
        #[inline(never)]
        fn settle(runtime: &mut Entered) {
            runtime.settle();
        }
        if self.unsettled != 0 {
            settle(self);
        }
        // SAFETY: `new` forgot it.
        drop(unsafe { RUNTIME.recall() });
    }
}
