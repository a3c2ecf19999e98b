//! The shared regions that `[[region]]` grants to the partition.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU64};

use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, InvalidMode, InvalidParam};
use a653rs::bindings::{
    ApexMemoryBlockP2, ApexMemoryBlockStatus, MemoryBlockMode, MemoryBlockName,
};
use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::info::RegionInfo;

use crate::{Bulkhead, info};

/// Memory that no restart clears, and that other partitions may change at any moment.
///
/// [`read`](Self::read) and [`write`](Self::write) are not atomic as a whole, and order nothing. Use
/// [`fence`](core::sync::atomic::fence) between them for a protocol such as a seqlock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region(&'static RegionInfo);

impl Region {
    /// The region of that name, or `InvalidConfig` unless the partition is a reader or a writer of it.
    pub fn find(name: impl AsRef<[u8]>) -> Result<Self, ErrorReturnCode> {
        let regions = info::regions();
        let named = regions.iter().map(|region| &region.name).take_while(|name| name[0] != 0);
        Ok(Self(&regions[info::position(named, name.as_ref()).ok_or(InvalidConfig)?]))
    }

    /// The address of its first byte, which starts a page. Each partition has its own address for it.
    pub fn address(self) -> *mut u8 {
        self.0.address as *mut u8
    }

    /// In bytes.
    pub fn size(self) -> usize {
        self.0.size as usize
    }

    pub fn is_writable(self) -> bool {
        self.0.writable != 0
    }

    /// Fills `bytes` from `offset` on. `InvalidParam` if they would pass the end of the region.
    pub fn read(self, offset: usize, bytes: &mut [u8]) -> Result<(), ErrorReturnCode> {
        let (head, words, tail) = self.part(offset, bytes.len())?;
        let (first, rest) = bytes.split_at_mut(head.len());
        let (middle, last) = rest.as_chunks_mut();
        for (to, from) in first.iter_mut().zip(head).chain(last.iter_mut().zip(tail)) {
            *to = from.load(Relaxed);
        }
        for (to, from) in middle.iter_mut().zip(words) {
            *to = from.load(Relaxed).to_ne_bytes();
        }
        Ok(())
    }

    /// Stores `bytes` from `offset` on. `InvalidParam` if they would pass the end of the region, and
    /// `InvalidMode` for a reader.
    pub fn write(self, offset: usize, bytes: &[u8]) -> Result<(), ErrorReturnCode> {
        if !self.is_writable() {
            return Err(InvalidMode);
        }
        let (head, words, tail) = self.part(offset, bytes.len())?;
        let (first, rest) = bytes.split_at(head.len());
        let (middle, last) = rest.as_chunks();
        for (from, to) in first.iter().zip(head).chain(last.iter().zip(tail)) {
            to.store(*from, Relaxed);
        }
        for (from, to) in middle.iter().zip(words) {
            to.store(u64::from_ne_bytes(*from), Relaxed);
        }
        Ok(())
    }

    fn part(self, offset: usize, length: usize) -> Result<Part, ErrorReturnCode> {
        // SAFETY: the region is mapped for as long as the partition runs, and atomics allow for
        // others' stores. Relaxed loads of these sizes are valid on read-only memory.
        let all: &[AtomicU8] =
            unsafe { core::slice::from_raw_parts(self.address().cast(), self.size()) };
        let part = all.get(offset..).and_then(|rest| rest.get(..length)).ok_or(InvalidParam)?;
        // SAFETY: any eight bytes are a valid word.
        Ok(unsafe { part.align_to() })
    }
}

/// The bytes before the first aligned word, the whole words, and the bytes after them.
type Part = (&'static [AtomicU8], &'static [AtomicU64], &'static [AtomicU8]);

/// Whether the bytes from `first` to `last` lie in the pages of one region that allows the access.
#[cold]
pub(crate) fn holds(first: u64, last: u64, is_written: bool) -> bool {
    let regions = info::regions();
    let region = regions[..regions.partition_point(|region| region.address <= first)].last();
    region.is_some_and(|region| {
        let end = region.address + region.size.next_multiple_of(PAGE_SIZE);
        last < end && (region.writable != 0 || !is_written)
    })
}

/// A memory block is a region. The size of one of 2 GiB or more is cut to the most that fits.
impl ApexMemoryBlockP2 for Bulkhead {
    fn get_memory_block_status(
        name: MemoryBlockName,
    ) -> Result<ApexMemoryBlockStatus, ErrorReturnCode> {
        let region = Region::find(info::text(&name))?;
        Ok(ApexMemoryBlockStatus {
            address: region.address(),
            size: region.size().try_into().unwrap_or(i32::MAX),
            mode: if region.is_writable() {
                MemoryBlockMode::ReadWrite
            } else {
                MemoryBlockMode::Read
            },
        })
    }
}
