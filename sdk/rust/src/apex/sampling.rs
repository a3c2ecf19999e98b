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
use super::result_of;
use crate::memory::Message;
use crate::{Bulkhead, Result, kernel, runtime};

const WRITE: u16 = Service::WriteSamplingMessage as u16;
const READ: u16 = Service::ReadSamplingMessage as u16;

/// A call that has to be made again, slowly.
#[repr(C)]
pub struct Refused {
    index: usize,
    address: u64,
}

impl Refused {
    fn id(&self) -> SamplingPortId {
        self.index.wrapping_add(1) as SamplingPortId
    }
}

type Attempt<T> = core::result::Result<T, Refused>;

#[inline(always)]
fn created(index: usize, address: u64) -> Attempt<&'static Port> {
    let port = ports().get(index).filter(|port| port.refresh_period.load(Relaxed) != 0);
    port.ok_or(Refused { index, address })
}

/// # Safety
/// As for [`kernel::call`].
#[inline(always)]
unsafe fn attempt<const SERVICE: u16>(index: usize, address: u64, length: usize) -> Attempt<Reply> {
    // SAFETY: the caller's promise.
    let (reply, [index, address]) =
        unsafe { kernel::attempt::<SERVICE>(index as u64, address, length as u64) };
    if reply.code() == 0 { Ok(reply) } else { Err(Refused { index: index as usize, address }) }
}

#[inline(always)]
pub fn write_at_once(id: SamplingPortId, message: Message) -> Attempt<()> {
    let index = port::index_of(id);
    created(index, message.address)?;
    // SAFETY: the service only reads, and checks the buffer first.
    unsafe { attempt::<WRITE>(index, message.address, message.length) }.map(drop)
}

#[cold]
#[inline(never)]
pub fn write_slowly(call: Refused, length: usize) -> Result {
    let (id, message) = (call.id(), Message { address: call.address, length });
    let index = Mode::Sampling.source(id, message)? as u64;
    // SAFETY: the service only reads, and checks the buffer first.
    result_of(unsafe { kernel::repeat::<WRITE>(index, message.address, message.length as u64) })
}

/// Reads into the `room` bytes at `address`, or, without a `room`, as many as the port allows.
///
/// # Safety
/// The caller may write those bytes, if they are mapped.
#[inline(always)]
pub unsafe fn read_at_once(
    id: SamplingPortId,
    address: u64,
    room: Option<usize>,
) -> Attempt<(Validity, MessageSize)> {
    let index = port::index_of(id);
    let port = created(index, address)?;
    let room = room.unwrap_or(port.max_message_size as usize);
    // SAFETY: the caller's promise.
    unsafe { attempt::<READ>(index, address, room) }.map(|reply| judge(port, reply))
}

/// # Safety
/// As for [`read_at_once`].
#[cold]
#[inline(never)]
pub unsafe fn read_slowly(call: Refused, room: Option<usize>) -> Result<(Validity, MessageSize)> {
    let index = Mode::Sampling.destination(call.id())?;
    let port = &ports()[index];
    let room = room.unwrap_or(port.max_message_size as usize);
    // SAFETY: the caller's promise.
    let reply = unsafe { kernel::repeat::<READ>(index as u64, call.address, room as u64) };
    if result_of(reply) == Err(NoAction) {
        port.last_was_valid.store(false, Relaxed);
    }
    result_of(reply).map(|()| judge(port, reply))
}

#[inline(always)]
fn judge(port: &Port, reply: Reply) -> (Validity, MessageSize) {
    let is_fresh = reply.value <= port.refresh_period.load(Relaxed);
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
        attempt!("CREATE_SAMPLING_PORT", name);
        let index = Mode::Sampling.admit(&name, max_message_size, direction)?;
        ensure!(refresh_period > 0, InvalidConfig, "the refresh period must be more than 0");
        runtime.require_start_up()?;
        ports()[index].refresh_period.store(refresh_period as u64, Relaxed);
        Ok(index as SamplingPortId + 1)
    }

    #[inline(always)]
    fn write_sampling_message(id: SamplingPortId, message: &[u8]) -> Result {
        write_at_once(id, Message::of(message)).or_else(|call| write_slowly(call, message.len()))
    }

    #[inline(always)]
    unsafe fn read_sampling_message(
        id: SamplingPortId,
        room: &mut [u8],
    ) -> Result<(Validity, MessageSize)> {
        let (address, room) = (room.as_mut_ptr() as u64, Some(room.len()));
        // SAFETY: the bytes are borrowed mutably.
        unsafe { read_at_once(id, address, room).or_else(|call| read_slowly(call, room)) }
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
