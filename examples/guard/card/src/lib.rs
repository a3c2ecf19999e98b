//! One UDP socket on a virtio network card: `smoltcp` over `virtio-drivers` over the SDK.
#![no_std]

extern crate alloc;

mod frames;
mod platform;
mod transport;

use alloc::vec;
use alloc::vec::Vec;

use bulkhead_sdk::kernel::get_time;
use smoltcp::iface::{
    Config, Interface, PollIngressSingleResult, PollResult, SocketHandle, SocketSet,
};
use smoltcp::socket::udp::{PacketBuffer, PacketMetadata, Socket};
use smoltcp::time::Instant;
use smoltcp::wire::{EthernetAddress, IpAddress, IpCidr};

use frames::Card;

/// The network that `bulkhead run --net CARD=udp:PORT` puts a card on.
const OWN_ADDRESS: IpAddress = IpAddress::v4(10, 0, 2, 15);
const HOST: IpAddress = IpAddress::v4(10, 0, 2, 2);
const PORT: u16 = 5000;

const LONGEST_PAYLOAD: usize = 1472;
const WAITING_DATAGRAMS: usize = 64;

pub struct Network {
    card: Card,
    interface: Interface,
    sockets: SocketSet<'static>,
    socket: SocketHandle,
}

impl Network {
    /// The card must be the partition's first PCIe device. Call this once.
    pub fn open(name: &str) -> Self {
        let mut card = Card::open(name);
        let config = Config::new(EthernetAddress(card.address()).into());
        let mut interface = Interface::new(config, &mut card, now());
        interface.update_ip_addrs(|all| all.push(IpCidr::new(OWN_ADDRESS, 24)).unwrap());
        let buffer = |datagrams: usize| {
            let bytes = vec![0; datagrams * LONGEST_PAYLOAD];
            PacketBuffer::new(vec![PacketMetadata::EMPTY; datagrams], bytes)
        };
        let mut socket = Socket::new(buffer(1), buffer(WAITING_DATAGRAMS));
        socket.bind(PORT).unwrap();
        let mut sockets = SocketSet::new(Vec::new());
        let socket = sockets.add(socket);
        Self { card, interface, sockets, socket }
    }

    /// Deals with one frame that has arrived. False if there was none.
    pub fn take_frame(&mut self) -> bool {
        let result = self.interface.poll_ingress_single(now(), &mut self.card, &mut self.sockets);
        result != PollIngressSingleResult::None
    }

    /// For a card that has an interrupt. It may also return early.
    pub fn wait_for_frame(&mut self) {
        self.card.wait();
    }

    /// The datagram in the last frame, if there was one.
    pub fn receive(&mut self) -> Option<&[u8]> {
        self.sockets.get_mut::<Socket>(self.socket).recv().ok().map(|(datagram, _)| datagram)
    }

    /// Queues a datagram for the host, or drops it if too many are waiting.
    pub fn send(&mut self, datagram: &[u8]) {
        let _ = self.sockets.get_mut::<Socket>(self.socket).send_slice(datagram, (HOST, PORT));
    }

    /// Gives the card as many of the queued datagrams as it can take.
    pub fn flush(&mut self) {
        let Self { card, interface, sockets, .. } = self;
        while interface.poll_egress(now(), card, sockets) != PollResult::None {}
    }
}

fn now() -> Instant {
    Instant::from_micros((get_time() / 1000) as i64)
}
