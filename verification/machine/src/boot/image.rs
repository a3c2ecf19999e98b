//! What boot is to be judged by, from the image's tables.

use std::mem::offset_of;

use bulkhead_abi::pcie::{BARS, Bar, PcieDevice};
use bulkhead_abi::tables::{BootTable, List, Partition};

use super::memory::Memory;

pub struct Tables {
    pub cores: u64,
    pub kernel_address_space: u64,
    /// `TTBR0_EL2`, in a system with guests.
    pub switch_address_space: Option<u64>,
    pub stream_table: u64,
    pub state: List,
    pub partitions: Vec<Program>,
    pub pcie_devices: Vec<Card>,
}

/// A partition's memory.
pub struct Program {
    pub address_space: u64,
    pub writable: List,
    pub pristine: List,
    pub zeroed: Vec<List>,
}

pub struct Card {
    pub slot: u32,
    pub id: u32,
    pub has_interrupt: bool,
    pub bars: [Bar; BARS],
}

impl Tables {
    /// The image has passed its audit, so the tables lie in it.
    pub fn read(memory: &Memory<'_>, boot_table: u64) -> Self {
        let half = |record: u64, offset: usize| memory.read(record + offset as u64, 4).bits as u32;
        let word = |record: u64, offset: usize| memory.read(record + offset as u64, 8).bits;
        let list = |at, offset| List { address: word(at, offset), length: word(at, offset + 8) };
        let each = |List { address, length }, size: usize| {
            let records = (0..length).map(move |index| address + index * size as u64);
            records.take_while(|&record| memory.is_in_image(record))
        };
        let partitions =
            each(list(boot_table, offset_of!(BootTable, partitions)), size_of::<Partition>());
        let program = |at| Program {
            address_space: word(at, offset_of!(Partition, address_space)),
            writable: list(at, offset_of!(Partition, writable)),
            pristine: list(at, offset_of!(Partition, pristine)),
            zeroed: each(list(at, offset_of!(Partition, zeroed_at_boot)), size_of::<List>())
                .map(|part| list(part, 0))
                .collect(),
        };
        let cards =
            |at| each(list(at, offset_of!(Partition, pcie_devices)), size_of::<PcieDevice>());
        let card = |at| Card {
            slot: half(at, offset_of!(PcieDevice, slot)),
            id: half(at, offset_of!(PcieDevice, id)),
            has_interrupt: word(at, offset_of!(PcieDevice, has_interrupt)) != 0,
            bars: std::array::from_fn(|index| {
                let bar = offset_of!(PcieDevice, bars) + index * size_of::<Bar>();
                Bar { address: half(at, bar), size: half(at, bar + offset_of!(Bar, size)) }
            }),
        };
        let switch = word(boot_table, offset_of!(BootTable, switch_address_space));
        Self {
            cores: word(boot_table, offset_of!(BootTable, cores)),
            kernel_address_space: word(boot_table, offset_of!(BootTable, kernel_address_space)),
            switch_address_space: (switch != 0).then_some(switch),
            stream_table: word(boot_table, offset_of!(BootTable, stream_table)),
            state: list(boot_table, offset_of!(BootTable, state)),
            pcie_devices: partitions.clone().flat_map(cards).map(card).collect(),
            partitions: partitions.map(program).collect(),
        }
    }

    /// How much memory boot has to write.
    pub fn bytes_to_prepare(&self) -> u64 {
        let parts = self.partitions.iter().flat_map(|it| it.zeroed.iter().chain([&it.writable]));
        parts.fold(self.state.length, |all, part| all.saturating_add(part.length))
    }
}
