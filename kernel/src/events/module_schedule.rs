//! `Set_Module_Schedule` and `Get_Module_Schedule_Status`.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::{GetModuleScheduleStatus, SetModuleSchedule};

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::plans::Plan;

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn set_module_schedule(&self, call: SetModuleSchedule) -> Outcome {
        if self.partition.may_set_schedule == 0 {
            return Err(ReturnCode::InvalidConfig);
        }
        if call.schedule >= self.core.kernel.tables.schedules.length {
            return Err(ReturnCode::InvalidParam);
        }
        let frame_end_ns = self.core.frame_start_ns + self.core.major_frame_ns;
        self.core.kernel.plans.request(self.core.plan, Plan::new(frame_end_ns, call.schedule));
        Ok(Reply::DONE)
    }

    pub(super) fn get_module_schedule_status(&self, _: GetModuleScheduleStatus) -> Outcome {
        let (current, requested) = (self.core.plan, self.core.kernel.plans.requested());
        let next =
            if requested.start_ns() > self.core.frame_start_ns { requested } else { current };
        let schedules = (current.schedule() | next.schedule() << 16) as u32;
        Ok(Reply::new(ReturnCode::NoError, schedules, self.core.switched_at_ns))
    }
}
