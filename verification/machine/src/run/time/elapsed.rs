//! Counts the instructions since the last sign that there was still time.
//!
//! A loop is run only once, so within one the counts start at its head, and the rounds are added afterwards.

use std::rc::Rc;

use bulkhead_a64::Values;

use crate::decide::Known;
use crate::term::{Term, Terms};

/// The count after a loop or a sleep that has no bound.
pub const ENDLESS: u64 = u64::MAX;

/// What was last known of the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    /// Whatever was known at the head of the innermost loop.
    Head,
    /// It has slept for a window, and has yet to look whether that has begun.
    Woken,
    /// The window that it slept for had yet to begin. Whatever follows may make it late for that.
    Early,
    /// It has found that window begun.
    Begun,
    BeforePreemption,
    BeforeCutoff,
    TurnBeforePreemption,
    /// One of the console's turns fitted before the flush that precedes this instant.
    TurnBefore(Term),
}

/// The longest of the paths that have one sign as their last.
#[derive(Clone, Debug)]
pub struct Stretch {
    pub sign: Sign,
    /// These paths are taken only if the system flushes.
    pub flushes: bool,
    /// An exclusive store has failed since the head.
    pub is_retry: bool,
    /// The window that the core slept for has been seen to begin since the head.
    pub has_seen_start: bool,
    pub count: u64,
    /// It holds on all these paths.
    pub guard: Term,
    /// For a report: where the longest begins, and what each of its loops adds.
    pub begins: u64,
    pub loops: Rc<[(u64, u64)]>,
}

/// The last reading of the clock, and the most instructions since it may have been taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reading {
    #[default]
    Lost,
    /// It is the last from before the head of the innermost loop, and the count is from there.
    AtHead(u64),
    Taken(Term, u64),
}

/// With no stretch in it, nothing is claimed of the path.
#[derive(Clone, Debug, Default)]
pub struct Elapsed {
    pub stretches: Vec<Stretch>,
    pub reading: Reading,
    /// A core may read the counter early, but not before an `isb`.
    pub since_barrier: Option<u64>,
}

impl Stretch {
    pub fn new(sign: Sign, count: u64, begins: u64) -> Self {
        let (flushes, is_retry, has_seen_start, loops) = Default::default();
        Self { sign, flushes, is_retry, has_seen_start, count, guard: Term::TRUE, begins, loops }
    }

    fn is_alike(&self, other: &Self) -> bool {
        let key = |it: &Self| (it.sign, it.flushes, it.is_retry, it.has_seen_start);
        key(self) == key(other)
    }

    pub fn note_start(&mut self) {
        match self.sign {
            Sign::Woken | Sign::Early => self.sign = Sign::Begun,
            Sign::Head => self.has_seen_start = true,
            _ => {}
        }
    }

    /// This, and then `inner`, which starts at a head.
    pub fn then(&self, terms: &Terms, inner: &Self) -> Self {
        let mut whole = Self {
            flushes: self.flushes || inner.flushes,
            count: self.count.saturating_add(inner.count),
            guard: terms.both(self.guard, inner.guard),
            loops: self.loops.iter().chain(&*inner.loops).copied().collect(),
            ..self.clone()
        };
        if inner.has_seen_start {
            whole.note_start();
        }
        whole
    }
}

impl Reading {
    pub fn plus(self, more: u64) -> Self {
        match self {
            Self::Lost => self,
            Self::AtHead(count) => Self::AtHead(count.saturating_add(more)),
            Self::Taken(now, count) => Self::Taken(now, count.saturating_add(more)),
        }
    }
}

impl Elapsed {
    pub fn since(stretch: Stretch) -> Self {
        Self { stretches: vec![stretch], ..Self::default() }
    }

    pub fn at_head() -> Self {
        Self { reading: Reading::AtHead(0), ..Self::since(Stretch::new(Sign::Head, 0, 0)) }
    }

    pub fn count_instruction(&mut self) {
        self.stretches.iter_mut().for_each(|it| it.count = it.count.saturating_add(1));
        self.reading = self.reading.plus(1);
        self.since_barrier = self.since_barrier.map(|it| it + 1);
    }

    pub fn note_failed_store(&mut self) {
        self.stretches.iter_mut().for_each(|it| it.is_retry = it.sign == Sign::Head);
    }

    pub fn add(&mut self, terms: &Terms, new: Stretch) {
        match self.stretches.iter_mut().find(|it| it.is_alike(&new)) {
            None => self.stretches.push(new),
            Some(old) => {
                let guard = terms.either(old.guard, new.guard);
                if new.count > old.count {
                    *old = new;
                }
                old.guard = guard;
            }
        }
    }

    /// Drops the stretches that a branch has excluded.
    pub fn restrict(&mut self, terms: &Terms, known: &Known) {
        self.stretches.retain(|it| known.decide(terms, it.guard) != Some(false));
    }

    /// `is_first` holds just on the paths of `self`.
    pub fn join(self, terms: &Terms, is_first: Term, other: Self) -> Self {
        let reading = match (self.reading, other.reading) {
            (Reading::AtHead(a), Reading::AtHead(b)) => Reading::AtHead(a.max(b)),
            (Reading::Taken(one, a), Reading::Taken(other, b)) => {
                Reading::Taken(terms.select(is_first, one, other), a.max(b))
            }
            _ => Reading::Lost,
        };
        let since_barrier = self.since_barrier.zip(other.since_barrier).map(|(a, b)| a.max(b));
        let mut joined = Self { stretches: Vec::new(), reading, since_barrier };
        for stretch in self.stretches.iter().chain(&other.stretches) {
            let [first, second] = [&self, &other].map(|side| {
                let alike = side.stretches.iter().filter(|it| it.is_alike(stretch));
                alike.fold(Term::FALSE, |any, it| terms.either(any, it.guard))
            });
            let guard = terms.choose(is_first, first, second);
            joined.add(terms, Stretch { guard, ..stretch.clone() });
        }
        joined
    }

    /// This, which holds at a loop's head in any round, followed by counts from that head.
    pub fn then(&self, terms: &Terms, inner: &Self) -> Self {
        let reading = match inner.reading {
            Reading::AtHead(count) => self.reading.plus(count),
            own => own,
        };
        let mut whole = Self { stretches: Vec::new(), reading, ..*inner };
        for stretch in &inner.stretches {
            match stretch.sign {
                Sign::Head => {
                    self.stretches.iter().for_each(|it| whole.add(terms, it.then(terms, stretch)))
                }
                _ => whole.add(terms, stretch.clone()),
            }
        }
        whole
    }
}
