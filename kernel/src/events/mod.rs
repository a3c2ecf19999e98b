//! The kernel's events. Each has the name that it has in the π-Core model.

pub mod core_init;
mod devices;
mod health;
mod module_schedule;
mod ports;
mod print;
mod queuing;
mod sampling;
pub mod schedule;
mod upcall;

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::{Reply, Service};

use crate::OpenWindow;
use crate::clock::Clock;
use crate::hardware::Hardware;
use crate::tables::Partition;

type Outcome = Result<Reply, ReturnCode>;

/// All that a direct service knows of its caller.
#[derive(Clone, Copy)]
pub struct Caller<'a, H> {
    pub hardware: H,
    pub partition: &'a Partition,
    pub clock: &'a Clock,
}

impl<H: Hardware> Caller<'_, H> {
    /// Runs a direct service.
    #[inline(always)]
    pub fn serve(self, number: u64, [port, address, length]: [u64; 3]) -> Reply {
        trace!(self.mark_call(number, [port, address, length]));
        let outcome = match Service::from_number(number) {
            Some(Service::GetTime) => Ok(self.get_time()),
            Some(Service::WriteSamplingMessage) => {
                self.write_sampling_message(port, address, length)
            }
            Some(Service::ReadSamplingMessage) => self.read_sampling_message(port, address, length),
            Some(Service::SendQueuingMessage) => self.send_queuing_message(port, address, length),
            Some(Service::ReceiveQueuingMessage) => {
                self.receive_queuing_message(port, address, length)
            }
            Some(Service::GetQueuingPortStatus) => self.get_queuing_port_status(port),
            Some(Service::ClearQueuingPort) => self.clear_queuing_port(port),
            _ => Err(ReturnCode::InvalidParam),
        };
        trace!(self.mark_return(outcome.unwrap_or_else(Reply::from)));
        outcome.unwrap_or_else(Reply::from)
    }

    fn get_time(self) -> Reply {
        Reply::of(self.clock.time_at(self.hardware.now()))
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    /// Runs any other service.
    #[inline(never)]
    pub(crate) fn serve(&mut self, number: u64) {
        let [first, second, third, ..] = self.context.frame.x;
        let outcome = match Service::from_number(number) {
            Some(Service::Print) => self.print(first, second),
            Some(Service::SetUpcall) => self.set_upcall(first, second, third != 0),
            Some(Service::SetTimer) => Ok(self.set_timer(first)),
            Some(Service::Resume) => self.resume(first, second),
            Some(Service::Wait) => Ok(self.wait(first)),
            Some(Service::SignalVcpu) => self.signal_vcpu(first),
            Some(Service::EnableInterrupt) => self.enable_interrupt(first),
            Some(Service::SetPartitionMode) => self.set_partition_mode(first),
            Some(Service::RaiseError) => self.raise_error(first, second, third),
            Some(Service::SetModuleSchedule) => self.set_module_schedule(first),
            Some(Service::GetModuleScheduleStatus) => Ok(self.get_module_schedule_status()),
            Some(Service::GetWindowEnd) => Ok(self.get_window_end()),
            _ => {
                // Blame the `svc` itself, not the instruction after it.
                self.context.frame.pc = self.context.frame.pc.wrapping_sub(4);
                return self.fault(ErrorCode::IllegalRequest, self.context.frame.pc);
            }
        };
        self.reply(outcome.unwrap_or_else(Reply::from));
    }

    fn get_window_end(&self) -> Reply {
        Reply::of(self.core.frame_start_ns + self.window.preempt_ns)
    }
}
