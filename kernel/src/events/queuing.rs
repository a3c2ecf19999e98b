//! The four events on queuing ports. None waits: a process that must, waits in its partition.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::{
    ClearQueuingPort, GetQueuingPortStatus, ReceiveQueuingMessage, SendQueuingMessage,
};
use bulkhead_abi::tables::PortKind;

use super::ports::Mode;
use super::{Caller, Outcome};
use crate::hardware::Hardware;
use crate::tables::Port;

impl<H: Hardware> Caller<'_, H> {
    #[inline(always)]
    pub(super) fn send_queuing_message(self, call: SendQueuingMessage) -> Outcome {
        let port = self.port(call.port)?;
        if !port.is(PortKind::OverwritingSource) && !port.is(PortKind::BlockingSource) {
            return Err(port.misuse(Mode::Queuing));
        }
        let buffer = self.outgoing(&port, call.buffer, call.length)?;
        let _sender = port.state().lock.try_lock().ok_or(ReturnCode::Again)?;
        let ring = port.ring();
        if queued_as_seen_by_sender(&port) == ring.capacity() {
            return Err(ReturnCode::NotAvailable);
        }
        ring.write(
            #[inline(always)]
            |slot| self.fill(&port.message(slot), buffer),
        );
        Ok(Reply::DONE)
    }

    #[inline(always)]
    pub(super) fn receive_queuing_message(self, call: ReceiveQueuingMessage) -> Outcome {
        let port = self.destination(call.port)?;
        let _receiver = port.state().lock.try_lock().ok_or(ReturnCode::Again)?;
        let deliver = |slot| self.deliver(&port, &port.message(slot), call.buffer, call.room);
        let (length, overflowed) = port.ring().receive(&port.state().received, deliver)?;
        let code = if overflowed { ReturnCode::InvalidConfig } else { ReturnCode::NoError };
        Ok(Reply::new(code, length, 0))
    }

    #[inline(always)]
    pub(super) fn get_queuing_port_status(self, call: GetQueuingPortStatus) -> Outcome {
        let port = self.port(call.port)?;
        if port.mode() != Mode::Queuing {
            Err(ReturnCode::InvalidParam)
        } else if port.is(PortKind::QueuingDestination) {
            Ok(Reply::of(port.ring().queued(&port.state().received)))
        } else {
            Ok(Reply::of(queued_as_seen_by_sender(&port)))
        }
    }

    #[inline(always)]
    pub(super) fn clear_queuing_port(self, call: ClearQueuingPort) -> Outcome {
        let port = self.destination(call.port)?;
        let _receiver = port.state().lock.try_lock().ok_or(ReturnCode::Again)?;
        port.ring().clear(&port.state().received);
        Ok(Reply::DONE)
    }

    #[inline(always)]
    fn destination(self, number: u64) -> Result<Port, ReturnCode> {
        let port = self.port(number)?;
        if port.is(PortKind::QueuingDestination) {
            Ok(port)
        } else {
            Err(port.misuse(Mode::Queuing))
        }
    }
}

/// To the sender of an overwriting queue it is always empty: the tables do not even say where the
/// receiver's state is.
fn queued_as_seen_by_sender(port: &Port) -> u64 {
    port.receiver_state().map_or(0, |receiver| port.ring().queued(&receiver.received))
}
