//! The board's memory on the host, with a system laid out in it by the real image builder.

use std::cell::Cell;
use std::iter::once;
use std::ops::Range;
use std::rc::Rc;

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE};
use bulkhead_abi::tables::{IMAGE_MAGIC, IMAGE_VERSION, ImageHeader};
use bulkhead_boards::{BOARDS, Board, MOST_CORES};
use bulkhead_config::System;
use bulkhead_image::{Program, Purpose, lay_out};
use bulkhead_kernel::tables::BootTable;
use bulkhead_trace::{Access, AddressSpaces};

const SIZE: u64 = 2 << 20;
/// Each program has a page of code, then two pages of data, then its heap.
pub const DATA: u64 = PROGRAM_BASE + PAGE_SIZE;
pub const HEAP: u64 = DATA + 2 * PAGE_SIZE;

/// The data that each program starts with. Its pages differ, so that neither can pass for the other.
pub fn initial_data() -> Vec<u8> {
    [[0xDA; PAGE_SIZE as usize], [0x7A; PAGE_SIZE as usize]].concat()
}

pub struct Memory {
    /// The kernel's references point into this too.
    words: Vec<Cell<u64>>,
    start: u64,
    pub image: Rc<Image>,
    state: Range<u64>,
    pub board: &'static Board,
}

/// What an image's file would hold from its boot table on.
pub struct Image {
    boot_table: u64,
    bytes: Vec<u8>,
}

impl Image {
    pub fn address_spaces(&self) -> AddressSpaces<'_> {
        AddressSpaces { boot_table: self.boot_table, bytes: &self.bytes }
    }
}

impl Memory {
    pub fn new(system: &System) -> Self {
        let words = vec![Cell::new(0); (SIZE + PAGE_SIZE) as usize / 8];
        let start = (words.as_ptr().expose_provenance() as u64).next_multiple_of(PAGE_SIZE);
        let no_kernel = ImageHeader {
            branch_to_start: 0,
            version: IMAGE_VERSION,
            magic: IMAGE_MAGIC,
            load_address: start,
            code_end: start,
            constants_end: start,
            boot_table: start,
        };
        let program = |partition: &bulkhead_config::Partition| Program {
            entry: PROGRAM_BASE,
            read_only: vec![0xC0; PAGE_SIZE as usize],
            code: once(PROGRAM_BASE..DATA).collect(),
            data: initial_data(),
            heap: HEAP..PROGRAM_BASE + partition.memory,
        };
        let programs: Vec<_> = system.partitions.iter().map(program).collect();
        let board = system.board_or_default(None);
        // The host's one kernel reads schedules for the cores of the board that has the most.
        let cores = BOARDS.iter().map(|it| it.cores).find(|it| it.len() == MOST_CORES).unwrap();
        let memory = Vec::leak(once(start..start + SIZE).collect());
        let on_host = Board { memory, cores, ..*board };
        let layout = lay_out(system, &on_host, &no_kernel, &[], &programs, &[]).unwrap();
        let state = layout.regions.iter().find(|region| region.purpose == Purpose::KernelState);
        let state = state.unwrap().extent.clone();
        let image = Rc::new(Image { boot_table: start, bytes: layout.bytes });
        let memory = Self { words, start, image, state, board };
        memory.write_physical(start, &memory.image.bytes);
        memory
    }

    /// # Safety
    /// No earlier kernel still runs here, and the tables are not used after this memory is dropped.
    pub unsafe fn reset(&self) -> &'static BootTable {
        self.write_physical(self.state.start, &vec![0; self.state.clone().count()]);
        // SAFETY: the image builder laid them out for this address, and their state is zeros.
        unsafe { BootTable::at(self.start) }
    }

    pub fn word(&self, physical: u64) -> u64 {
        self.words[(physical - self.words.as_ptr().addr() as u64) as usize / 8].get()
    }

    /// Through the page tables at `root`. `None` where the hardware would fault.
    pub fn read(&self, root: u64, address: u64, length: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for (physical, length) in self.pages(root, address, length, Access::Read)? {
            // SAFETY: it is in bounds, and one thread runs every core.
            bytes.extend(unsafe { std::slice::from_raw_parts(self.at(physical, length), length) });
        }
        Some(bytes)
    }

    pub fn write(&self, root: u64, address: u64, mut bytes: &[u8]) -> Option<()> {
        for (physical, length) in self.pages(root, address, bytes.len(), Access::Write)? {
            self.write_physical(physical, bytes.split_off(..length)?);
        }
        Some(())
    }

    /// The physical address and length of each page's part.
    fn pages(
        &self,
        root: u64,
        mut address: u64,
        mut length: usize,
        access: Access,
    ) -> Option<Vec<(u64, usize)>> {
        let mut parts = Vec::new();
        while length != 0 {
            let part = length.min((PAGE_SIZE - address % PAGE_SIZE) as usize);
            parts.push((self.image.address_spaces().translate(root, address, access)?, part));
            (address, length) = (address + part as u64, length - part);
        }
        Some(parts)
    }

    fn write_physical(&self, address: u64, bytes: &[u8]) {
        // SAFETY: it is in bounds, in cells, and one thread runs every core.
        unsafe { self.at(address, bytes.len()).copy_from(bytes.as_ptr(), bytes.len()) }
    }

    fn at(&self, address: u64, length: usize) -> *mut u8 {
        assert!(self.start <= address && address + length as u64 <= self.start + SIZE);
        self.words.as_ptr().with_addr(address as usize).cast_mut().cast()
    }
}
