//! Processes.

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::a653rs::bindings::{
    ApexProcessAttribute, ApexProcessP1, ApexProcessP4, Deadline,
};

use crate::arguments::{NO_ENTRY, Name, Out, valid};
use crate::structs::{Attributes, ProcessStatus};

#[unsafe(no_mangle)]
extern "C" fn STOP_SELF() {
    Bulkhead::stop_self();
}

services! {
    fn CREATE_PROCESS(attributes: Option<&Attributes>, id: Out<i32>) {
        let call = "CREATE_PROCESS";
        let attributes = valid(attributes, InvalidParam, call, "the attributes are null")?;
        let deadline = [Deadline::Soft, Deadline::Hard].get(attributes.deadline as usize).cloned();
        id.put_id(Bulkhead::create_process(&ApexProcessAttribute {
            period: attributes.period,
            time_capacity: attributes.time_capacity,
            entry_point: valid(attributes.entry_point, InvalidParam, call, NO_ENTRY)?,
            stack_size: attributes.stack_size,
            base_priority: attributes.base_priority,
            deadline: valid(deadline, InvalidParam, call, "its deadline is neither SOFT nor HARD")?,
            name: attributes.name,
        }))
    }

    fn SET_PRIORITY(id: i32, priority: i32) {
        Bulkhead::set_priority(id.into(), priority)
    }

    fn SUSPEND_SELF(time_out: i64) {
        Bulkhead::suspend_self(time_out)
    }

    fn SUSPEND(id: i32) {
        Bulkhead::suspend(id.into())
    }

    fn RESUME(id: i32) {
        Bulkhead::resume(id.into())
    }

    fn STOP(id: i32) {
        Bulkhead::stop(id.into())
    }

    fn START(id: i32) {
        Bulkhead::start(id.into())
    }

    fn DELAYED_START(id: i32, delay: i64) {
        Bulkhead::delayed_start(id.into(), delay)
    }

    fn LOCK_PREEMPTION(level: Out<i32>) {
        level.put(Bulkhead::lock_preemption())
    }

    fn UNLOCK_PREEMPTION(level: Out<i32>) {
        level.put(Bulkhead::unlock_preemption())
    }

    fn GET_MY_ID(id: Out<i32>) {
        id.put_id(Bulkhead::get_my_id())
    }

    fn GET_PROCESS_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_process_id(name.read()))
    }

    fn GET_PROCESS_STATUS(id: i32, result: Out<ProcessStatus>) {
        result.put(Bulkhead::get_process_status(id.into()).map(|status| ProcessStatus {
            deadline_time: status.deadline_time,
            current_priority: status.current_priority,
            process_state: status.process_state as u32,
            attributes: Attributes {
                period: status.attributes.period,
                time_capacity: status.attributes.time_capacity,
                entry_point: Some(status.attributes.entry_point),
                stack_size: status.attributes.stack_size,
                base_priority: status.attributes.base_priority,
                deadline: status.attributes.deadline as u32,
                name: status.attributes.name,
            },
        }))
    }

    fn INITIALIZE_PROCESS_CORE_AFFINITY(id: i32, core: i32) {
        Bulkhead::initialize_process_core_affinity(id.into(), core)
    }

    fn GET_MY_PROCESSOR_CORE_ID(core: Out<i32>) {
        core.put(Ok(Bulkhead::get_my_processor_core_id()))
    }

    fn GET_MY_INDEX(index: Out<i32>) {
        index.put(Bulkhead::get_my_index())
    }
}
