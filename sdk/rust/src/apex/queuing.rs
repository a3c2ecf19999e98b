//! Queuing ports. The kernel never blocks and never tells one partition of another's doings, so the
//! scheduler tries again on behalf of the processes that wait.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, NotAvailable};
use a653rs::bindings::{
    ApexQueuingPortP1, ApexQueuingPortP4, ApexSystemTime, MessageRange, MessageSize, PortDirection,
    QueueOverflow, QueuingDiscipline, QueuingPortId, QueuingPortName, QueuingPortStatus,
};
use bulkhead_abi::service::{NEVER, Service};

use super::port::{self, Mode, ports};
use super::{require, result_of};
use crate::memory::Message;
use crate::runtime::process::{Process, State};
use crate::runtime::waiting::{Delivery, Outcome, Resource, Timeout, Wait};
use crate::runtime::{self, Runtime};
use crate::{Bulkhead, Result, info, kernel};

/// While a port's other end runs on another core, the port is tried again after this fraction of
/// the wait so far, within these bounds. A busy channel stays quick, and a quiet one leaves the core
/// to other processes or asleep.
const POLL_FRACTION: u64 = 16;
const SHORTEST_POLL_NS: u64 = 20_000;
const LONGEST_POLL_NS: u64 = 500_000;

pub fn send(id: QueuingPortId, message: Message, time_out: ApexSystemTime) -> Result {
    let index = Mode::Queuing.source(id, message)?;
    // SAFETY: a source port only reads.
    unsafe { transfer(index, message, time_out) }.map(drop)
}

/// # Safety
/// The caller may write to the room, as far as the port's size, if that is mapped.
pub unsafe fn receive(
    id: QueuingPortId,
    time_out: ApexSystemTime,
    room: Message,
) -> Result<(MessageSize, QueueOverflow)> {
    let index = Mode::Queuing.destination(id)?;
    let length = room.length.min(ports()[index].max_message_size as usize);
    // SAFETY: the caller's promise.
    let delivery = unsafe { transfer(index, Message { length, ..room }, time_out) }?;
    Ok((delivery.length, delivery.overflowed))
}

/// Sends or receives, as the port's direction has it.
unsafe fn transfer(index: usize, message: Message, time_out: ApexSystemTime) -> Outcome {
    let timeout = Timeout::new(time_out)?;
    let mut runtime = runtime::enter();
    runtime.serve_ports();
    let outcome = if runtime.port_waiters > 0 && runtime.count_waiters(Resource::Port(index)) > 0 {
        Err(NotAvailable)
    } else {
        // SAFETY: the caller's promise.
        unsafe { attempt(index, message) }
    };
    if let Err(NotAvailable) = outcome {
        return runtime.wait_for(Resource::Port(index), timeout, message);
    }
    // The other end may be in this partition.
    runtime.serve_ports();
    outcome
}

unsafe fn attempt(index: usize, message: Message) -> Outcome {
    const SEND: u16 = Service::SendQueuingMessage as u16;
    const RECEIVE: u16 = Service::ReceiveQueuingMessage as u16;
    let (port, length) = (index as u64, message.length as u64);
    if port::direction(index) == PortDirection::Source {
        // SAFETY: the service only reads, and checks the buffer first.
        let reply = unsafe { kernel::repeat::<SEND>(port, message.address, length) };
        return result_of(reply).map(|()| Delivery::default());
    }
    // SAFETY: the caller's promise.
    let reply = unsafe { kernel::repeat::<RECEIVE>(port, message.address, length) };
    match result_of(reply) {
        Ok(()) => Ok(Delivery::of(reply.detail())),
        Err(InvalidConfig) => Ok(Delivery { length: reply.detail(), overflowed: true }),
        Err(error) => Err(error),
    }
}

fn awaited_port(process: &Process) -> Option<usize> {
    match process.state {
        State::Waiting(Wait::For(Resource::Port(index))) => Some(index),
        _ => None,
    }
}

impl Runtime {
    /// Completes every send and receive that is waiting and now can be.
    #[inline]
    pub(crate) fn serve_ports(&mut self) {
        // Where both ends are in this partition, serving one can let the other through.
        while self.port_waiters > 0 && self.serve_ports_once() {}
    }

    fn serve_ports_once(&mut self) -> bool {
        let waiters = self.port_waiters;
        for process in 0..self.processes.len() {
            let Some(index) = awaited_port(&self.processes[process]) else { continue };
            let by_priority = ports()[index].queues_by_priority.load(Relaxed);
            let order =
                if by_priority { QueuingDiscipline::Priority } else { QueuingDiscipline::Fifo };
            if self.first_waiter(Resource::Port(index), order) == Some(process) {
                // SAFETY: the process is inside `transfer`, whose caller lent the buffer.
                match unsafe { attempt(index, self.processes[process].message) } {
                    Err(NotAvailable) => {}
                    outcome => self.wake(process, outcome),
                }
            }
        }
        self.port_waiters < waiters
    }

    /// When the calling virtual CPU should next serve the ports that its processes wait on.
    pub(crate) fn next_port_poll(&self, vcpu: usize) -> u64 {
        if self.port_waiters == 0 {
            return NEVER;
        }
        let (now, window_end) = (kernel::get_time(), kernel::get_window_end().value);
        let poll = |process: &Process| {
            if info::ports()[awaited_port(process)?].peer_runs_alongside == 0 {
                return Some(window_end);
            }
            let interval = now.saturating_sub(process.port_wait_start) / POLL_FRACTION;
            Some(window_end.min(now + interval.clamp(SHORTEST_POLL_NS, LONGEST_POLL_NS)))
        };
        let own = self.processes.iter().filter(|process| process.vcpu == vcpu);
        own.filter_map(poll).min().unwrap_or(NEVER)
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
        let runtime = runtime::enter();
        let index = Mode::Queuing.admit(&name, max_message_size, direction)?;
        require(info::ports()[index].max_messages == max_messages, InvalidConfig)?;
        runtime.require_start_up()?;
        let port = &ports()[index];
        port.queues_by_priority.store(discipline == QueuingDiscipline::Priority, Relaxed);
        port.is_created_queue.store(true, Relaxed);
        Ok(index as QueuingPortId + 1)
    }

    fn send_queuing_message(id: QueuingPortId, message: &[u8], time_out: ApexSystemTime) -> Result {
        send(id, Message::of(message), time_out)
    }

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
        let mut runtime = runtime::enter();
        runtime.serve_ports();
        let configured = &info::ports()[index];
        Ok(QueuingPortStatus {
            nb_message: kernel::get_queuing_port_status(index).value as MessageRange,
            max_nb_message: configured.max_messages,
            max_message_size: configured.max_message_size,
            port_direction: port::direction(index),
            waiting_processes: runtime.count_waiters(Resource::Port(index)),
        })
    }

    fn clear_queuing_port(id: QueuingPortId) -> Result {
        let index = Mode::Queuing.destination(id)?;
        let mut runtime = runtime::enter();
        let reply = kernel::clear_queuing_port(index);
        runtime.serve_ports();
        result_of(reply)
    }
}

impl ApexQueuingPortP1 for Bulkhead {
    fn get_queuing_port_id(name: QueuingPortName) -> Result<QueuingPortId> {
        Mode::Queuing.id_of(&name)
    }
}
