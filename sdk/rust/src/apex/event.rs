//! Events: flags that processes wait to see raised.

use a653rs::bindings::{ApexEventP1, ApexSystemTime, EventId, EventName, EventState, EventStatus};

use crate::memory::Message;
use crate::runtime::waiting::{Delivery, Timeout, WaitQueue};
use crate::{Bulkhead, Result, runtime};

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
        runtime.wake_all(waiters, |_| Ok(Delivery::default()));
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
