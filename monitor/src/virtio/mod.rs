//! A virtio console on the memory-mapped transport, with a named port for each of the partition's
//! ports and regions.
//!
//! Queues 2 and 3 carry control messages. Port 0 is left out, and port `n` receives on queue
//! `2n + 2` and sends on the next.

mod port;
mod queue;

use bulkhead_abi::guest_machine::MAX_GUEST_PORTS;

use crate::bus::Write;
use crate::ram::Span;
use crate::{info, ports};
use port::Port;
use queue::{Broken, Queue};

const MAGIC: u32 = u32::from_le_bytes(*b"virt");
const VENDOR: u32 = u32::from_le_bytes(*b"BULK");
const TRANSPORT_VERSION: u32 = 2;
const CONSOLE: u32 = 3;
/// `VIRTIO_CONSOLE_F_MULTIPORT` and `VIRTIO_F_VERSION_1`.
const FEATURES: [u32; 2] = [1 << 1, 1];
const NEEDS_RESET: u32 = 64;
const USED_BUFFER: u32 = 1;
const CONFIGURATION_CHANGE: u32 = 2;

const CONTROL_IN: usize = 2;
const CONTROL_OUT: usize = 3;

mod event {
    pub const DEVICE_READY: u16 = 0;
    pub const DEVICE_ADD: u16 = 1;
    pub const PORT_READY: u16 = 3;
    pub const PORT_OPEN: u16 = 6;
    pub const PORT_NAME: u16 = 7;
}

pub struct Virtio {
    ports: [Option<Port>; MAX_GUEST_PORTS],
    count: usize,
    /// For each port, a bit for each control event that the driver has yet to be sent.
    owed: [u8; MAX_GUEST_PORTS],
    queues: [Queue; 2 * MAX_GUEST_PORTS + 4],
    selected_queue: u32,
    selected_features: u32,
    status: u32,
    interrupts: u32,
    /// A bit for each port that waits for something that only polling shows.
    waiting: u64,
}

impl Virtio {
    pub const fn new() -> Self {
        Self {
            ports: [const { None }; _],
            count: 0,
            owed: [0; _],
            queues: [Queue::RESET; _],
            selected_queue: 0,
            selected_features: 0,
            status: 0,
            interrupts: 0,
            waiting: 0,
        }
    }

    /// `heap` has room for a message of each channel.
    pub fn configure(&mut self, mut heap: Span) {
        let channels = ports::all().map(|port| {
            let room = heap.part(0, port.longest_message());
            heap = heap.after(room.length().next_multiple_of(16));
            Port::of_channel(port, room)
        });
        let regions = info::regions().iter().filter(|it| it.name[0] != 0).map(Port::of_region);
        for (place, port) in self.ports.iter_mut().zip(channels.chain(regions)) {
            *place = Some(port);
            self.count += 1;
        }
    }

    pub fn is_interrupting(&self) -> bool {
        self.interrupts != 0
    }

    pub fn needs_polling(&self) -> bool {
        self.waiting != 0
    }

    pub fn poll(&mut self) {
        let mut waiting = self.waiting;
        while waiting != 0 {
            self.serve(2 * waiting.trailing_zeros() as usize + 4);
            waiting &= waiting - 1;
        }
    }

    /// What the transports after the first give, which have no device.
    pub fn absent(offset: u32) -> u32 {
        [MAGIC, TRANSPORT_VERSION, 0, VENDOR].get(offset as usize / 4).copied().unwrap_or(0)
    }

    pub fn access(&mut self, offset: u32, write: Option<Write>) -> u32 {
        let number = self.selected_queue as usize;
        let queue = self.queues[..2 * self.count + 4].get_mut(number);
        let Some(Write { value, .. }) = write else {
            return match (offset, queue) {
                (0x008, _) => CONSOLE,
                (0x010, _) => FEATURES.get(self.selected_features as usize).copied().unwrap_or(0),
                (0x034, Some(_)) => largest_size(number).into(),
                (0x044, Some(queue)) => queue.is_ready.into(),
                (0x060, _) => self.interrupts,
                (0x070, _) => self.status,
                (0x104, _) => self.count as u32 + 1,
                _ => Self::absent(offset),
            };
        };
        match (offset, queue) {
            (0x014, _) => self.selected_features = value,
            (0x030, _) => self.selected_queue = value,
            (0x038, Some(queue)) => queue.size = value.min(largest_size(number).into()) as u16,
            (0x044, Some(queue)) => queue.is_ready = value != 0,
            (0x050, _) => self.serve(value as usize),
            (0x064, _) => self.interrupts &= !value,
            (0x070, _) if value == 0 => self.reset(),
            (0x070, _) => self.status = value | self.status & NEEDS_RESET,
            (0x080 | 0x084 | 0x090 | 0x094 | 0x0A0 | 0x0A4, Some(queue)) => {
                let (area, shift) =
                    (&mut queue.areas[(offset as usize - 0x80) / 16], offset % 8 * 8);
                *area = *area & !(0xFFFF_FFFF << shift) | u64::from(value) << shift;
            }
            _ => {}
        }
        0
    }

    fn reset(&mut self) {
        self.ports.iter_mut().flatten().for_each(|port| port.set_open(false, true));
        self.queues.fill(Queue::RESET);
        (self.owed, self.status, self.interrupts, self.waiting) = ([0; _], 0, 0, 0);
    }

    /// Does all that can be done for the port, or the control channel, that has this queue.
    fn serve(&mut self, queue: usize) {
        let served = match queue {
            _ if self.status & NEEDS_RESET != 0 => return,
            CONTROL_IN | CONTROL_OUT => self.take_control().and_then(|()| self.send_control()),
            4.. => self.serve_port(queue / 2 - 2),
            _ => return,
        };
        if served.is_err() {
            (self.status, self.waiting) = (self.status | NEEDS_RESET, 0);
            self.interrupts |= CONFIGURATION_CHANGE;
        }
    }

    fn serve_port(&mut self, index: usize) -> Result<(), Broken> {
        let Some(Some(port)) = self.ports.get_mut(index) else { return Ok(()) };
        let (incoming, outgoing) = self.queues[2 * index + 4..].split_at_mut(1);
        let progress = port.serve(&mut incoming[0], &mut outgoing[0])?;
        self.interrupts |= if progress.interrupts { USED_BUFFER } else { 0 };
        self.waiting = self.waiting & !(1 << index) | u64::from(progress.is_waiting) << index;
        Ok(())
    }

    fn take_control(&mut self) -> Result<(), Broken> {
        for _ in 0..self.queues[CONTROL_OUT].size {
            let Some(chain) = self.queues[CONTROL_OUT].next()? else { break };
            let mut message = [0_u8; 8];
            // SAFETY: the array outlives the call.
            chain.read(unsafe { Span::new(message.as_mut_ptr() as u64, message.len()) })?;
            self.interrupts |= u32::from(self.queues[CONTROL_OUT].finish(chain, 0)?);
            let message = u64::from_le_bytes(message);
            let index = (message as u32).wrapping_sub(1) as usize;
            match ((message >> 32) as u16, message >> 48 != 0, self.ports.get_mut(index)) {
                (event::DEVICE_READY, true, _) => {
                    self.owed[..self.count].fill(1 << event::DEVICE_ADD)
                }
                (event::PORT_READY, true, Some(Some(_))) => {
                    self.owed[index] |= 1 << event::PORT_NAME | 1 << event::PORT_OPEN;
                }
                (event::PORT_OPEN, is_open, Some(Some(port))) => {
                    port.set_open(is_open, self.queues[2 * index + 4].next()?.is_some());
                    self.serve_port(index)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn send_control(&mut self) -> Result<(), Broken> {
        for (index, port) in self.ports.iter().flatten().enumerate() {
            // A port is open by the time that a program can find it by its name.
            while self.owed[index] != 0 {
                let Some(chain) = self.queues[CONTROL_IN].next()? else { return Ok(()) };
                let event = self.owed[index].trailing_zeros() as u16;
                self.owed[index] &= !(1 << event);
                let name = if event == event::PORT_NAME { port.name() } else { &[] };
                let header = (index as u64 + 1) | u64::from(event) << 32 | 1 << 48;
                let mut message = [0; 8 + size_of::<bulkhead_abi::info::Name>()];
                message[..8].copy_from_slice(&header.to_le_bytes());
                message[8..][..name.len()].copy_from_slice(name);
                // SAFETY: the array outlives the call, which only reads it.
                let length =
                    chain.write(unsafe { Span::new(message.as_ptr() as u64, 8 + name.len()) })?;
                self.interrupts |= u32::from(self.queues[CONTROL_IN].finish(chain, length)?);
            }
        }
        Ok(())
    }
}

/// A port receives into one buffer at a time. So its messages wait in their channel and not in the
/// guest, and the buffer's return shows that a program has read it.
fn largest_size(queue: usize) -> u16 {
    match queue {
        CONTROL_IN | CONTROL_OUT => 16,
        _ if queue.is_multiple_of(2) => 1,
        _ => 4,
    }
}
