//! The partition's ends of channels, whether they go through the kernel or are shared.

use core::sync::atomic::AtomicU64;

use bulkhead_abi::codes::ReturnCode::{self, Again, InvalidConfig, InvalidParam, NoError};
use bulkhead_abi::info::{PortInfo, SharedPortInfo};
use bulkhead_abi::service::{Reply, Service};
use bulkhead_abi::shared_ring::{self, FIRST_SLOT, Place, Ring};
use bulkhead_abi::tables::{MESSAGE_HEADER_SIZE, PortKind};

use crate::ram::Span;
use crate::{clock, info, kernel};

/// How often the writer of a shared channel may overtake one read.
const ATTEMPTS: usize = 4;

/// Its number in the partition.
#[derive(Clone, Copy)]
pub struct Port(usize);

pub fn all() -> impl Iterator<Item = Port> {
    (0..info::ports().len()).map(Port)
}

impl Port {
    pub fn numbered(number: u64) -> Option<Self> {
        all().nth(number as usize)
    }

    pub fn info(self) -> &'static PortInfo {
        &info::ports()[self.0]
    }

    pub fn name(self) -> &'static [u8] {
        info::text(&self.info().name)
    }

    fn is(self, kind: PortKind) -> bool {
        self.info().kind == kind as u32
    }

    pub fn is_sampling(self) -> bool {
        self.is(PortKind::SamplingSource) || self.is(PortKind::SamplingDestination)
    }

    pub fn is_source(self) -> bool {
        !self.is(PortKind::SamplingDestination) && !self.is(PortKind::QueuingDestination)
    }

    pub fn longest_message(self) -> usize {
        self.info().max_message_size as usize
    }

    fn shared(self) -> Option<Shared> {
        info::shared_port(self.0).map(Shared)
    }

    fn call<const SERVICE: u16>(self, bytes: Span) -> Reply {
        // SAFETY: a span is memory that anyone may change.
        unsafe { kernel::repeat::<SERVICE>(self.0 as u64, bytes.address(), bytes.length() as u64) }
    }

    /// Writes or sends, and replies as those system calls do.
    pub fn send(self, message: Span) -> Reply {
        match self.shared() {
            _ if !self.is_source() => InvalidParam.into(),
            Some(shared) => shared.send(message).unwrap_or_else(Reply::from),
            None if self.is_sampling() => {
                self.call::<{ Service::WriteSamplingMessage as u16 }>(message)
            }
            None => self.call::<{ Service::SendQueuingMessage as u16 }>(message),
        }
    }

    /// Reads or receives, and replies as those system calls do.
    pub fn receive(self, room: Span) -> Reply {
        match self.shared() {
            _ if self.is_source() => InvalidParam.into(),
            Some(shared) => {
                let mut attempts = (0..ATTEMPTS).map(|_| shared.receive(room));
                let outcome = attempts.find(|outcome| *outcome != Err(Again));
                outcome.unwrap_or(Err(ReturnCode::NotAvailable)).unwrap_or_else(Reply::from)
            }
            None if self.is_sampling() => {
                self.call::<{ Service::ReadSamplingMessage as u16 }>(room)
            }
            None => self.call::<{ Service::ReceiveQueuingMessage as u16 }>(room),
        }
    }

    /// A number that changes with each message of a sampling channel, once there is one.
    pub fn stamp(self) -> Option<u64> {
        match self.shared() {
            Some(shared) => Some(shared.ring().written()).filter(|&count| count != 0),
            None => {
                let reply = kernel::get_sampling_port_status(self.0);
                (reply.code() == NoError as u32).then_some(reply.value)
            }
        }
    }

    pub fn queued(self) -> Reply {
        match self.shared() {
            _ if self.is_sampling() => InvalidParam.into(),
            Some(shared) => Reply::of(shared.received().map_or(0, |it| shared.ring().queued(it))),
            None => kernel::get_queuing_port_status(self.0),
        }
    }
}

#[derive(Clone, Copy)]
struct Shared(&'static SharedPortInfo);

impl Shared {
    fn ring(self) -> Ring<'static> {
        // SAFETY: the image builder has mapped the ring there.
        Ring::new(unsafe { &*(self.0.ring as *const AtomicU64) }, self.0.capacity)
    }

    fn received(self) -> Option<&'static AtomicU64> {
        // SAFETY: likewise, unless the address is 0.
        unsafe { (self.0.received as *const AtomicU64).as_ref() }
    }

    fn slot(self, place: Place) -> Span {
        let size = shared_ring::slot_size(self.0.max_message_size);
        // SAFETY: it lies in the ring, which only a source writes.
        unsafe { Span::new(self.0.ring + FIRST_SLOT + place.slot * size, size as usize) }
    }

    fn send(self, message: Span) -> Result<Reply, ReturnCode> {
        if message.length() > self.0.max_message_size as usize {
            return Err(InvalidConfig);
        }
        let length_less_one = (message.length() as u64).checked_sub(1).ok_or(InvalidParam)?;
        self.ring().write(self.received(), |place| {
            let slot = self.slot(place);
            slot.after(MESSAGE_HEADER_SIZE as usize).copy_from(message);
            slot.store(0, length_less_one).and(slot.store(8, clock::now())).ok_or(InvalidParam)
        })?;
        Ok(Reply::DONE)
    }

    fn receive(self, room: Span) -> Result<Reply, ReturnCode> {
        let take = |place| {
            let slot = self.slot(place);
            let (length, stamp) =
                slot.load::<u64>(0).zip(slot.load::<u64>(8)).ok_or(InvalidParam)?;
            let length = length.saturating_add(1).min(self.0.max_message_size.into()) as usize;
            let is_whole =
                room.copy_from(slot.part(MESSAGE_HEADER_SIZE as usize, length)) == length;
            is_whole.then_some((length as u32, stamp)).ok_or(InvalidParam)
        };
        Ok(match self.received() {
            Some(received) => {
                let ((length, _), has_lost) = self.ring().receive(received, take)?;
                Reply::new(if has_lost { InvalidConfig } else { NoError }, length, 0)
            }
            None => {
                let (length, stamp) = self.ring().read_newest(take)?;
                Reply::new(NoError, length, clock::ns_in(clock::now().saturating_sub(stamp)))
            }
        })
    }
}
