//! Collections whose memory goes back to the heap when the partition restarts.

use core::alloc::Layout;
use core::ops::{Deref, DerefMut, Index, IndexMut};
use core::ptr::NonNull;

use a653rs::bindings::ApexName;
use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidParam, NoAction};

use crate::{Result, heap, info};

/// Of each kind that a [`Table`] holds.
pub const MAX_OBJECTS: usize = 256;

pub struct List<T> {
    pub(super) first: NonNull<T>,
    pub(super) length: usize,
    capacity: usize,
}

impl<T> List<T> {
    pub const EMPTY: Self = Self { first: NonNull::dangling(), length: 0, capacity: 0 };

    /// The items that there are now. A list that grows leaves its old block as it was.
    pub fn so_far(&self) -> &'static [T]
    where
        T: Copy,
    {
        // SAFETY: `push` wrote that many, and no list of copies has its items changed afterwards.
        unsafe { core::slice::from_raw_parts(self.first.as_ptr(), self.length) }
    }

    /// Returns the item's index.
    pub fn push(&mut self, item: T) -> Result<usize> {
        if self.length == self.capacity {
            let capacity = (2 * self.capacity).max(4);
            let first = heap::reserve(Layout::array::<T>(capacity).or(Err(InvalidConfig))?)?.cast();
            // SAFETY: the new block is larger, and the old one is not used again.
            unsafe { first.copy_from_nonoverlapping(self.first, self.length) };
            (self.first, self.capacity) = (first, capacity);
        }
        // SAFETY: the length is below the capacity.
        unsafe { self.first.add(self.length).write(item) };
        self.length += 1;
        Ok(self.length - 1)
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `push` wrote that many.
        unsafe { core::slice::from_raw_parts(self.first.as_ptr(), self.length) }
    }
}

impl<T> DerefMut for List<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: `push` wrote that many.
        unsafe { core::slice::from_raw_parts_mut(self.first.as_ptr(), self.length) }
    }
}

/// The named objects of one kind. Each kind has ids of its own, so a mix-up is caught.
pub struct Table<T> {
    first_id: i64,
    entries: List<(ApexName, T)>,
}

impl<T> Table<T> {
    pub const fn with_ids_from(first_id: i64) -> Self {
        Self { first_id, entries: List::EMPTY }
    }

    /// The first checks of every service that creates an object.
    pub fn admit(&self, name: &ApexName) -> Result {
        ensure!(self.id_of(name).is_err(), NoAction, "one of that name exists already");
        ensure!(
            self.entries.len() != MAX_OBJECTS,
            InvalidConfig,
            "there are {MAX_OBJECTS} already"
        );
        Ok(())
    }

    /// Returns the object's id.
    pub fn add(&mut self, name: ApexName, object: T) -> Result<i64> {
        self.entries.push((name, object)).map(|index| self.id(index))
    }

    pub fn id(&self, index: usize) -> i64 {
        self.first_id + index as i64
    }

    pub fn id_of(&self, name: &ApexName) -> Result<i64> {
        let index = info::position(self.entries.iter().map(|(name, _)| name), info::text(name));
        index.map(|index| self.id(index)).ok_or(InvalidConfig)
    }

    #[inline]
    pub fn index_of(&self, id: i64) -> Result<usize> {
        let index = id.wrapping_sub(self.first_id) as usize;
        if index < self.entries.len() { Ok(index) } else { Err(InvalidParam) }
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        &self.entries[index].1
    }
}

impl<T> IndexMut<usize> for Table<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.entries[index].1
    }
}
