//! Where the bytes of the guest's UART go: to the kernel's console, or to a UART of the partition's.

use bulkhead_abi::limits::MAX_LINE_LENGTH;

use crate::uart::{Direction, Uart};
use crate::{boot, clock, kernel};

/// The kernel never says how full a console buffer is. So once a guest has printed half a buffer, it
/// is held to about what a UART at 115,200 baud can send.
const US_PER_BYTE: u64 = 100;
/// A line's label, or its header in the buffer.
const LINE_OVERHEAD: u64 = 24;
/// After this many polls without a byte, an unfinished line is taken to be a prompt. Polls happen only
/// in the writer's windows, so the time between windows breaks no line.
const QUIET_POLLS: u32 = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Escape {
    None,
    Begun,
    ControlSequence,
}

pub struct Console {
    pub uart: Option<Uart>,
    /// The unfinished line, or what the UART has not taken yet.
    bytes: [u8; MAX_LINE_LENGTH],
    length: usize,
    escape: Escape,
    /// The virtual CPU that wrote last, and its polls since then.
    writer: usize,
    quiet_polls: u32,
    /// A bit for each virtual CPU that has not run since it wrote.
    just_wrote: u32,
    /// The line so far has been printed, so its end is not another line.
    has_printed_prompt: bool,
    /// The tick by which the kernel will have sent all that was printed.
    sent_by: u64,
}

impl Console {
    pub const fn new() -> Self {
        Self {
            uart: None,
            bytes: [0; _],
            length: 0,
            escape: Escape::None,
            writer: 0,
            quiet_polls: 0,
            just_wrote: 0,
            has_printed_prompt: false,
            sent_by: 0,
        }
    }

    pub fn needs_polling(&self, vcpu: usize) -> bool {
        (self.uart.is_some() && vcpu == 0) || (self.length != 0 && self.writer == vcpu)
    }

    pub fn poll(&mut self, vcpu: usize) {
        if self.uart.is_some() {
            self.feed_uart();
        } else if self.needs_polling(vcpu) && self.just_wrote >> vcpu & 1 == 0 {
            self.quiet_polls += 1;
            if self.quiet_polls == QUIET_POLLS {
                self.print();
                self.has_printed_prompt = true;
            }
        }
    }

    /// The tick until which a virtual CPU that has just written must wait, if it must.
    pub fn busy_until(&mut self, vcpu: usize) -> Option<u64> {
        if self.just_wrote >> vcpu & 1 == 0 {
            return None;
        }
        let until = match self.uart {
            Some(_) => {
                self.feed_uart();
                // Each virtual CPU may still add a byte.
                let is_full = self.length > self.bytes.len() / 2;
                if is_full { clock::now() + clock::ticks_in_us(US_PER_BYTE) } else { 0 }
            }
            None => self
                .sent_by
                .saturating_sub(clock::ticks_in_us(boot().console_buffer / 2 * US_PER_BYTE)),
        };
        let is_busy = until > clock::now();
        self.just_wrote &= !(u32::from(!is_busy) << vcpu);
        is_busy.then_some(until)
    }

    pub fn write(&mut self, vcpu: usize, byte: u8) {
        (self.writer, self.quiet_polls) = (vcpu, 0);
        self.just_wrote |= 1 << vcpu;
        if self.uart.is_some() {
            return self.push(byte);
        }
        // The kernel's console lets no escape sequence through, so they are left out whole.
        match (core::mem::replace(&mut self.escape, Escape::None), byte) {
            (_, b'\n') if self.length == 0 && self.has_printed_prompt => {
                self.has_printed_prompt = false
            }
            (_, b'\n') => self.print(),
            (_, 0x1B) => self.escape = Escape::Begun,
            (Escape::Begun, b'[') | (Escape::ControlSequence, 0x20..0x40) => {
                self.escape = Escape::ControlSequence;
            }
            (Escape::Begun | Escape::ControlSequence, _) | (_, b'\r' | b'\0') => {}
            (_, 0x08) => self.length = self.length.saturating_sub(1),
            _ => {
                // A long line is cut where a character begins.
                let is_start = byte & 0xC0 != 0x80;
                let size = if is_start { byte.leading_ones().max(1) as usize } else { 1 };
                if self.length + size > self.bytes.len() {
                    self.print();
                }
                self.push(byte);
            }
        }
    }

    fn push(&mut self, byte: u8) {
        if let Some(place) = self.bytes.get_mut(self.length) {
            (*place, self.length) = (byte, self.length + 1);
        }
    }

    fn print(&mut self) {
        kernel::print(&self.bytes[..self.length]);
        let cost = clock::ticks_in_us((self.length as u64 + LINE_OVERHEAD) * US_PER_BYTE);
        self.sent_by = self.sent_by.max(clock::now()) + cost;
        (self.length, self.has_printed_prompt) = (0, false);
    }

    fn feed_uart(&mut self) {
        let Some(uart) = self.uart else { return };
        let taken = self.bytes[..self.length].iter().take_while(|_| uart.is_ready(Direction::Send));
        let sent = taken.map(|&byte| uart.send(byte)).count();
        self.bytes.copy_within(sent..self.length, 0);
        self.length -= sent;
    }

    /// Sends the guest's last words.
    pub fn finish(&mut self) {
        while self.length != 0 {
            if self.uart.is_some() { self.feed_uart() } else { self.print() }
        }
    }
}

/// Prints a line of the monitor's own.
#[cold]
pub fn note(parts: &[&[u8]]) {
    let (mut line, mut length) = ([0; 200], 0);
    let bytes = b"monitor: ".iter().chain(parts.iter().copied().flatten());
    for (place, &byte) in line.iter_mut().zip(bytes) {
        (*place, length) = (byte, length + 1);
    }
    kernel::print(&line[..length]);
}
