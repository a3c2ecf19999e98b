//! What there is to say about a board. Addresses are physical, and interrupts are GIC ids.

use core::ops::Range;

use crate::BOARDS;

#[derive(Debug, PartialEq, Eq)]
pub struct Board {
    /// Of at most 16 bytes.
    pub name: &'static str,
    /// Where the loader puts a raw image and enters it.
    pub load_address: u64,
    /// The banks of RAM that a system may use, in order and in whole pages. The first starts at
    /// `load_address` and lies below 4 GiB, since the kernel maps itself there one to one.
    pub memory: &'static [Range<u64>],
    /// The affinity of each core: the bits of its `MPIDR_EL1` that [`AFFINITY_BITS`] selects. A
    /// core's position here is its number in `system.toml`. The loader enters the first.
    pub cores: &'static [u64],
    pub core_start: CoreStart,
    /// The BCM2711 power management block, whose watchdog resets a board that has no PSCI.
    pub bcm2711_watchdog: Option<u64>,
    pub interrupt_controller: InterruptController,
    /// What a GICv2 has for guests. A GICv3 has system registers instead.
    pub virtual_gic: Option<VirtualGic>,
    pub uart: Uart,
    /// The firmware leaves the Cortex-A72's erratum and Spectre settings to the kernel.
    pub needs_a72_workarounds: bool,
    /// The kernel is compiled and linked around the Cortex-A53's errata 835769 and 843419.
    pub needs_a53_workarounds: bool,
    /// How long before a window's end its partition is preempted, unless the system says otherwise.
    pub switch_margin_ns: u64,
    /// What the kernel allows for one of the console's turns, whatever margin a system sets.
    pub console_turn_ns: u64,
    pub caches: crate::Caches,
    /// What `flush_on_switch` adds to the switch margin: the most that the flush takes.
    pub flush_ns: u64,
    /// Add new devices at the end: `bulkhead_abi::board` shows users the first few.
    pub devices: &'static [Device<'static>],
    /// What a `[[device]]` must keep out of, beside `memory` and the kernel's own pages: the rest of
    /// RAM and of the interrupt controller, and whatever can do DMA and is not in `devices`.
    pub reserved: &'static [(Range<u64>, &'static str)],
    /// The interrupt controller has the ids below this.
    pub interrupt_ids: u32,
    /// `None` unless an SMMUv3 confines the DMA of its PCIe devices.
    pub pcie: Option<crate::PcieHost>,
}

/// `Aff3` to `Aff0`.
pub const AFFINITY_BITS: u64 = 0xFF_00FF_FFFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoreStart {
    Psci,
    /// Core number `n` waits for an entry address at `table + 8 * n`.
    SpinTable {
        table: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InterruptController {
    /// Its CPU interfaces must be numbered in the order of [`Board::cores`].
    GicV2 { distributor: u64, cpu_interface: u64 },
    /// Or a GICv4. The redistributors follow one another, in any order, and include every core's.
    GicV3 { distributor: u64, redistributors: u64, redistributors_size: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VirtualGic {
    /// `GICH`, which has the list registers.
    pub control: u64,
    /// `GICV`: two adjacent pages, which a guest has as its CPU interface.
    pub cpu_interface: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UartKind {
    Pl011,
    Cadence,
}

/// The console.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uart {
    pub kind: UartKind,
    pub address: u64,
    pub interrupt: u32,
    pub clock_hz: u32,
    /// The BCM2711 GPIO block that must route the UART to its pins.
    pub bcm2711_gpio: Option<u64>,
}

/// Something that `devices = [...]` can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device<'a> {
    pub name: &'a str,
    pub description: &'a str,
    pub address: u64,
    pub size: u64,
    /// All are level-triggered.
    pub interrupts: &'a [u32],
    /// It can read or write memory by itself, which only an IOMMU would confine.
    pub dma: bool,
    /// What else its owner can reach through it. The proof assumes nothing is, so `verify` warns.
    pub exposes: &'static [Exposure],
    /// It is the board's second UART, which the SDK can drive and `--serial` can connect.
    pub serial: Option<Serial>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Serial {
    pub model: UartModel,
    pub clock_hz: u32,
}

/// Partitions are told these numbers, which `bulkhead_abi::info::UartModel` fixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UartModel {
    Pl011 = 1,
    Cadence = 2,
    /// The Raspberry Pi's mini UART.
    Bcm2835Mini = 3,
}

/// Something outside a device that the device's owner can read and drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exposure {
    Console,
    /// Another device of the board, by name.
    Device(&'static str),
}

/// Marks the number of major frames that follows it at [`Board::frame_limit_address`].
pub const FRAME_LIMIT_MAGIC: u64 = u64::from_le_bytes(*b"BHFRAMES");

/// Every board's cores can reach the physical addresses below this.
pub const ADDRESS_LIMIT: u64 = 1 << 40;

impl Board {
    pub const fn named(name: &str) -> Option<&'static Board> {
        let mut index = 0;
        while index < BOARDS.len() {
            if BOARDS[index].name.eq_ignore_ascii_case(name) {
                return Some(BOARDS[index]);
            }
            index += 1;
        }
        None
    }

    /// The board that a kernel is compiled for, given the value of `BULKHEAD_BOARD`.
    pub const fn for_build(name: Option<&str>) -> &'static Board {
        match name {
            Some(name) => Self::named(name).expect("BULKHEAD_BOARD names no board"),
            None => BOARDS[0],
        }
    }

    pub fn device(&self, name: &str) -> Option<&'static Device<'static>> {
        self.devices.iter().find(|device| device.name.eq_ignore_ascii_case(name))
    }

    /// The address and size of each device that the kernel keeps mapped for itself.
    pub const fn kernel_devices(&self) -> [(u64, u64); 3] {
        let uart = (self.uart.address, 0x1000);
        match self.interrupt_controller {
            InterruptController::GicV2 { distributor, cpu_interface, .. } => {
                [uart, (distributor, 0x1000), (cpu_interface, 0x1000)]
            }
            InterruptController::GicV3 { distributor, redistributors, redistributors_size } => {
                [uart, (distributor, 0x1_0000), (redistributors, redistributors_size)]
            }
        }
    }

    /// The name and then zeros. It follows the header of an image, from format 2 on.
    pub const fn tag(&self) -> [u8; 16] {
        let mut tag = [0; 16];
        tag.split_at_mut(self.name.len()).0.copy_from_slice(self.name.as_bytes());
        tag
    }

    /// Where an emulator may leave [`FRAME_LIMIT_MAGIC`] and then a number of major frames after
    /// which to halt. It is outside the image, so a limited run boots the same bytes as any other.
    pub const fn frame_limit_address(&self) -> u64 {
        self.load_address - 16
    }
}

impl<'a> Device<'a> {
    pub const fn new(
        name: &'a str,
        description: &'a str,
        address: u64,
        size: u64,
        interrupts: &'a [u32],
    ) -> Self {
        Self {
            name,
            description,
            address,
            size,
            interrupts,
            dma: false,
            exposes: &[],
            serial: None,
        }
    }

    pub const fn exposing(mut self, exposes: &'static [Exposure]) -> Self {
        self.exposes = exposes;
        self
    }

    pub const fn with_serial(mut self, model: UartModel, clock_hz: u32) -> Self {
        self.serial = Some(Serial { model, clock_hz });
        self
    }

    pub const fn with_dma(mut self) -> Self {
        self.dma = true;
        self
    }
}
