//! Mutexes, with priority ceilings. The preemption lock is one too, at the highest priority.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidMode};
use a653rs::bindings::{
    ApexMutexP1, ApexSystemTime, LockCount, MAIN_PROCESS_ID, MAX_LOCK_LEVEL, MAX_PRIORITY_VALUE,
    MutexId, MutexName, MutexState, MutexStatus, NO_MUTEX_OWNED, NULL_PROCESS_ID,
    PREEMPTION_LOCK_MUTEX, Priority, ProcessId, QueuingDiscipline,
};

use super::process::check_priority;
use super::require;
use crate::memory::Message;
use crate::runtime::slots::Slot;
use crate::runtime::waiting::{Delivery, Resource, Timeout, WaitQueue};
use crate::runtime::{self, Entered, Runtime};
use crate::{Bulkhead, Result};

#[derive(Clone, Copy)]
pub struct Mutex {
    pub owner: Option<Slot>,
    pub count: LockCount,
    priority: Priority,
    waiters: WaitQueue,
}

impl Mutex {
    pub fn preemption_lock() -> Result<Self> {
        Self::new(MAX_PRIORITY_VALUE, QueuingDiscipline::Priority)
    }

    fn new(priority: Priority, discipline: QueuingDiscipline) -> Result<Self> {
        let waiters = WaitQueue::new(Resource::Mutex, discipline)?;
        Ok(Self { owner: None, count: 0, priority, waiters })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MutexKey {
    PreemptionLock,
    Created(usize),
}

impl Runtime {
    fn mutex(&mut self, key: MutexKey) -> &mut Mutex {
        match key {
            MutexKey::PreemptionLock => &mut self.preemption_lock,
            MutexKey::Created(index) => &mut self.mutexes[index],
        }
    }

    fn mutex_key(&self, id: MutexId) -> Result<MutexKey> {
        self.mutexes.index_of(id).map(MutexKey::Created)
    }

    fn possible_owner(&self, id: ProcessId) -> Result<Slot> {
        if id == MAIN_PROCESS_ID { Ok(self.processes.main) } else { self.processes.find(id) }
    }

    fn grant_mutex(&mut self, key: MutexKey, process: Slot) {
        let mutex = self.mutex(key);
        (mutex.owner, mutex.count) = (Some(process), 1);
        let ceiling = mutex.priority;
        self.update(process, |process| (process.mutex, process.priority) = (Some(key), ceiling));
    }

    /// Takes a mutex from its owner, whatever its count, and gives it to the first who waits.
    pub fn free_mutex(&mut self, key: MutexKey) {
        let mutex = self.mutex(key);
        let waiters = mutex.waiters;
        mutex.count = 0;
        if let Some(owner) = mutex.owner.take() {
            self.catch_up(owner);
            self.update(owner, |owner| (owner.mutex, owner.priority) = (None, owner.own_priority));
        }
        if let Some(waiter) = self.first_waiter(waiters) {
            self.wake(waiter, Ok(Delivery::default()));
            self.grant_mutex(key, waiter);
        }
    }

    /// Returns the count that is left.
    pub fn release_mutex(&mut self, key: MutexKey) -> Result<LockCount> {
        let caller = self.caller();
        let mutex = self.mutex(key);
        require(mutex.owner == Some(caller), InvalidMode)?;
        mutex.count -= 1;
        let count = mutex.count;
        if count == 0 {
            self.free_mutex(key);
        }
        Ok(count)
    }
}

impl Entered {
    /// Returns the new count.
    pub fn acquire_mutex(mut self, key: MutexKey, timeout: Timeout) -> Result<LockCount> {
        let caller = self.caller();
        let mutex = self.mutex(key);
        if mutex.owner == Some(caller) {
            require(mutex.count < MAX_LOCK_LEVEL, InvalidConfig)?;
            mutex.count += 1;
            return Ok(mutex.count);
        }
        let (is_owned, ceiling, waiters) = (mutex.owner.is_some(), mutex.priority, mutex.waiters);
        let process = &self.processes[caller];
        // `main` runs alone, and often shares code with the processes.
        let is_low_enough = caller == self.processes.main || process.priority <= ceiling;
        let is_handler = caller == self.processes.handler;
        require(!is_handler && process.mutex.is_none() && is_low_enough, InvalidMode)?;
        if is_owned {
            self.wait_for(waiters, timeout, Message::default())?;
        } else {
            self.grant_mutex(key, caller);
        }
        Ok(1)
    }
}

impl ApexMutexP1 for Bulkhead {
    fn create_mutex(
        name: MutexName,
        priority: Priority,
        discipline: QueuingDiscipline,
    ) -> Result<MutexId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_MUTEX", name);
        runtime.mutexes.admit(&name)?;
        check_priority(priority)?;
        runtime.require_start_up()?;
        runtime.mutexes.add(name, Mutex::new(priority, discipline)?)
    }

    fn acquire_mutex(id: MutexId, time_out: ApexSystemTime) -> Result {
        let runtime = runtime::enter();
        let (key, timeout) = (runtime.mutex_key(id)?, Timeout::new(time_out)?);
        runtime.acquire_mutex(key, timeout).map(drop)
    }

    fn release_mutex(id: MutexId) -> Result {
        let mut runtime = runtime::enter();
        let key = runtime.mutex_key(id)?;
        runtime.release_mutex(key).map(drop)
    }

    fn reset_mutex(id: MutexId, process: ProcessId) -> Result {
        let mut runtime = runtime::enter();
        let (key, process) = (runtime.mutex_key(id)?, runtime.possible_owner(process)?);
        require(runtime.mutex(key).owner == Some(process), InvalidMode)?;
        runtime.free_mutex(key);
        Ok(())
    }

    fn get_mutex_id(name: MutexName) -> Result<MutexId> {
        runtime::enter().mutexes.id_of(&name)
    }

    fn get_mutex_status(id: MutexId) -> Result<MutexStatus> {
        let mut runtime = runtime::enter();
        let key = runtime.mutex_key(id)?;
        let mutex = *runtime.mutex(key);
        let waiting_processes = runtime.count_waiters(mutex.waiters);
        Ok(MutexStatus {
            mutex_owner: mutex.owner.map_or(NULL_PROCESS_ID, |it| runtime.processes[it].id),
            mutex_state: mutex.owner.map_or(MutexState::Available, |_| MutexState::Owned),
            mutex_priority: mutex.priority,
            lock_count: mutex.count,
            waiting_processes,
        })
    }

    fn get_process_mutex_state(process: ProcessId) -> Result<MutexId> {
        let runtime = runtime::enter();
        Ok(match runtime.processes[runtime.possible_owner(process)?].mutex {
            None => NO_MUTEX_OWNED,
            Some(MutexKey::PreemptionLock) => PREEMPTION_LOCK_MUTEX,
            Some(MutexKey::Created(index)) => runtime.mutexes.id(index),
        })
    }
}
