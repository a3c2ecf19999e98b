//! The card as a `smoltcp` device. Frames are read and written in place, in the card's region.

use alloc::vec::Vec;

use bulkhead_sdk::a653rs::bindings::INFINITE_TIME_VALUE;
use bulkhead_sdk::pcie::PcieDevice;
use smoltcp::phy::{Device, DeviceCapabilities, Medium, RxToken, TxToken};
use smoltcp::time::Instant;
use virtio_drivers::device::net::VirtIONetRaw;

use crate::platform::{Platform, allocate};
use crate::transport::ConfinedTransport;

const QUEUE_SIZE: usize = 32;
const BUFFER_SIZE: usize = 2048;
const LONGEST_FRAME: usize = 1514;

type Buffer = &'static mut [u8];

pub struct Card {
    device: PcieDevice,
    driver: VirtIONetRaw<Platform, ConfinedTransport, QUEUE_SIZE>,
    /// The buffers that the card holds, by their tokens.
    receiving: [Option<Buffer>; QUEUE_SIZE],
    sending: [Option<(Buffer, usize)>; QUEUE_SIZE],
    /// It holds the frame that was received last.
    received: Buffer,
    free: Vec<Buffer>,
}

impl Card {
    pub fn open(name: &str) -> Self {
        let device = PcieDevice::find(name).unwrap();
        let mut card = Self {
            device,
            driver: VirtIONetRaw::new(ConfinedTransport::open(device)).unwrap(),
            receiving: Default::default(),
            sending: Default::default(),
            received: allocate(BUFFER_SIZE),
            free: (0..QUEUE_SIZE).map(|_| allocate(BUFFER_SIZE)).collect(),
        };
        (0..QUEUE_SIZE).for_each(|_| card.offer(allocate(BUFFER_SIZE)));
        card
    }

    pub fn address(&self) -> [u8; 6] {
        self.driver.mac_address()
    }

    pub fn wait(&mut self) {
        self.device.device().wait_for_interrupt(0, INFINITE_TIME_VALUE).unwrap();
        self.driver.ack_interrupt();
    }

    fn offer(&mut self, buffer: Buffer) {
        // SAFETY: nothing touches the buffer until the card gives its token back.
        let token = unsafe { self.driver.receive_begin(buffer) }.unwrap();
        self.receiving[usize::from(token)] = Some(buffer);
    }

    /// Takes back the buffers that have been sent, and says whether any is free.
    fn can_send(&mut self) -> bool {
        while let Some(token) = self.driver.poll_transmit() {
            let (buffer, length) = self.sending[usize::from(token)].take().unwrap();
            // SAFETY: these are the bytes that were sent under this token.
            unsafe { self.driver.transmit_complete(token, &buffer[..length]) }.unwrap();
            self.free.push(buffer);
        }
        !self.free.is_empty()
    }
}

pub struct Incoming<'a>(&'a [u8]);

pub struct Outgoing<'a> {
    driver: &'a mut VirtIONetRaw<Platform, ConfinedTransport, QUEUE_SIZE>,
    sending: &'a mut [Option<(Buffer, usize)>; QUEUE_SIZE],
    free: &'a mut Vec<Buffer>,
}

impl Device for Card {
    type RxToken<'a> = Incoming<'a>;
    type TxToken<'a> = Outgoing<'a>;

    fn receive(&mut self, _: Instant) -> Option<(Incoming<'_>, Outgoing<'_>)> {
        let token = self.driver.poll_receive().filter(|_| self.can_send())?;
        let buffer = self.receiving[usize::from(token)].take().unwrap();
        // SAFETY: this is the buffer that was offered under this token.
        let (start, length) = unsafe { self.driver.receive_complete(token, buffer) }.unwrap();
        let previous = core::mem::replace(&mut self.received, buffer);
        self.offer(previous);
        let Self { driver, sending, free, received, .. } = self;
        Some((Incoming(&received[start..][..length]), Outgoing { driver, sending, free }))
    }

    fn transmit(&mut self, _: Instant) -> Option<Outgoing<'_>> {
        let can_send = self.can_send();
        let Self { driver, sending, free, .. } = self;
        can_send.then_some(Outgoing { driver, sending, free })
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.medium = Medium::Ethernet;
        capabilities.max_transmission_unit = LONGEST_FRAME;
        capabilities
    }
}

impl RxToken for Incoming<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl TxToken for Outgoing<'_> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, length: usize, write: F) -> R {
        let buffer = self.free.pop().unwrap();
        let start = self.driver.fill_buffer_header(buffer).unwrap();
        let result = write(&mut buffer[start..][..length]);
        // SAFETY: nothing touches the buffer until the card gives its token back.
        let token = unsafe { self.driver.transmit_begin(&buffer[..start + length]) }.unwrap();
        self.sending[usize::from(token)] = Some((buffer, start + length));
        result
    }
}
