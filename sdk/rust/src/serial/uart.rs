//! The registers of each model of UART. The monitor for guests shares this file, so it needs nothing of
//! the runtime.

use core::arch::asm;

use bulkhead_abi::info::{DeviceInfo, SerialInfo, UartModel};

use crate::info;

const BAUD: u32 = 115_200;

pub mod pl011 {
    pub const DATA: usize = 0x00;
    pub const FLAGS: usize = 0x18;
    pub const WHOLE_DIVISOR: usize = 0x24;
    pub const FRACTIONAL_DIVISOR: usize = 0x28;
    pub const LINE_CONTROL: usize = 0x2C;
    pub const CONTROL: usize = 0x30;
    pub const INTERRUPT_MASK: usize = 0x38;
    pub const EIGHT_BITS: u32 = 0x60;
    pub const FIFOS: u32 = 0x10;
    pub const ENABLED: u32 = 0x301;
}

pub mod cadence {
    pub const CONTROL: usize = 0x00;
    pub const MODE: usize = 0x04;
    pub const INTERRUPT_ENABLE: usize = 0x08;
    pub const INTERRUPT_DISABLE: usize = 0x0C;
    pub const INTERRUPT_STATUS: usize = 0x14;
    pub const CLOCK_DIVISOR: usize = 0x18;
    pub const RECEIVE_TRIGGER: usize = 0x20;
    pub const STATUS: usize = 0x2C;
    pub const DATA: usize = 0x30;
    pub const BIT_DIVISOR: usize = 0x34;
    pub const SAMPLES_IN_A_BIT: u32 = 7;
    pub const NO_PARITY: u32 = 0x20;
    pub const ENABLED: u32 = 0x14;
}

pub mod mini {
    pub const ENABLES: usize = 0x04;
    pub const DATA: usize = 0x40;
    pub const INTERRUPT_MASK: usize = 0x44;
    pub const LINE_CONTROL: usize = 0x4C;
    pub const STATUS: usize = 0x54;
    pub const CONTROL: usize = 0x60;
    pub const DIVISOR: usize = 0x68;
    pub const EIGHT_BITS: u32 = 3;
    pub const ENABLED: u32 = 3;
}

#[derive(Clone, Copy)]
pub enum Direction {
    Receive,
    Send,
}

use Direction::{Receive, Send};
use UartModel::{Bcm2835Mini, Cadence, Pl011};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uart {
    pub device: &'static DeviceInfo,
    pub model: UartModel,
    /// Its position among the partition's UARTs.
    pub port: usize,
}

impl Uart {
    pub fn numbered(port: usize) -> Option<Self> {
        let &SerialInfo { device, model, .. } = info::serial_ports().get(port)?;
        let model = [Pl011, Cadence, Bcm2835Mini].into_iter().find(|&it| it as u32 == model)?;
        Some(Self { device: info::devices().get(device as usize)?, model, port })
    }

    fn read(self, offset: usize) -> u32 {
        // SAFETY: this file's offsets are registers of the device, which is mapped.
        let value =
            unsafe { ((self.device.address as usize + offset) as *const u32).read_volatile() };
        complete_accesses();
        value
    }

    fn write(self, offset: usize, value: u32) {
        // SAFETY: as in `read`.
        unsafe { ((self.device.address as usize + offset) as *mut u32).write_volatile(value) };
        complete_accesses();
    }

    /// It must be [ready](Self::is_ready).
    pub fn receive(self) -> u8 {
        self.read(self.data()) as u8
    }

    /// It must be [ready](Self::is_ready).
    pub fn send(self, byte: u8) {
        self.write(self.data(), byte.into());
    }

    pub fn set_up(self) {
        let clock_hz = info::serial_ports()[self.port].clock_hz;
        let write = |offset, value| self.write(offset, value);
        match self.model {
            // The line must not be set while it sends, and a restart finds it set already.
            Pl011 if self.read(pl011::CONTROL) == pl011::ENABLED => {
                write(pl011::INTERRUPT_MASK, 0);
            }
            Pl011 => {
                let sixty_fourths = (4 * u64::from(clock_hz) / u64::from(BAUD)) as u32;
                write(pl011::INTERRUPT_MASK, 0);
                write(pl011::WHOLE_DIVISOR, sixty_fourths / 64);
                write(pl011::FRACTIONAL_DIVISOR, sixty_fourths % 64);
                // Only QEMU's receives while it is off, and turning its FIFOs on drops that byte.
                let fifos = if self.is_ready(Receive) { 0 } else { pl011::FIFOS };
                write(pl011::LINE_CONTROL, pl011::EIGHT_BITS | fifos);
                write(pl011::CONTROL, pl011::ENABLED);
            }
            Cadence => {
                write(cadence::INTERRUPT_DISABLE, u32::MAX);
                write(cadence::MODE, cadence::NO_PARITY);
                write(cadence::BIT_DIVISOR, cadence::SAMPLES_IN_A_BIT - 1);
                write(cadence::CLOCK_DIVISOR, clock_hz / (cadence::SAMPLES_IN_A_BIT * BAUD));
                write(cadence::RECEIVE_TRIGGER, 1);
                write(cadence::CONTROL, cadence::ENABLED);
            }
            Bcm2835Mini => {
                write(mini::ENABLES, self.read(mini::ENABLES) | 1);
                write(mini::INTERRUPT_MASK, 0);
                write(mini::LINE_CONTROL, mini::EIGHT_BITS);
                write(mini::DIVISOR, clock_hz / (8 * BAUD) - 1);
                write(mini::CONTROL, mini::ENABLED);
            }
        }
    }

    fn data(self) -> usize {
        match self.model {
            Pl011 => pl011::DATA,
            Cadence => cadence::DATA,
            Bcm2835Mini => mini::DATA,
        }
    }

    /// Whether it has a byte, or room for one.
    pub fn is_ready(self, direction: Direction) -> bool {
        let (register, bit, when_ready) = match (self.model, direction) {
            (Pl011, Receive) => (pl011::FLAGS, 4, 0),
            (Pl011, Send) => (pl011::FLAGS, 5, 0),
            (Cadence, Receive) => (cadence::STATUS, 1, 0),
            (Cadence, Send) => (cadence::STATUS, 4, 0),
            (Bcm2835Mini, Receive) => (mini::STATUS, 0, 1),
            (Bcm2835Mini, Send) => (mini::STATUS, 5, 1),
        };
        self.read(register) >> bit & 1 == when_ready
    }
}

/// Nothing else orders accesses to different devices, and the BCM2711 can even swap their answers.
pub fn complete_accesses() {
    // SAFETY: a barrier.
    unsafe { asm!("dsb sy", options(nostack, preserves_flags)) }
}
