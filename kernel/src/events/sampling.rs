//! The three events on sampling ports.

use core::sync::atomic::Ordering::Relaxed;

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::{
    GetSamplingPortStatus, ReadSamplingMessage, WriteSamplingMessage,
};
use bulkhead_abi::tables::PortKind;

use super::ports::Mode;
use super::{Caller, Outcome};
use crate::clock::Ticks;
use crate::hardware::Hardware;

impl<H: Hardware> Caller<'_, H> {
    #[inline(always)]
    pub(super) fn write_sampling_message(self, call: WriteSamplingMessage) -> Outcome {
        let port = self.port(call.port)?;
        if !port.is(PortKind::SamplingSource) {
            return Err(port.misuse(Mode::Sampling));
        }
        let buffer = self.outgoing(&port, call.buffer, call.length)?;
        let _writer = port.state().lock.try_lock().ok_or(ReturnCode::Again)?;
        port.ring().write(
            #[inline(always)]
            |slot| {
                let message = port.message(slot);
                message.stamp.store(self.hardware.now().0, Relaxed);
                self.fill(&message, buffer);
            },
        );
        Ok(Reply::DONE)
    }

    #[inline(always)]
    pub(super) fn read_sampling_message(self, call: ReadSamplingMessage) -> Outcome {
        let port = self.port(call.port)?;
        if !port.is(PortKind::SamplingDestination) {
            return Err(port.misuse(Mode::Sampling));
        }
        let (length, stamp) = port.ring().read_newest(
            #[inline(always)]
            |slot| {
                let message = port.message(slot);
                let length = self.deliver(&port, &message, call.buffer, call.room)?;
                Ok((length, message.stamp.load(Relaxed)))
            },
        )?;
        let age = self.clock.ns_in(self.hardware.now().0.saturating_sub(stamp));
        Ok(Reply::new(ReturnCode::NoError, length, age))
    }

    #[inline(always)]
    pub(super) fn get_sampling_port_status(self, call: GetSamplingPortStatus) -> Outcome {
        let port = self.port(call.port)?;
        if port.mode() != Mode::Sampling {
            return Err(ReturnCode::InvalidParam);
        }
        let stamp = port.ring().read_newest(
            #[inline(always)]
            |slot| Ok(port.message(slot).stamp.load(Relaxed)),
        )?;
        Ok(Reply::of(self.clock.time_at(Ticks(stamp))))
    }
}
