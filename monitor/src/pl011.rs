//! The guest's console UART. It has no FIFOs of its own: it sends at once, and what is typed waits in
//! the real UART.

use crate::bus::Write;
use crate::console::Console;
use crate::uart::Direction;

const RECEIVED: u32 = 1 << 4;
const SENT: u32 = 1 << 5;
/// The peripheral's and the PrimeCell's identity, a byte in each of the last eight registers.
const IDENTITY: [u8; 8] = [0x11, 0x10, 0x14, 0x00, 0x0D, 0xF0, 0x05, 0xB1];

pub struct Pl011 {
    pub console: Console,
    /// From the IrDA counter to the FIFO levels. They are kept, and have no effect.
    settings: [u32; 6],
    unmasked: u32,
    has_sent: bool,
    /// The guest has read the PrimeCell's identity, as Linux does. Its driver discards what it finds
    /// before it turns interrupts on, so input is kept from it until then.
    was_probed: bool,
}

impl Pl011 {
    pub const fn new() -> Self {
        let (console, settings) = (Console::new(), [0, 0, 0, 0, 0x300, 0x12]);
        Self { console, settings, unmasked: 0, has_sent: false, was_probed: false }
    }

    fn has_input(&self) -> bool {
        (!self.was_probed || self.unmasked & RECEIVED != 0)
            && self.console.uart.is_some_and(|uart| uart.is_ready(Direction::Receive))
    }

    fn raised(&self) -> u32 {
        (u32::from(self.has_input()) * RECEIVED) | (u32::from(self.has_sent) * SENT)
    }

    pub fn is_interrupting(&self) -> bool {
        self.raised() & self.unmasked != 0
    }

    /// Makes `write` to a register, if there is one, and gives the register's value.
    pub fn access(&mut self, vcpu: usize, offset: u32, write: Option<Write>) -> u32 {
        match (offset, write) {
            (0x00, Some(Write { value, .. })) => {
                self.console.write(vcpu, value as u8);
                self.has_sent = true;
                0
            }
            (0x00, None) if self.has_input() => {
                self.console.uart.map_or(0, |uart| uart.receive().into())
            }
            // The transmit FIFO is empty, and the receive FIFO may be.
            (0x18, _) => 1 << 7 | u32::from(!self.has_input()) << 4,
            (0x20..0x38, _) => {
                let setting = &mut self.settings[(offset as usize - 0x20) / 4];
                *setting = Write::onto(write, *setting) & 0xFFFF;
                *setting
            }
            (0x38, _) => {
                self.unmasked = Write::onto(write, self.unmasked) & 0x7FF;
                self.unmasked
            }
            (0x3C, _) => self.raised(),
            (0x40, _) => self.raised() & self.unmasked,
            (0x44, Some(Write { value, .. })) => {
                self.has_sent &= value & SENT == 0;
                0
            }
            (0xFE0..0x1000, _) => {
                self.was_probed |= offset >= 0xFF0;
                IDENTITY[(offset as usize - 0xFE0) / 4].into()
            }
            _ => 0,
        }
    }
}
