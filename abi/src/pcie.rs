//! What the kernel and a driver are told of PCIe devices.

use crate::address_space::DEVICE_BASE;
use crate::records;

/// The base address registers of a function.
pub const BARS: usize = 6;
/// The stream table has two to this power of entries, one for each function of bus 0.
pub const STREAM_BITS: u32 = 8;
pub const STREAM_ENTRY_SIZE: u64 = 64;
/// It is also aligned to this.
pub const STREAM_TABLE_SIZE: u64 = STREAM_ENTRY_SIZE << STREAM_BITS;
/// Where a partition has bus 0's configuration space, in the ECAM layout. Only the page of each of its
/// own devices is mapped, and that is read-only.
pub const CONFIGURATION_BASE: u64 = DEVICE_BASE - (1 << 20);

records! {
    /// Where a base address register is put. One that is not used is zeros.
    pub struct Bar {
        /// On the bus, and physical too.
        pub address: u32,
        /// A power of two, to which `address` is aligned.
        pub size: u32,
    }

    /// For the kernel, which checks at boot that the slot holds this.
    pub struct PcieDevice {
        /// From 1 to 31.
        pub slot: u32,
        /// The first word of its configuration space: the device's id, above the vendor's.
        pub id: u32,
        pub bars: [Bar; BARS],
        /// 1 if it may raise its slot's interrupt, and else 0.
        pub has_interrupt: u64,
    }

    /// For the owner. Its position in its list is the device's number for `Enable_Dma`.
    pub struct PcieInfo {
        /// An index in [`PartitionInfo::devices`](crate::info::PartitionInfo::devices).
        pub device: u32,
        pub slot: u32,
        /// The virtual address of its configuration space.
        pub configuration: u64,
        /// The bus address of the device's first register. Its BARs follow without gaps.
        pub bus_address: u64,
        pub bars: [Bar; BARS],
    }

    /// A region that one of the partition's PCIe devices can reach.
    pub struct DmaInfo {
        /// The device's number.
        pub device: u32,
        /// 1 if the device can write it, and 0 if it can only read it.
        pub writable: u32,
        /// Where the partition has it.
        pub address: u64,
        pub size: u64,
        /// Where the device has it.
        pub bus_address: u64,
    }
}
