//! Checks each packet, and prints a summary where a real payload would drive its radio.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::vec;

use bulkhead_sdk::a653rs::prelude::*;
use bulkhead_sdk::{Bulkhead, println};
use picture::{LONGEST_PACKET, Picture};

const QUEUED_PACKETS: u32 = 4;

bulkhead_sdk::entry!(main);

fn main() {
    Downlink.run();
}

struct Downlink;

impl Partition<Bulkhead> for Downlink {
    fn cold_start(&self, start: &mut StartContext<Bulkhead>) {
        let (size, order) = (LONGEST_PACKET as u32, QueuingDiscipline::Fifo);
        start.create_queuing_port_receiver(port_name(), size, QUEUED_PACKETS, order).unwrap();
        let transmitter = ProcessAttribute {
            name: "transmit".parse().unwrap(),
            entry_point: transmit,
            period: SystemTime::Infinite,
            time_capacity: SystemTime::Infinite,
            deadline: Deadline::Soft,
            base_priority: 1,
            stack_size: 16 * 1024,
        };
        start.create_process(transmitter).unwrap().start().unwrap();
    }

    fn warm_start(&self, start: &mut StartContext<Bulkhead>) {
        self.cold_start(start);
    }
}

fn port_name() -> Name {
    "packets".parse().unwrap()
}

extern "C" fn transmit() {
    let port = QueuingPortReceiver::<Bulkhead>::from_name(port_name()).unwrap();
    let mut room = vec![0; LONGEST_PACKET];
    loop {
        let (packet, has_overflowed) = port.receive(&mut room, SystemTime::Infinite).unwrap();
        if has_overflowed {
            println!("some pictures were lost");
        }
        match Picture::unpack(packet) {
            Some(picture) => summarise(&picture, packet.len()),
            None => println!("a packet is damaged"),
        }
    }
}

fn summarise(picture: &Picture, sent: usize) {
    let (number, stars, size) = (picture.number, picture.stars().count(), picture.pixels.len());
    match picture.stars().max_by_key(|star| star.brightness) {
        Some(star) => println!(
            "picture {number}: {stars} stars, the brightest at ({}, {}); {size} bytes sent as {sent}",
            star.column, star.row
        ),
        None => println!("picture {number}: no stars; {size} bytes sent as {sent}"),
    }
}
