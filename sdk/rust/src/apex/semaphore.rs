//! Counting semaphores.

use a653rs::bindings::ErrorReturnCode::{InvalidParam, NoAction};
use a653rs::bindings::{
    ApexSemaphoreP1, ApexSystemTime, QueuingDiscipline, SemaphoreId, SemaphoreName,
    SemaphoreStatus, SemaphoreValue,
};

use super::require;
use crate::memory::Message;
use crate::runtime::waiting::{Delivery, Resource, Timeout, WaitQueue};
use crate::{Bulkhead, Result, runtime};

const MAX_SEMAPHORE_VALUE: SemaphoreValue = 32767;

pub struct Semaphore {
    value: SemaphoreValue,
    maximum: SemaphoreValue,
    waiters: WaitQueue,
}

impl ApexSemaphoreP1 for Bulkhead {
    fn create_semaphore(
        name: SemaphoreName,
        value: SemaphoreValue,
        maximum: SemaphoreValue,
        discipline: QueuingDiscipline,
    ) -> Result<SemaphoreId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_SEMAPHORE", name);
        runtime.semaphores.admit(&name)?;
        ensure!(
            (0..=maximum).contains(&value) && maximum <= MAX_SEMAPHORE_VALUE,
            InvalidParam,
            "it needs 0 <= value ({value}) <= maximum ({maximum}) <= {MAX_SEMAPHORE_VALUE}"
        );
        runtime.require_start_up()?;
        runtime.semaphores.add(
            name,
            Semaphore { value, maximum, waiters: WaitQueue::new(Resource::Other, discipline)? },
        )
    }

    fn wait_semaphore(id: SemaphoreId, time_out: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        let (index, timeout) = (runtime.semaphores.index_of(id)?, Timeout::new(time_out)?);
        let waiters = runtime.semaphores[index].waiters;
        let semaphore = &mut runtime.semaphores[index];
        if semaphore.value > 0 {
            semaphore.value -= 1;
            return Ok(());
        }
        runtime.wait_for(waiters, timeout, Message::default()).map(drop)
    }

    fn signal_semaphore(id: SemaphoreId) -> Result {
        let mut runtime = runtime::enter();
        let index = runtime.semaphores.index_of(id)?;
        let waiters = runtime.semaphores[index].waiters;
        if let Some(waiter) = runtime.first_waiter(waiters) {
            runtime.wake(waiter, Ok(Delivery::default()));
            return Ok(());
        }
        let semaphore = &mut runtime.semaphores[index];
        require(semaphore.value < semaphore.maximum, NoAction)?;
        semaphore.value += 1;
        Ok(())
    }

    fn get_semaphore_id(name: SemaphoreName) -> Result<SemaphoreId> {
        runtime::enter().semaphores.id_of(&name)
    }

    fn get_semaphore_status(id: SemaphoreId) -> Result<SemaphoreStatus> {
        let mut runtime = runtime::enter();
        let index = runtime.semaphores.index_of(id)?;
        let waiters = runtime.semaphores[index].waiters;
        Ok(SemaphoreStatus {
            current_value: runtime.semaphores[index].value,
            maximum_value: runtime.semaphores[index].maximum,
            waiting_processes: runtime.count_waiters(waiters),
        })
    }
}
