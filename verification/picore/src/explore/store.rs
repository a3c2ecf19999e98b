//! Numbers for values that recur, and the account of the memory that they take.

use std::hash::Hash;
use std::ops::Index;

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::Options;
use crate::semantics::{Cause, Result};

pub type Id = u32;

/// What an allocator adds to each block.
const BLOCK_OVERHEAD: usize = 16;
/// A table's hash and index for each item.
const TABLE_OVERHEAD: usize = 24;

#[derive(Clone, Debug)]
pub struct Budget {
    max_states: usize,
    max_bytes: usize,
    available: usize,
    pub used: usize,
}

impl Budget {
    pub fn new(options: &Options, available: usize) -> Self {
        let max_states = options.max_states as usize;
        Budget { max_states, max_bytes: options.max_bytes, available, used: 0 }
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.available {
            let limit = self.max_bytes.div_ceil(1 << 20);
            return Err(Cause::Limit.because(format!("stopped at the limit of {limit} MiB")));
        }
        Ok(())
    }

    /// Pays for items of a list, which may have twice the room that it uses.
    pub fn spend_on<T>(&mut self, count: usize) -> Result<()> {
        self.spend(2 * count * size_of::<T>())
    }

    pub fn has_room_for(&self, states: usize) -> bool {
        states <= self.max_states
    }

    /// Whether there is room for one more state beside those that are stored.
    pub fn admit(&self, stored: usize) -> Result<()> {
        let limit = self.max_states;
        if stored >= limit {
            return Err(Cause::Limit.because(format!("stopped at the limit of {limit} states")));
        }
        Ok(())
    }
}

/// Numbers distinct items from 0, in the order of their arrival.
pub struct Table<T>(IndexSet<T, FixedState>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table(IndexSet::default())
    }
}

impl<T: Hash + Eq> Table<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }

    pub fn find(&self, item: &T) -> Option<Id> {
        self.0.get_index_of(item).map(|index| index as Id)
    }

    /// `heap` gives the bytes that a new item holds outside itself.
    pub fn intern(
        &mut self,
        item: T,
        budget: &mut Budget,
        heap: impl FnOnce(&T) -> usize,
    ) -> Result<Id> {
        if let Some(id) = self.find(&item) {
            return Ok(id);
        }
        let id = Id::try_from(self.len()).ok().filter(|id| *id < Id::MAX);
        let id = id.ok_or_else(|| Cause::Limit.because("stopped at the limit of 2^32 values"))?;
        let heap = heap(&item);
        let blocks = if heap == 0 { 0 } else { heap + BLOCK_OVERHEAD };
        budget.spend(2 * (size_of::<T>() + TABLE_OVERHEAD) + blocks)?;
        self.0.insert(item);
        Ok(id)
    }
}

impl<T> Index<Id> for Table<T> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.0[id as usize]
    }
}
