//! An interrupt-driven driver for the UART that a partition can own.
//!
//! One process at a time may read, and one may write. `main` may do both.

pub(crate) mod uart;

use a653rs::bindings::ApexSystemTime;
use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, NotAvailable, TimedOut};
use bulkhead_abi::info::UartModel::{Bcm2835Mini, Cadence, Pl011};

use self::uart::Direction::{self, Receive, Send};
use self::uart::{Uart, cadence, mini, pl011};
use crate::device::Device;
use crate::runtime::waiting::Timeout;
use crate::{info, runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Serial(Uart);

impl Serial {
    /// Sets the UART to 115,200 baud, 8 data bits, no parity and one stop bit. It keeps what has
    /// arrived. Gives `InvalidConfig` unless the partition owns a UART of that name.
    pub fn open(name: impl AsRef<[u8]>) -> Result<Self, ErrorReturnCode> {
        let device = Device::find(name)?;
        let ports = (0..info::serial_ports().len()).filter_map(Self::numbered);
        let serial = { ports }.find(|it| it.device() == device).ok_or(InvalidConfig)?;
        serial.0.set_up();
        Ok(serial)
    }

    /// For the C binding, whose handle is this number.
    #[doc(hidden)]
    pub fn number(self) -> usize {
        self.0.port
    }

    #[doc(hidden)]
    pub fn numbered(port: usize) -> Option<Self> {
        Uart::numbered(port).map(Self)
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
        let room = bytes.iter_mut().take_while(|_| self.0.is_ready(Receive));
        Ok(room.map(|byte| *byte = self.0.receive()).count())
    }

    /// Gives the number of bytes that the UART took, which is all of them unless time ran out.
    pub fn write(self, bytes: &[u8], time_out: ApexSystemTime) -> Result<usize, ErrorReturnCode> {
        let timeout = Timeout::new(time_out)?;
        for (count, &byte) in bytes.iter().enumerate() {
            match self.wait_until_ready(Send, timeout) {
                Ok(()) => self.0.send(byte),
                Err(TimedOut | NotAvailable) if count > 0 => return Ok(count),
                Err(error) => return Err(error),
            }
        }
        Ok(bytes.len())
    }

    fn device(self) -> Device {
        Device(self.0.device)
    }

    fn wait_until_ready(self, direction: Direction, timeout: Timeout) -> crate::Result {
        let interrupt = self.0.device.first_interrupt;
        while !self.0.is_ready(direction) {
            // The reader and the writer share the mask, so the runtime's lock guards it.
            let runtime = runtime::enter();
            // One that was woken or stopped has left its cause on, which would end each wait at once.
            if !runtime.has_waiters_for(interrupt) {
                let other = match direction {
                    Receive => Send,
                    Send => Receive,
                };
                self.interrupt_when_ready(other, false);
            }
            self.interrupt_when_ready(direction, true);
            // The Cadence UART interrupts on a change, which may have come just now.
            let waited = if self.0.is_ready(direction) {
                drop(runtime);
                Ok(())
            } else {
                runtime.wait_for_interrupt(interrupt, timeout)
            };
            let _alone = runtime::enter();
            self.interrupt_when_ready(direction, false);
            if !self.0.is_ready(direction) {
                waited?;
            }
        }
        Ok(())
    }

    /// The caller holds the runtime's lock.
    fn interrupt_when_ready(self, direction: Direction, is_wanted: bool) {
        let causes = match (self.0.model, direction) {
            // A FIFO that is half full, or that holds a byte and has been quiet.
            (Pl011, Receive) => 1 << 4 | 1 << 6,
            (Pl011, Send) => 1 << 5,
            (Cadence | Bcm2835Mini, Receive) => 1 << 0,
            (Cadence, Send) => 1 << 3,
            (Bcm2835Mini, Send) => 1 << 1,
        };
        let mask = match self.0.model {
            Pl011 => pl011::INTERRUPT_MASK,
            Bcm2835Mini => mini::INTERRUPT_MASK,
            Cadence if is_wanted => {
                self.device().write(cadence::INTERRUPT_STATUS, causes);
                return self.device().write(cadence::INTERRUPT_ENABLE, causes);
            }
            Cadence => return self.device().write(cadence::INTERRUPT_DISABLE, causes),
        };
        let others = self.device().read(mask) & !causes;
        self.device().write(mask, if is_wanted { others | causes } else { others });
    }
}
