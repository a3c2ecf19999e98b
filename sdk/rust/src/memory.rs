//! Which addresses are the partition's own. A fault inside the runtime would take the whole
//! partition down, so it checks a caller's buffer before it copies.

use core::ops::Range;

use a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_abi::address_space::{
    INFO_ADDRESS, PROGRAM_BASE, STACK_ORDERS, STACK_VIEWS, ZONE_SIZE, stack_alignment, stack_pool,
    stack_view,
};

use crate::{Result, info, region};

unsafe extern "C" {
    static __bulkhead_code_end: u8;
    static __bulkhead_data_start: u8;
}

pub fn is_code(address: u64) -> bool {
    address.is_multiple_of(4)
        && (PROGRAM_BASE..&raw const __bulkhead_code_end as u64).contains(&address)
}

/// A range of addresses in one word, so that an atomic can hold it. Zero is an empty range.
#[derive(Clone, Copy)]
pub struct Area(pub u64);

impl Area {
    /// An address has 39 bits, which leaves these for the size.
    const SIZE_BITS: u32 = 25;
    const LARGEST: u64 = (1 << Self::SIZE_BITS) - 1;

    /// It takes in no more than the first 32 MiB.
    pub fn new(Range { start, end }: Range<u64>) -> Self {
        Self(start << Self::SIZE_BITS | (end - start).min(Self::LARGEST))
    }

    /// The partition's data and heap, without the views of its stacks.
    pub fn of_data() -> Self {
        Self::new(&raw const __bulkhead_data_start as u64..info::partition().heap_end)
    }

    /// The stack that [`crate::heap::reserve_stack`] gave for `size` bytes.
    pub fn of_stack(top: u64, size: u64) -> Self {
        Self::new((top - 1) & !(stack_alignment(size).unwrap_or(1) - 1)..top)
    }

    /// Whether it has the bytes from `address` to `address + last`.
    #[inline(always)]
    pub fn holds(self, address: u64, last: u64) -> bool {
        let (offset, size) =
            (address.wrapping_sub(self.0 >> Self::SIZE_BITS), self.0 & Self::LARGEST);
        let (rest, is_outside) = size.overflowing_sub(offset);
        !is_outside & (last < rest)
    }
}

/// A caller's claim that there is a message, or room for one, at an address.
#[derive(Clone, Copy, Debug, Default)]
pub struct Message {
    pub address: u64,
    pub length: usize,
}

impl Message {
    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        Self { address: bytes.as_ptr() as u64, length: bytes.len() }
    }

    #[inline(always)]
    pub fn room(bytes: &mut [u8]) -> Self {
        Self { address: bytes.as_mut_ptr() as u64, length: bytes.len() }
    }

    /// Checks a message that is to be copied to where `limit` bytes fit.
    pub(crate) fn readable(self, limit: usize) -> Result<Self> {
        let fits = (1..=limit).contains(&self.length);
        if fits && self.is_mapped(false) { Ok(self) } else { Err(InvalidParam) }
    }

    /// Checks that there is room for `size` bytes.
    pub(crate) fn writable(self, size: usize) -> Result<Self> {
        let used = Self { length: size, ..self };
        let is_mapped = used.is_mapped(true);
        if self.length >= size && is_mapped { Ok(self) } else { Err(InvalidParam) }
    }

    /// The length is not 0.
    pub(crate) fn is_mapped(self, is_written: bool) -> bool {
        let lowest =
            if is_written { &raw const __bulkhead_data_start as u64 } else { INFO_ADDRESS };
        let partition = info::partition();
        let Some(last) = self.address.checked_add(self.length as u64 - 1) else { return false };
        if !STACK_VIEWS.contains(&self.address) {
            let is_own = lowest <= self.address && last < partition.heap_end;
            return is_own || region::holds(self.address, last, is_written);
        }
        let view = (self.address - STACK_VIEWS.start) / ZONE_SIZE;
        let block = 1 << (u64::from(*STACK_ORDERS.start()) + view);
        let pool = stack_pool(partition.heap_start..partition.heap_end);
        let twin = |address| stack_view(pool.start, block, address);
        let in_one_block = self.address & block != 0 && self.address / block == last / block;
        in_one_block
            && twin(pool.start.next_multiple_of(block)) <= self.address
            && last <= twin(pool.end - 1)
    }

    /// # Safety
    /// The message is [`readable`](Self::readable), and stays unchanged while the slice is in use.
    pub(crate) unsafe fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: the caller's promise.
        unsafe { core::slice::from_raw_parts(self.address as *const u8, self.length) }
    }

    /// Copies `bytes` here and returns how many they are. Only that many have to fit: programs often
    /// receive into less than the longest message.
    ///
    /// # Safety
    /// The room is the caller's to write to, if it is mapped.
    pub(crate) unsafe fn fill(self, bytes: &[u8]) -> Result<u32> {
        self.writable(bytes.len())?;
        // SAFETY: it is writable, and the caller's promise.
        unsafe { (self.address as *mut u8).copy_from(bytes.as_ptr(), bytes.len()) };
        Ok(bytes.len() as u32)
    }
}
