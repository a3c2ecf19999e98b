//! Runs a few cores' code in every way that the memory model allows.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use crate::atomic::{ORDERED, Place, WEAKENED};

/// What each core does with the state that they share.
pub type Cores<Shared> = &'static [fn(&Shared)];
type Promise = &'static str;

thread_local! {
    static BROKEN: Cell<Option<Promise>> = const { Cell::new(None) };
    static OUTCOMES: RefCell<BTreeSet<String>> = const { RefCell::new(BTreeSet::new()) };
}

/// Unlike a panic, this lets the cores finish, so that the search can end in good order.
pub fn require(holds: bool, promise: Promise) {
    if !holds {
        BROKEN.set(Some(promise));
    }
}

pub fn record(outcome: impl std::fmt::Debug) {
    OUTCOMES.with_borrow_mut(|outcomes| outcomes.insert(format!("{outcome:?}")));
}

fn explore<Shared: Default>(cores: Cores<Shared>) -> Result<BTreeSet<String>, Promise> {
    // Settings from the environment could cut the search short.
    let mut model = loom::model::Builder::new();
    (model.preemption_bound, model.max_duration, model.max_permutations) = (None, None, None);
    let run_once = move || {
        if BROKEN.get().is_some() {
            resume_unwind(Box::new("one is enough"));
        }
        let shared = Rc::new(Shared::default());
        for core in &cores[1..] {
            let shared = shared.clone();
            loom::thread::spawn(move || core(&shared));
        }
        cores[0](&shared);
    };
    let search = catch_unwind(AssertUnwindSafe(|| model.check(run_once)));
    assert!(search.is_ok() || BROKEN.get().is_some());
    let outcomes = OUTCOMES.take();
    BROKEN.take().map_or(Ok(outcomes), Err)
}

/// The promises hold, and the search has recorded each of `outcomes` and no other.
#[track_caller]
pub fn assert_outcomes<Shared: Default>(cores: Cores<Shared>, outcomes: &[&str]) {
    assert_eq!(explore(cores), Ok(outcomes.iter().map(|&outcome| outcome.into()).collect()));
}

/// Relaxes, one at a time, each ordering that the cases use on a line of `source` that is `chosen`.
/// Each must break a promise. Returns how many there were.
pub fn relax_each_ordering<Shared: Default>(
    cases: &[Cores<Shared>],
    source: &str,
    chosen: fn(&str) -> bool,
) -> usize {
    let first_broken = || cases.iter().find_map(|cores| explore(cores).err());
    let code_at = |(line, _): Place| source.lines().nth(line as usize - 1).unwrap().trim();
    ORDERED.take();
    assert_eq!(first_broken(), None);
    let mut places = ORDERED.take();
    places.retain(|&place| chosen(code_at(place)));
    for &place in &places {
        WEAKENED.set(Some(place));
        let broken = first_broken();
        WEAKENED.set(None);
        println!("relaxing `{}` breaks: {}", code_at(place), broken.unwrap_or("nothing"));
        assert!(broken.is_some());
    }
    places.len()
}
