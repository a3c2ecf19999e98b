//! Mutexes, with priority ceilings. The preemption lock is one too, at the highest priority.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidMode, InvalidParam};
use a653rs::bindings::{
    ApexMutexP1, ApexSystemTime, LockCount, MAX_LOCK_LEVEL, MAX_PRIORITY_VALUE, MutexId, MutexName,
    MutexState, MutexStatus, NO_MUTEX_OWNED, NULL_PROCESS_ID, PREEMPTION_LOCK_MUTEX, Priority,
    ProcessId, QueuingDiscipline,
};

use super::process::is_priority;
use super::require;
use crate::memory::Message;
use crate::runtime::process::{HANDLER, MAIN, process_id};
use crate::runtime::waiting::{Delivery, Resource, Timeout, WaitQueue};
use crate::runtime::{self, Entered, Runtime};
use crate::{Bulkhead, Result};

pub struct Mutex {
    pub owner: Option<usize>,
    pub count: LockCount,
    priority: Priority,
    pub waiters: WaitQueue,
}

impl Mutex {
    pub const PREEMPTION_LOCK: Self = Self::new(MAX_PRIORITY_VALUE, QueuingDiscipline::Priority);

    const fn new(priority: Priority, discipline: QueuingDiscipline) -> Self {
        Self { owner: None, count: 0, priority, waiters: WaitQueue::new(discipline) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MutexKey {
    PreemptionLock,
    Created(usize),
}

impl Runtime {
    #[inline]
    pub fn mutex(&mut self, key: MutexKey) -> &mut Mutex {
        match key {
            MutexKey::PreemptionLock => &mut self.preemption_lock,
            MutexKey::Created(index) => &mut self.mutexes[index],
        }
    }

    fn mutex_key(&self, id: MutexId) -> Result<MutexKey> {
        self.mutexes.index_of(id).map(MutexKey::Created)
    }

    fn possible_owner(&self, id: ProcessId) -> Result<usize> {
        if id == process_id(MAIN) { Ok(MAIN) } else { self.process_index(id) }
    }

    fn grant_mutex(&mut self, key: MutexKey, process: usize) {
        let mutex = self.mutex(key);
        (mutex.owner, mutex.count) = (Some(process), 1);
        let ceiling = mutex.priority;
        self.set_mutex(process, Some((key, ceiling)));
    }

    fn set_mutex(&mut self, process: usize, mutex: Option<(MutexKey, Priority)>) {
        self.catch_up(process);
        self.update(process, |process| process.mutex = mutex);
    }

    /// Takes a mutex from its owner, whatever its count, and gives it to the first who waits.
    pub fn free_mutex(&mut self, key: MutexKey) {
        let mutex = self.mutex(key);
        mutex.count = 0;
        if let Some(owner) = mutex.owner.take() {
            self.set_mutex(owner, None);
        }
        if let Some(waiter) = self.first_waiter(Resource::Mutex(key)) {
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
        let (is_owned, ceiling) = (mutex.owner.is_some(), mutex.priority);
        let process = &self.processes[caller];
        // `main` runs alone, and often shares code with the processes.
        let is_low_enough = caller == MAIN || process.priority() <= ceiling;
        require(caller != HANDLER && process.mutex.is_none() && is_low_enough, InvalidMode)?;
        if is_owned {
            self.wait_for(Resource::Mutex(key), timeout, Message::default())?;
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
        runtime.mutexes.admit(&name)?;
        require(is_priority(priority), InvalidParam)?;
        runtime.require_start_up()?;
        runtime.mutexes.add(name, Mutex::new(priority, discipline))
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
        let waiting_processes = runtime.count_waiters(Resource::Mutex(key));
        let mutex = runtime.mutex(key);
        Ok(MutexStatus {
            mutex_owner: mutex.owner.map_or(NULL_PROCESS_ID, process_id),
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
            Some((MutexKey::PreemptionLock, _)) => PREEMPTION_LOCK_MUTEX,
            Some((MutexKey::Created(index), _)) => runtime.mutexes.id(index),
        })
    }
}
