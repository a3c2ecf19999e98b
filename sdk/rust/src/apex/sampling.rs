//! Sampling ports. A write or a read checks only that the port was created and leaves the rest to
//! the kernel. If that refuses, a slower path repeats the call with each check in its place. A shared
//! channel takes the kernel's part in both.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, NoAction, NotAvailable};
use a653rs::bindings::{
    ApexSamplingPortP1, ApexSamplingPortP4, ApexSamplingPortStatus, ApexSystemTime, MessageSize,
    PortDirection, SamplingPortId, SamplingPortName, Validity,
};
use bulkhead_abi::service::{Reply, Service};

use super::port::{self, Mode, Port, Route, SharedPort, ports};
use super::{result_of, sampling_extensions};
use crate::memory::Message;
use crate::shared::{ATTEMPTS, End, Transfer, catch_up, clock};
use crate::{Bulkhead, Result, heap, info, kernel, runtime};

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

/// Where a call goes that the kernel has not served.
pub enum Detour {
    Shared(SharedPort),
    Slow(Refused),
}

type Attempt<T> = core::result::Result<T, Detour>;

/// A port whose calls go straight to the kernel.
#[inline(always)]
fn open(index: usize, address: u64, shared: Route) -> Attempt<&'static Port> {
    match ports().get(index).map(|port| (port, port.route())) {
        Some((port, route)) if route == Route::KernelSampling as u8 => Ok(port),
        Some((port, route)) if route == shared as u8 => Err(Detour::Shared(SharedPort(port))),
        _ => Err(Detour::Slow(Refused { index, address })),
    }
}

/// # Safety
/// As for [`kernel::call`].
#[inline(always)]
unsafe fn attempt<const SERVICE: u16>(index: usize, address: u64, length: usize) -> Attempt<Reply> {
    // SAFETY: the caller's promise.
    let (reply, [index, address]) =
        unsafe { kernel::attempt::<SERVICE>(index as u64, address, length as u64) };
    if reply.code() == 0 {
        Ok(reply)
    } else {
        Err(Detour::Slow(Refused { index: index as usize, address }))
    }
}

#[inline(always)]
pub fn write_at_once(id: SamplingPortId, message: Message) -> Attempt<()> {
    let index = port::index_of(id);
    open(index, message.address, Route::SharedWrite)?;
    // SAFETY: the service only reads, and checks the buffer first.
    unsafe { attempt::<WRITE>(index, message.address, message.length) }.map(drop)
}

/// An error says whether the message was written, and is for [`finish_write`].
#[inline(always)]
pub fn write_shared(port: SharedPort, message: Message) -> core::result::Result<(), bool> {
    match port.end().put_at_once::<true>(message) {
        Ok(false) => Ok(()),
        outcome => Err(outcome.is_ok()),
    }
}

#[cold]
#[inline(never)]
pub fn finish_write(port: SharedPort, message: Message, is_written: bool) -> Result {
    catch_up();
    let call = Refused { index: port.end().index, address: message.address };
    if is_written { Ok(()) } else { write_slowly(call, message.length) }
}

#[cold]
#[inline(never)]
pub fn write_slowly(call: Refused, length: usize) -> Result {
    let (id, message) = (call.id(), Message { address: call.address, length });
    let index = Mode::Sampling.source(id, message)?;
    // SAFETY: a source only reads, and checks the buffer first.
    result_of(unsafe {
        match ports()[index].shared() {
            Some(end) => end.transfer(message),
            None => kernel::repeat::<WRITE>(index as u64, message.address, length as u64),
        }
    })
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
    let port = open(index, address, Route::SharedRead)?;
    let room = room.unwrap_or(port.max_message_size as usize);
    // SAFETY: the caller's promise.
    let reply = unsafe { attempt::<READ>(index, address, room) }?;
    Ok((judge(port, reply.value <= port.refresh_period.load(Relaxed)), reply.detail()))
}

/// # Safety
/// As for [`read_at_once`].
#[inline(always)]
pub unsafe fn read_shared(
    port: SharedPort,
    room: Message,
) -> core::result::Result<(Validity, MessageSize), Refused> {
    let end = port.end();
    // SAFETY: the caller's promise.
    let read = unsafe { end.read_at_once(room) };
    let (length, stamp) = read.map_err(|_| Refused { index: end.index, address: room.address })?;
    port.0.consumed.store(stamp, Relaxed);
    Ok((judge(port.0, end.is_fresh(stamp)), length as MessageSize))
}

/// # Safety
/// As for [`read_at_once`].
#[cold]
#[inline(never)]
pub unsafe fn read_slowly(call: Refused, room: Option<usize>) -> Result<(Validity, MessageSize)> {
    let index = Mode::Sampling.destination(call.id())?;
    let room = Message { address: call.address, length: room.unwrap_or(usize::MAX) };
    // SAFETY: the caller's promise.
    unsafe { read(index, room) }.map(|sample| (sample.validity, sample.length))
}

pub(super) struct Sample {
    pub validity: Validity,
    pub length: MessageSize,
    /// 0 on a kernel's channel, unless the port is [`Route::Tracked`].
    pub stamp: u64,
}

/// Reads from a destination that has been created.
///
/// # Safety
/// The caller may write to the room, as far as the port's size, if that is mapped.
pub(super) unsafe fn read(index: usize, room: Message) -> Result<Sample> {
    let port = &ports()[index];
    let room = Message { length: room.length.min(port.max_message_size as usize), ..room };
    // SAFETY: the caller's promise.
    let (reply, stamp) = unsafe {
        match port.shared() {
            Some(end) => {
                let reply = end.transfer(room);
                (reply, reply.value)
            }
            None => read_from_kernel(index, room),
        }
    };
    if let Err(NoAction | NotAvailable) = result_of(reply) {
        judge(port, false);
    }
    result_of(reply)?;
    port.consumed.store(stamp, Relaxed);
    let is_fresh = match port.shared() {
        Some(end) => end.is_fresh(stamp),
        None => reply.value <= port.refresh_period.load(Relaxed),
    };
    Ok(Sample { validity: judge(port, is_fresh), length: reply.detail(), stamp })
}

/// A read does not give the stamp, so a tracked port asks for that before and after. If a write comes
/// between each time, it takes the earlier stamp: the message may then seem new twice, but none is missed.
unsafe fn read_from_kernel(index: usize, room: Message) -> (Reply, u64) {
    let is_tracked = ports()[index].is_open(Route::Tracked);
    let newest = || if is_tracked { kernel::get_sampling_port_status(index).value } else { 0 };
    let (mut before, mut attempts) = (newest(), 1);
    loop {
        // SAFETY: the caller's promise.
        let reply =
            unsafe { kernel::repeat::<READ>(index as u64, room.address, room.length as u64) };
        let after = newest();
        if after == before || attempts == ATTEMPTS {
            return (reply, before);
        }
        (before, attempts) = (after, attempts + 1);
    }
}

/// A time on a kernel's channel, and a value of the counter on a shared one.
pub(super) fn newest_stamp(index: usize) -> Result<u64> {
    let reply = match ports()[index].shared() {
        Some(end) => end.newest_stamp().map_or_else(Reply::from, Reply::of),
        None => kernel::get_sampling_port_status(index),
    };
    result_of(reply).map(|()| reply.value)
}

#[inline(always)]
fn judge(port: &Port, is_fresh: bool) -> Validity {
    port.last_was_valid.store(is_fresh, Relaxed);
    validity(is_fresh)
}

// The C binding has its own two, which also store the results.

#[inline(never)]
fn write_shared_slice(port: SharedPort, message: &[u8]) -> Result {
    let message = Message::of(message);
    write_shared(port, message).or_else(|is_written| finish_write(port, message, is_written))
}

#[inline(never)]
fn read_shared_slice(port: SharedPort, room: &mut [u8]) -> Result<(Validity, MessageSize)> {
    let room = Message::room(room);
    // SAFETY: the bytes are borrowed mutably.
    unsafe { read_shared(port, room).or_else(|call| read_slowly(call, Some(room.length))) }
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
        let (port, is_source) = (&ports()[index], direction == PortDirection::Source);
        if let Some(shared) = info::shared_port(index) {
            let (route, transfer): (_, Transfer) = match is_source {
                true => (Route::SharedWrite, End::write),
                false => (Route::SharedRead, End::read),
            };
            let end = heap::reserve_value(End::new(index, shared, transfer))?;
            end.refresh_ticks = clock::ticks_in(refresh_period as u64);
            port.open_shared(route, end);
        } else if !is_source && sampling_extensions::are_linked() {
            port.open(Route::Tracked);
        } else {
            port.open(Route::KernelSampling);
        }
        port.consumed.store(u64::MAX, Relaxed);
        port.refresh_period.store(refresh_period as u64, Relaxed);
        Ok(index as SamplingPortId + 1)
    }

    #[inline(always)]
    fn write_sampling_message(id: SamplingPortId, message: &[u8]) -> Result {
        write_at_once(id, Message::of(message)).or_else(|detour| match detour {
            Detour::Shared(port) => write_shared_slice(port, message),
            Detour::Slow(call) => write_slowly(call, message.len()),
        })
    }

    #[inline(always)]
    unsafe fn read_sampling_message(
        id: SamplingPortId,
        room: &mut [u8],
    ) -> Result<(Validity, MessageSize)> {
        let (address, length) = (room.as_mut_ptr() as u64, Some(room.len()));
        // SAFETY: the bytes are borrowed mutably.
        unsafe {
            read_at_once(id, address, length).or_else(|detour| match detour {
                Detour::Shared(port) => read_shared_slice(port, room),
                Detour::Slow(call) => read_slowly(call, length),
            })
        }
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
