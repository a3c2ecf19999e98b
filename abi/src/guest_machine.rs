//! The machine that a guest sees, which is QEMU's `virt`, and where its monitor finds it.
//!
//! ```text
//! the partition:  | the monitor's code, data and heap | Boot | device tree, kernel, initrd, zeros |
//!                 ^ PROGRAM_BASE                             ^ RAM_IN_MONITOR
//! the guest:                                                 ^ RAM
//! ```
//!
//! The guest's files are part of the partition's initial data, so a cold start reloads them. The guest
//! has its regions at the same addresses as the monitor, and its devices at their physical ones.

use core::ops::Range;

use crate::address_space::{PAGE_SIZE, PROGRAM_BASE};
use crate::limits::MAX_INTERRUPTS;
use crate::records;

/// What a guest's partition has besides the guest's RAM.
pub const MONITOR_MEMORY: u64 = 1 << 20;
/// The monitor's virtual address for the guest's RAM.
pub const RAM_IN_MONITOR: u64 = PROGRAM_BASE + MONITOR_MEMORY;
/// The monitor's virtual address for [`Boot`].
pub const BOOT_ADDRESS: u64 = RAM_IN_MONITOR - PAGE_SIZE;
/// And for a page that it leaves as zeros, where its heap ends.
pub const ZERO_PAGE: u64 = BOOT_ADDRESS - PAGE_SIZE;

pub const RAM: u64 = 0x4000_0000;
/// Where a kernel that is neither an `Image` nor an ELF file is loaded and entered.
pub const RAW_ENTRY: u64 = RAM + 0x8_0000;
/// Two banks of flash memory, which read as zeros.
pub const FLASH: Range<u64> = 0..0x0800_0000;
/// The part where firmware looks for its settings, which is too much to read by emulation. Each page
/// of it is [`ZERO_PAGE`], read-only.
pub const FLASH_SETTINGS: Range<u64> = 0x0400_0000..0x0410_0000;
pub const DISTRIBUTOR: Range<u64> = 0x0800_0000..0x0801_0000;
/// With a GICv2. This is the board's virtual CPU interface, which is not emulated.
pub const CPU_INTERFACE: Range<u64> = 0x0801_0000..0x0801_2000;
/// With a GICv3, there is one of [`REDISTRIBUTOR_SIZE`] for each virtual CPU.
pub const REDISTRIBUTORS: u64 = 0x080A_0000;
pub const REDISTRIBUTOR_SIZE: u64 = 0x2_0000;
/// A PL011.
pub const CONSOLE: Range<u64> = 0x0900_0000..0x0900_1000;
/// A virtio console, with a port for each of the partition's ports and regions.
pub const VIRTIO: Range<u64> = 0x0A00_0000..0x0A00_0200;
/// Bus 0, in the ECAM layout. It has the partition's PCIe devices, whose DMA reaches all of [`RAM`].
pub const PCIE_CONFIGURATION: Range<u64> = 0x3F00_0000..0x3F10_0000;

pub const TIMER_INTERRUPT: u32 = 27;
pub const CONSOLE_INTERRUPT: u32 = 33;
pub const VIRTIO_INTERRUPT: u32 = 48;
/// The virtual distributor has the ids below this.
pub const INTERRUPT_IDS: u32 = 256;
/// Ports and regions together.
pub const MAX_GUEST_PORTS: usize = 64;
/// The monitor has room for one message of each port, up to this much in all.
pub const MAX_GUEST_MESSAGE_BYTES: u64 = 768 << 10;

records! {
    /// What the image builder tells a monitor. Addresses are the guest's.
    pub struct Boot {
        pub entry: u64,
        pub device_tree: u64,
        pub ram_size: u64,
        /// The partition's `console_buffer`.
        pub console_buffer: u64,
        /// 2 or 3, as the board's.
        pub gic_version: u32,
        /// One more than the index of the device that carries the guest's console, or else 0.
        pub console_device: u32,
        /// The guest's id for each of the partition's interrupts, or 0 if the monitor keeps it.
        pub interrupts: [u16; MAX_INTERRUPTS],
    }
}
