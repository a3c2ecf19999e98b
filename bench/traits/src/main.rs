//! Counts the cycles of calls on shared channels at the traits of `a653rs`, without its wrappers. Each
//! call has another buffer than the last. The channels lead back to this program.
#![no_std]
#![no_main]

#[expect(dead_code, reason = "the other program also measures a loop and a bare call")]
#[path = "../../system/rust/src/cycles.rs"]
mod cycles;

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::PortDirection::{Destination, Source};
use bulkhead_sdk::a653rs::bindings::QueuingDiscipline::Fifo;
use bulkhead_sdk::a653rs::bindings::{ApexQueuingPortP4, ApexSamplingPortP4, Validity};
use bulkhead_sdk::a653rs::prelude::Name;

bulkhead_sdk::entry!(main);

const LONGEST: u32 = 8192;
const QUEUE_LENGTH: u32 = 15;
const HOUR_NS: i64 = 3_600_000_000_000;

static mut STATIC: [[u8; 32]; 2] = [[0; _]; _];

fn main() {
    let name = |text: &str| text.parse::<Name>().unwrap().into();
    let ids = [
        Bulkhead::create_sampling_port(name("loop_write"), LONGEST, Source, HOUR_NS),
        Bulkhead::create_sampling_port(name("loop_read"), LONGEST, Destination, HOUR_NS),
        Bulkhead::create_queuing_port(name("loop_send"), LONGEST, QUEUE_LENGTH, Source, Fifo),
        Bulkhead::create_queuing_port(
            name("loop_receive"),
            LONGEST,
            QUEUE_LENGTH,
            Destination,
            Fifo,
        ),
    ];
    let (ids, statics) = (ids.map(Result::unwrap), &raw mut STATIC);
    let [one, other] = &mut [[0; 97]; 2];
    for size in [1, 2, 4, 8, 16, 32, 33, 65, 97] {
        report("on the stack", ids, [&mut one[..size], &mut other[..size]]);
    }
    // SAFETY: nothing else uses them.
    let [first, second] = unsafe { &mut *statics };
    report("static", ids, [first, second]);
    report("on the stack and static in turn", ids, [&mut one[..32], second]);
}

fn report(row: &str, [write, read, send, receive]: [i64; 4], mut buffers: [&mut [u8]; 2]) {
    let size = buffers[0].len() as u32;
    let mut each = |verb: &str, id: i64, sample: fn(&mut (i64, &mut [u8]), u32) -> u64| {
        cycles::report(format_args!("{verb}, {size} {row}"), || {
            buffers.reverse();
            sample(&mut (id, buffers[0]), size)
        });
    };
    each("write", write, |given, _| {
        let (cycles, result) =
            cycles::of(given, |(id, it)| Bulkhead::write_sampling_message(*id, it));
        result.map(|()| cycles).unwrap()
    });
    each("read", read, |given, size| {
        // SAFETY: the message fits.
        let (cycles, result) =
            cycles::of(given, |(id, it)| unsafe { Bulkhead::read_sampling_message(*id, it) });
        assert_eq!(result, Ok((Validity::Valid, size)));
        cycles
    });
    each("send", send, |given, _| {
        let (cycles, result) =
            cycles::of(given, |(id, it)| Bulkhead::send_queuing_message(*id, it, 0));
        result.map(|()| cycles).unwrap()
    });
    each("receive", receive, |given, size| {
        // SAFETY: the message fits.
        let (cycles, result) =
            cycles::of(given, |(id, it)| unsafe { Bulkhead::receive_queuing_message(*id, 0, it) });
        assert_eq!(result, Ok((size, false)));
        cycles
    });
}
