//! Guesses how many rounds a loop has, from the tests that it makes.

use bulkhead_a64::Values;

use super::Invariant;
use crate::run::Run;
use crate::run::state::State;
use crate::term::{Node, Term, signed};

const MOST_ROUNDS: u64 = 1 << 32;

/// The branch that suggested a bound, and which of its suggestions it is.
pub type BoundName = (u64, usize);

/// Says that `step` times the number of rounds is below `limit`, or at most that.
#[derive(Clone, Copy)]
pub struct Bound {
    pub name: BoundName,
    pub step: u64,
    is_strict: bool,
    pub limit: Term,
}

impl Run<'_> {
    pub(super) fn holds_in(
        &self,
        Bound { step, is_strict, limit, .. }: Bound,
        round: Term,
    ) -> Term {
        let progress = self.terms.times(round, step);
        if is_strict {
            self.terms.below(progress, limit)
        } else {
            self.terms.at_most(progress, limit)
        }
    }

    /// The comparisons that a truth is made of.
    pub fn comparisons(&self, truth: Term) -> Vec<Term> {
        let (mut found, mut pending) = (Vec::new(), vec![truth.positive()]);
        for _ in 0..64 {
            match pending.pop().map(|it| (it, self.terms.node(it))) {
                Some((_, Node::Both(a, b))) => pending.extend([a.positive(), b.positive()]),
                Some((atom, _)) if !found.contains(&atom) => found.push(atom),
                Some(_) => {}
                None => break,
            }
        }
        found
    }

    /// Guesses that the loop ends about when the two sides of some test meet. True if a guess is new.
    pub(super) fn suggest_bounds(
        &self,
        invariant: &mut Invariant,
        bounds: &mut Vec<Bound>,
        entry: &State,
        rounds: Term,
        since: usize,
    ) -> bool {
        let (terms, count) = (self.terms, bounds.len());
        for &(address, condition) in
            self.branches[since..].iter().filter(|it| !terms.is_older(it.1, rounds))
        {
            for (number, atom) in self.comparisons(condition).into_iter().enumerate() {
                let mut difference = terms.sum(match terms.node(atom) {
                    Node::AtMost(a, b) => terms.subtract(a, b),
                    Node::Equal(word, value) => terms.plus(word, value.wrapping_neg()),
                    _ => continue,
                });
                let mut width = 64;
                for (part, factor) in difference.parts.clone() {
                    if let Node::Bits { word, low: 0, width: 32 } = terms.node(part)
                        && !terms.is_older(word, rounds)
                    {
                        (difference, width) =
                            (difference.without(part).plus(&terms.sum(word), factor), 32);
                    }
                }
                let Some(&(_, factor)) = difference.parts.iter().find(|part| part.0 == rounds)
                else {
                    continue;
                };
                let (rest, step) =
                    (terms.total(difference.without(rounds)), signed(factor).unsigned_abs() as u64);
                if !terms.is_older(rest, rounds) {
                    continue;
                }
                let limit = if signed(factor) > 0 { terms.times(rest, u64::MAX) } else { rest };
                let limit = terms.bits(limit, 0, width);
                let guesses = [limit, terms.plus(limit, step)]
                    .into_iter()
                    .flat_map(|it| [(true, it), (false, it)]);
                let named = (4 * number..).zip(guesses);
                let own = named.map(|(it, (is_strict, limit))| Bound {
                    name: (address, it),
                    step,
                    is_strict,
                    limit,
                });
                let finite = Bound {
                    name: (0, 0),
                    step: 1,
                    is_strict: false,
                    limit: terms.word(MOST_ROUNDS),
                };
                for bound in own.chain([finite]) {
                    if invariant.failed_bounds.contains(&bound.name)
                        || bounds.iter().any(|it| it.name == bound.name)
                    {
                        continue;
                    }
                    match self.guess(entry, self.holds_in(bound, terms.word(0))) {
                        true => bounds.push(bound),
                        false => _ = invariant.failed_bounds.insert(bound.name),
                    }
                }
            }
        }
        bounds.len() > count
    }
}
