//! Looks for a counterexample by local search.
//!
//! A repair takes a broken truth, and works down through it to leaves whose values would mend it. That
//! may break others, so the best of a few tries is kept, and a truth that stays broken gains weight.
//! Nothing here need be right, since the result is checked.

use bulkhead_a64::{Operator, ones};

use super::Trial;
use crate::term::{Node, Sum, Term, signed};

const TRIES: u32 = 6;
/// How many terms one try may visit.
const FUEL: u32 = 200;
/// Until a truth is heavier than this, values move no further than they must, which keeps them readable.
const MODEST_WEIGHT: u64 = 3;

impl Trial<'_> {
    /// True if it has a counterexample after at most so many repairs.
    pub fn repair(&mut self, most: u32) -> bool {
        let mut weights = vec![1_u64; self.truths().len()];
        for _ in 0..most {
            self.keep();
            let broken: Vec<_> = self.broken().collect();
            let Some(&chosen) = self.random.choice(&broken) else { break };
            let (truth, before) = (self.truths()[chosen], self.cost(&weights));
            let mut best = (u64::MAX, 0);
            for _ in 0..TRIES {
                let seed = self.random.u64(..);
                let cost = self.attempt(chosen, seed, &weights);
                if cost < before {
                    best = (cost, seed);
                    break;
                }
                if self.value(truth) == 1 || cost != before {
                    best = best.min((cost, seed));
                }
                self.take_back();
            }
            if best.0 >= before {
                weights[chosen] += 1;
                if best.0 == before || best.0 < u64::MAX && self.random.u8(..4) == 0 {
                    self.attempt(chosen, best.1, &weights);
                }
            }
        }
        self.is_counterexample()
    }

    fn cost(&self, weights: &[u64]) -> u64 {
        let of = |it: usize| weights[it] * u64::from(self.firmness(self.truths()[it]).min(1 << 16));
        self.broken().map(of).sum()
    }

    /// The same seed makes the same changes. Returns the cost after them.
    fn attempt(&mut self, chosen: usize, seed: u64, weights: &[u64]) -> u64 {
        let (truth, random) = (self.truths()[chosen], fastrand::Rng::with_seed(seed));
        let is_bold = weights[chosen] > MODEST_WEIGHT;
        Attempt { trial: self, random, fuel: FUEL, is_bold }.mend(truth);
        self.cost(weights)
    }
}

struct Attempt<'t, 'a> {
    trial: &'t mut Trial<'a>,
    random: fastrand::Rng,
    fuel: u32,
    is_bold: bool,
}

impl Attempt<'_, '_> {
    /// Whether a term has yet to get this value, and there is fuel to try.
    fn lacks(&mut self, term: Term, value: u64) -> bool {
        let lacks = self.fuel > 0 && self.trial.value(term) != value;
        self.fuel -= u32::from(lacks);
        lacks
    }

    fn either_order<T>(&mut self, a: T, b: T) -> (T, T) {
        if self.random.bool() { (a, b) } else { (b, a) }
    }

    fn mend(&mut self, truth: Term) {
        if !self.lacks(truth, 1) {
            return;
        }
        match (self.trial.terms.node(truth), truth.is_negated()) {
            (Node::UnknownTruth(_), is_negated) => {
                self.trial.set(truth.positive(), (!is_negated).into())
            }
            (Node::Both(a, b), false) => {
                let (a, b) = self.either_order(a, b);
                self.mend(a);
                self.mend(b);
            }
            (Node::Both(a, b), true) => {
                let [for_b, for_a] = [a, b].map(|it| u64::from(self.trial.firmness(it)));
                let takes_a = self.random.u64(..for_a + for_b) < for_a;
                self.mend(if takes_a { !a } else { !b });
            }
            (Node::AtMost(a, b), false) => self.order(a, 0, b),
            (Node::AtMost(a, b), true) => self.order(b, 1, a),
            (Node::Equal(word, value), false) => self.aim(word, value),
            (Node::Equal(word, value), true) => {
                let (least, most) = self.trial.range(word);
                let possible = self.trial.terms.traits(word).possible;
                let other = match self.random.u8(..4) {
                    0 if self.is_bold => self.some_bit(possible) ^ value,
                    1 if value > least => self.near(value - 1, least),
                    _ if value < most => self.near(value + 1, most),
                    _ => self.near(value.saturating_sub(1), least),
                };
                self.aim(word, other);
            }
            _ => {}
        }
    }

    fn some_bit(&mut self, bits: u64) -> u64 {
        let start = self.random.u32(..64);
        1 << ((start + bits.rotate_right(start).trailing_zeros()) % 64)
    }

    /// Mostly `edge` itself, and otherwise some way towards `limit`.
    fn near(&mut self, edge: u64, limit: u64) -> u64 {
        let room = edge.abs_diff(limit);
        let step = match self.random.u8(..8) {
            _ if !self.is_bold => 0,
            0 => room,
            1 => self.random.u64(..=room),
            2 | 3 => {
                self.random.u64(..=room) >> self.random.u32(..=64 - room.leading_zeros()).min(63)
            }
            _ => 0,
        };
        if edge <= limit { edge + step } else { edge - step }
    }

    /// Puts `less` at least `gap` below `more`, by moving one and then, if need be, the other.
    fn order(&mut self, less: Term, gap: u64, more: Term) {
        let (least, most) = (self.trial.range(less).0, self.trial.range(more).1);
        let lowers_first = self.random.bool();
        for lowers in [lowers_first, !lowers_first] {
            let (low, high) = (self.trial.value(less), self.trial.value(more));
            if low.checked_add(gap).is_some_and(|it| it <= high) {
                return;
            }
            let (word, target) = match lowers {
                true => (less, self.near(high.saturating_sub(gap).max(least), least)),
                false => (more, self.near(low.saturating_add(gap).min(most), most)),
            };
            self.aim(word, target);
        }
    }

    /// Brings a word to a value, or as near as comes easily.
    fn aim(&mut self, word: Term, target: u64) {
        let (least, most) = self.trial.range(word);
        let target = target.max(least).min(most);
        if !self.lacks(word, target) {
            return;
        }
        let terms = self.trial.terms;
        match terms.node(word) {
            Node::Unknown(_) | Node::Field(..) => {
                let traits = terms.traits(word);
                let above = (target | !traits.possible).wrapping_add(1) & traits.possible;
                let rounds_up = !traits.admits(target) && target > self.trial.value(word);
                let value = if rounds_up { above } else { target & traits.possible };
                if traits.admits(value) {
                    self.trial.set(word, value);
                }
            }
            Node::Sum(sum) => self.aim_sum(word, &sum, target),
            Node::Bits { word, low, width } => {
                let (old, (least, most)) = (self.trial.value(word), self.trial.range(word));
                let with_bits = |rest: u64| rest & !(ones(width) << low) | target << low;
                let carry = 1_u64.checked_shl(low + width).unwrap_or(0);
                let (up, down) =
                    self.either_order(old.wrapping_add(carry), old.wrapping_sub(carry));
                let mut values = [old, up, down, least, most, 0].map(with_bits);
                if self.random.u8(..8) == 0 {
                    values.rotate_left(self.random.usize(..6));
                }
                let value = values.into_iter().find(|it| (least..=most).contains(it));
                self.aim(word, value.unwrap_or(with_bits(old)));
            }
            Node::Select(condition, yes, no) => {
                let mut sides = [(condition, yes), (!condition, no)];
                sides.rotate_left(usize::from(self.trial.value(condition) == 0));
                let [is_near, is_other_near] = sides.map(|(_, side)| {
                    let (least, most) = self.trial.range(side);
                    (least..=most).contains(&target)
                });
                let changes = match (is_near, is_other_near) {
                    (true, false) => self.random.u8(..8) == 0,
                    (false, true) => true,
                    _ => self.random.bool(),
                };
                let (condition, side) = sides[usize::from(changes)];
                self.mend(condition);
                self.aim(side, target);
            }
            Node::Remainder(dividend, divisor) => {
                if (1..=target).contains(&self.trial.value(divisor)) {
                    self.aim(divisor, target.saturating_add(1));
                }
                let whole = self.trial.value(dividend) - self.trial.value(word);
                let whole = if self.random.u8(..4) == 0 { 0 } else { whole };
                self.aim(dividend, whole.wrapping_add(target));
            }
            Node::Apply(operator, a, b) => self.aim_operation(word, operator, (a, b), target),
            _ => {}
        }
    }

    /// Each part in turn makes up as much of the difference as it can.
    fn aim_sum(&mut self, word: Term, sum: &Sum, target: u64) {
        let mut parts = sum.parts.clone();
        self.random.shuffle(&mut parts);
        if self.random.bool() {
            parts.sort_by_key(|part| -signed(part.1).abs());
        }
        let (rounds_away, goes_round) =
            (self.random.bool(), self.is_bold && self.random.u8(..4) == 0);
        for (atom, factor) in parts {
            let (old, (least, most)) = (self.trial.value(atom), self.trial.range(atom));
            let ahead = i128::from(target.wrapping_sub(self.trial.value(word)));
            if ahead == 0 {
                return;
            }
            // The sum wraps, so the target lies both ahead and behind.
            let mut gaps = [ahead, ahead - (1 << 64)];
            gaps.rotate_left(usize::from((ahead > 1 << 63) != goes_round));
            let values = gaps.map(|gap| {
                let (steps, left) = (gap / signed(factor), gap % signed(factor));
                let extra = if rounds_away { left.signum() * signed(factor).signum() } else { 0 };
                i128::from(old) + steps + extra
            });
            let fitting = values.into_iter().find(|it| (least.into()..=most.into()).contains(it));
            self.aim(atom, fitting.unwrap_or(values[0]).clamp(0, u64::MAX.into()) as u64);
        }
    }

    fn aim_operation(&mut self, word: Term, operator: Operator, (a, b): (Term, Term), target: u64) {
        use Operator::*;
        let commutes = matches!(operator, Multiply | MultiplyHigh | And | Or | Xor);
        let (a, b) = if commutes { self.either_order(a, b) } else { (a, b) };
        let (first, second) = (self.trial.value(a), self.trial.value(b));
        // Where the first operand cannot do it alone, the second is moved to where it can.
        let helpful = match operator {
            And => second | target,
            Or => second & target,
            ShiftLeft if target != 0 && self.random.bool() => {
                target.trailing_zeros().saturating_sub(first.trailing_zeros()).into()
            }
            ShiftRight if self.random.bool() => {
                target.leading_zeros().saturating_sub(first.leading_zeros()).into()
            }
            Multiply | MultiplyHigh | Divide | ShiftLeft | ShiftRight
                if second == 0 || self.random.u8(..4) == 0 =>
            {
                let (least, most) = self.trial.range(b);
                match operator {
                    MultiplyHigh => self.near(most, least),
                    _ => self.near(least.max(1).min(most), most),
                }
            }
            _ => second,
        };
        self.aim(b, helpful);
        if self.trial.value(word) == target {
            return;
        }
        let (first, second) = (self.trial.value(a), self.trial.value(b));
        let needed = match operator {
            And => first & !second | target,
            Or => first & second | target & !second,
            Xor => target ^ second,
            Multiply if self.random.bool() => target / second.max(1),
            Multiply => target.div_ceil(second.max(1)),
            MultiplyHigh => {
                let exact = (u128::from(target) << 64).div_ceil(second.max(1).into());
                exact.try_into().unwrap_or(u64::MAX)
            }
            Divide => target.saturating_mul(second),
            ShiftLeft => target >> (second % 64),
            ShiftRight => target << (second % 64) | first & ((1 << (second % 64)) - 1),
            LeadingZeros if target >= 64 => 0,
            LeadingZeros => (first | 1 << (63 - target)) & u64::MAX >> target,
            ReverseBits => target.reverse_bits(),
            Add | Subtract => first,
        };
        self.aim(a, needed);
    }
}
