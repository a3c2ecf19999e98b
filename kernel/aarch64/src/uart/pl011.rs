//! A PL011.

use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_structs;
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};

use super::{BAUD, PATIENCE};
use crate::BOARD;

const BUSY: u32 = 1 << 3;
const TRANSMIT_FULL: u32 = 1 << 5;
const EIGHT_BITS_WITH_FIFO: u32 = 0x70;
const ENABLED: u32 = 1 << 0;
const TRANSMITTING: u32 = 1 << 8;

register_structs! {
    Pl011 {
        (0x00 => data: WriteOnly<u32>),
        (0x04 => _reserved0),
        (0x18 => flags: ReadOnly<u32>),
        (0x1C => _reserved1),
        (0x24 => whole_divisor: WriteOnly<u32>),
        (0x28 => fractional_divisor: WriteOnly<u32>),
        (0x2C => line_control: WriteOnly<u32>),
        (0x30 => control: WriteOnly<u32>),
        (0x34 => _reserved2),
        (0x38 => interrupt_mask: WriteOnly<u32>),
        (0x3C => _reserved3),
        (0x44 => interrupt_clear: WriteOnly<u32>),
        (0x48 => @END),
    },

    Bcm2711Gpio {
        (0x00 => function: [ReadWrite<u32>; 6]),
        (0x18 => _reserved),
        (0xE4 => pull: ReadWrite<u32>),
        (0xE8 => @END),
    }
}

fn uart() -> &'static Pl011 {
    // SAFETY: the board has this device here, mapped for the kernel alone.
    unsafe { &*(BOARD.uart.address as *const Pl011) }
}

/// # Safety
/// The MMU is off.
pub unsafe fn init() {
    let uart = uart();
    let _ = (0..PATIENCE).any(|_| uart.flags.get() & BUSY == 0);
    uart.control.set(0);
    if let Some(address) = BOARD.uart.bcm2711_gpio {
        // SAFETY: the board has this device here, and addresses are physical.
        route_to_header(unsafe { &*(address as *const Bcm2711Gpio) });
    }
    uart.interrupt_mask.set(0);
    uart.interrupt_clear.set(0x7FF);
    let sixty_fourths = (4 * BOARD.uart.clock_hz + BAUD / 2) / BAUD;
    uart.whole_divisor.set(sixty_fourths / 64);
    uart.fractional_divisor.set(sixty_fourths % 64);
    uart.line_control.set(EIGHT_BITS_WITH_FIFO);
    uart.control.set(ENABLED | TRANSMITTING);
}

fn route_to_header(gpio: &Bcm2711Gpio) {
    let replace = |register: &ReadWrite<u32>, mask: u32, bits: u32| {
        register.set(register.get() & !mask | bits);
    };
    // Pins 30 to 33 become inputs, which takes the UART away from Bluetooth.
    replace(&gpio.function[3], 0o7777, 0);
    // Pins 14 and 15 take their first alternative function, with 15 pulled up.
    replace(&gpio.function[1], 0o77 << 12, 0o44 << 12);
    replace(&gpio.pull, 0b1111 << 28, 0b0100 << 28);
}

pub fn try_send(byte: u8) -> bool {
    let has_room = uart().flags.get() & TRANSMIT_FULL == 0;
    if has_room {
        uart().data.set(byte.into());
    }
    has_room
}
