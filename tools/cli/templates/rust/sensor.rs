//! Writes a rising count to the port `reading`, once in each period.
#![no_std]
#![no_main]

use bulkhead_sdk::a653rs::prelude::*;
use bulkhead_sdk::{Bulkhead, println};

bulkhead_sdk::entry!(main);

fn main() {
    Sensor.run();
}

struct Sensor;

impl Partition<Bulkhead> for Sensor {
    /// Ports and processes are created here. The processes run once it returns.
    fn cold_start(&self, start: &mut StartContext<Bulkhead>) {
        // The name and size are those of the channel in system.toml.
        start.create_sampling_port_source(name("reading"), 4).unwrap();
        let period = Self::get_status().period;
        let process = start.create_process(ProcessAttribute {
            name: name("measure"),
            entry_point: measure,
            period: period.clone(),
            time_capacity: SystemTime::Infinite,
            deadline: Deadline::Soft,
            base_priority: 1,
            stack_size: 32 * 1024,
        });
        process.unwrap().start().unwrap();
        println!("started; measuring every {:?}", period.unwrap_duration());
    }

    fn warm_start(&self, start: &mut StartContext<Bulkhead>) {
        self.cold_start(start);
    }
}

extern "C" fn measure() {
    let port = SamplingPortSource::<Bulkhead>::from_name(name("reading")).unwrap();
    for reading in 1..=u32::MAX {
        port.send(&reading.to_le_bytes()).unwrap();
        Bulkhead::periodic_wait().unwrap();
    }
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}
