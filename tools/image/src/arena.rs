//! Bytes that know the address at which they will be read.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{CACHE_LINE, List};
use zerocopy::{Immutable, IntoBytes};

use crate::placement::{Placement, length};

pub fn whole_pages(size: u64) -> u64 {
    size.next_multiple_of(PAGE_SIZE)
}

pub struct Arena {
    start: u64,
    pub bytes: Vec<u8>,
}

impl Arena {
    pub fn at(start: u64) -> Self {
        Self { start, bytes: Vec::new() }
    }

    pub fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    /// Pads with zeros, and returns the new end.
    pub fn align(&mut self, alignment: u64) -> u64 {
        self.bytes.resize((self.end().next_multiple_of(alignment) - self.start) as usize, 0);
        self.end()
    }

    pub fn push<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> List {
        let address = self.align(CACHE_LINE);
        self.bytes.extend(items.as_bytes());
        List { address, length: items.len() as u64 }
    }

    /// Room for items that are only known later.
    pub fn reserve<T>(&mut self, count: usize) -> List {
        List { length: count as u64, ..self.push(&vec![0_u8; count * size_of::<T>()]) }
    }

    /// Puts `bytes` at `address`, and grows with zeros as far as it must.
    pub fn write(&mut self, address: u64, bytes: &[u8]) {
        let offset = (address - self.start) as usize;
        self.bytes.resize(self.bytes.len().max(offset + bytes.len()), 0);
        self.bytes[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Puts `bytes` at the start of a piece of memory.
    pub fn load(&mut self, memory: &Placement, mut bytes: &[u8]) {
        for extent in memory.extents(0..bytes.len() as u64) {
            let (now, later) = bytes.split_at(length(&extent) as usize);
            self.write(extent.start, now);
            bytes = later;
        }
    }

    pub fn fill<T: IntoBytes + Immutable>(&mut self, reserved: List, items: &[T]) {
        assert_eq!(reserved.length, items.len() as u64);
        self.write(reserved.address, items.as_bytes());
    }
}
