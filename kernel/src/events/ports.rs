//! The steps that sampling and queuing ports have in common.

use core::sync::atomic::Ordering::Relaxed;

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::limits::SHORT_MESSAGE_SIZE;
use bulkhead_abi::tables::PortKind;

use super::Caller;
use crate::hardware::Hardware;
use crate::tables::{Message, Port};
use crate::user_memory::{Readable, Writable};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Sampling,
    Queuing,
}

impl Port {
    pub(super) fn is(&self, kind: PortKind) -> bool {
        self.kind == kind as u32
    }

    pub(super) fn mode(&self) -> Mode {
        let samples = self.is(PortKind::SamplingSource) || self.is(PortKind::SamplingDestination);
        if samples { Mode::Sampling } else { Mode::Queuing }
    }

    /// The code for using this port in a way that its kind does not allow.
    pub(super) fn misuse(&self, mode: Mode) -> ReturnCode {
        if self.mode() == mode { ReturnCode::InvalidMode } else { ReturnCode::InvalidParam }
    }
}

impl<H: Hardware> Caller<'_, H> {
    /// A number only ever indexes the caller's own table, so there is no owner to check.
    #[inline(always)]
    pub(super) fn port(self, number: u64) -> Result<Port, ReturnCode> {
        self.hardware
            .pick(self.partition.ports(), number)
            .map(Port::load)
            .ok_or(ReturnCode::InvalidParam)
    }

    #[inline(always)]
    pub(super) fn outgoing(
        self,
        port: &Port,
        address: u64,
        length: u64,
    ) -> Result<Readable, ReturnCode> {
        if length > port.max_message_size.into() {
            let is_negative = length.cast_signed() < 0;
            return Err(if is_negative {
                ReturnCode::InvalidParam
            } else {
                ReturnCode::InvalidConfig
            });
        }
        let buffer = Readable::check(self.partition, address, length)?;
        self.check_time_to_copy(length)?;
        Ok(buffer)
    }

    /// A long copy waits for the caller's next window, unless it is sure to end within this one.
    #[inline(always)]
    fn check_time_to_copy(self, length: u64) -> Result<(), ReturnCode> {
        if length > SHORT_MESSAGE_SIZE as u64 && self.hardware.now() >= self.clock.cutoff {
            trace!(self.mark_put_off());
            return Err(ReturnCode::Again);
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn fill(self, message: &Message, from: Readable) {
        message.length.store(from.length(), Relaxed);
        self.hardware.copy_in(from, message.words);
        trace!(self.mark_message(message, from.length()));
    }

    /// Returns the message's length. The slot may be changing, but any length ever stored fits it.
    #[inline(always)]
    pub(super) fn deliver(
        self,
        port: &Port,
        message: &Message,
        address: u64,
        room: u64,
    ) -> Result<u32, ReturnCode> {
        let length = message.length.load(Relaxed);
        // Signed, so that a negative room is too small.
        if length.cast_signed() > room.cast_signed() || length > port.max_message_size.into() {
            return Err(ReturnCode::InvalidParam);
        }
        let buffer = Writable::check(self.partition, address, length)?;
        self.check_time_to_copy(length)?;
        self.hardware.copy_out(message.words, buffer);
        trace!(self.mark_message(message, length));
        Ok(length as u32)
    }
}
