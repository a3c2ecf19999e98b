//! `Run_Guest`. The guest's CPU goes from the monitor's memory into the core and back within this one
//! event, so no other event, and no other partition, ever finds any of it there.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::guest::{Exit, GuestCpu};
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::RunGuest;

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::user_memory::Writable;

impl<H: Hardware> OpenWindow<'_, H> {
    /// The timer is already set for the end of the window, and any interrupt ends the guest's run. It
    /// is left pending, and dealt with on the way back to the monitor.
    #[inline(never)]
    pub(super) fn run_guest(&mut self, call: RunGuest) -> Outcome {
        if self.partition.guest_address_space == 0 {
            return Err(ReturnCode::InvalidConfig);
        }
        let record = Writable::check(self.partition, call.registers, size_of::<GuestCpu>() as u64)?;
        if self.context.causes != 0 {
            let causes = core::mem::take(&mut self.context.causes);
            return Ok(Reply::new(ReturnCode::NoError, Exit::Causes as u32, causes));
        }
        let window_end = self.core.frame_start_ns + self.window.preempt_ns;
        let (space, vcpu) = (self.partition.guest_address_space, self.window.vcpu);
        let exit = self.hardware.with_copy_of(record, |cpu| {
            if !cpu.is_valid() {
                return Err(ReturnCode::InvalidParam);
            }
            // The way out of a guest fits the shortest margin, but the way in and out does not.
            if self.is_past_cutoff() {
                return Ok(Exit::Interrupt);
            }
            let is_new_window = core::mem::replace(&mut cpu.window_end, window_end) != window_end;
            Ok(self.hardware.run_guest(cpu, space, vcpu, is_new_window))
        })?;
        Ok(Reply::new(ReturnCode::NoError, exit as u32, 0))
    }
}
