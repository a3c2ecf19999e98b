//! What the virtual CPUs share, and which emulated device has each address.

use bulkhead_abi::guest_machine::{
    CONSOLE, CONSOLE_INTERRUPT, DISTRIBUTOR, FLASH, PCIE_CONFIGURATION, REDISTRIBUTORS, VIRTIO,
    VIRTIO_INTERRUPT,
};
use bulkhead_abi::limits::MAX_VCPUS;

use crate::gic::Gic;
use crate::pcie::Pcie;
use crate::pl011::Pl011;
use crate::psci::Power;
use crate::virtio::Virtio;

/// QEMU's `virt` has 32 virtio transports, and programs for it look at each.
const END_OF_TRANSPORTS: u64 = VIRTIO.start + 32 * (VIRTIO.end - VIRTIO.start);

/// A store to some bytes of a 32-bit register. `value` has no bits outside `mask`.
#[derive(Clone, Copy)]
pub struct Write {
    pub value: u32,
    pub mask: u32,
}

impl Write {
    /// What a register that holds `old` has afterwards.
    pub fn onto(write: Option<Self>, old: u32) -> u32 {
        write.map_or(old, |it| old & !it.mask | it.value)
    }
}

pub struct Machine {
    pub gic: Gic,
    pub pl011: Pl011,
    pub virtio: Virtio,
    pub pcie: Pcie,
    pub power: [Power; MAX_VCPUS],
}

impl Machine {
    pub const fn new() -> Self {
        Self {
            gic: Gic::new(),
            pl011: Pl011::new(),
            virtio: Virtio::new(),
            pcie: Pcie::new(),
            power: [Power::Off; _],
        }
    }

    /// Loads or stores 1, 2, 4 or 8 bytes. `None` if no device has them, or they are not aligned.
    pub fn access(
        &mut self,
        vcpu: usize,
        address: u64,
        size: u64,
        stored: Option<u64>,
    ) -> Option<u64> {
        if !address.is_multiple_of(size) {
            return None;
        }
        let shift = address % 4 * 8;
        let mask = u32::MAX >> (32 - 8 * size.min(4)) << shift;
        let mut loaded = 0;
        for half in 0..size.div_ceil(4) {
            let part = |it: u64| Write { value: (it >> (32 * half) << shift) as u32 & mask, mask };
            let word = self.word(vcpu, address / 4 * 4 + 4 * half, stored.map(part))?;
            loaded |= u64::from(word & mask) >> shift << (32 * half);
        }
        Some(loaded)
    }

    fn word(&mut self, vcpu: usize, address: u64, write: Option<Write>) -> Option<u32> {
        let offset = |start: u64| (address - start) as u32;
        if CONSOLE.contains(&address) {
            let value = self.pl011.access(vcpu, offset(CONSOLE.start), write);
            self.gic.set_level(vcpu, CONSOLE_INTERRUPT, self.pl011.is_interrupting());
            Some(value)
        } else if VIRTIO.contains(&address) {
            let was_polled = self.virtio.needs_polling();
            let value = self.virtio.access(offset(VIRTIO.start), write);
            self.gic.stale |= u32::from(self.virtio.needs_polling() && !was_polled);
            self.gic.set_level(vcpu, VIRTIO_INTERRUPT, self.virtio.is_interrupting());
            Some(value)
        } else if DISTRIBUTOR.contains(&address) {
            Some(self.gic.distributor(vcpu, offset(DISTRIBUTOR.start), write))
        } else if (REDISTRIBUTORS..CONSOLE.start).contains(&address) {
            self.gic.redistributor(offset(REDISTRIBUTORS), write)
        } else if PCIE_CONFIGURATION.contains(&address) {
            let value = self.pcie.access(offset(PCIE_CONFIGURATION.start), write);
            self.gic.stale |= u32::from(self.pcie.wanting_dma != 0);
            Some(value)
        } else if (VIRTIO.end..END_OF_TRANSPORTS).contains(&address) {
            Some(Virtio::absent(offset(VIRTIO.start) % (VIRTIO.end - VIRTIO.start) as u32))
        } else {
            FLASH.contains(&address).then_some(0)
        }
    }

    /// Whether a device waits for something that raises no interrupt. The first virtual CPU polls for all.
    pub fn needs_polling(&self, vcpu: usize) -> bool {
        self.pl011.console.needs_polling(vcpu) || (vcpu == 0 && self.virtio.needs_polling())
    }

    pub fn poll(&mut self, vcpu: usize) {
        self.pl011.console.poll(vcpu);
        self.virtio.poll();
        self.gic.set_level(vcpu, CONSOLE_INTERRUPT, self.pl011.is_interrupting());
        self.gic.set_level(vcpu, VIRTIO_INTERRUPT, self.virtio.is_interrupting());
    }
}
