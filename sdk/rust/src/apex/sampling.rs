//! Sampling ports. A write or a read checks only that the port was created and leaves the rest to
//! the kernel. If that refuses, a slower path repeats the call with each check in its place.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, NoAction};
use a653rs::bindings::{
    ApexSamplingPortP1, ApexSamplingPortP4, ApexSamplingPortStatus, ApexSystemTime, MessageSize,
    PortDirection, SamplingPortId, SamplingPortName, Validity,
};
use bulkhead_abi::service::{Reply, Service};

use super::port::{self, Mode, Port, ports};
use super::{require, result_of};
use crate::memory::Message;
use crate::{Bulkhead, Result, kernel, runtime};

const WRITE: u16 = Service::WriteSamplingMessage as u16;
const READ: u16 = Service::ReadSamplingMessage as u16;

#[inline(always)]
pub fn write(id: SamplingPortId, message: Message) -> Result {
    let index = port::index_of(id);
    if ports().get(index).is_some_and(|port| port.refresh_period.load(Relaxed) != 0) {
        // SAFETY: the service only reads, and checks the buffer first.
        let reply =
            unsafe { kernel::call::<WRITE>(index as u64, message.address, message.length as u64) };
        if reply.code() == 0 {
            return Ok(());
        }
    }
    write_slowly(id, message)
}

#[cold]
#[inline(never)]
fn write_slowly(id: SamplingPortId, message: Message) -> Result {
    let index = Mode::Sampling.source(id, message)? as u64;
    // SAFETY: the service only reads, and checks the buffer first.
    result_of(unsafe { kernel::repeat::<WRITE>(index, message.address, message.length as u64) })
}

/// Reads into the `room` bytes at `address`, or, without a `room`, as many as the port allows.
///
/// # Safety
/// The caller may write those bytes, if they are mapped.
#[inline(always)]
pub unsafe fn read(
    id: SamplingPortId,
    address: u64,
    room: Option<usize>,
) -> Result<(Validity, MessageSize)> {
    let index = port::index_of(id);
    if let Some(port) = ports().get(index)
        && let refresh_period @ 1.. = port.refresh_period.load(Relaxed)
    {
        let room = room.unwrap_or(port.max_message_size as usize);
        // SAFETY: the caller's promise.
        let reply = unsafe { kernel::call::<READ>(index as u64, address, room as u64) };
        if reply.code() == 0 {
            return Ok(judge(port, refresh_period, reply));
        }
    }
    // SAFETY: the caller's promise.
    unsafe { read_slowly(id, address, room) }
}

#[cold]
#[inline(never)]
unsafe fn read_slowly(
    id: SamplingPortId,
    address: u64,
    room: Option<usize>,
) -> Result<(Validity, MessageSize)> {
    let index = Mode::Sampling.destination(id)?;
    let port = &ports()[index];
    let room = room.unwrap_or(port.max_message_size as usize);
    // SAFETY: the caller's promise.
    let reply = unsafe { kernel::repeat::<READ>(index as u64, address, room as u64) };
    if result_of(reply) == Err(NoAction) {
        port.last_was_valid.store(false, Relaxed);
    }
    result_of(reply).map(|()| judge(port, port.refresh_period.load(Relaxed), reply))
}

#[inline(always)]
fn judge(port: &Port, refresh_period: u64, reply: Reply) -> (Validity, MessageSize) {
    let is_fresh = reply.value <= refresh_period;
    port.last_was_valid.store(is_fresh, Relaxed);
    (validity(is_fresh), reply.detail())
}

#[inline(always)]
fn validity(is_valid: bool) -> Validity {
    if is_valid { Validity::Valid } else { Validity::Invalid }
}

impl ApexSamplingPortP4 for Bulkhead {
    fn create_sampling_port(
        name: SamplingPortName,
        max_message_size: MessageSize,
        direction: PortDirection,
        refresh_period: ApexSystemTime,
    ) -> Result<SamplingPortId> {
        let runtime = runtime::enter();
        let index = Mode::Sampling.admit(&name, max_message_size, direction)?;
        require(refresh_period > 0, InvalidConfig)?;
        runtime.require_start_up()?;
        ports()[index].refresh_period.store(refresh_period as u64, Relaxed);
        Ok(index as SamplingPortId + 1)
    }

    #[inline(always)]
    fn write_sampling_message(id: SamplingPortId, message: &[u8]) -> Result {
        write(id, Message::of(message))
    }

    #[inline(always)]
    unsafe fn read_sampling_message(
        id: SamplingPortId,
        room: &mut [u8],
    ) -> Result<(Validity, MessageSize)> {
        // SAFETY: the bytes are borrowed mutably.
        unsafe { read(id, room.as_mut_ptr() as u64, Some(room.len())) }
    }
}

impl ApexSamplingPortP1 for Bulkhead {
    fn get_sampling_port_id(name: SamplingPortName) -> Result<SamplingPortId> {
        Mode::Sampling.id_of(&name)
    }

    fn get_sampling_port_status(id: SamplingPortId) -> Result<ApexSamplingPortStatus> {
        let index = Mode::Sampling.created(id)?;
        let port = &ports()[index];
        Ok(ApexSamplingPortStatus {
            refresh_period: port.refresh_period.load(Relaxed) as ApexSystemTime,
            max_message_size: port.max_message_size,
            port_direction: port::direction(index),
            last_msg_validity: validity(port.last_was_valid.load(Relaxed)),
        })
    }
}
