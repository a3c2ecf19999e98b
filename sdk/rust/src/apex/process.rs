//! Process management.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidMode, InvalidParam, NoAction};
use a653rs::bindings::{
    ApexProcessAttribute, ApexProcessP1, ApexProcessP4, ApexProcessStatus, ApexSystemTime,
    CORE_AFFINITY_NO_PREFERENCE, LockLevel, MAIN_PROCESS_ID, MAX_LOCK_LEVEL, MAX_PRIORITY_VALUE,
    MIN_PRIORITY_VALUE, Priority, ProcessId, ProcessIndex, ProcessName, ProcessState,
    ProcessorCoreId,
};
use bulkhead_abi::address_space::MAX_STACK_SIZE;
use bulkhead_abi::codes::{ErrorCode, Recovery};
use bulkhead_abi::service::NEVER;

use super::mutex::MutexKey;
use super::require;
use super::schedule::Timetable;
use crate::runtime::process::{MAX_PROCESSES, State, period};
use crate::runtime::slots::Slot;
use crate::runtime::thread::Thread;
use crate::runtime::waiting::{Delivery, Resource, Timeout, Wait};
use crate::runtime::{self, Runtime};
use crate::{Bulkhead, Result, health, info, kernel, lock, memory};

pub fn check_priority(priority: Priority) -> Result {
    because!(
        require((MIN_PRIORITY_VALUE..=MAX_PRIORITY_VALUE).contains(&priority), InvalidParam),
        "its priority, {priority}, is not from {MIN_PRIORITY_VALUE} to {MAX_PRIORITY_VALUE}"
    )
}

pub fn is_stack_size(size: u32) -> bool {
    (1..=MAX_STACK_SIZE).contains(&size.into())
}

/// The virtual CPU that a core id names.
pub fn vcpu_of(core: ProcessorCoreId) -> Result<usize> {
    let vcpu = if core == CORE_AFFINITY_NO_PREFERENCE { 0 } else { core as usize };
    require(vcpu < info::partition().vcpus as usize, InvalidConfig).map(|()| vcpu)
}

fn check_attributes(attributes: &ApexProcessAttribute) -> Result {
    let (entry, stack) = (attributes.entry_point as usize as u64, attributes.stack_size);
    ensure!(!info::text(&attributes.name).is_empty(), InvalidParam, "its name is empty");
    ensure!(memory::is_code(entry), InvalidParam, "its entry point, {entry:#x}, is not code");
    ensure!(
        is_stack_size(stack),
        InvalidParam,
        "its stack size, {stack}, is not from 1 to {MAX_STACK_SIZE}"
    );
    check_priority(attributes.base_priority)?;
    ensure!(
        attributes.time_capacity != 0,
        InvalidParam,
        "its time capacity is 0; for no deadline, use INFINITE_TIME_VALUE"
    );
    if attributes.period < 0 {
        return Ok(());
    }
    let timetable = Timetable::current();
    let period = period(attributes, timetable);
    ensure!(
        attributes.time_capacity <= period as i64,
        InvalidParam,
        "its time capacity, {} ns, is longer than its period, {period} ns",
        attributes.time_capacity
    );
    because!(
        require(period.is_multiple_of(timetable.period()), InvalidConfig),
        "its period, {period} ns, is not a multiple of the partition's, {} ns",
        timetable.period()
    )
}

impl Runtime {
    fn find_process(&self, name: &ProcessName) -> Option<ProcessId> {
        let names = self.processes.all().map(|slot| &self.processes[slot].attributes.name);
        info::position(names, info::text(name)).map(|position| position as ProcessId + 1)
    }

    /// A created process other than the caller.
    fn other_process(&self, id: ProcessId) -> Result<Slot> {
        let slot = self.processes.find(id)?;
        require(slot != self.caller(), InvalidParam).map(|()| slot)
    }

    /// The caller, for the services that do nothing for `main` or the error handler.
    pub fn ordinary_caller(&self) -> Result<Slot> {
        require(self.processes[self.caller()].is_ordinary(), NoAction).map(|()| self.caller())
    }

    pub fn assign_vcpu(&mut self, slot: Slot, vcpu: usize) -> Result {
        // Once it has a stack, a signal from anywhere can set it running.
        lock::IS_PARALLEL.fetch_or(vcpu != 0, Relaxed);
        self.prepare_vcpu(vcpu)?;
        self.processes[slot].vcpu = vcpu;
        Ok(())
    }
}

impl ApexProcessP4 for Bulkhead {
    fn create_process(attributes: &ApexProcessAttribute) -> Result<ProcessId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_PROCESS", attributes.name);
        ensure!(
            runtime.find_process(&attributes.name).is_none(),
            NoAction,
            "one of that name exists already"
        );
        ensure!(
            runtime.processes.count() < MAX_PROCESSES,
            InvalidConfig,
            "there are {MAX_PROCESSES} already"
        );
        check_attributes(attributes)?;
        runtime.require_start_up()?;
        let thread = Thread::reserve(attributes.stack_size)?;
        runtime.prepare_vcpu(0)?;
        runtime.processes.add(attributes.clone(), thread)
    }

    fn start(id: ProcessId) -> Result {
        Self::delayed_start(id, 0)
    }
}

impl ApexProcessP1 for Bulkhead {
    fn set_priority(id: ProcessId, priority: Priority) -> Result {
        let mut runtime = runtime::enter();
        let slot = runtime.processes.find(id)?;
        check_priority(priority)?;
        require(runtime.processes[slot].state != State::Dormant, InvalidMode)?;
        runtime.catch_up(slot);
        runtime.update(slot, |process| process.set_own_priority(priority));
        let process = &runtime.processes[slot];
        if process.state == State::Ready && process.mutex.is_none() {
            runtime.make_ready(slot);
        }
        Ok(())
    }

    fn suspend_self(time_out: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        runtime.require_may_block()?;
        let caller = runtime.caller();
        require(!runtime.processes[caller].is_periodic(), InvalidMode)?;
        let Timeout::At(time) = Timeout::new(time_out)? else { return Ok(()) };
        runtime.block(Wait::Resumption, time).map(drop)
    }

    fn suspend(id: ProcessId) -> Result {
        let mut runtime = runtime::enter();
        let slot = runtime.other_process(id)?;
        runtime.catch_up(slot);
        let process = &runtime.processes[slot];
        let is_exempt = match process.state {
            State::Waiting(Wait::In(queue)) => queue.resource() == Resource::Mutex,
            state => matches!(state, State::Dormant | State::Faulted),
        };
        require(!is_exempt && !process.is_periodic() && process.mutex.is_none(), InvalidMode)?;
        require(!process.is_suspended, NoAction)?;
        runtime.update(slot, |process| process.is_suspended = true);
        Ok(())
    }

    fn resume(id: ProcessId) -> Result {
        let mut runtime = runtime::enter();
        let slot = runtime.other_process(id)?;
        runtime.catch_up(slot);
        let process = &runtime.processes[slot];
        let is_faulted = process.state == State::Faulted;
        require(process.state != State::Dormant, InvalidMode)?;
        require(is_faulted || !process.is_periodic(), InvalidMode)?;
        require(is_faulted || process.is_suspended, NoAction)?;
        runtime.update(slot, |process| process.is_suspended = false);
        match runtime.processes[slot].state {
            State::Faulted | State::Waiting(Wait::Resumption) => {
                runtime.wake(slot, Ok(Delivery::default()));
            }
            State::Ready => runtime.make_ready(slot),
            State::Waiting(_) | State::Dormant => {}
        }
        Ok(())
    }

    fn stop_self() {
        let mut runtime = runtime::enter();
        let caller = runtime.caller();
        if caller == runtime.processes.main {
            health::change_mode(Recovery::Stop);
        }
        runtime.stop(caller);
        if caller == runtime.processes.handler {
            runtime.finish_handling();
        }
        drop(runtime);
        // Only a caller that holds a lock of the C library gets this far.
        health::raise(ErrorCode::IllegalRequest, 0, health::call_site())
    }

    fn stop(id: ProcessId) -> Result {
        let mut runtime = runtime::enter();
        let slot = runtime.other_process(id)?;
        require(runtime.processes[slot].state != State::Dormant, NoAction)?;
        runtime.stop(slot);
        Ok(())
    }

    fn delayed_start(id: ProcessId, delay: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        attempt!(
            "START",
            runtime
                .processes
                .find(id)
                .map_or([0; _], |slot| runtime.processes[slot].attributes.name)
        );
        let slot = because!(runtime.processes.find(id), "no process has the id {id}")?;
        let process = &runtime.processes[slot];
        ensure!(process.state == State::Dormant, NoAction, "it has been started already");
        let timeout = because!(Timeout::new(delay), "the delay is too long for a time to hold")?;
        ensure!(timeout != Timeout::At(NEVER), InvalidParam, "the delay is infinite");
        let delay = delay as u64;
        let fits =
            !process.is_periodic() || delay < period(&process.attributes, Timetable::current());
        ensure!(fits, InvalidParam, "the delay, {delay} ns, is not shorter than its period");
        runtime.start(slot, delay)
    }

    fn lock_preemption() -> Result<LockLevel> {
        let runtime = runtime::enter();
        let caller = runtime.ordinary_caller()?;
        let lock = &runtime.preemption_lock;
        require(lock.owner != Some(caller) || lock.count < MAX_LOCK_LEVEL, InvalidConfig)?;
        runtime.acquire_mutex(MutexKey::PreemptionLock, Timeout::At(NEVER))
    }

    fn unlock_preemption() -> Result<LockLevel> {
        let mut runtime = runtime::enter();
        runtime.ordinary_caller()?;
        require(runtime.preemption_lock.count > 0, NoAction)?;
        runtime.release_mutex(MutexKey::PreemptionLock)
    }

    fn get_my_id() -> Result<ProcessId> {
        let runtime = runtime::enter();
        let caller = runtime.caller();
        require(caller != runtime.processes.handler, InvalidMode)
            .map(|()| runtime.processes[caller].id)
    }

    fn get_process_id(name: ProcessName) -> Result<ProcessId> {
        runtime::enter().find_process(&name).ok_or(InvalidConfig)
    }

    fn get_process_status(id: ProcessId) -> Result<ApexProcessStatus> {
        let mut runtime = runtime::enter();
        // `a653rs` takes it for granted that a process can read the status of its own id.
        let main = runtime.processes.main;
        let is_main = runtime.caller() == main && id == MAIN_PROCESS_ID;
        let slot = if is_main { main } else { runtime.processes.find(id)? };
        runtime.catch_up(slot);
        let process = &runtime.processes[slot];
        let is_running = runtime.is_on_its_vcpu(slot) && runtime.may_continue(slot);
        Ok(ApexProcessStatus {
            // `NEVER` is the infinite time, -1.
            deadline_time: process.deadline as ApexSystemTime,
            current_priority: process.priority,
            process_state: match process.state {
                State::Dormant => ProcessState::Dormant,
                State::Faulted => ProcessState::Faulted,
                State::Ready if is_running => ProcessState::Running,
                State::Ready if !process.is_suspended => ProcessState::Ready,
                State::Ready | State::Waiting(_) => ProcessState::Waiting,
            },
            attributes: process.attributes.clone(),
        })
    }

    fn initialize_process_core_affinity(id: ProcessId, core: ProcessorCoreId) -> Result {
        let mut runtime = runtime::enter();
        let (slot, vcpu) = (runtime.processes.find(id)?, vcpu_of(core)?);
        runtime.require_start_up()?;
        runtime.assign_vcpu(slot, vcpu)
    }

    fn get_my_processor_core_id() -> ProcessorCoreId {
        kernel::vcpu() as ProcessorCoreId
    }

    fn get_my_index() -> Result<ProcessIndex> {
        let runtime = runtime::enter();
        let caller = runtime.ordinary_caller().or(Err(InvalidMode))?;
        Ok(runtime.processes[caller].id as ProcessIndex)
    }
}
