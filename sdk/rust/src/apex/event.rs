//! Events: flags that processes wait to see raised.

use a653rs::bindings::ErrorReturnCode::{self, InvalidMode};
use a653rs::bindings::{ApexEventP1, ApexSystemTime, EventId, EventName, EventState, EventStatus};
use bulkhead_abi::service::NEVER;

use super::require;
use crate::memory::Message;
use crate::runtime::Runtime;
use crate::runtime::slots::Slot;
use crate::runtime::waiting::{Delivery, Timeout, WaitQueue};
use crate::{Bulkhead, Result, kernel, runtime};

pub struct Event {
    state: EventState,
    waiters: WaitQueue,
}

impl ApexEventP1 for Bulkhead {
    fn create_event(name: EventName) -> Result<EventId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_EVENT", name);
        runtime.events.admit(&name)?;
        runtime.require_start_up()?;
        runtime.events.add(name, Event { state: EventState::Down, waiters: WaitQueue::fifo()? })
    }

    fn set_event(id: EventId) -> Result {
        let mut runtime = runtime::enter();
        let index = runtime.events.index_of(id)?;
        let waiters = runtime.events[index].waiters;
        runtime.events[index].state = EventState::Up;
        while let Some(slot) = runtime.first_waiter(waiters) {
            if runtime.processes[slot].awaits_release {
                renew_deadline(&mut runtime, slot);
            }
            runtime.wake(slot, Ok(Delivery::default()));
        }
        Ok(())
    }

    fn reset_event(id: EventId) -> Result {
        let mut runtime = runtime::enter();
        let index = runtime.events.index_of(id)?;
        runtime.events[index].state = EventState::Down;
        Ok(())
    }

    fn wait_event(id: EventId, time_out: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        let (index, timeout) = (runtime.events.index_of(id)?, Timeout::new(time_out)?);
        let waiters = runtime.events[index].waiters;
        if runtime.events[index].state == EventState::Up {
            return Ok(());
        }
        let caller = runtime.caller();
        runtime.processes[caller].awaits_release = false;
        runtime.wait_for(waiters, timeout, Message::default()).map(drop)
    }

    fn get_event_id(name: EventName) -> Result<EventId> {
        runtime::enter().events.id_of(&name)
    }

    fn get_event_status(id: EventId) -> Result<EventStatus> {
        let mut runtime = runtime::enter();
        let index = runtime.events.index_of(id)?;
        let waiters = runtime.events[index].waiters;
        Ok(EventStatus {
            event_state: runtime.events[index].state,
            waiting_processes: runtime.count_waiters(waiters),
        })
    }
}

impl Bulkhead {
    /// An aperiodic process's `PERIODIC_WAIT`: it has no deadline while it waits for the event, and a
    /// whole time capacity from when the event releases it. `a653rs` has no trait for it.
    pub fn aperiodic_wait_event(id: EventId) -> core::result::Result<(), ErrorReturnCode> {
        let mut runtime = runtime::enter();
        let (index, caller) = (runtime.events.index_of(id)?, runtime.caller());
        runtime.require_may_block()?;
        require(!runtime.processes[caller].is_periodic(), InvalidMode)?;
        let Event { state, waiters } = runtime.events[index];
        if state == EventState::Up {
            renew_deadline(&mut runtime, caller);
            return Ok(());
        }
        runtime.processes[caller].awaits_release = true;
        runtime.set_deadline(caller, NEVER);
        runtime.wait_for(waiters, Timeout::At(NEVER), Message::default()).map(drop)
    }
}

#[cold]
fn renew_deadline(runtime: &mut Runtime, slot: Slot) {
    let deadline = runtime.processes[slot].deadline_for(kernel::get_time());
    runtime.set_deadline(slot, deadline.unwrap_or(NEVER));
}
