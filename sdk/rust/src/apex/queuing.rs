//! Queuing ports. While no process waits on a channel, a send or a receive takes no lock and leaves
//! its checks to the kernel. Otherwise, or if the kernel refuses, a slower path makes each check in
//! its place and goes through the runtime.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, NotAvailable};
use a653rs::bindings::{
    ApexQueuingPortP1, ApexQueuingPortP4, ApexSystemTime, MessageRange, MessageSize, PortDirection,
    QueueOverflow, QueuingDiscipline, QueuingPortId, QueuingPortName, QueuingPortStatus,
};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Reply, Service};

use super::port::{self, Mode, Port, ports};
use super::result_of;
use crate::memory::Message;
use crate::runtime::waiting::{Delivery, Outcome, Timeout};
use crate::{Bulkhead, Result, info, kernel, runtime};

const SEND: u16 = Service::SendQueuingMessage as u16;
const RECEIVE: u16 = Service::ReceiveQueuingMessage as u16;

/// A shorter time-out cannot end after the largest time until the system is 146 years old.
const SAFE_TIME_OUT: ApexSystemTime = 1 << 62;

#[inline(always)]
pub fn send(id: QueuingPortId, message: Message, time_out: ApexSystemTime) -> Result {
    // SAFETY: the service only reads, and checks the buffer first.
    let sent = unsafe { at_once::<SEND>(id, time_out, |_| message) };
    sent.map(drop).or_else(|reply| send_slowly(id, message, time_out, reply))
}

#[cold]
#[inline(never)]
fn send_slowly(
    id: QueuingPortId,
    message: Message,
    time_out: ApexSystemTime,
    first: Reply,
) -> Result {
    let outcome = conclude::<SEND>(id, time_out, first).unwrap_or_else(|| {
        let (index, timeout) = (Mode::Queuing.source(id, message)?, Timeout::new(time_out)?);
        // SAFETY: a source port only reads.
        unsafe { runtime::enter().transfer(index, message, timeout) }
    });
    outcome.map(drop)
}

/// # Safety
/// The caller may write to the room, as far as the port's size, if that is mapped.
#[inline(always)]
pub unsafe fn receive(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    room: Message,
) -> Result<(MessageSize, QueueOverflow)> {
    // SAFETY: the caller's promise.
    unsafe {
        match at_once::<RECEIVE>(id, time_out, |port| fitted(room, port)) {
            Ok(length) => Ok((length, false)),
            Err(reply) => receive_slowly(id, time_out, room, reply),
        }
    }
}

#[cold]
#[inline(never)]
unsafe fn receive_slowly(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    room: Message,
    first: Reply,
) -> Result<(MessageSize, QueueOverflow)> {
    let outcome = conclude::<RECEIVE>(id, time_out, first).unwrap_or_else(|| {
        let (index, timeout) = (Mode::Queuing.destination(id)?, Timeout::new(time_out)?);
        // SAFETY: the caller's promise.
        unsafe { runtime::enter().transfer(index, fitted(room, &ports()[index]), timeout) }
    });
    outcome.map(|delivery| (delivery.length, delivery.overflowed))
}

#[inline(always)]
fn fitted(room: Message, port: &Port) -> Message {
    Message { length: room.length.min(port.max_message_size as usize), ..room }
}

/// Calls the kernel if nobody waits on the channel. Returns a received message's length if that was
/// all there is to do, and otherwise the kernel's reply, which is `AGAIN` if it was not called.
#[inline(always)]
unsafe fn at_once<const SERVICE: u16>(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    message: impl FnOnce(&Port) -> Message,
) -> core::result::Result<MessageSize, Reply> {
    let index = port::index_of(id);
    let port = ports().get(index).filter(|port| port.is_open_queue() && time_out < SAFE_TIME_OUT);
    let port = port.ok_or(Reply::new(ReturnCode::Again, 0, 0))?;
    let Message { address, length } = message(port);
    // SAFETY: the caller's promise.
    let reply = unsafe { kernel::call::<SERVICE>(index as u64, address, length as u64) };
    if reply.code() == 0 && port.is_open_queue() { Ok(reply.detail()) } else { Err(reply) }
}

/// What the first attempt came to, or `None` if it changed nothing and the call has to be made again.
fn conclude<const SERVICE: u16>(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    first: Reply,
) -> Option<Outcome> {
    let Some(delivery) = delivery::<SERVICE>(first) else {
        let gives_up = first.code() == ReturnCode::NotAvailable as u32 && time_out == 0;
        return gives_up.then_some(Err(NotAvailable));
    };
    // A process may have begun to wait on the channel while the caller was on its way to the kernel.
    runtime::enter().serve_channel(port::index_of(id));
    Some(Ok(delivery))
}

/// `None` unless a message went through.
#[inline(always)]
fn delivery<const SERVICE: u16>(reply: Reply) -> Option<Delivery> {
    let overflowed = SERVICE == RECEIVE && reply.code() == ReturnCode::InvalidConfig as u32;
    (reply.code() == 0 || overflowed).then(|| Delivery { length: reply.detail(), overflowed })
}

/// Sends or receives one message without waiting, as the port's direction has it. With [`queued`],
/// this is all that the runtime knows of a channel.
///
/// # Safety
/// The caller may write to the room for a message that it receives, if that is mapped.
pub(crate) unsafe fn attempt(index: usize, message: Message) -> Outcome {
    unsafe fn repeat<const SERVICE: u16>(index: usize, message: Message) -> Outcome {
        let length = message.length as u64;
        // SAFETY: the caller's promise.
        let reply = unsafe { kernel::repeat::<SERVICE>(index as u64, message.address, length) };
        delivery::<SERVICE>(reply).map_or_else(|| result_of(reply).and(Err(NotAvailable)), Ok)
    }
    // SAFETY: the caller's promise.
    unsafe {
        match port::direction(index) {
            PortDirection::Source => repeat::<SEND>(index, message),
            PortDirection::Destination => repeat::<RECEIVE>(index, message),
        }
    }
}

/// How many messages the channel holds, as far as this port may know.
pub(crate) fn queued(index: usize) -> MessageRange {
    kernel::get_queuing_port_status(index).value as MessageRange
}

impl ApexQueuingPortP4 for Bulkhead {
    fn create_queuing_port(
        name: QueuingPortName,
        max_message_size: MessageSize,
        max_messages: MessageRange,
        direction: PortDirection,
        discipline: QueuingDiscipline,
    ) -> Result<QueuingPortId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_QUEUING_PORT", name);
        let index = Mode::Queuing.admit(&name, max_message_size, direction)?;
        ensure!(
            info::ports()[index].max_messages == max_messages,
            InvalidConfig,
            "the program asks for {max_messages} messages, and system.toml says {}",
            info::ports()[index].max_messages
        );
        runtime.require_start_up()?;
        runtime.add_port_queue(index, discipline)?;
        Ok(index as QueuingPortId + 1)
    }

    #[inline(always)]
    fn send_queuing_message(id: QueuingPortId, message: &[u8], time_out: ApexSystemTime) -> Result {
        send(id, Message::of(message), time_out)
    }

    #[inline(always)]
    unsafe fn receive_queuing_message(
        id: QueuingPortId,
        time_out: ApexSystemTime,
        room: &mut [u8],
    ) -> Result<(MessageSize, QueueOverflow)> {
        // SAFETY: the bytes are borrowed mutably.
        unsafe { receive(id, time_out, Message::room(room)) }
    }

    fn get_queuing_port_status(id: QueuingPortId) -> Result<QueuingPortStatus> {
        let index = Mode::Queuing.created(id)?;
        let (nb_message, waiting_processes) = runtime::enter().port_status(index);
        let configured = &info::ports()[index];
        Ok(QueuingPortStatus {
            // The channel may hold more than this end was declared with.
            nb_message: nb_message.min(configured.max_messages),
            max_nb_message: configured.max_messages,
            max_message_size: configured.max_message_size,
            port_direction: port::direction(index),
            waiting_processes,
        })
    }

    fn clear_queuing_port(id: QueuingPortId) -> Result {
        let index = Mode::Queuing.destination(id)?;
        let mut runtime = runtime::enter();
        runtime.collect_all(index);
        let reply = kernel::clear_queuing_port(index);
        runtime.serve_channel(index);
        result_of(reply)
    }
}

impl ApexQueuingPortP1 for Bulkhead {
    fn get_queuing_port_id(name: QueuingPortName) -> Result<QueuingPortId> {
        Mode::Queuing.id_of(&name)
    }
}
