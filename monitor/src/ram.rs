//! The guest's RAM. The guest may change it at any time, so nothing here makes a reference to it.

use bulkhead_abi::guest_machine::{RAM, RAM_IN_MONITOR};

use crate::boot;

/// Bytes that the monitor has mapped, and that others may change.
#[derive(Clone, Copy)]
pub struct Span {
    address: u64,
    length: usize,
}

impl Span {
    /// `None` unless all of it is in the guest's RAM.
    pub fn in_guest(address: u64, length: u64) -> Option<Self> {
        let offset = address.checked_sub(RAM)?;
        let fits = offset.checked_add(length)? <= boot().ram_size;
        fits.then_some(Self { address: RAM_IN_MONITOR + offset, length: length as usize })
    }

    /// # Safety
    /// It must be mapped for as long as the span is used, and writable if the span is written.
    pub unsafe fn new(address: u64, length: usize) -> Self {
        Self { address, length }
    }

    pub fn address(self) -> u64 {
        self.address
    }

    pub fn length(self) -> usize {
        self.length
    }

    /// What there is of it from `offset` on, up to `length` bytes.
    pub fn part(self, offset: usize, length: usize) -> Self {
        let offset = offset.min(self.length);
        Self { address: self.address + offset as u64, length: length.min(self.length - offset) }
    }

    pub fn after(self, offset: usize) -> Self {
        self.part(offset, usize::MAX)
    }

    /// Copies as much as both have, and gives that number of bytes.
    pub fn copy_from(self, source: Self) -> usize {
        let length = self.length.min(source.length);
        // SAFETY: both are mapped, and the monitor takes no meaning from bytes that change meanwhile.
        unsafe { core::ptr::copy(source.address as *const u8, self.address as *mut u8, length) };
        length
    }

    /// As [`Self::copy_from`].
    pub fn read(self, bytes: &mut [u8]) -> usize {
        Self { address: bytes.as_mut_ptr() as u64, length: bytes.len() }.copy_from(self)
    }

    /// Reads an integer in one access. `None` unless it lies within the span and is aligned.
    pub fn load<T: Integer>(self, offset: usize) -> Option<T> {
        // SAFETY: `field` has checked the place, and any bits are a valid integer.
        self.field(offset).map(|field: *mut T| unsafe { field.read_volatile() })
    }

    /// As [`Self::load`].
    pub fn store<T: Integer>(self, offset: usize, value: T) -> Option<()> {
        // SAFETY: `field` has checked the place.
        self.field(offset).map(|field: *mut T| unsafe { field.write_volatile(value) })
    }

    fn field<T>(self, offset: usize) -> Option<*mut T> {
        let field = (self.address as usize + offset) as *mut T;
        (offset + size_of::<T>() <= self.length && field.is_aligned()).then_some(field)
    }
}

pub trait Integer: Copy {}
impl Integer for u16 {}
impl Integer for u32 {}
impl Integer for u64 {}
