//! A PCIe host bridge whose every transfer passes through an SMMUv3.
//!
//! Only function 0 of each slot of bus 0 can be used. Nothing but the host bridge lies between those
//! and the SMMU, so no device can reach another directly or borrow its stream id.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PcieHost {
    /// The SMMU's registers. A device's stream id must be its requester id.
    pub smmu: u64,
    /// The configuration space of bus 0, in the ECAM layout and below 4 GiB.
    pub configuration: u64,
    /// Where registers may be put: [`Self::SLOT_WINDOW`] for each slot, below 4 GiB. The bus and the
    /// processor have the same addresses for them.
    pub window: u64,
    /// The pin INTA of slot `n` raises the one at `n % 4`.
    pub interrupts: &'static [u32; 4],
}

impl PcieHost {
    /// Slot 0 is the host bridge itself.
    pub const SLOTS: u32 = 32;
    pub const FUNCTIONS: u32 = 8;
    pub const SLOT_WINDOW: u64 = 16 << 20;
    /// Of one function's configuration space.
    pub const FUNCTION_SIZE: u64 = 4096;

    pub const fn stream(slot: u32) -> u32 {
        slot * Self::FUNCTIONS
    }

    /// From the start of the configuration space.
    pub const fn configuration_offset(slot: u32) -> u64 {
        Self::stream(slot) as u64 * Self::FUNCTION_SIZE
    }

    /// It depends on no other device, so it tells its owner nothing of them.
    pub const fn window_of(&self, slot: u32) -> u64 {
        self.window + slot as u64 * Self::SLOT_WINDOW
    }

    /// The address and size of what the kernel maps for itself, in a system that has a PCIe device.
    pub const fn kernel_devices(&self) -> [(u64, u64); 3] {
        let bus = Self::configuration_offset(Self::SLOTS);
        [(self.smmu, 0x1000), (self.smmu + 0x1_0000, 0x1000), (self.configuration, bus)]
    }
}
