//! Loom's atomics, with a switch that relaxes the ordering at one place in the source.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::Location;

pub use loom::sync::atomic::Ordering;

/// A line and a column.
pub type Place = (u32, u32);

// Loom runs all of a model's threads on the caller's.
thread_local! {
    pub static WEAKENED: Cell<Option<Place>> = const { Cell::new(None) };
    /// Every place that has asked for more than `Relaxed`.
    pub static ORDERED: RefCell<BTreeSet<Place>> = const { RefCell::new(BTreeSet::new()) };
}

#[track_caller]
fn granted(asked: Ordering) -> Ordering {
    let place = (Location::caller().line(), Location::caller().column());
    if asked != Ordering::Relaxed {
        ORDERED.with_borrow_mut(|places| places.insert(place));
    }
    if WEAKENED.get() == Some(place) { Ordering::Relaxed } else { asked }
}

loom::thread_local! {
    /// This core has made a sequentially consistent store since its last such load.
    static HAS_STORED: Cell<bool> = Cell::new(false);
}

/// Loom takes a sequentially consistent access for an acquire or a release. What that leaves out is
/// that such a load waits for such a store before it, so a fence goes between the two.
#[track_caller]
fn for_access(asked: Ordering, loads: bool, stores: bool) -> Ordering {
    let ordering = granted(asked);
    if ordering == Ordering::SeqCst {
        let must_wait = loads && HAS_STORED.with(Cell::take);
        HAS_STORED.with(|has_stored| has_stored.set(has_stored.get() || stores));
        if must_wait {
            loom::sync::atomic::fence(ordering);
        }
    }
    ordering
}

macro_rules! atomic {
    ($name:ident, $word:ty, $($update:ident),+) => {
        #[derive(Default)]
        pub struct $name(loom::sync::atomic::$name);

        impl $name {
            #[track_caller]
            pub fn load(&self, ordering: Ordering) -> $word {
                self.0.load(for_access(ordering, true, false))
            }

            #[track_caller]
            pub fn store(&self, value: $word, ordering: Ordering) {
                self.0.store(value, for_access(ordering, false, true));
            }

            $(
                #[track_caller]
                pub fn $update(&self, value: $word, ordering: Ordering) -> $word {
                    self.0.$update(value, for_access(ordering, true, true))
                }
            )+
        }
    };
}
atomic!(AtomicU32, u32, fetch_or, fetch_and);
atomic!(AtomicU64, u64, fetch_max);

#[derive(Default)]
pub struct AtomicU8(loom::sync::atomic::AtomicU8);

impl AtomicU8 {
    #[track_caller]
    pub fn load(&self, ordering: Ordering) -> u8 {
        self.0.load(for_access(ordering, true, false))
    }

    /// Loom lets a plain store come between the halves of another core's exchange. No processor does.
    #[track_caller]
    pub fn store(&self, value: u8, ordering: Ordering) {
        self.0.swap(value, for_access(ordering, false, true));
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        old: u8,
        new: u8,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u8, u8> {
        self.0.compare_exchange(old, new, for_access(success, true, true), failure)
    }
}

impl AtomicU64 {
    #[track_caller]
    pub fn compare_exchange(
        &self,
        from: u64,
        to: u64,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u64, u64> {
        self.0.compare_exchange(from, to, for_access(success, true, true), failure)
    }
}

#[track_caller]
pub fn fence(ordering: Ordering) {
    match granted(ordering) {
        Ordering::Relaxed => (),
        ordering => loom::sync::atomic::fence(ordering),
    }
}
