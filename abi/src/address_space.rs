//! A partition's virtual addresses. They are the same for every partition and board.
//!
//! The kernel's own mappings, which EL0 cannot reach, lie below [`USER_BASE`].

use core::ops::{Range, RangeInclusive};

pub const PAGE_SIZE: u64 = 4096;
pub const USER_BASE: u64 = 1 << 32;

/// Where programs are linked. Code and constants come first, then data, then the heap, with no gaps.
pub const PROGRAM_BASE: u64 = USER_BASE + 0x28_0000;
/// The read-only [`PartitionInfo`](crate::info::PartitionInfo). Long lists of it lie just below.
pub const INFO_ADDRESS: u64 = PROGRAM_BASE - PAGE_SIZE;
/// Granted devices follow one another from here, with an unmapped page between them.
pub const DEVICE_BASE: u64 = USER_BASE + 62 * ZONE_SIZE;

/// A partition's shared regions follow one another from here: see [`region_address`].
pub const REGION_BASE: u64 = REGION_BIT | USER_BASE;
/// Set in the addresses of shared regions, and in no others.
pub const REGION_BIT: u64 = 1 << 38;

/// The kernel checks a buffer against the one [`Zone`](crate::tables::Zone) that it starts in.
pub const ZONE_SIZE: u64 = 32 << 20;
pub const ZONES: usize = 64;

/// Stacks get guard pages without any change to a page table. The start of the heap is mapped again
/// once for each of these powers of two. Each such *stack view* is cut into blocks of that size, with
/// an unmapped gap of the same size below each block. This is the view for 16 KiB, or 2¹⁴:
///
/// ```text
/// the heap   |   A   |   B   |   C   |
///
/// its view   |  gap  |   A   |  gap  |   B   |  gap  |   C   |
/// offset     0       16K     32K     48K     64K     80K     96K
/// bit 14         0       1       0       1       0       1
/// ```
///
/// A stack is allocated from the heap as one aligned block, and used through the view, so an overflow
/// runs into a gap. An address in the view is mapped exactly if it has the block size's bit. That is
/// the [`mapped_bit`](crate::tables::Zone::mapped_bit) with which the kernel checks a buffer.
pub const STACK_ORDERS: RangeInclusive<u32> = 14..=23;
/// Those mappings, a zone each. A fault in here is a stack overflow.
pub const STACK_VIEWS: Range<u64> = USER_BASE + 48 * ZONE_SIZE..USER_BASE + 58 * ZONE_SIZE;
pub const MAX_STACK_SIZE: u64 = 1 << *STACK_ORDERS.end();

/// Where a partition has a region of `size` bytes, if its previous one ends at `previous_end`. For its
/// first region, that is 0. Nothing but the partition's own regions decides the address.
///
/// Each region starts a zone, with unmapped pages before it. All its addresses have the bit
/// [`USER_BASE`], on which the kernel's Spectre defence relies.
pub const fn region_address(previous_end: u64, size: u64) -> u64 {
    if previous_end < REGION_BASE {
        return REGION_BASE;
    }
    let next = (previous_end + PAGE_SIZE).next_multiple_of(ZONE_SIZE) | USER_BASE;
    let block_end = next - next % USER_BASE + USER_BASE;
    if next + size <= block_end { next } else { block_end + USER_BASE }
}

/// The alignment, in the heap, that a stack of `size` bytes needs for [`stack_view`].
pub const fn stack_alignment(size: u64) -> Option<u64> {
    let smallest = 1 << *STACK_ORDERS.start();
    match size {
        _ if size > MAX_STACK_SIZE => None,
        _ if size < smallest => Some(smallest),
        _ => Some(size.next_power_of_two()),
    }
}

/// The part of a heap that stacks can come from: all of it, or at least its first 8 MiB.
pub const fn stack_pool(heap: Range<u64>) -> Range<u64> {
    let end = heap.start - heap.start % MAX_STACK_SIZE + ZONE_SIZE / 2;
    heap.start..if heap.end < end { heap.end } else { end }
}

/// The guarded twin of `address`, which lies in the [`stack_pool`], in a block that starts there too
/// at a multiple of `alignment`.
pub const fn stack_view(heap_start: u64, alignment: u64, address: u64) -> u64 {
    let view = (alignment.trailing_zeros() - *STACK_ORDERS.start()) as u64;
    let offset = address - (heap_start - heap_start % MAX_STACK_SIZE);
    let within_block = offset % alignment;
    STACK_VIEWS.start + view * ZONE_SIZE + 2 * (offset - within_block) + alignment + within_block
}
