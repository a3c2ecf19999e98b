//! Prints what the port `reading` holds, once in each period.
#![no_std]
#![no_main]

use core::time::Duration;

use bulkhead_sdk::a653rs::prelude::*;
use bulkhead_sdk::{Bulkhead, println};

/// A reading older than this is stale.
const REFRESH_PERIOD: Duration = Duration::from_millis(200);

bulkhead_sdk::entry!(main);

fn main() {
    Display.run();
}

struct Display;

impl Partition<Bulkhead> for Display {
    /// Ports and processes are created here. The processes run once it returns.
    fn cold_start(&self, start: &mut StartContext<Bulkhead>) {
        // The name and size are those of the channel in system.toml.
        start.create_sampling_port_destination(name("reading"), 4, REFRESH_PERIOD).unwrap();
        let process = start.create_process(ProcessAttribute {
            name: name("show"),
            entry_point: show,
            period: Self::get_status().period,
            time_capacity: SystemTime::Infinite,
            deadline: Deadline::Soft,
            base_priority: 1,
            stack_size: 32 * 1024,
        });
        process.unwrap().start().unwrap();
        println!("started");
    }

    fn warm_start(&self, start: &mut StartContext<Bulkhead>) {
        self.cold_start(start);
    }
}

extern "C" fn show() {
    let port = SamplingPortDestination::<Bulkhead>::from_name(name("reading")).unwrap();
    loop {
        let mut message = [0; 4];
        match port.receive(&mut message) {
            Ok((Validity::Valid, _)) => println!("reading {}", u32::from_le_bytes(message)),
            Ok((Validity::Invalid, _)) => println!("the reading is stale"),
            Err(_) => println!("no reading yet"),
        }
        Bulkhead::periodic_wait().unwrap();
    }
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}
