//! An image with stand-ins for the kernel and the programs, and ways to change it.

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE, REGION_BASE, ZONE_SIZE};
use bulkhead_abi::tables::*;
use bulkhead_audit::{Findings, Summary};
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::{Rejection, SharedRegion, System};
use bulkhead_image::{Program, lay_out};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub const CODE: u64 = PROGRAM_BASE;
pub const CONSTANTS: u64 = PROGRAM_BASE + PAGE_SIZE;
pub const DATA: u64 = PROGRAM_BASE + 2 * PAGE_SIZE;
/// `red` writes the first region and `black` reads it. Only `black` has the second.
pub const LOG: u64 = REGION_BASE;
pub const OWN: u64 = REGION_BASE + ZONE_SIZE;
pub const ADDRESS_BITS: u64 = 0xFFFF_FFFF_F000;

/// Ports are numbered by name, so `red` has `a` as 0 and so on, and `black` likewise.
pub const USUAL: &str = r#"
name = "usual"
cores = 2
partition = [
  { name = "red", memory = "128KiB", devices = ["rtc"] },
  { name = "black", memory = "128KiB", devices = ["gpio"] },
]
channel = [
  { mode = "sampling", source = "red.a", destinations = ["black.a"], max_message_size = 64 },
  { mode = "sampling", source = "red.b", destinations = ["black.b"], max_message_size = 64 },
  { mode = "queuing", source = "red.c", destinations = ["black.c"], max_message_size = 13, max_messages = 4, when_full = "overwrite" },
  { mode = "queuing", source = "red.d", destinations = ["black.d"], max_message_size = 13, max_messages = 4, when_full = "block" },
]
region = [
  { name = "log", size = "8KiB", writers = ["red"], readers = ["black"] },
  { name = "own", size = "8KiB", writers = ["black"], contents = "file" },
]

[[schedule]]
name = "only"
major_frame = "3ms"
windows = [
  { core = 0, partition = "red", start = "0ms", duration = "1ms" },
  { core = 0, partition = "black", start = "1ms", duration = "1ms" },
  { core = 1, partition = "red", start = "1ms", duration = "2ms", vcpu = 1 },
]
"#;
pub const RED: u64 = 0;
pub const BLACK: u64 = 1;

#[derive(Clone)]
pub struct Sample {
    pub system: System,
    pub header: ImageHeader,
    pub bytes: Vec<u8>,
    board: &'static Board,
}

impl Sample {
    pub fn usual() -> Self {
        Self::of(USUAL, &VIRT)
    }

    pub fn of(text: &str, board: &'static Board) -> Self {
        Self::if_it_fits(text, board).unwrap()
    }

    pub fn if_it_fits(text: &str, board: &'static Board) -> Result<Self, Rejection> {
        // The file that a region's `contents` names is beside this one.
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/audit/system.toml");
        let system = System::parse(path, text).unwrap_or_else(|error| panic!("{error}"));
        Self::of_system(system, board)
    }

    pub fn of_system(system: System, board: &'static Board) -> Result<Self, Rejection> {
        let page = |number: u64| board.load_address + number * PAGE_SIZE;
        let header = ImageHeader {
            branch_to_start: 0,
            version: IMAGE_VERSION,
            magic: IMAGE_MAGIC,
            load_address: page(0),
            code_end: page(1),
            constants_end: page(2),
            boot_table: page(3),
        };
        let program = |partition: &bulkhead_config::Partition| Program {
            entry: CODE,
            read_only: vec![1; (DATA - CODE) as usize],
            code: std::iter::once(CODE..CONSTANTS).collect(),
            data: vec![2; PAGE_SIZE as usize],
            heap: DATA + PAGE_SIZE..PROGRAM_BASE + partition.memory,
        };
        let programs: Vec<_> = system.partitions.iter().map(program).collect();
        let filled = |it: &SharedRegion| it.read_contents().unwrap();
        let contents: Vec<_> = system.regions.iter().map(filled).collect();
        let mut bytes = [header.as_bytes(), &board.tag()].concat();
        if system.has_guests() {
            bytes.resize(crate::switch::OFFSET as usize, 0);
            bytes.extend(crate::switch::SWITCH.as_bytes());
        }
        bytes.resize(3 * PAGE_SIZE as usize, 0);
        bytes.extend(lay_out(&system, board, &header, &[], &programs, &contents)?.bytes);
        Ok(Self { system, header, bytes, board })
    }

    pub fn audit(&self) -> Result<Summary, Findings> {
        bulkhead_audit::audit(&self.bytes, &self.system, self.board)
    }

    pub fn get<T: FromBytes>(&self, address: u64) -> T {
        T::read_from_prefix(&self.bytes[(address - self.header.load_address) as usize..]).unwrap().0
    }

    pub fn edit<T: FromBytes + IntoBytes + Immutable>(
        &mut self,
        address: u64,
        change: impl FnOnce(&mut T),
    ) {
        let mut record = self.get(address);
        change(&mut record);
        let offset = (address - self.header.load_address) as usize;
        record.write_to_prefix(&mut self.bytes[offset..]).unwrap();
    }

    pub fn boot(&self) -> BootTable {
        self.get(self.header.boot_table)
    }

    pub fn partition_at(&self, index: u64) -> u64 {
        item::<Partition>(self.boot().partitions, index)
    }

    pub fn partition(&self, index: u64) -> Partition {
        self.get(self.partition_at(index))
    }

    pub fn edit_partition(&mut self, index: u64, change: impl FnOnce(&mut Partition)) {
        self.edit(self.partition_at(index), change);
    }

    pub fn port(&self, partition: u64, number: u64) -> Port {
        self.get(item::<Port>(self.partition(partition).ports, number))
    }

    pub fn edit_port(&mut self, partition: u64, number: u64, change: impl FnOnce(&mut Port)) {
        self.edit(item::<Port>(self.partition(partition).ports, number), change);
    }

    pub fn edit_window(&mut self, core: usize, number: u64, change: impl FnOnce(&mut Window)) {
        let schedule: Schedule = self.get(self.boot().schedules.address);
        self.edit(item::<Window>(schedule.windows[core], number), change);
    }

    /// Where the descriptors of levels 1 to 3 are, for an address in a partition's space.
    pub fn descriptors(&self, partition: u64, address: u64) -> [u64; 3] {
        let mut table = self.partition(partition).address_space;
        [30, 21, 12].map(|shift| {
            let place = (table & ADDRESS_BITS) + 8 * (address >> shift & 511);
            table = self.get(place);
            place
        })
    }

    pub fn physical(&self, partition: u64, address: u64) -> u64 {
        let page = self.get::<u64>(self.descriptors(partition, address)[2]) & ADDRESS_BITS;
        page + address % PAGE_SIZE
    }

    /// Flips bits of a page's descriptor.
    pub fn flip(&mut self, partition: u64, address: u64, bits: u64) {
        self.edit(self.descriptors(partition, address)[2], |page: &mut u64| *page ^= bits);
    }

    /// Points a page somewhere else, with the rights that it had.
    pub fn remap(&mut self, partition: u64, address: u64, physical: u64) {
        self.flip(
            partition,
            address,
            (self.physical(partition, address) ^ physical) & ADDRESS_BITS,
        );
    }
}

pub fn item<T>(list: List, index: u64) -> u64 {
    list.address + index * size_of::<T>() as u64
}
