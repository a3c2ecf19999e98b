//! RAM, and the walk of the image's page tables.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{NORMAL_MEMORY, VIRTUAL_ADDRESS_BITS};

use super::value::Word;
use crate::{Map, ZEROED_BLOCK};

const OUTPUT_ADDRESS: u64 = 0xFFFF_FFFF_F000;

/// A value, and which of its bits are unknown.
type Byte = (u8, u8);
const UNKNOWN: Byte = (0, u8::MAX);

enum Page {
    /// A bit for each block that is zeros. The others are unknown. Most pages are only ever zeroed.
    Zeroed(u64),
    Bytes(Vec<Byte>),
}

/// The image lies at `start`. The rest is unknown until it is written.
pub struct Memory<'a> {
    image: &'a [u8],
    start: u64,
    written: Map<u64, Page>,
}

/// What the page tables say of one page, to the level that uses them.
#[derive(Clone, Copy)]
pub struct Mapping {
    pub frame: u64,
    pub is_normal: bool,
    pub is_writable: bool,
    pub is_executable: bool,
}

impl<'a> Memory<'a> {
    pub fn new(image: &'a [u8], start: u64) -> Self {
        Self { image, start, written: Map::default() }
    }

    pub fn is_in_image(&self, address: u64) -> bool {
        address.wrapping_sub(self.start) < self.image.len() as u64
    }

    fn byte(&self, address: u64) -> Byte {
        let offset = address % PAGE_SIZE;
        match self.written.get(&(address - offset)) {
            Some(Page::Bytes(bytes)) => bytes[offset as usize],
            Some(Page::Zeroed(blocks)) if blocks >> (offset / ZEROED_BLOCK) & 1 != 0 => (0, 0),
            _ if self.is_in_image(address) => (self.image[(address - self.start) as usize], 0),
            _ => UNKNOWN,
        }
    }

    pub fn read(&self, address: u64, bytes: u32) -> Word {
        (0..bytes.into()).rev().fold(Word::of(0), |all, index| {
            let (bits, unknown) = self.byte(address.wrapping_add(index));
            Word {
                bits: all.bits << 8 | u64::from(bits),
                unknown: all.unknown << 8 | u64::from(unknown),
            }
        })
    }

    /// The bytes lie in one page.
    pub fn write(&mut self, address: u64, bytes: u32, value: Word) {
        let (frame, offset) = (address - address % PAGE_SIZE, (address % PAGE_SIZE) as usize);
        if !matches!(self.written.get(&frame), Some(Page::Bytes(_))) {
            let page = (frame..frame + PAGE_SIZE).map(|address| self.byte(address)).collect();
            self.written.insert(frame, Page::Bytes(page));
        }
        if let Some(Page::Bytes(page)) = self.written.get_mut(&frame) {
            let new = value.bits.to_le_bytes().into_iter().zip(value.unknown.to_le_bytes());
            page[offset..][..bytes as usize].iter_mut().zip(new).for_each(|(it, new)| *it = new);
        }
    }

    pub fn zero_block(&mut self, address: u64) {
        let block = address % PAGE_SIZE / ZEROED_BLOCK;
        match self.written.entry(address - address % PAGE_SIZE).or_insert(Page::Zeroed(0)) {
            Page::Zeroed(blocks) => *blocks |= 1 << block,
            Page::Bytes(bytes) => {
                bytes[(block * ZEROED_BLOCK) as usize..][..ZEROED_BLOCK as usize].fill((0, 0));
            }
        }
    }

    /// The page's bytes, if all are known. It is empty if they are evidently zeros.
    pub fn page(&self, frame: u64) -> Option<Vec<u8>> {
        if let Some(Page::Zeroed(u64::MAX)) = self.written.get(&frame) {
            return Some(Vec::new());
        }
        let bytes = (frame..frame + PAGE_SIZE).map(|address| self.byte(address));
        bytes.map(|(bits, unknown)| (unknown == 0).then_some(bits)).collect()
    }

    /// `None` for a fault. The format is the one that `controls` requires of `TCR_EL1` and `TCR_EL2`.
    pub fn translate(&self, root: u64, level: u8, address: u64) -> Option<Mapping> {
        const ACCESSED: u64 = 1 << 10;
        const READ_ONLY: u64 = 1 << 7;
        const TABLE_READ_ONLY: u64 = 1 << 62;
        if address >> VIRTUAL_ADDRESS_BITS != 0 {
            return None;
        }
        let (mut table, mut limits) = (root & OUTPUT_ADDRESS, 0);
        for shift in [30, 21, 12] {
            let entry = self.read(table + 8 * (address >> shift & 0x1FF), 8).known()?;
            table = entry & OUTPUT_ADDRESS;
            match (entry & 3, shift) {
                (3, 12) | (1, 30 | 21) if entry & ACCESSED != 0 => {}
                (3, 30 | 21) => {
                    limits |= entry;
                    continue;
                }
                _ => return None,
            }
            let within = (1 << shift) - 1;
            let is_writable = entry & READ_ONLY == 0 && limits & TABLE_READ_ONLY == 0;
            // A table has the same bit as a page, six places higher.
            let never_executed = if level == 2 { 1 << 54 } else { 1 << 53 };
            return Some(Mapping {
                frame: table & !within | address & within & !(PAGE_SIZE - 1),
                is_normal: entry >> 2 & 7 == NORMAL_MEMORY,
                is_writable,
                is_executable: (entry | limits >> 6) & never_executed == 0 && !is_writable,
            });
        }
        None
    }
}
