//! The Cadence UART of the Zynq UltraScale+. The firmware has given it its clock and its pins.

use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_structs;
use tock_registers::registers::{ReadOnly, WriteOnly};

use super::{BAUD, PATIENCE};
use crate::BOARD;

const RESET_BOTH: u32 = 0b11;
const RECEIVER_OFF: u32 = 1 << 3;
const TRANSMITTER_ON: u32 = 1 << 4;
const TRANSMITTER_OFF: u32 = 1 << 5;
const EIGHT_BITS_NO_PARITY: u32 = 0x20;
const TRANSMIT_EMPTY: u32 = 1 << 3;
const TRANSMIT_FULL: u32 = 1 << 4;
const TRANSMITTING: u32 = 1 << 11;
const SAMPLES_PER_BIT: u32 = 7;

register_structs! {
    Cadence {
        (0x00 => control: WriteOnly<u32>),
        (0x04 => mode: WriteOnly<u32>),
        (0x08 => _reserved0),
        (0x0C => interrupt_disable: WriteOnly<u32>),
        (0x10 => _reserved1),
        (0x18 => clock_divisor: WriteOnly<u32>),
        (0x1C => _reserved2),
        (0x2C => status: ReadOnly<u32>),
        (0x30 => data: WriteOnly<u32>),
        (0x34 => last_sample: WriteOnly<u32>),
        (0x38 => @END),
    }
}

fn uart() -> &'static Cadence {
    // SAFETY: the board has this device here, mapped for the kernel alone.
    unsafe { &*(BOARD.uart.address as *const Cadence) }
}

pub fn init() {
    const SAMPLE_RATE: u32 = BAUD * SAMPLES_PER_BIT;
    let uart = uart();
    let is_idle = || uart.status.get() & (TRANSMIT_EMPTY | TRANSMITTING) == TRANSMIT_EMPTY;
    let _ = (0..PATIENCE).any(|_| is_idle());
    uart.control.set(RECEIVER_OFF | TRANSMITTER_OFF);
    uart.interrupt_disable.set(0x3FFF);
    uart.mode.set(EIGHT_BITS_NO_PARITY);
    uart.clock_divisor.set((BOARD.uart.clock_hz + SAMPLE_RATE / 2) / SAMPLE_RATE);
    uart.last_sample.set(SAMPLES_PER_BIT - 1);
    uart.control.set(RESET_BOTH | RECEIVER_OFF | TRANSMITTER_OFF);
    uart.control.set(RECEIVER_OFF | TRANSMITTER_ON);
}

pub fn try_send(byte: u8) -> bool {
    let has_room = uart().status.get() & TRANSMIT_FULL == 0;
    if has_room {
        uart().data.set(byte.into());
    }
    has_room
}
