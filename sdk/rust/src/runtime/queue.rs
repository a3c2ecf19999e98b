//! The one priority queue of the runtime. Ready processes, waiting processes, alarms, deadlines and
//! errors are all kept in it.
//!
//! It is an intrusive leftist heap: each entry's key is no greater than its children's, and the
//! right-hand path down from an entry is never longer than the left-hand one. Insertion and removal
//! follow only right-hand paths, so their worst case is logarithmic, and nothing is allocated.

use core::cell::Cell;
use core::ptr;

use a653rs::bindings::Priority;
use bulkhead_abi::service::NEVER;

use super::slots::Slot;

/// Orders by priority, highest first, then by time, and then by ticket.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u128);

impl Key {
    const TIME_SHIFT: u32 = 56;
    const PRIORITY_SHIFT: u32 = Self::TIME_SHIFT + u64::BITS;

    #[inline]
    pub fn new(priority: Priority, time: u64, ticket: u64) -> Self {
        let priority = u128::from(!(priority as u8)) << Self::PRIORITY_SHIFT;
        Self(priority | u128::from(time) << Self::TIME_SHIFT | u128::from(ticket))
    }

    #[inline]
    pub fn priority(self) -> Priority {
        (!((self.0 >> Self::PRIORITY_SHIFT) as u8)).into()
    }

    #[inline]
    pub fn time(self) -> u64 {
        (self.0 >> Self::TIME_SHIFT) as u64
    }
}

type Link = Option<&'static Entry>;

/// A process's place in at most one [`Queue`].
pub struct Entry {
    key: Cell<Key>,
    parent: Cell<Link>,
    left: Cell<Link>,
    right: Cell<Link>,
    /// The length of the right-hand path that starts here, or 0 outside a queue.
    rank: Cell<u32>,
    process: Slot,
}

impl Entry {
    pub fn of(process: Slot) -> Self {
        let [parent, left, right] = Default::default();
        Self { key: Cell::default(), parent, left, right, rank: Cell::new(0), process }
    }

    #[inline]
    pub fn process(&self) -> Slot {
        self.process
    }

    #[inline]
    pub fn key(&self) -> Key {
        self.key.get()
    }

    #[inline]
    pub fn is_queued(&self) -> bool {
        self.rank.get() != 0
    }

    /// Puts the shorter path on the right. Returns whether that changed the entry's rank.
    #[inline]
    fn balance(&self) -> bool {
        let rank = |child: &Cell<Link>| child.get().map_or(0, |child| child.rank.get());
        let (left, right) = (rank(&self.left), rank(&self.right));
        if left < right {
            self.left.swap(&self.right);
        }
        let new_rank = left.min(right) + 1;
        self.rank.replace(new_rank) != new_rank
    }
}

#[derive(Clone, Copy)]
pub struct Queue(Link);

impl Queue {
    pub const EMPTY: Self = Self(None);

    /// The entry with the least key.
    #[inline]
    pub fn first(self) -> Link {
        self.0
    }

    /// The time in the first key, or [`NEVER`].
    #[inline]
    pub fn first_time(self) -> u64 {
        self.0.map_or(NEVER, |first| first.key().time())
    }

    /// Adds an entry that is in no queue.
    #[inline(always)]
    pub fn insert(&mut self, entry: &'static Entry, key: Key) {
        entry.key.set(key);
        entry.rank.set(1);
        entry.parent.set(None);
        entry.right.set(None);
        match self.0 {
            Some(first) if first.key() <= key => {
                entry.left.set(None);
                merge_into(first, entry);
            }
            rest => {
                entry.left.set(rest);
                rest.inspect(|rest| rest.parent.set(Some(entry)));
                self.0 = Some(entry);
            }
        }
    }

    /// Takes out an entry that is in this queue.
    #[inline(always)]
    pub fn remove(&mut self, entry: &'static Entry) {
        entry.rank.set(0);
        let children = match (entry.left.get(), entry.right.get()) {
            (Some(left), Some(right)) => Some(merge(left, right)),
            (left, _) => left,
        };
        let parent = entry.parent.get();
        children.inspect(|root| root.parent.set(parent));
        match parent {
            Some(parent) => replace_child(parent, entry, children),
            None => self.0 = children,
        }
    }
}

fn in_order(one: &'static Entry, other: &'static Entry) -> (&'static Entry, &'static Entry) {
    if one.key() <= other.key() { (one, other) } else { (other, one) }
}

/// Joins two heaps and returns the root.
#[inline(never)]
fn merge(one: &'static Entry, other: &'static Entry) -> &'static Entry {
    let (root, other) = in_order(one, other);
    root.parent.set(None);
    merge_into(root, other);
    root
}

/// Interleaves the right-hand paths of two heaps. `root` has no parent and the lesser key.
#[inline(never)]
fn merge_into(root: &'static Entry, mut other: &'static Entry) {
    let mut last = root;
    let mut append = |entry: &'static Entry| {
        entry.parent.set(Some(last));
        last.right.set(Some(entry));
        last = entry;
    };
    let mut own = root.right.get();
    while let Some(entry) = own {
        let next;
        (next, other) = in_order(entry, other);
        own = next.right.get();
        append(next);
    }
    append(other);
    let mut above = other.parent.get();
    while let Some(entry) = above {
        entry.balance();
        above = entry.parent.get();
    }
}

#[inline(never)]
fn replace_child(parent: &'static Entry, old: &Entry, new: Link) {
    let is_left = parent.left.get().is_some_and(|left| ptr::eq(left, old));
    if is_left { &parent.left } else { &parent.right }.set(new);
    let mut above = Some(parent);
    while let Some(entry) = above.filter(|entry| entry.balance()) {
        above = entry.parent.get();
    }
}
