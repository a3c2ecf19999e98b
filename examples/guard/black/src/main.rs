//! Drives the black card, and sends whatever the filter releases. It is not trusted.
#![no_std]
#![no_main]

use bulkhead_sdk::{println, wait_for_next_window};
use card::Network;
use queue::{CAPACITY, LONGEST_DATAGRAM, Receiver};

bulkhead_sdk::entry!(main, without_logger);

fn main() {
    let filter = Receiver::create("datagrams");
    let mut network = Network::open("black_card");
    let (mut room, mut heard) = ([0; LONGEST_DATAGRAM], 0_u64);
    println!("ready");
    loop {
        // It needs the answers to its ARP requests. For a datagram it has nowhere to go.
        for _ in 0..CAPACITY {
            if !network.take_frame() {
                break;
            }
            if network.receive().is_some() {
                heard += 1;
                if heard.is_power_of_two() {
                    println!("heard and dropped so far: {heard}");
                }
            }
        }
        while let Some(datagram) = filter.receive(&mut room) {
            network.send(datagram);
        }
        network.flush();
        wait_for_next_window().unwrap();
    }
}
