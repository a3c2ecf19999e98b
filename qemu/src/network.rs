//! Joins an emulated network card to a UDP port of the loopback address.
//!
//! QEMU is given no network of its own. It passes frames over a private Unix socket, and this module
//! passes them on only to whoever last sent to the port. So a partition can reach nothing that has not
//! asked to hear from it.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread;
use std::time::Duration;

use bulkhead_tether::FolderTether;

use crate::packets::{self, FromCard, LONGEST_FRAME};

/// How soon the threads notice that the link is gone.
const PATIENCE: Duration = Duration::from_millis(500);

/// What one of the host's datagrams holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// The payload of a datagram between 10.0.2.2 and the card's 10.0.2.15, both at port 5000.
    Udp,
    /// A whole Ethernet frame.
    Ethernet,
}

pub struct Link {
    pub slot: u32,
    framing: Framing,
    host: UdpSocket,
    card: UnixDatagram,
    peer: Mutex<Option<SocketAddr>>,
    tether: FolderTether,
}

impl std::fmt::Debug for Link {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "the link to slot {}", self.slot)
    }
}

impl Link {
    /// Port 0 is any free one. The link works until it is dropped.
    pub fn open(slot: u32, framing: Framing, port: u16) -> io::Result<Arc<Self>> {
        let (host, tether) =
            (UdpSocket::bind((Ipv4Addr::LOCALHOST, port))?, FolderTether::with_folder()?);
        let card = UnixDatagram::bind(tether.folder().join("host"))?;
        host.set_read_timeout(Some(PATIENCE))?;
        card.set_read_timeout(Some(PATIENCE))?;
        card.set_write_timeout(Some(PATIENCE))?;
        let link = Arc::new(Self { slot, framing, host, card, peer: Mutex::new(None), tether });
        for pass in [Self::pass_to_card, Self::pass_to_host] {
            let link = Arc::downgrade(&link);
            thread::spawn(move || {
                // With a byte to spare, so that one that is too long is known to be.
                let mut room = [0; LONGEST_FRAME + 1];
                // What cannot be passed on is lost, as on any network.
                while let Some(link) = Weak::upgrade(&link) {
                    drop(pass(&link, &mut room));
                }
            });
        }
        Ok(link)
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.host.local_addr()
    }

    /// The value of QEMU's `-netdev`.
    pub(crate) fn backend(&self, id: &str) -> String {
        let [local, remote] =
            ["card", "host"].map(|end| self.path(end).to_string_lossy().replace(',', ",,"));
        format!(
            "dgram,id={id},local.type=unix,local.path={local},remote.type=unix,remote.path={remote}"
        )
    }

    fn path(&self, end: &str) -> PathBuf {
        self.tether.folder().join(end)
    }

    fn pass_to_card(&self, room: &mut [u8]) -> io::Result<()> {
        let (length, sender) = self.host.recv_from(room)?;
        *self.peer.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
        match self.framing {
            Framing::Udp => self.give_card(&packets::datagram(self.slot, &room[..length])),
            Framing::Ethernet => self.give_card(&room[..length]),
        }
    }

    fn give_card(&self, frame: &[u8]) -> io::Result<()> {
        // QEMU would take an empty one for the end of the connection.
        if (1..=LONGEST_FRAME).contains(&frame.len()) {
            self.card.send_to(frame, self.path("card"))?;
        }
        Ok(())
    }

    fn pass_to_host(&self, room: &mut [u8]) -> io::Result<()> {
        let length = self.card.recv(room)?;
        let bytes = match (self.framing, packets::read(&room[..length])) {
            (Framing::Ethernet, _) => &room[..length],
            (Framing::Udp, Some(FromCard::Payload(payload))) => payload,
            (Framing::Udp, Some(FromCard::Answer(frame))) => return self.give_card(&frame),
            (Framing::Udp, None) => return Ok(()),
        };
        let peer = *self.peer.lock().unwrap_or_else(PoisonError::into_inner);
        peer.map_or(Ok(()), |peer| self.host.send_to(bytes, peer).map(drop))
    }
}
