//! Turns an address that a partition claims into a buffer that the kernel may touch.
//!
//! Mappings never change, so a check stays true whatever the partition's other virtual CPUs do. They
//! can change the bytes, but the kernel copies each one once and never looks at the original again.

use bulkhead_abi::address_space::{REGION_BIT, STACK_ORDERS, USER_BASE, ZONE_SIZE, ZONES};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::limits::MAX_MESSAGE_SIZE;
use bulkhead_abi::tables::Zone;

use crate::tables::Partition;

/// Holding one proves that it has from 1 to [`MAX_MESSAGE_SIZE`] bytes, and that the partition that it
/// was checked against has them all mapped as its own memory, with the right to write if `WRITABLE`.
///
/// It does not prove that the buffer is aligned, that its bytes stay the same, or that no other buffer
/// overlaps it. Nor does it say which partition that was, so it must not outlive its event.
#[derive(Clone, Copy, Debug)]
pub struct Buffer<const WRITABLE: bool> {
    address: u64,
    length: u64,
}

pub type Readable = Buffer<false>;
pub type Writable = Buffer<true>;

// A buffer whose two ends have `mapped_bit` is too short to step over the guard gap between them.
const _: () = assert!(MAX_MESSAGE_SIZE <= 1 << *STACK_ORDERS.start());

impl<const WRITABLE: bool> Buffer<WRITABLE> {
    #[inline(always)]
    pub fn check(partition: &Partition, address: u64, length: u64) -> Result<Self, ReturnCode> {
        let Zone { readable_start, writable_start, end, mapped_bit } = match address & REGION_BIT {
            0 => partition.zones[(address / ZONE_SIZE) as usize % ZONES],
            _ => *partition.region_zone(address / ZONE_SIZE),
        };
        let start = if WRITABLE { writable_start } else { readable_start };
        let last = address.wrapping_add(length).wrapping_sub(1);
        // A length of 0, or one that wraps, puts `last` below `address`.
        let valid = length <= MAX_MESSAGE_SIZE as u64
            && start <= address
            && address <= last
            && last < end
            && address & last & mapped_bit != 0;
        // A valid address has this bit already. It keeps a mispredicted check out of the kernel.
        let address = address | USER_BASE;
        if valid { Ok(Self { address, length }) } else { Err(ReturnCode::InvalidParam) }
    }

    pub fn address(self) -> u64 {
        self.address
    }

    pub fn length(self) -> u64 {
        self.length
    }
}
