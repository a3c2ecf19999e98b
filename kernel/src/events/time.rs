//! `Get_Time` and `Get_Window_End`.

use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::{GetTime, GetWindowEnd};

use super::{Caller, Outcome};
use crate::OpenWindow;
use crate::hardware::Hardware;

impl<H: Hardware> Caller<'_, H> {
    #[inline(always)]
    pub(super) fn get_time(self, _: GetTime) -> Outcome {
        Ok(Reply::of(self.clock.time_at(self.hardware.now())))
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn get_window_end(&self, _: GetWindowEnd) -> Outcome {
        Ok(Reply::of(self.core.frame_start_ns + self.window.preempt_ns))
    }
}
