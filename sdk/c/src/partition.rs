//! The partition, time, schedules and memory blocks.

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::a653rs::bindings::{
    ApexMemoryBlockP2, ApexPartitionP4, ApexScheduleP2, ApexTimeP1, ApexTimeP4,
};
use bulkhead_sdk::{Bulkhead, info};

use crate::arguments::{Name, Out};
use crate::structs::{MemoryBlockStatus, PartitionStatus, ScheduleStatus};

services! {
    fn GET_PARTITION_STATUS(result: Out<PartitionStatus>) {
        let status = Bulkhead::get_partition_status();
        result.put(Ok(PartitionStatus {
            period: status.period,
            duration: status.duration,
            identifier: status.identifier as i32,
            lock_level: status.lock_level,
            operating_mode: status.operating_mode as u32,
            start_condition: status.start_condition as u32,
            num_assigned_cores: status.num_assigned_cores,
        }))
    }

    fn SET_PARTITION_MODE(mode: u32) {
        Bulkhead::set_partition_mode(mode.try_into().or(Err(InvalidParam))?)
    }

    fn GET_MY_PARTITION_ID(id: Out<i32>) {
        id.put(Ok(info::partition().identifier))
    }

    fn GET_TIME(now: Out<i64>) {
        now.put(Ok(Bulkhead::get_time()))
    }

    fn TIMED_WAIT(delay: i64) {
        Bulkhead::timed_wait(delay)
    }

    fn PERIODIC_WAIT() {
        Bulkhead::periodic_wait()
    }

    fn REPLENISH(budget: i64) {
        Bulkhead::replenish(budget)
    }

    fn SET_MODULE_SCHEDULE(id: i32) {
        Bulkhead::set_module_schedule(id.into())
    }

    fn GET_MODULE_SCHEDULE_STATUS(result: Out<ScheduleStatus>) {
        result.put(Bulkhead::get_module_schedule_status().map(|status| ScheduleStatus {
            time_of_last_schedule_switch: status.time_of_last_schedule_switch,
            current_schedule: status.current_schedule as i32,
            next_schedule: status.next_schedule as i32,
        }))
    }

    fn GET_MEMORY_BLOCK_STATUS(name: Name, result: Out<MemoryBlockStatus>) {
        result.put(Bulkhead::get_memory_block_status(name.read()).map(|status| MemoryBlockStatus {
            address: status.address,
            mode: status.mode as u32,
            size: status.size,
        }))
    }

    fn GET_MODULE_SCHEDULE_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_module_schedule_id(name.read()))
    }
}
