//! Partition management.

use a653rs::bindings::ErrorReturnCode::{InvalidMode, NoAction};
use a653rs::bindings::{ApexPartitionP4, ApexPartitionStatus, OperatingMode};
use bulkhead_abi::codes::Recovery;

use super::require;
use super::schedule::Timetable;
use crate::{Bulkhead, Console, Result, health, info, runtime};

impl ApexPartitionP4 for Bulkhead {
    fn get_partition_status() -> ApexPartitionStatus {
        let (partition, timetable) = (info::partition(), Timetable::current());
        let runtime = runtime::enter();
        ApexPartitionStatus {
            period: timetable.period() as i64,
            duration: timetable.schedule.duration_ns as i64,
            identifier: partition.identifier.into(),
            lock_level: if runtime.is_normal() { runtime.preemption_lock.count } else { 1 },
            operating_mode: runtime::mode(),
            start_condition: runtime.start_condition,
            num_assigned_cores: partition.vcpus,
        }
    }

    fn set_partition_mode(mode: OperatingMode) -> Result {
        let current = runtime::mode();
        match mode {
            OperatingMode::Idle => health::change_mode(Recovery::Stop),
            OperatingMode::ColdStart => health::change_mode(Recovery::ColdStart),
            OperatingMode::WarmStart => {
                require(current != OperatingMode::ColdStart, InvalidMode)?;
                health::change_mode(Recovery::WarmStart)
            }
            OperatingMode::Normal => {
                require(current != OperatingMode::Normal, NoAction)?;
                Console::flush();
                runtime::enter().begin_normal_mode()
            }
        }
    }
}
