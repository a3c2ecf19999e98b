//! How many rounds a loop can have with no sign of the time, and what they add to each count.

use bulkhead_a64::{Operator, Values};

use super::elapsed::{ENDLESS, Elapsed, Reading, Sign, Stretch};
use crate::Theorem::Time;
use crate::decide::{Effort, follows};
use crate::run::Run;
use crate::run::state::{Content, Location, State};
use crate::term::{Node, Term};

/// A loop that may have more rounds than this has no useful bound.
const MOST_ROUNDS: u64 = 1 << 20;

/// A loop's proved round: the states that enter it, that begin the round, and that end it.
pub struct Round<'a> {
    pub address: u64,
    pub entry: &'a State,
    pub head: &'a State,
    pub back: &'a State,
    /// How many rounds came before, and guesses at the most that there can be.
    pub number: Term,
    pub limits: Vec<u64>,
}

impl Run<'_> {
    /// The counts at the loop's head in any round.
    pub fn elapsed_at_head(&mut self, round: &Round<'_>) -> Elapsed {
        let (terms, back) = (self.terms, &round.back.elapsed);
        let mut at_head = Elapsed { since_barrier: None, ..round.entry.elapsed.clone() };
        for stretch in back.stretches.iter().filter(|it| it.sign != Sign::Head) {
            // In the next round, the same term would stand for another instant.
            let is_outdated =
                matches!(stretch.sign, Sign::TurnBefore(it) if !terms.is_older(it, round.number));
            let count = if is_outdated { ENDLESS } else { stretch.count };
            at_head.add(terms, Stretch { count, guard: Term::TRUE, ..stretch.clone() });
        }
        if !matches!(back.reading, Reading::AtHead(_)) {
            at_head.reading = Reading::Lost;
        }
        let blind = back.stretches.iter().filter(|it| it.sign == Sign::Head && !it.is_retry);
        // A port service that is run again for its refinement has been counted already.
        let length = blind.map(|it| it.count).max().filter(|_| round.back.mode.trace.is_none());
        let Some(length) = length else { return at_head };
        let most = self.most_rounds(round);
        if round.back.mode.window.is_some() && !round.back.mode.has_ended {
            let failure = "a loop has neither a bound nor a look at the clock";
            self.address = round.address;
            match most {
                Some(_) => self.require(round.back, Time, Term::TRUE, failure),
                None => self.give_up(round.back, Time, failure),
            }
        }
        let cost = |rounds: Option<u64>| rounds.map_or(ENDLESS, |it| it.saturating_mul(length));
        at_head.reading = at_head.reading.plus(cost(most));
        for stretch in &mut at_head.stretches {
            let mut back = round.back.clone();
            let rounds = match stretch.guard {
                Term::TRUE => most,
                _ if !back.known.assume(terms, stretch.guard) => Some(0),
                _ => most.map(|most| self.fewest_rounds(&back, round.number, most)),
            };
            stretch.count = stretch.count.saturating_add(cost(rounds));
            let this_loop = (round.address, cost(rounds));
            stretch.loops = stretch.loops.iter().copied().chain([this_loop]).collect();
        }
        at_head
    }

    fn most_rounds(&self, round: &Round<'_>) -> Option<u64> {
        let (terms, Round { back, number, limits, .. }) = (self.terms, round);
        let holds = |&limit: &u64| {
            limit < MOST_ROUNDS && self.guess(back, terms.below(*number, terms.word(limit)))
        };
        let mut powers = (0..12).map(|it| 1 << it).filter(|_| !limits.is_empty());
        let counted = limits.iter().copied().filter(holds).min().or_else(|| powers.find(holds));
        counted
            .map(|most| self.fewest_rounds(back, *number, most))
            .or_else(|| (0..31).filter_map(|it| self.countdown(Location::General(it), round)).min())
    }

    /// The least bound that bisection can prove, given that `most` is one.
    fn fewest_rounds(&self, back: &State, number: Term, mut most: u64) -> u64 {
        let holds = |limit| self.guess(back, self.terms.below(number, self.terms.word(limit)));
        // Most bounds are the least already.
        let mut least = if most > 0 && holds(most - 1) { 0 } else { most };
        while least < most {
            let middle = least.midpoint(most);
            if holds(middle) { most = middle } else { least = middle + 1 }
        }
        most
    }

    /// How many rounds there can be, if each makes this register smaller or clears one of its bits.
    fn countdown(&self, register: Location, round: &Round<'_>) -> Option<u64> {
        let (terms, &Round { entry, head, back, .. }) = (self.terms, round);
        let [Content::Value(first), Content::Value(old), Content::Value(new)] =
            [entry, head, back].map(|it| it.content(register))
        else {
            return None;
        };
        let (new, most) = (back.known.resolve(terms, new), entry.known.range(terms, first).1);
        let clears_bit = matches!(terms.node(new), Node::Apply(..))
            && new == terms.apply(Operator::And, old, terms.plus(old, u64::MAX));
        if clears_bit && self.guess(back, !terms.is(old, 0)) {
            return Some(terms.traits(first).possible.count_ones().into());
        }
        (most < MOST_ROUNDS && follows(terms, &back.known, terms.below(new, old), Effort::Goal))
            .then_some(most)
    }
}
