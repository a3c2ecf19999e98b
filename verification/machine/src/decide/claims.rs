//! Samples what the ranges and the search decide during a proof, and has the SMT solver decide it again.
//!
//! That includes the branches that are ruled out and the steps of each loop's induction, as well as the
//! obligations. The sample is kept beside the thread, so that no rule has to pass it along.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use picore::prove::Options;

use super::smt::{self, Decision};
use super::trial::{is_within, parts};
use super::{Known, Trial};
use crate::Set;
use crate::term::{Term, Terms};

const REPAIRS: u32 = 100;

/// What the SMT solver says of the steps that the prover's own arithmetic decided.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CrossCheck {
    /// How many distinct steps there were, of which the rest were a sample.
    pub claims: usize,
    pub confirmed: usize,
    /// The solver ran out of time, or gave no answer.
    pub undecided: usize,
    /// The formulas that were claimed to hold and have a counterexample.
    pub disputed: Vec<String>,
}

struct Claim {
    known: Known,
    goal: Term,
    /// The facts that the search drew on.
    used: Vec<Term>,
}

#[derive(Default)]
pub struct Sample {
    seed: u64,
    most: usize,
    seen: Set<u64>,
    /// Of the ranges' claims and of the search's, those with the least hashes.
    kept: [BTreeMap<u64, Claim>; 2],
}

thread_local! {
    static SAMPLE: RefCell<Option<Sample>> = const { RefCell::new(None) };
}

pub fn sampling<T>(seed: u64, most: usize, work: impl FnOnce() -> T) -> (T, Sample) {
    SAMPLE.set(Some(Sample { seed, most, ..Sample::default() }));
    (work(), SAMPLE.take().unwrap_or_default())
}

/// Notes that `goal` was found to follow. Only the search says which facts it `used`.
pub fn note(known: &Known, goal: Term, used: Option<&[Term]>) {
    SAMPLE.with_borrow_mut(|sample| {
        let Some(sample) = sample.as_mut().filter(|_| !known.states(goal)) else { return };
        let hash = FixedState::with_seed(sample.seed).hash_one((goal, used));
        let kept = &mut sample.kept[usize::from(used.is_some())];
        if sample.seen.insert(hash) {
            let used = used.unwrap_or_default().to_vec();
            kept.insert(hash, Claim { known: known.clone(), goal, used });
            if kept.len() > sample.most {
                kept.pop_last();
            }
        }
    });
}

impl Sample {
    /// Takes the claims of the two procedures in turn, though one makes far more.
    pub fn check(&self, terms: &Terms, solver: &Options) -> CrossCheck {
        let mut claims: Vec<_> = self.kept.iter().flat_map(|it| it.values().enumerate()).collect();
        claims.sort_by_key(|it| it.0);
        let mut check = CrossCheck { claims: self.seen.len(), ..CrossCheck::default() };
        for (_, claim) in claims.into_iter().take(self.most) {
            match claim.decide(terms, solver) {
                Decision::Holds => check.confirmed += 1,
                Decision::Fails => check.disputed.push(terms.show(claim.goal, 6)),
                Decision::Unknown(_) => check.undecided += 1,
            }
        }
        check
    }
}

impl Claim {
    fn decide(&self, terms: &Terms, solver: &Options) -> Decision {
        let mut trial = Trial::new(terms, &self.known, self.goal);
        if trial.repair(REPAIRS) {
            return Decision::Fails;
        }
        let mut asked = [&self.used[..], &[!self.goal]].concat();
        asked.sort_unstable();
        asked.dedup();
        let parts = parts(terms, &asked);
        let bounds = self.known.bounds().iter().filter(|it| parts.binary_search(&it.0).is_ok());
        asked.extend(bounds.map(|&bound| is_within(terms, bound)));
        smt::decide(&mut trial, asked, solver)
    }
}
