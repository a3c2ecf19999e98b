//! Linear forms modulo 2⁶⁴, which are the normal form of every word.

use bulkhead_a64::Values;

use super::{Node, Range, Term, Terms, Traits};

pub const WORD: i128 = 1 << 64;

/// A constant, and factors times atoms. An atom is any word that is not itself a sum.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sum {
    pub constant: u64,
    /// In the order of the atoms. No factor is zero.
    pub parts: Vec<(Term, u64)>,
}

/// The integer nearest to zero that a factor stands for.
pub fn signed(factor: u64) -> i128 {
    if factor > 1 << 63 { i128::from(factor) - WORD } else { factor.into() }
}

impl Sum {
    /// This plus `factor` times `other`.
    pub fn plus(&self, other: &Self, factor: u64) -> Self {
        let mut parts = self.parts.clone();
        for &(atom, own) in &other.parts {
            match parts.binary_search_by_key(&atom, |part| part.0) {
                Ok(at) => parts[at].1 = parts[at].1.wrapping_add(own.wrapping_mul(factor)),
                Err(at) => parts.insert(at, (atom, own.wrapping_mul(factor))),
            }
        }
        parts.retain(|part| part.1 != 0);
        Self { constant: self.constant.wrapping_add(other.constant.wrapping_mul(factor)), parts }
    }

    /// As `unit` times the first sum, plus the second: the parts that `unit` does not divide.
    pub fn divided(&self, unit: u64) -> (Self, Self) {
        let (unit, constant) = (i128::from(unit), signed(self.constant));
        let (mut parts, rest): (Vec<_>, _) =
            self.parts.iter().copied().partition(|part| signed(part.1) % unit == 0);
        parts.iter_mut().for_each(|part| part.1 = (signed(part.1) / unit) as u64);
        let quotient = Self { constant: constant.div_euclid(unit) as u64, parts };
        (quotient, Self { constant: constant.rem_euclid(unit) as u64, parts: rest })
    }

    pub fn without(&self, atom: Term) -> Self {
        let parts = self.parts.iter().copied().filter(|part| part.0 != atom).collect();
        Self { constant: self.constant, parts }
    }

    /// The least and greatest value of the parts as integers, without the constant.
    pub fn span(&self, mut range: impl FnMut(Term) -> Range) -> Option<(i128, i128)> {
        self.parts.iter().try_fold((0_i128, 0_i128), |(least, most), &(atom, factor)| {
            let (low, high) = range(atom);
            let (a, b) =
                (signed(factor).checked_mul(low.into())?, signed(factor).checked_mul(high.into())?);
            let span = (least.checked_add(a.min(b))?, most.checked_add(a.max(b))?);
            (span.0 > i128::MIN / 4 && span.1 < i128::MAX / 4).then_some(span)
        })
    }

    /// If the sum always wraps the same number of times: the integer that the parts must be added to
    /// for its value, and the range of that value.
    pub fn exact(&self, range: impl FnMut(Term) -> Range) -> Option<(i128, Range)> {
        let (least, most) = self.span(range)?;
        let constant = i128::from(self.constant);
        let constant = constant - ((least + constant) >> 64 << 64);
        (most + constant < WORD)
            .then_some((constant, ((least + constant) as u64, (most + constant) as u64)))
    }
}

impl Terms {
    pub fn sum(&self, word: Term) -> Sum {
        match self.node(word) {
            Node::Sum(sum) => (*sum).clone(),
            _ => Sum { constant: 0, parts: vec![(word, 1)] },
        }
    }

    pub fn total(&self, sum: Sum) -> Term {
        match (sum.constant, &sum.parts[..]) {
            (constant, []) => self.word(constant),
            (0, &[(atom, 1)]) => atom,
            _ => {
                let sum = std::rc::Rc::new(sum);
                self.intern(Node::Sum(sum.clone()), || self.traits_of_sum(&sum))
            }
        }
    }

    fn traits_of_sum(&self, sum: &Sum) -> Traits {
        let range = sum.exact(|atom| self.range(atom)).map_or(Traits::ANY.range, |exact| exact.1);
        let (mut union, mut is_disjoint) = (sum.constant, true);
        for &(atom, factor) in &sum.parts {
            let shifted = self.traits(atom).possible << factor.trailing_zeros();
            is_disjoint &= factor.is_power_of_two() && union & shifted == 0;
            union |= shifted;
        }
        // Otherwise carries reach any bit above the lowest.
        let possible = if is_disjoint { union } else { union | union.wrapping_neg() };
        Traits { range, possible, ..Traits::ANY }
    }

    pub fn add(&self, a: Term, b: Term) -> Term {
        self.scaled(a, b, 1)
    }

    pub fn subtract(&self, a: Term, b: Term) -> Term {
        self.scaled(a, b, u64::MAX)
    }

    pub fn plus(&self, word: Term, constant: u64) -> Term {
        self.add(word, self.word(constant))
    }

    pub fn times(&self, word: Term, factor: u64) -> Term {
        if factor == 1 { word } else { self.scaled(self.word(0), word, factor) }
    }

    /// `a` plus `factor` times `b`.
    pub fn scaled(&self, a: Term, b: Term, factor: u64) -> Term {
        match (self.value(a), self.value(b)) {
            (_, Some(0)) => a,
            (Some(a), Some(b)) => self.word(a.wrapping_add(b.wrapping_mul(factor))),
            _ => self.total(self.sum(a).plus(&self.sum(b), factor)),
        }
    }
}
