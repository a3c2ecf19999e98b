//! Queuing ports. While no process waits on a channel, a send or a receive takes no lock and leaves
//! its checks to the kernel. Otherwise, or if the kernel refuses, a slower path makes each check in
//! its place and goes through the runtime. A shared channel takes the kernel's part in both.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, NotAvailable};
use a653rs::bindings::{
    ApexQueuingPortP1, ApexQueuingPortP4, ApexSystemTime, MessageRange, MessageSize, PortDirection,
    QueueOverflow, QueuingDiscipline, QueuingPortId, QueuingPortName, QueuingPortStatus,
};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Reply, Service};

use super::port::{self, Mode, Port, Route, SharedPort, ports};
use super::result_of;
use crate::memory::Message;
use crate::runtime::ports::transfer;
use crate::runtime::waiting::{Delivery, Outcome, Timeout};
use crate::shared::{End, Transfer, catch_up};
use crate::{Bulkhead, Result, heap, info, kernel, runtime};

const SEND: u16 = Service::SendQueuingMessage as u16;
const RECEIVE: u16 = Service::ReceiveQueuingMessage as u16;

/// A shorter time-out cannot end after the largest time until the system is 146 years old.
const SAFE_TIME_OUT: ApexSystemTime = 1 << 62;

/// Where a send or a receive goes first.
pub enum Way {
    Shared(SharedPort),
    Kernel(OpenQueue),
}

/// The port, unless the call has to take the slow path.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct OpenQueue(Option<&'static Port>);

#[inline(always)]
pub fn way<const SENDS: bool>(id: QueuingPortId, time_out: ApexSystemTime) -> Way {
    let shared = if SENDS { Route::SharedSend } else { Route::SharedReceive };
    let port = ports().get(port::index_of(id)).filter(|_| time_out < SAFE_TIME_OUT);
    match port.map(|port| (port, port.route())) {
        Some((port, route)) if route == shared as u8 => Way::Shared(SharedPort(port)),
        Some((_, route)) if route == Route::KernelQueuing as u8 => Way::Kernel(OpenQueue(port)),
        _ => Way::Kernel(OpenQueue(None)),
    }
}

#[inline(always)]
pub fn send(
    port: OpenQueue,
    id: QueuingPortId,
    message: Message,
    time_out: ApexSystemTime,
) -> Result {
    // SAFETY: the service only reads, and checks the buffer first.
    let sent = unsafe { at_once::<SEND>(port, id, |_| message) };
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
        unsafe { transfer(index, message, timeout) }
    });
    outcome.map(drop)
}

/// # Safety
/// The caller may write to the room, as far as the port's size, if that is mapped.
#[inline(always)]
pub unsafe fn receive(
    port: OpenQueue,
    id: QueuingPortId,
    time_out: ApexSystemTime,
    room: Message,
) -> Result<(MessageSize, QueueOverflow)> {
    // SAFETY: the caller's promise.
    unsafe {
        match at_once::<RECEIVE>(port, id, |port| fitted(room, port)) {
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
        unsafe { transfer(index, fitted(room, &ports()[index]), timeout) }
    });
    outcome.map(|delivery| (delivery.length, delivery.overflowed))
}

/// An error is for [`finish_send`].
#[inline(always)]
pub fn send_shared(port: SharedPort, message: Message) -> core::result::Result<(), u64> {
    match port.end().put_at_once::<false>(message) {
        Ok(false) if port.0.is_open(Route::SharedSend) => Ok(()),
        Ok(_) => Err(Reply::DONE.status),
        Err(code) => Err(Reply::from(code).status),
    }
}

/// An error is for [`finish_receive`].
///
/// # Safety
/// As for [`receive`].
#[inline(always)]
pub unsafe fn receive_shared(port: SharedPort, room: Message) -> core::result::Result<u32, u64> {
    // SAFETY: the caller's promise.
    match unsafe { port.end().receive_at_once(room) } {
        Ok((length, false)) if port.0.is_open(Route::SharedReceive) => Ok(length as u32),
        Ok((length, false)) => Err(Reply::new(ReturnCode::NoError, length as u32, 0).status),
        Ok((length, true)) => Err(Reply::new(ReturnCode::InvalidConfig, length as u32, 0).status),
        Err(code) => Err(Reply::from(code).status),
    }
}

#[cold]
#[inline(never)]
pub fn finish_send(
    port: SharedPort,
    message: Message,
    time_out: ApexSystemTime,
    status: u64,
) -> Result {
    catch_up();
    // SAFETY: a source only reads.
    match unsafe { retry(port, message, status) } {
        reply if reply.code() == 0 && port.0.is_open(Route::SharedSend) => Ok(()),
        reply => send_slowly(port.id(), message, time_out, reply),
    }
}

/// # Safety
/// As for [`receive`].
#[cold]
#[inline(never)]
pub unsafe fn finish_receive(
    port: SharedPort,
    time_out: ApexSystemTime,
    room: Message,
    status: u64,
) -> Result<(MessageSize, QueueOverflow)> {
    // SAFETY: the caller's promise.
    unsafe {
        let reply = retry(port, room, status);
        match delivery::<RECEIVE>(reply) {
            Some(it) if port.0.is_open(Route::SharedReceive) => Ok((it.length, it.overflowed)),
            _ => receive_slowly(port.id(), time_out, room, reply),
        }
    }
}

/// Makes a call in full if its quick form, which gave `status`, could not serve it.
unsafe fn retry(port: SharedPort, message: Message, status: u64) -> Reply {
    let reply = Reply { status, value: 0 };
    // SAFETY: the caller's promise.
    if reply.code() == ReturnCode::Again as u32 {
        unsafe { port.end().transfer(message) }
    } else {
        reply
    }
}

// The C binding has its own two, which also store the results.

#[inline(never)]
fn send_by_kernel(
    id: QueuingPortId,
    message: &[u8],
    time_out: ApexSystemTime,
    port: OpenQueue,
) -> Result {
    send(port, id, Message::of(message), time_out)
}

#[inline(never)]
fn receive_by_kernel(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    room: &mut [u8],
    port: OpenQueue,
) -> Result<(MessageSize, QueueOverflow)> {
    // SAFETY: the bytes are borrowed mutably.
    unsafe { receive(port, id, time_out, Message::room(room)) }
}

#[inline(always)]
fn fitted(room: Message, port: &Port) -> Message {
    Message { length: room.length.min(port.max_message_size as usize), ..room }
}

/// Calls the kernel if nobody waits on the channel. Returns a received message's length if that was
/// all there is to do, and otherwise the kernel's reply, which is `AGAIN` if it was not called.
#[inline(always)]
unsafe fn at_once<const SERVICE: u16>(
    port: OpenQueue,
    id: QueuingPortId,
    message: impl FnOnce(&Port) -> Message,
) -> core::result::Result<MessageSize, Reply> {
    let index = port::index_of(id);
    let port = port.0.ok_or(Reply::new(ReturnCode::Again, 0, 0))?;
    let Message { address, length } = message(port);
    // SAFETY: the caller's promise.
    let reply = unsafe { kernel::call::<SERVICE>(index as u64, address, length as u64) };
    if reply.code() == 0 && port.is_open(Route::KernelQueuing) {
        Ok(reply.detail())
    } else {
        Err(reply)
    }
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
        let reply = unsafe {
            match ports()[index].shared() {
                Some(end) => end.transfer(message),
                None => kernel::repeat::<SERVICE>(index as u64, message.address, length),
            }
        };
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
    match ports()[index].shared() {
        Some(end) => end.queued(),
        None => kernel::get_queuing_port_status(index).value as MessageRange,
    }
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
        let (route, transfer): (_, Transfer) = match direction {
            PortDirection::Source => (Route::SharedSend, End::send),
            PortDirection::Destination => (Route::SharedReceive, End::receive),
        };
        let end = info::shared_port(index).map(|shared| End::new(index, shared, transfer));
        let end = end.map(heap::reserve_value).transpose()?;
        runtime.add_port_queue(index, discipline)?;
        match end {
            Some(end) => ports()[index].open_shared(route, end),
            None => ports()[index].open(Route::KernelQueuing),
        }
        Ok(index as QueuingPortId + 1)
    }

    // With these two out of line, the wrappers of `a653rs` are small enough to be inlined, and convert
    // a constant time-out at compile time.
    #[inline(never)]
    fn send_queuing_message(id: QueuingPortId, bytes: &[u8], time_out: ApexSystemTime) -> Result {
        let message = Message::of(bytes);
        match way::<true>(id, time_out) {
            Way::Shared(port) => send_shared(port, message)
                .or_else(|status| finish_send(port, message, time_out, status)),
            Way::Kernel(port) => send_by_kernel(id, bytes, time_out, port),
        }
    }

    #[inline(never)]
    unsafe fn receive_queuing_message(
        id: QueuingPortId,
        time_out: ApexSystemTime,
        bytes: &mut [u8],
    ) -> Result<(MessageSize, QueueOverflow)> {
        let room = Message::room(bytes);
        match way::<false>(id, time_out) {
            // SAFETY: the bytes are borrowed mutably.
            Way::Shared(port) => unsafe {
                match receive_shared(port, room) {
                    Ok(length) => Ok((length, false)),
                    Err(status) => finish_receive(port, time_out, room, status),
                }
            },
            Way::Kernel(port) => receive_by_kernel(id, time_out, bytes, port),
        }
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
        let reply = match ports()[index].shared() {
            Some(end) => {
                end.clear();
                Reply::DONE
            }
            None => kernel::clear_queuing_port(index),
        };
        runtime.serve_channel(index);
        result_of(reply)
    }
}

impl ApexQueuingPortP1 for Bulkhead {
    fn get_queuing_port_id(name: QueuingPortName) -> Result<QueuingPortId> {
        Mode::Queuing.id_of(&name)
    }
}
