//! Building words. Each rewrite here gives a term with the same value.

use bulkhead_a64::Operator::{self, *};
use bulkhead_a64::{Values, ones};

use super::{Label, Node, Sum, Term, Terms, Traits, signed};

/// How many choices deep an operation is pushed.
const DEEPEST_DISTRIBUTION: u32 = 20;
/// A mask with more runs of ones than this stays an `And`.
const MOST_RUNS: u32 = 4;

impl Terms {
    pub(super) fn build_operation(&self, operator: Operator, a: Term, b: Term) -> Term {
        let (left, right) = (self.traits(a), self.traits(b));
        let commutes = matches!(operator, Multiply | MultiplyHigh | And | Or | Xor);
        match (operator, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.word(operator.apply(a, b)),
            (_, Some(_), None) if commutes => self.apply(operator, b, a),
            (_, None, None) if commutes && b < a => self.apply(operator, b, a),
            (Add, ..) => self.add(a, b),
            (Subtract, ..) => self.remainder(a, b).unwrap_or_else(|| self.subtract(a, b)),
            (Multiply, _, Some(factor)) => self.times(a, factor),
            (MultiplyHigh, _, Some(_)) if let Some(quotient) = self.quotient(a, b, 0) => quotient,
            (ShiftLeft, _, Some(amount)) => self.times(a, 1 << (amount % 64)),
            (ShiftRight, _, Some(amount)) => self.shifted(a, amount as u32 % 64),
            (ShiftRight, Some(table), _) if (right.possible % 64).count_ones() <= 3 => {
                self.entry_of(table, b, right.possible % 64)
            }
            (And | Or, ..) if a == b => a,
            (And, ..) if left.possible & right.possible == 0 => self.word(0),
            (And, _, Some(mask)) if left.possible & !mask == 0 => a,
            (And, _, Some(mask)) if (mask & !(mask << 1)).count_ones() <= MOST_RUNS => {
                self.masked(a, mask)
            }
            (Or | Xor, ..) if left.possible & right.possible == 0 => self.add(a, b),
            (Xor, _, Some(mask)) if left.possible & !mask == 0 => self.subtract(b, a),
            _ => self.intern(Node::Apply(operator, a, b), || traits_of(operator, left, right)),
        }
    }

    pub fn shifted(&self, word: Term, amount: u32) -> Term {
        self.bits(word, amount, 64 - amount)
    }

    /// Compilers keep a small table in a constant. `unsettled` has the bits of the shift that may be ones.
    fn entry_of(&self, table: u64, shift: Term, unsettled: u64) -> Term {
        if unsettled == 0 {
            return self.word(table);
        }
        let (bit, rest) = (unsettled.trailing_zeros(), unsettled & (unsettled - 1));
        let [clear, set] = [table, table >> (1 << bit)].map(|it| self.entry_of(it, shift, rest));
        self.select(self.is(self.bits(shift, bit, 1), 0), clear, set)
    }

    fn masked(&self, word: Term, mut mask: u64) -> Term {
        let mut all = self.word(0);
        while mask != 0 {
            let low = mask.trailing_zeros();
            let width = (mask >> low).trailing_ones();
            all = self.scaled(all, self.bits(word, low, width), 1 << low);
            mask &= !(ones(width) << low);
        }
        all
    }

    /// Recognises `dividend - dividend / divisor * divisor`.
    fn remainder(&self, dividend: Term, product: Term) -> Option<Term> {
        let Node::Apply(Multiply, a, b) = self.node(product) else { return None };
        let divides = |&(quotient, divisor): &(Term, Term)| {
            self.node(quotient) == Node::Apply(Divide, dividend, divisor)
        };
        let (_, divisor) = [(a, b), (b, a)].into_iter().find(divides)?;
        let most = match self.range(divisor) {
            (0, _) => self.range(dividend).1,
            (_, greatest) => self.range(dividend).1.min(greatest - 1),
        };
        Some(self.intern(Node::Remainder(dividend, divisor), || Traits::within(0, most)))
    }

    pub(super) fn build_bits(&self, word: Term, low: u32, width: u32) -> Term {
        let (Traits { range: (least, most), possible, .. }, top) = (self.traits(word), low + width);
        let above = |value: u64| value.checked_shr(top).unwrap_or(0);
        if least >> low == most >> low || possible >> low & ones(width) == 0 {
            return self.word(least >> low & possible >> low & ones(width));
        }
        if top < 64 && above(least) == above(most) {
            return self.shifted(self.plus(word, (above(least) << top).wrapping_neg()), low);
        }
        let rewritten = match self.node(word) {
            Node::Bits { word, low: inner, width: kept } => {
                Some(self.bits(word, inner + low, width.min(kept - low)))
            }
            Node::Apply(operator @ (And | Or | Xor), a, b) => {
                let [a, b] = [a, b].map(|it| self.bits(it, low, width));
                self.value(a).or(self.value(b)).map(|_| self.apply(operator, a, b))
            }
            Node::Apply(MultiplyHigh, a, b) if top == 64 => self.quotient(a, b, low),
            Node::Sum(sum) => self.bits_of_sum(&sum, low, width),
            _ => None,
        };
        // This separates the bytes that were written from the stale ones beside them.
        let is_worth_it = |choice| self.label(choice).meets(Label::STALE) || self.is_table(choice);
        let distributed = || {
            let (condition, yes, no) = self.cases(word, is_worth_it)?;
            self.nested(|| {
                self.select(condition, self.bits(yes, low, width), self.bits(no, low, width))
            })
        };
        rewritten.or_else(distributed).unwrap_or_else(|| {
            let range = if top == 64 { (least >> low, most >> low) } else { (0, ones(width)) };
            let traits = Traits { range, possible: possible >> low & ones(width), ..Traits::ANY };
            self.intern(Node::Bits { word, low, width }, || traits)
        })
    }

    fn bits_of_sum(&self, sum: &Sum, low: u32, width: u32) -> Option<Term> {
        let top = low + width;
        // Only its value modulo 2 to the `top` matters.
        let mut reduced = Sum { constant: sum.constant & ones(top), parts: Vec::new() };
        for &(atom, factor) in &sum.parts {
            let zeros = factor.trailing_zeros();
            let same = match self.node(atom) {
                _ if zeros + self.traits(atom).possible.trailing_zeros() >= top => continue,
                Node::Bits { word, low: 0, width } if width >= top => word,
                _ => atom,
            };
            reduced = reduced.plus(&self.sum(same), factor);
        }
        if reduced != *sum {
            return Some(self.bits(self.total(reduced), low, width));
        }
        let (upper, lower) = sum.divided(1 << low);
        let has_no_carry = || self.range(self.total(lower)).1 <= ones(low);
        (low > 0 && !upper.parts.is_empty() && has_no_carry())
            .then(|| self.bits(self.total(upper), 0, width))
    }

    /// Recognises the multiplication by a reciprocal with which compilers divide by a constant.
    fn quotient(&self, dividend: Term, reciprocal: Term, shift: u32) -> Option<Term> {
        let (reciprocal, one) = (u128::from(self.value(reciprocal)?), 1_u128 << (64 + shift));
        let divisor = u64::try_from(one.checked_div(reciprocal)? + 1).ok()?;
        let error = reciprocal.checked_mul(divisor.into())? - one;
        let is_exact = error.checked_mul(self.range(dividend).1.into())? < one;
        is_exact.then(|| self.apply(Divide, dividend, self.word(divisor)))
    }

    /// Whether it is a choice among constants.
    pub(super) fn is_table(&self, word: Term) -> bool {
        let Node::Select(_, yes, no) = self.node(word) else { return false };
        let is_entry =
            |it| self.value(it).is_some() || self.nested(|| self.is_table(it)) == Some(true);
        is_entry(yes) && is_entry(no)
    }

    /// A word as a condition and two alternatives, if just one of its atoms is a wanted choice.
    pub fn cases(
        &self,
        word: Term,
        is_wanted: impl Fn(Term) -> bool,
    ) -> Option<(Term, Term, Term)> {
        let sum = self.sum(word);
        let mut choices = sum.parts.iter().filter_map(|&(atom, factor)| match self.node(atom) {
            Node::Select(condition, yes, no) if is_wanted(atom) => {
                Some((atom, factor, condition, yes, no))
            }
            _ => None,
        });
        let (Some((atom, factor, condition, yes, no)), None) = (choices.next(), choices.next())
        else {
            return None;
        };
        let rest = self.total(sum.without(atom));
        Some((condition, self.scaled(rest, yes, factor), self.scaled(rest, no, factor)))
    }

    pub(super) fn nested<T>(&self, build: impl FnOnce() -> T) -> Option<T> {
        let depth = self.depth.replace(self.depth.get() + 1);
        let built = (depth < DEEPEST_DISTRIBUTION).then(build);
        self.depth.set(depth);
        built
    }

    pub(super) fn build_select(&self, condition: Term, yes: Term, no: Term) -> Term {
        if condition == Term::TRUE || yes == no {
            return yes;
        }
        if condition.is_negated() {
            return self.select(!condition, no, yes);
        }
        match (self.node(yes), self.node(no)) {
            (Node::Select(same, yes, _), _) if same == condition => {
                return self.select(same, yes, no);
            }
            (_, Node::Select(same, _, no)) if same == condition => {
                return self.select(same, yes, no);
            }
            _ => {}
        }
        if let Some(pointer) = self.within_one_object(condition, yes, no) {
            return pointer;
        }
        let (a, b) = (self.traits(yes), self.traits(no));
        let mut range = (a.range.0.min(b.range.0), a.range.1.max(b.range.1));
        match self.node(condition) {
            Node::AtMost(less, more) if (less, more) == (yes, no) => {
                range.1 = a.range.1.min(b.range.1)
            }
            Node::AtMost(less, more) if (more, less) == (yes, no) => {
                range.0 = a.range.0.max(b.range.0)
            }
            _ => {}
        }
        let traits = Traits { range, possible: a.possible | b.possible, ..Traits::ANY };
        self.intern(Node::Select(condition, yes, no), || traits)
    }

    /// A choice between two places in one object, as the object and a choice of index.
    fn within_one_object(&self, condition: Term, yes: Term, no: Term) -> Option<Term> {
        if !self.has_pointer(yes) || !self.has_pointer(no) {
            return None;
        }
        let (a, b) = (self.sum(yes), self.sum(no));
        let parts: Vec<_> = a.parts.iter().copied().filter(|part| b.parts.contains(part)).collect();
        parts.iter().find(|part| self.has_pointer(part.0))?;
        let constant = signed(a.constant).min(signed(b.constant)) as u64;
        let common = Sum { constant, parts };
        let rests = [a, b].map(|it| it.plus(&common, u64::MAX));
        let factors =
            rests.iter().flat_map(|it| it.parts.iter().map(|part| part.1).chain([it.constant]));
        let unit = factors.fold(0, |unit, factor| crate::gcd(unit, signed(factor))) as u64;
        let [yes, no] = rests.map(|rest| self.total(rest.divided(unit).0));
        Some(self.scaled(self.total(common), self.select(condition, yes, no), unit))
    }
}

fn traits_of(operator: Operator, a: Traits, b: Traits) -> Traits {
    let ((a_least, a_most), (b_least, b_most)) = (a.range, b.range);
    let with_bits = |least, most, possible| Traits { possible, ..Traits::within(least, most) };
    match operator {
        Multiply => match a_most.checked_mul(b_most) {
            Some(most) => Traits::within(a_least * b_least, most),
            None => Traits::ANY,
        },
        MultiplyHigh => Traits::within(0, operator.apply(a_most, b_most)),
        Divide => Traits::within(0, a_most / b_least.max(1)),
        And => with_bits(0, a_most.min(b_most), a.possible & b.possible),
        Or => with_bits(a_least.max(b_least), u64::MAX, a.possible | b.possible),
        Xor => with_bits(0, u64::MAX, a.possible | b.possible),
        ShiftLeft if b_most < 64 && b_most <= a_most.leading_zeros().into() => {
            Traits::within(a_least << b_least, a_most << b_most)
        }
        ShiftRight => Traits::within(0, a_most),
        LeadingZeros => {
            Traits::within(a_most.leading_zeros().into(), a_least.leading_zeros().into())
        }
        ReverseBits => with_bits(0, u64::MAX, a.possible.reverse_bits()),
        _ => Traits::ANY,
    }
}
