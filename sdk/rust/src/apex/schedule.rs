//! Multiple module schedules.

use a653rs::bindings::ErrorReturnCode::InvalidConfig;
use a653rs::bindings::{ApexScheduleP2, ApexScheduleStatus, ScheduleId, ScheduleName};
use bulkhead_abi::info::ScheduleInfo;

use super::result_of;
use crate::{Bulkhead, Result, info, kernel};

/// The partition's periods under the schedule that is running.
#[derive(Clone, Copy)]
pub struct Timetable {
    pub schedule: &'static ScheduleInfo,
    /// When that schedule began.
    pub start: u64,
}

impl Timetable {
    pub fn current() -> Self {
        if let [schedule] = info::schedules() {
            return Self { schedule, start: 0 };
        }
        let status = kernel::get_module_schedule_status();
        Self { schedule: &info::schedules()[status.detail() as u16 as usize], start: status.value }
    }

    pub fn period(&self) -> u64 {
        self.schedule.period_ns.max(1)
    }

    /// The first point, at `time` or after it, at which periodic processes are released.
    pub fn period_start_from(&self, time: u64) -> u64 {
        let first = self.start + self.schedule.offset_ns;
        first + time.saturating_sub(first).next_multiple_of(self.period())
    }

    /// Where a release point of this timetable falls in a later one: at the first there that is not
    /// before the start of its period here.
    pub fn carry_over(&self, release: u64, later: &Self) -> u64 {
        later.period_start_from(release.saturating_sub(self.schedule.offset_ns % self.period()))
    }

    /// The end of the major frame that `time` is in.
    pub fn frame_end(&self, time: u64) -> u64 {
        let frame = self.schedule.major_frame_ns;
        self.start + (time.saturating_sub(self.start) / frame + 1) * frame
    }
}

/// Whether a virtual CPU has no window in the current schedule, nor in the next.
pub fn leaves_out(vcpu: usize) -> bool {
    if info::schedules().len() == 1 {
        return false;
    }
    let detail = kernel::get_module_schedule_status().detail();
    let vcpus = |schedule: u32| info::partition().scheduled_vcpus[schedule as u16 as usize];
    (vcpus(detail) | vcpus(detail >> 16)) >> vcpu & 1 == 0
}

impl ApexScheduleP2 for Bulkhead {
    fn set_module_schedule(id: ScheduleId) -> Result {
        result_of(kernel::set_module_schedule(id.wrapping_sub(1) as usize))
    }

    fn get_module_schedule_status() -> Result<ApexScheduleStatus> {
        let status = kernel::get_module_schedule_status();
        Ok(ApexScheduleStatus {
            time_of_last_schedule_switch: status.value as i64,
            current_schedule: ScheduleId::from(status.detail() as u16) + 1,
            next_schedule: ScheduleId::from(status.detail() >> 16) + 1,
        })
    }

    fn get_module_schedule_id(name: ScheduleName) -> Result<ScheduleId> {
        let names = info::schedules().iter().map(|schedule| &schedule.name);
        let index = info::position(names, info::text(&name)).ok_or(InvalidConfig)?;
        Ok(index as ScheduleId + 1)
    }
}
