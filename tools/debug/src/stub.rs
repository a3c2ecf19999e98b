//! As much of GDB's remote protocol as a [`Probe`](crate::Probe) needs from QEMU.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;

use bulkhead_abi::address_space::{DEVICE_BASE, USER_BASE};

use crate::runtime::Peek;

/// Every call gives `None` once QEMU has gone.
pub struct Stub(BufReader<UnixStream>);

impl Stub {
    pub fn new(socket: UnixStream) -> Self {
        Self(BufReader::new(socket))
    }

    /// Sends a command and waits for its reply. A command that resumes the board is answered when
    /// that stops.
    pub fn ask(&mut self, command: &str) -> Option<String> {
        let checksum = command.bytes().fold(0, u8::wrapping_add);
        self.0.get_mut().write_all(format!("${command}#{checksum:02x}").as_bytes()).ok()?;
        let mut reply = Vec::new();
        self.0.skip_until(b'$').ok()?;
        self.0.read_until(b'#', &mut reply).ok()?;
        self.0.read_exact(&mut [0; 2]).ok()?;
        self.0.get_mut().write_all(b"+").ok()?;
        reply.pop();
        String::from_utf8(reply).ok()
    }

    fn ask_for_bytes(&mut self, command: &str, length: usize) -> Option<Vec<u8>> {
        let digits = self.ask(command).filter(|digits| digits.len() == 2 * length)?;
        (0..length).map(|at| u8::from_str_radix(digits.get(2 * at..2 * at + 2)?, 16).ok()).collect()
    }

    /// The number by which [`Self::register`] knows a system register.
    pub fn system_register(&mut self, name: &str) -> Option<u64> {
        self.ask("qXfer:features:read:target.xml:0,800")?;
        let mut xml = String::new();
        loop {
            let read = format!("qXfer:features:read:system-registers.xml:{:x},800", xml.len());
            let reply = self.ask(&read)?;
            xml += reply.get(1..)?;
            if !reply.starts_with('m') {
                let attributes = xml.split_once(&format!("\"{name}\""))?.1;
                return attributes.split_once("regnum=\"")?.1.split('"').next()?.parse().ok();
            }
        }
    }

    pub fn register(&mut self, number: u64) -> Option<u64> {
        Some(u64::from_le_bytes(self.ask_for_bytes(&format!("p{number:x}"), 8)?.try_into().ok()?))
    }
}

/// The stopped core's address space: the kernel's memory, and that of the partition that it is in.
impl Peek for Stub {
    fn bytes(&mut self, address: u64, length: usize) -> Option<Vec<u8>> {
        self.ask_for_bytes(&format!("m{address:x},{length:x}"), length)
    }
}

/// Only the partition's own memory, since a wild pointer may lead to a device that a read disturbs.
pub struct OwnMemory<'a>(pub &'a mut Stub);

impl Peek for OwnMemory<'_> {
    fn bytes(&mut self, address: u64, length: usize) -> Option<Vec<u8>> {
        (USER_BASE..DEVICE_BASE - length as u64)
            .contains(&address)
            .then(|| self.0.bytes(address, length))?
    }
}
