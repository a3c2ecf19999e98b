//! One port of the virtio console. A buffer is a message of a channel, or the next bytes of a region.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::info::RegionInfo;

use super::queue::{Broken, Queue};
use crate::console::note;
use crate::ram::Span;
use crate::{info, ports};

pub struct Port {
    end: End,
    /// A region, or else the monitor's room for one message.
    bytes: Span,
    is_open: bool,
    /// How much of `bytes` there is for the guest, and how much of that it has been given.
    length: usize,
    given: usize,
}

enum End {
    Channel {
        port: ports::Port,
        /// The time stamp of the sampling message that the guest was last given.
        stamp: Option<u64>,
    },
    Region {
        region: &'static RegionInfo,
        written: usize,
    },
}

#[derive(Default)]
pub struct Progress {
    pub interrupts: bool,
    /// For a message, or for room for one.
    pub is_waiting: bool,
}

impl Port {
    pub fn of_channel(port: ports::Port, room: Span) -> Self {
        let end = End::Channel { port, stamp: None };
        Self { end, bytes: room, is_open: false, length: 0, given: 0 }
    }

    pub fn of_region(region: &'static RegionInfo) -> Self {
        // SAFETY: the region is mapped, and `send` asks whether it is writable.
        let bytes = unsafe { Span::new(region.address, region.size as usize) };
        let end = End::Region { region, written: 0 };
        Self { end, bytes, is_open: false, length: bytes.length(), given: 0 }
    }

    pub fn name(&self) -> &'static [u8] {
        match self.end {
            End::Channel { port, .. } => port.name(),
            End::Region { region, .. } => info::text(&region.name),
        }
    }

    /// Linux drops what it holds when a program closes the port. Unless that has been read, a queuing
    /// message is kept for the next program.
    pub fn set_open(&mut self, is_open: bool, has_been_read: bool) {
        let was_open = core::mem::replace(&mut self.is_open, is_open);
        match &mut self.end {
            End::Region { written, .. } => *written = 0,
            End::Channel { port, stamp } if port.is_sampling() => (*stamp, self.length) = (None, 0),
            End::Channel { .. } if was_open && has_been_read && self.given == self.length => {
                self.length = 0;
            }
            End::Channel { .. } => {}
        }
        self.given = 0;
    }

    pub fn serve(
        &mut self,
        incoming: &mut Queue,
        outgoing: &mut Queue,
    ) -> Result<Progress, Broken> {
        let mut progress = Progress::default();
        for _ in 0..outgoing.size {
            let Some(chain) = outgoing.next()? else { break };
            if !self.send(|room| chain.read(room))? {
                progress.is_waiting = true;
                break;
            }
            progress.interrupts |= outgoing.finish(chain, 0)?;
        }
        if let Some(chain) = incoming.next()?.filter(|_| self.is_open) {
            match self.has_bytes() {
                true => {
                    let length =
                        chain.write(self.bytes.part(self.given, self.length - self.given))?;
                    self.given += length;
                    progress.interrupts |= incoming.finish(chain, length)?;
                }
                false => progress.is_waiting |= self.is_destination(),
            }
        }
        Ok(progress)
    }

    fn is_destination(&self) -> bool {
        matches!(self.end, End::Channel { port, .. } if !port.is_source())
    }

    /// Takes the next message if the last is used up. A region ends in empty buffers, which a program
    /// reads as the end of the file.
    fn has_bytes(&mut self) -> bool {
        let End::Channel { port, stamp } = &mut self.end else { return true };
        if self.given == self.length && !port.is_source() {
            (self.given, self.length) = (0, 0);
            if !port.is_sampling() {
                self.length = port.receive(self.bytes).detail() as usize;
            } else if let newest @ Some(_) = port.stamp()
                && newest != *stamp
            {
                (*stamp, self.length) = (newest, port.receive(self.bytes).detail() as usize);
            }
        }
        self.given < self.length
    }

    /// `read` copies the guest's buffer and gives its length. False if it must be tried again later.
    fn send(&mut self, read: impl FnOnce(Span) -> Result<usize, Broken>) -> Result<bool, Broken> {
        let problem = match &mut self.end {
            End::Region { region, written } if region.writable != 0 => {
                *written = written.saturating_add(read(self.bytes.after(*written))?);
                (*written > self.bytes.length()).then_some("runs past the region's end")
            }
            End::Channel { port, .. } if port.is_source() => match read(self.bytes)? {
                0 => None,
                length if length > port.info().max_message_size as usize => {
                    Some("is longer than its messages may be, and is dropped")
                }
                length => {
                    let code = port.send(self.bytes.part(0, length)).code();
                    return Ok(code != ReturnCode::NotAvailable as u32);
                }
            },
            _ => Some("is dropped, since the guest may only read it"),
        };
        if let Some(problem) = problem {
            note(&[b"a write to `", self.name(), b"` ", problem.as_bytes()]);
        }
        Ok(true)
    }
}
