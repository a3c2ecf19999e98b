//! Building truths. Each rewrite here gives a term with the same value.

use bulkhead_a64::Values;

use super::{Node, Range, Sum, Term, Terms, Traits, signed};

impl Terms {
    pub(super) fn build_equal(&self, a: Term, b: Term) -> Term {
        let (left, right) = (self.range(a), self.range(b));
        if left.1 < right.0 || right.1 < left.0 {
            return Term::FALSE;
        }
        let mut difference = self.sum(a).plus(&self.sum(b), u64::MAX);
        if difference.parts.first().is_some_and(|part| signed(part.1) < 0) {
            difference = Sum::default().plus(&difference, u64::MAX);
        }
        let value = std::mem::take(&mut difference.constant).wrapping_neg();
        if let [(atom, factor @ 2..)] = difference.parts[..]
            && self.range(atom).1.checked_mul(factor).is_some()
        {
            let is_quotient = self.equal(atom, self.word(value / factor));
            return self.both(self.truth(value.is_multiple_of(factor)), is_quotient);
        }
        let word = self.total(difference);
        let (traits, constant) = (self.traits(word), self.word(value));
        if !traits.admits(value) || traits.range.0 == traits.range.1 {
            return self.truth(traits.admits(value));
        }
        if let Node::Select(condition, yes, no) = self.node(word)
            && self.may_be_constant(word)
            && let Some(cases) = self.nested(|| [yes, no].map(|it| self.equal(it, constant)))
        {
            return self.choose(condition, cases[0], cases[1]);
        }
        if traits.range == (0, 1) && value == 1 {
            return !self.equal(word, self.word(0));
        }
        self.intern(Node::Equal(word, value), || Traits::ANY)
    }

    fn may_be_constant(&self, word: Term) -> bool {
        match self.node(word) {
            Node::Select(_, yes, no) => {
                self.nested(|| self.may_be_constant(no) || self.may_be_constant(yes)) == Some(true)
            }
            _ => self.value(word).is_some(),
        }
    }

    pub(super) fn build_at_most(&self, a: Term, b: Term) -> Term {
        if let Some(holds) = self.compare(a, b, |it| self.range(it)) {
            return self.truth(holds);
        }
        match (self.value(a), self.value(b), self.node(a)) {
            (Some(least), ..) => !self.at_most(b, self.word(least - 1)),
            (_, Some(most), _) if most == self.range(a).0 => self.equal(a, b),
            (_, Some(_), Node::Select(condition, yes, no)) if self.is_table(a) => {
                self.choose(condition, self.at_most(yes, b), self.at_most(no, b))
            }
            _ => self.intern(Node::AtMost(a, b), || Traits::ANY),
        }
    }

    /// Whether `a` is at most `b`, if the ranges of words settle that.
    pub fn compare(&self, a: Term, b: Term, range: impl Fn(Term) -> Range) -> Option<bool> {
        let (left, right) = (range(a), range(b));
        if a == b || left.1 <= right.0 {
            return Some(true);
        }
        if left.0 > right.1 {
            return Some(false);
        }
        let (a, b) = (self.sum(a), self.sum(b));
        let is_small = |sum: &Sum| sum.parts.iter().all(|part| signed(part.1).abs() < 1 << 62);
        let shares_atom = a.parts.iter().any(|part| b.parts.iter().any(|it| it.0 == part.0));
        if !shares_atom || !is_small(&a) || !is_small(&b) {
            return None;
        }
        let lead = b.exact(&range)?.0 - a.exact(&range)?.0;
        let (least, most) = b.plus(&a, u64::MAX).span(&range)?;
        (least + lead >= 0 || most + lead < 0).then_some(least + lead >= 0)
    }

    pub(super) fn build_both(&self, a: Term, b: Term) -> Term {
        if a == Term::FALSE || b == Term::FALSE || a == !b {
            return Term::FALSE;
        }
        for (one, other) in [(a, b), (b, a)] {
            let order = match self.node(one) {
                _ if one == Term::TRUE || one == other => return other,
                Node::Both(x, y) if x == !other || y == !other => {
                    return if one.is_negated() { other } else { Term::FALSE };
                }
                Node::Both(x, y) if x == other || y == other => {
                    let rest = if x == other { y } else { x };
                    return if one.is_negated() { self.both(other, !rest) } else { one };
                }
                Node::AtMost(less, more) if !one.is_negated() => Some((less, more)),
                Node::AtMost(more, bound) => self.value(bound).map(|it| (self.word(it + 1), more)),
                _ => None,
            };
            // The flags say "higher" as "at least, and not equal".
            if let (Some((less, more)), Node::Equal(..)) = (order, self.node(other))
                && self.equal(more, less) == !other
            {
                return !self.at_most(more, less);
            }
        }
        self.intern(Node::Both(a.min(b), a.max(b)), || Traits::ANY)
    }

    pub fn all(&self, truths: impl IntoIterator<Item = Term>) -> Term {
        truths.into_iter().fold(Term::TRUE, |all, truth| self.both(all, truth))
    }

    pub fn implies(&self, premise: Term, conclusion: Term) -> Term {
        !self.both(premise, !conclusion)
    }

    pub fn below(&self, a: Term, b: Term) -> Term {
        !self.at_most(b, a)
    }

    pub fn is(&self, word: Term, value: u64) -> Term {
        self.equal(word, self.word(value))
    }

    /// Whether `bytes` bytes at `offset` lie within the first `extent`.
    pub fn fits(&self, offset: Term, bytes: u64, extent: Term) -> Term {
        let last_offset = self.plus(extent, bytes.wrapping_neg());
        self.both(self.at_most(self.word(bytes), extent), self.at_most(offset, last_offset))
    }
}
