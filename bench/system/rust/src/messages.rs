//! Messages to and from the program in C, which takes the same steps in the same frames.

use core::fmt;

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::prelude::*;

use crate::{cycles, name, next_frame};

const LONGEST: usize = 8192;
const QUEUE_LENGTH: u32 = 15;
const NO_WAIT: SystemTime = SystemTime::Normal(core::time::Duration::ZERO);

/// A message's size. One that is odd also lies at an odd address.
#[derive(Clone, Copy)]
struct Size(usize);

const SIZES: [Size; 6] = [Size(32), Size(64), Size(512), Size(LONGEST), Size(31), Size(511)];

impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} bytes{}", self.0, if self.0 % 2 == 1 { " unaligned" } else { "" })
    }
}

#[repr(align(64))]
struct Buffer([u8; LONGEST + 1]);

/// The system may lack some of the ports, whose steps are then left out.
pub fn create_ports(start: &mut StartContext<Bulkhead>) {
    let (size, order) = (LONGEST as u32, QueuingDiscipline::Fifo);
    let refresh = core::time::Duration::from_secs(3600);
    let _ = start.create_sampling_port_source(name("write"), size);
    let _ = start.create_sampling_port_destination(name("read"), size, refresh);
    let _ = start.create_queuing_port_sender(name("send"), size, QUEUE_LENGTH, order);
    let _ = start.create_queuing_port_receiver(name("receive"), size, QUEUE_LENGTH, order);
}

pub fn measure() {
    let (mut outgoing, mut incoming) = (Buffer([0; _]), Buffer([0; _]));
    next_frame();
    for size in SIZES {
        let message = &mut outgoing.0[size.0 % 2..][..size.0];
        message.iter_mut().enumerate().for_each(|(at, byte)| *byte = (size.0 + at) as u8);
        measure_sending(size, message);
        next_frame();
        measure_receiving(size, &mut incoming.0[size.0 % 2..], message);
    }
}

fn measure_sending(size: Size, message: &[u8]) {
    if let Ok(port) = SamplingPortSource::<Bulkhead>::from_name(name("write")) {
        cycles::report(format_args!("write, {size}"), || {
            let (cycles, result) = cycles::of(&mut (&port, message), |(port, it)| port.send(it));
            result.map(|()| cycles).unwrap()
        });
    }
    if let Ok(port) = QueuingPortSender::<Bulkhead>::from_name(name("send")) {
        cycles::report(format_args!("send, {size}"), || {
            let (cycles, result) =
                cycles::of(&mut (&port, message), |(port, it)| port.send(it, NO_WAIT));
            result.map(|()| cycles).unwrap()
        });
    }
}

fn measure_receiving(size: Size, room: &mut [u8], expected: &[u8]) {
    if let Ok(port) = SamplingPortDestination::<Bulkhead>::from_name(name("read")) {
        // The other program is late only on an emulator that runs in real time.
        while !port.receive(room).is_ok_and(|(_, message)| message.len() == size.0) {
            next_frame();
        }
        room.fill(0);
        cycles::report(format_args!("read, {size}"), || {
            let (cycles, result) = cycles::of(&mut (&port, &mut *room), |(port, room)| {
                port.receive(room).map(|(validity, message)| (validity, message.len()))
            });
            assert_eq!(result, Ok((Validity::Valid, size.0)));
            cycles
        });
        assert!(room.starts_with(expected));
    }
    if let Ok(port) = QueuingPortReceiver::<Bulkhead>::from_name(name("receive")) {
        while port.status().nb_message < QUEUE_LENGTH {
            next_frame();
        }
        room.fill(0);
        cycles::report(format_args!("receive, {size}"), || {
            let (cycles, result) = cycles::of(&mut (&port, &mut *room), |(port, room)| {
                port.receive(room, NO_WAIT).map(|(message, overflow)| (message.len(), overflow))
            });
            assert_eq!(result, Ok((size.0, false)));
            cycles
        });
        assert!(room.starts_with(expected));
    }
}
