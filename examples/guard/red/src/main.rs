//! Drives the red card, and hands the filter every datagram that arrives. It is not trusted.
#![no_std]
#![no_main]

use bulkhead_sdk::{println, wait_for_next_window};
use card::Network;
use queue::{CAPACITY, Sender};

bulkhead_sdk::entry!(main, without_logger);

fn main() {
    let filter = Sender::create("datagrams");
    let mut network = Network::open("red_card");
    println!("listening");
    loop {
        // More in one window would overwrite what the filter has yet to read.
        for _ in 0..CAPACITY {
            while !network.take_frame() {
                network.wait_for_frame();
            }
            if let Some(datagram) = network.receive() {
                // This stands for a bug that an attacker has found in the driver.
                assert!(datagram.trim_ascii() != b"crash", "told to crash");
                filter.send(datagram);
            }
        }
        wait_for_next_window().unwrap();
    }
}
