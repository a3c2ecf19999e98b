//! Partition management.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidMode, NoAction};
use a653rs::bindings::{ApexPartitionP4, ApexPartitionStatus, OperatingMode};
use bulkhead_abi::codes::Recovery;

use super::require;
use super::schedule::Timetable;
use crate::runtime::process::{MAIN, State};
use crate::runtime::{self, upcall};
use crate::vcpu::Vcpu;
use crate::{Bulkhead, Console, Result, health, info};

impl ApexPartitionP4 for Bulkhead {
    fn get_partition_status() -> ApexPartitionStatus {
        let (partition, timetable) = (info::partition(), Timetable::current());
        let runtime = runtime::enter();
        ApexPartitionStatus {
            period: timetable.period() as i64,
            duration: timetable.schedule.duration_ns as i64,
            identifier: partition.identifier.into(),
            lock_level: if runtime.is_normal() { runtime.preemption_lock.count } else { 1 },
            operating_mode: runtime.mode,
            start_condition: runtime.start_condition,
            num_assigned_cores: partition.vcpus,
        }
    }

    fn set_partition_mode(mode: OperatingMode) -> Result {
        let current = runtime::enter().mode;
        match mode {
            OperatingMode::Idle => health::change_mode(Recovery::Stop),
            OperatingMode::ColdStart => health::change_mode(Recovery::ColdStart),
            OperatingMode::WarmStart => {
                require(current != OperatingMode::ColdStart, InvalidMode)?;
                health::change_mode(Recovery::WarmStart)
            }
            OperatingMode::Normal => {
                require(current != OperatingMode::Normal, NoAction)?;
                enter_normal_mode()
            }
        }
    }
}

/// `main` ends here. Its stack is kept, since processes may have been given pointers into it.
fn enter_normal_mode() -> ! {
    Console::flush();
    let mut runtime = runtime::enter();
    runtime.mode = OperatingMode::Normal;
    runtime.processes[MAIN].state = State::Dormant;
    runtime.running[0] = None;
    runtime.release_started();
    // The signals start the other virtual CPUs. This one's waits until it takes upcalls.
    runtime.unsettle_all();
    drop(runtime);
    // SAFETY: the frame is this virtual CPU's, and the lock has been let go.
    unsafe { upcall::run_processes(Vcpu::current().upcall_frame.load(Relaxed)) }
}
