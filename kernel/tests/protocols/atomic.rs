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

#[derive(Default)]
pub struct AtomicU64(loom::sync::atomic::AtomicU64);

impl AtomicU64 {
    #[track_caller]
    pub fn load(&self, ordering: Ordering) -> u64 {
        self.0.load(granted(ordering))
    }

    #[track_caller]
    pub fn store(&self, value: u64, ordering: Ordering) {
        self.0.store(value, granted(ordering));
    }
}

#[track_caller]
pub fn fence(ordering: Ordering) {
    match granted(ordering) {
        Ordering::Relaxed => (),
        ordering => loom::sync::atomic::fence(ordering),
    }
}
