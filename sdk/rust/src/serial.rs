//! An interrupt-driven driver for the UART that a partition can own.
//!
//! One process at a time may read, and one may write. `main` may do both.

use a653rs::bindings::ApexSystemTime;
use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, NotAvailable, TimedOut};
use bulkhead_abi::info::{SerialInfo, UartModel};

use crate::device::Device;
use crate::runtime::waiting::Timeout;
use crate::{info, runtime};

const BAUD: u32 = 115_200;

mod pl011 {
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

mod cadence {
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

mod mini {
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
enum Direction {
    Receive,
    Send,
}

use Direction::{Receive, Send};
use UartModel::{Bcm2835Mini, Cadence, Pl011};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Serial {
    device: Device,
    model: UartModel,
    port: usize,
}

impl Serial {
    /// Sets the UART to 115,200 baud, 8 data bits, no parity and one stop bit. It keeps what has
    /// arrived. Gives `InvalidConfig` unless the partition owns a UART of that name.
    pub fn open(name: impl AsRef<[u8]>) -> Result<Self, ErrorReturnCode> {
        let device = Device::find(name)?;
        let ports = (0..info::serial_ports().len()).filter_map(Self::numbered);
        let serial = { ports }.find(|it| it.device == device).ok_or(InvalidConfig)?;
        serial.set_up(info::serial_ports()[serial.port].clock_hz);
        Ok(serial)
    }

    /// For the C binding, whose handle is this number.
    #[doc(hidden)]
    pub fn number(self) -> usize {
        self.port
    }

    #[doc(hidden)]
    pub fn numbered(port: usize) -> Option<Self> {
        let &SerialInfo { device, model, .. } = info::serial_ports().get(port)?;
        let model = [Pl011, Cadence, Bcm2835Mini].into_iter().find(|&it| it as u32 == model)?;
        Some(Self { device: Device(info::devices().get(device as usize)?), model, port })
    }

    /// Waits for one byte, and gives the number that it then took without waiting again.
    /// With none in time it gives `TimedOut`, or `NotAvailable` if `time_out` is 0.
    pub fn read(
        self,
        bytes: &mut [u8],
        time_out: ApexSystemTime,
    ) -> Result<usize, ErrorReturnCode> {
        let timeout = Timeout::new(time_out)?;
        if !bytes.is_empty() {
            self.wait_until_ready(Receive, timeout)?;
        }
        let room = bytes.iter_mut().take_while(|_| self.is_ready(Receive));
        Ok(room.map(|byte| *byte = self.device.read(self.data()) as u8).count())
    }

    /// Gives the number of bytes that the UART took, which is all of them unless time ran out.
    pub fn write(self, bytes: &[u8], time_out: ApexSystemTime) -> Result<usize, ErrorReturnCode> {
        let timeout = Timeout::new(time_out)?;
        for (count, &byte) in bytes.iter().enumerate() {
            match self.wait_until_ready(Send, timeout) {
                Ok(()) => self.device.write(self.data(), byte.into()),
                Err(TimedOut | NotAvailable) if count > 0 => return Ok(count),
                Err(error) => return Err(error),
            }
        }
        Ok(bytes.len())
    }

    fn set_up(self, clock_hz: u32) {
        let write = |offset, value| self.device.write(offset, value);
        match self.model {
            // The line must not be set while it sends, and a restart finds it set already.
            Pl011 if self.device.read(pl011::CONTROL) == pl011::ENABLED => {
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
                write(mini::ENABLES, self.device.read(mini::ENABLES) | 1);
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
    fn is_ready(self, direction: Direction) -> bool {
        let (register, bit, when_ready) = match (self.model, direction) {
            (Pl011, Receive) => (pl011::FLAGS, 4, 0),
            (Pl011, Send) => (pl011::FLAGS, 5, 0),
            (Cadence, Receive) => (cadence::STATUS, 1, 0),
            (Cadence, Send) => (cadence::STATUS, 4, 0),
            (Bcm2835Mini, Receive) => (mini::STATUS, 0, 1),
            (Bcm2835Mini, Send) => (mini::STATUS, 5, 1),
        };
        self.device.read(register) >> bit & 1 == when_ready
    }

    fn wait_until_ready(self, direction: Direction, timeout: Timeout) -> crate::Result {
        while !self.is_ready(direction) {
            self.interrupt_when_ready(direction, true);
            // The Cadence UART interrupts on a change, which may have come just now.
            let waited = match self.is_ready(direction) {
                true => Ok(()),
                false => {
                    runtime::enter().wait_for_interrupt(self.device.0.first_interrupt, timeout)
                }
            };
            self.interrupt_when_ready(direction, false);
            if !self.is_ready(direction) {
                waited?;
            }
        }
        Ok(())
    }

    fn interrupt_when_ready(self, direction: Direction, is_wanted: bool) {
        let causes = match (self.model, direction) {
            // A FIFO that is half full, or that holds a byte and has been quiet.
            (Pl011, Receive) => 1 << 4 | 1 << 6,
            (Pl011, Send) => 1 << 5,
            (Cadence | Bcm2835Mini, Receive) => 1 << 0,
            (Cadence, Send) => 1 << 3,
            (Bcm2835Mini, Send) => 1 << 1,
        };
        let mask = match self.model {
            Pl011 => pl011::INTERRUPT_MASK,
            Bcm2835Mini => mini::INTERRUPT_MASK,
            Cadence if is_wanted => {
                self.device.write(cadence::INTERRUPT_STATUS, causes);
                return self.device.write(cadence::INTERRUPT_ENABLE, causes);
            }
            Cadence => return self.device.write(cadence::INTERRUPT_DISABLE, causes),
        };
        // The reader and the writer share this register.
        let _alone = runtime::enter();
        let others = self.device.read(mask) & !causes;
        self.device.write(mask, if is_wanted { others | causes } else { others });
    }
}
