//! A device whose interrupt one store raises.

use bulkhead_sdk::a653rs::bindings::INFINITE_TIME_VALUE;
use bulkhead_sdk::device::Device;

pub struct Source {
    device: Device,
    mask_register: usize,
    mask_bit: u32,
    /// The register and the value that mask it again.
    lowering: (usize, u32),
}

impl Source {
    pub fn find() -> Self {
        // The Pi's mini UART, once enabled, always has room to transmit.
        if let Ok(device) = Device::find("aux") {
            const ENABLES: usize = 0x04;
            device.write(ENABLES, 1);
            return Self { device, mask_register: 0x44, mask_bit: 2, lowering: (0x44, 0) };
        }
        // An idle Cadence UART has nothing to transmit.
        if let Ok(device) = Device::find("uart1") {
            return Self { device, mask_register: 0x08, mask_bit: 8, lowering: (0x0C, 8) };
        }
        // Pin 0 of a PL061 is low, and interrupts on that level.
        const LEVEL_SENSITIVE: usize = 0x404;
        let device = Device::find("gpio").unwrap();
        device.write(LEVEL_SENSITIVE, 1);
        Self { device, mask_register: 0x410, mask_bit: 1, lowering: (0x410, 0) }
    }

    #[inline(always)]
    pub fn raise(&self) {
        self.device.write(self.mask_register, self.mask_bit);
    }

    pub fn lower(&self) {
        self.device.write(self.lowering.0, self.lowering.1);
    }

    #[inline(always)]
    pub fn wait(&self) {
        self.device.wait_for_interrupt(0, INFINITE_TIME_VALUE).unwrap();
    }
}
