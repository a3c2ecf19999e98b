//! The console, which only transmits: 115,200 baud, 8 data bits, no parity.

mod cadence;
mod pl011;

use bulkhead_boards::UartKind;

use crate::BOARD;

const BAUD: u32 = 115_200;
/// How often to ask whether the firmware's last words are out: flow control could be holding them.
const PATIENCE: u32 = 1_000_000;

/// # Safety
/// The MMU is off: a GPIO block is never mapped for the kernel, since a partition may own it.
pub unsafe fn init() {
    match BOARD.uart.kind {
        // SAFETY: the caller's promise.
        UartKind::Pl011 => unsafe { pl011::init() },
        UartKind::Cadence => cadence::init(),
    }
}

pub fn try_send(byte: u8) -> bool {
    match BOARD.uart.kind {
        UartKind::Pl011 => pl011::try_send(byte),
        UartKind::Cadence => cadence::try_send(byte),
    }
}
