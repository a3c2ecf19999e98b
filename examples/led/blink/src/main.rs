//! Turns the LEDs on in one window and off in the next.
#![no_std]
#![no_main]

use bulkhead_sdk::device::Device;
use bulkhead_sdk::{println, wait_for_next_window};

const HEADER_LED: usize = 21;
const ACTIVITY_LED: usize = 42;

// The BCM2711's GPIO registers.
const FUNCTION: usize = 0x00;
const SET: usize = 0x1C;
const CLEAR: usize = 0x28;
const LEVEL: usize = 0x34;
const OUTPUT: u32 = 0b001;

struct Led {
    gpio: Device,
    pin: usize,
}

impl Led {
    fn new(gpio: Device, pin: usize) -> Self {
        // Ten pins share a register, and the console's are among the others: leave them as they are.
        let (register, shift) = (FUNCTION + 4 * (pin / 10), 3 * (pin % 10));
        gpio.write(register, gpio.read(register) & !(0b111 << shift) | OUTPUT << shift);
        Self { gpio, pin }
    }

    fn light(&self, on: bool) {
        let registers = if on { SET } else { CLEAR };
        self.gpio.write(registers + 4 * (self.pin / 32), 1 << (self.pin % 32));
    }

    fn is_lit(&self) -> bool {
        self.gpio.read(LEVEL + 4 * (self.pin / 32)) & 1 << (self.pin % 32) != 0
    }
}

bulkhead_sdk::entry!(main);

fn main() {
    let gpio = Device::find("gpio").unwrap();
    let leds = [HEADER_LED, ACTIVITY_LED].map(|pin| Led::new(gpio, pin));
    for on in [true, false].into_iter().cycle() {
        leds.iter().for_each(|led| led.light(on));
        wait_for_next_window().unwrap();
        println!("the LED was {}", if leds[0].is_lit() { "on" } else { "off" });
    }
}
