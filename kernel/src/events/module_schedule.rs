//! `Set_Module_Schedule` and `Get_Module_Schedule_Status`.
//!
//! A request names the instant at which it takes effect, so cores agree without waiting for one
//! another, and one that is late still lands on the same frames.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::limits::MAX_SCHEDULES;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::{GetModuleScheduleStatus, SetModuleSchedule};

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;

/// From this instant on, that schedule. One word, in which later plans compare greater.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Plan(u64);

impl Plan {
    fn new(start_ns: u64, schedule: u64) -> Self {
        Self(start_ns * MAX_SCHEDULES as u64 + schedule)
    }

    pub fn start_ns(self) -> u64 {
        self.0 / MAX_SCHEDULES as u64
    }

    pub fn schedule(self) -> usize {
        self.0 as usize % MAX_SCHEDULES
    }
}

#[derive(Default)]
#[repr(C)]
pub struct Plans {
    pub(crate) requested: AtomicU64,
    /// The plan that `requested` will replace, for a core that has not got as far as that one.
    pub(crate) previous: AtomicU64,
}

impl Plans {
    /// The plan for the frame that starts at `frame_start_ns`, if it is not `current`.
    #[inline(always)]
    pub fn news(&self, current: Plan, frame_start_ns: u64) -> Option<Plan> {
        let requested = Plan(self.requested.load(Acquire));
        if requested == current {
            return None;
        }
        let due = if requested.start_ns() <= frame_start_ns { requested.0 } else { 0 };
        Some(Plan(due.max(self.previous.load(Acquire)))).filter(|&plan| plan != current)
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn set_module_schedule(&self, call: SetModuleSchedule) -> Outcome {
        if self.partition.may_set_schedule == 0 {
            return Err(ReturnCode::InvalidConfig);
        }
        if call.schedule >= self.core.kernel.tables.schedules.length {
            return Err(ReturnCode::InvalidParam);
        }
        let frame_end_ns = self.core.frame_start_ns + self.core.major_frame_ns;
        self.core.kernel.plans.previous.fetch_max(self.core.plan.0, AcqRel);
        self.core.kernel.plans.requested.store(Plan::new(frame_end_ns, call.schedule).0, Release);
        Ok(Reply::DONE)
    }

    pub(super) fn get_module_schedule_status(&self, _: GetModuleScheduleStatus) -> Outcome {
        let (current, requested) =
            (self.core.plan, Plan(self.core.kernel.plans.requested.load(Acquire)));
        let next =
            if requested.start_ns() > self.core.frame_start_ns { requested } else { current };
        let schedules = (current.schedule() | next.schedule() << 16) as u32;
        Ok(Reply::new(ReturnCode::NoError, schedules, self.core.switched_at_ns))
    }
}
