//! The two ends of a queuing channel of datagrams. Neither ever waits.
#![no_std]

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::{
    ApexQueuingPortP4, PortDirection, QueuingDiscipline, QueuingPortId,
};
use bulkhead_sdk::a653rs::prelude::Name;

/// These two are as in `system.toml`.
pub const LONGEST_DATAGRAM: usize = 1024;
pub const CAPACITY: u32 = 32;

pub struct Sender(QueuingPortId);
pub struct Receiver(QueuingPortId);

fn create(name: &str, direction: PortDirection) -> QueuingPortId {
    let (name, size) = (name.parse::<Name>().unwrap().into(), LONGEST_DATAGRAM as u32);
    Bulkhead::create_queuing_port(name, size, CAPACITY, direction, QueuingDiscipline::Fifo).unwrap()
}

impl Sender {
    pub fn create(name: &str) -> Self {
        Self(create(name, PortDirection::Source))
    }

    /// A datagram that is empty or too long is dropped.
    pub fn send(&self, datagram: &[u8]) {
        if (1..=LONGEST_DATAGRAM).contains(&datagram.len()) {
            Bulkhead::send_queuing_message(self.0, datagram, 0).unwrap();
        }
    }
}

impl Receiver {
    pub fn create(name: &str) -> Self {
        Self(create(name, PortDirection::Destination))
    }

    pub fn receive<'a>(&self, room: &'a mut [u8; LONGEST_DATAGRAM]) -> Option<&'a [u8]> {
        // SAFETY: the room holds the longest message.
        let (length, _) = unsafe { Bulkhead::receive_queuing_message(self.0, 0, room) }.ok()?;
        Some(&room[..length as usize])
    }
}
