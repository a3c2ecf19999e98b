//! Makes system calls directly, and shows what the partition is told about itself.
#![no_std]
#![no_main]
#![allow(deprecated)]

extern crate alloc;

mod api;

use alloc::string::String;

use bulkhead_sdk::a653rs::bindings::{ApexPartitionP4, ApexTimeP4};
use bulkhead_sdk::abi::codes::{ErrorCode, Recovery};
use bulkhead_sdk::abi::service::{NEVER, Reply};
use bulkhead_sdk::{Bulkhead, info, kernel, log, print, println, wait_for_next_window};

bulkhead_sdk::entry!(main);

fn main() {
    let status = Bulkhead::get_partition_status();
    log::info!("{:?} after {:?}", status.operating_mode, status.start_condition);
    if info::ports().is_empty() || status.start_condition as u32 != 0 {
        kernel::set_partition_mode(Recovery::Stop);
        println!("not stopped");
    }
    describe();
    exchange_messages();

    println!("window ends at {}", kernel::get_window_end().value / 100_000);
    show("timer", kernel::set_timer(NEVER));
    show("interrupt", kernel::enable_interrupt(0));
    show("switch", kernel::set_module_schedule(1));
    show("other virtual CPU", kernel::signal_vcpu(1));
    show("schedule", kernel::get_module_schedule_status());
    println!("woke for {}", kernel::wait(kernel::get_time() + 1000).value);
    println!("in frame {}", Bulkhead::get_time() / 4_000_000);
    kernel::print(b"raising");
    kernel::raise_error(ErrorCode::NumericError, 0, 0);
}

fn describe() {
    let text = |name| String::from_utf8_lossy(info::text(name));
    let partition = info::partition();
    print!("{} is {}", text(&partition.name), partition.identifier);
    println!(" with {} virtual CPU", partition.vcpus);
    for it in info::ports() {
        let (name, size) = (text(&it.name), it.max_message_size);
        println!("port {name}: kind {}, {} of {size} bytes", it.kind, it.max_messages);
    }
    for it in info::schedules() {
        let times = [it.major_frame_ns, it.period_ns, it.duration_ns, it.offset_ns];
        println!("schedule {}: {times:?}", text(&it.name));
    }
}

fn exchange_messages() {
    let port = |name: &[u8]| info::ports().iter().position(|it| info::text(&it.name) == name);
    let [height, events, orders] = [b"height", b"events", b"orders"].map(|it| port(it).unwrap());
    let mut room = [b'.'; 8];
    while kernel::get_queuing_port_status(events).value == 0 {
        wait_for_next_window().unwrap();
    }
    show("read", kernel::read_sampling_message(height, &mut room));
    show("receive", kernel::receive_queuing_message(events, &mut room[6..]));
    println!("{}", String::from_utf8_lossy(&room));
    println!("{} queued", kernel::get_queuing_port_status(events).value);
    show("clear", kernel::clear_queuing_port(events));
    show("receive", kernel::receive_queuing_message(events, &mut room));
    show("write", kernel::write_sampling_message(height, b"up"));
    show("send", kernel::send_queuing_message(orders, b"land"));
    show("send", kernel::send_queuing_message(orders, b"wait"));
}

fn show(what: &str, reply: Reply) {
    println!("{what}: code {}, detail {}", reply.code(), reply.detail());
}
