//! Counts the instructions between two looks at the clock.
//!
//! Sleeping counts as a look, and so does running the partition, which the timer ends. A loop is run
//! only once, so within one the count starts at its head, and the rounds are added afterwards.

use bulkhead_a64::{Operator, Values};

use super::Run;
use super::state::{Content, Location, State};
use crate::decide::{Effort, follows};
use crate::term::{Node, Term};

/// A loop that counts down from more than this has no useful bound.
const LONGEST_COUNTDOWN: u64 = 1 << 20;

/// The most instructions on any path to a state. `None` means that there is no such path.
#[derive(Clone, Copy, Debug)]
pub struct Elapsed {
    /// Since the head of the innermost loop, on the paths with no look.
    since_head: Option<u64>,
    /// Since the last look, on the other paths.
    since_look: Option<u64>,
    /// An exclusive store has failed on every path since the head.
    pub is_retry: bool,
}

impl Default for Elapsed {
    fn default() -> Self {
        Self { since_head: Some(0), since_look: None, is_retry: false }
    }
}

fn sum(a: Option<u64>, b: Option<u64>) -> Option<u64> {
    Some(a?.saturating_add(b?))
}

impl Elapsed {
    pub fn plus(self, count: u64) -> Self {
        let [since_head, since_look] =
            [self.since_head, self.since_look].map(|it| sum(it, Some(count)));
        Self { since_head, since_look, ..self }
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            since_head: self.since_head.max(other.since_head),
            since_look: self.since_look.max(other.since_look),
            is_retry: self.is_retry && other.is_retry,
        }
    }

    /// This, which is the count at a loop's head, followed by a count from that head.
    pub fn then(self, inner: Self) -> Self {
        Self {
            since_head: sum(self.since_head, inner.since_head),
            since_look: sum(self.since_look, inner.since_head).max(inner.since_look),
            is_retry: false,
        }
    }
}

/// The stretches that have ended in a look.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stretches {
    /// The longest that also began with one, and the address at which it ends.
    pub longest: Option<(u64, u64)>,
    /// The same for those that began at the head of the innermost loop.
    from_head: Option<(u64, u64)>,
    /// The head of a loop that has neither a look nor a bound.
    pub unbounded_loop: Option<u64>,
}

impl Stretches {
    fn end(&mut self, elapsed: Elapsed, address: u64) {
        self.longest = self.longest.max(elapsed.since_look.map(|it| (it, address)));
        self.from_head = self.from_head.max(elapsed.since_head.map(|it| (it, address)));
    }

    /// Adds those of a loop, at whose head the count is `head`.
    pub fn include(&mut self, head: Elapsed, inner: Self) {
        if let Some((count, address)) = inner.from_head {
            self.end(head.plus(count), address);
        }
        self.longest = self.longest.max(inner.longest);
        self.unbounded_loop = self.unbounded_loop.or(inner.unbounded_loop);
    }
}

impl Run<'_> {
    pub fn look_at_clock(&mut self, state: &mut State) {
        self.stretches.end(state.elapsed, self.address);
        state.elapsed = Elapsed { since_head: None, since_look: Some(0), is_retry: false };
    }

    /// The count at a loop's head in any round, or `None` if it has no bound. `limits` are guesses at
    /// the greatest value of `rounds`.
    pub fn at_head(
        &self,
        entry: &State,
        head: &State,
        back: &State,
        rounds: Term,
        limits: Vec<u64>,
    ) -> Option<Elapsed> {
        let after_looks = entry.elapsed.join(Elapsed { since_head: None, ..back.elapsed });
        let Some(round) = back.elapsed.since_head.filter(|_| !back.elapsed.is_retry) else {
            return Some(after_looks);
        };
        let terms = self.terms;
        let holds = |&limit: &u64| {
            limit < LONGEST_COUNTDOWN && self.guess(back, terms.below(rounds, terms.word(limit)))
        };
        let powers = (0..12).map(|it| 1 << it).filter(|_| !limits.is_empty());
        let counted =
            limits.iter().copied().filter(holds).min().or_else(|| powers.into_iter().find(holds));
        let ranked = || {
            (0..31)
                .filter_map(|it| self.countdown(Location::General(it), [entry, head, back]))
                .min()
        };
        Some(after_looks.plus(counted.or_else(ranked)?.saturating_mul(round)))
    }

    /// How many rounds there can be, if each makes this register smaller or clears one of its bits.
    fn countdown(&self, register: Location, states: [&State; 3]) -> Option<u64> {
        let [Content::Value(first), Content::Value(old), Content::Value(new)] =
            states.map(|it| it.content(register))
        else {
            return None;
        };
        let (terms, [entry, _, back]) = (self.terms, states);
        let (new, most) = (back.known.resolve(terms, new), entry.known.range(terms, first).1);
        let clears_bit = matches!(terms.node(new), Node::Apply(..))
            && new == terms.apply(Operator::And, old, terms.plus(old, u64::MAX));
        if clears_bit && self.guess(back, !terms.is(old, 0)) {
            return Some(terms.traits(first).possible.count_ones().into());
        }
        (most < LONGEST_COUNTDOWN
            && follows(terms, &back.known, terms.below(new, old), Effort::Goal))
        .then_some(most)
    }
}
