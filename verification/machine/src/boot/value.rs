//! Words of which only some bits are known.
//!
//! What the loader leaves in registers, memory and devices is unknown. A run in which no branch and
//! no address depends on an unknown bit is therefore the same whatever was left.

use bulkhead_a64::{Operator, Values, ones};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word {
    /// Zero wherever `unknown` is one.
    pub bits: u64,
    pub unknown: u64,
}

impl Word {
    pub const UNKNOWN: Self = Self { bits: 0, unknown: u64::MAX };

    pub const fn of(bits: u64) -> Self {
        Self { bits, unknown: 0 }
    }

    /// Only the bits of `mask` are known.
    pub const fn masked(bits: u64, mask: u64) -> Self {
        Self { bits: bits & mask, unknown: !mask }
    }

    pub fn known(self) -> Option<u64> {
        (self.unknown == 0).then_some(self.bits)
    }

    /// Whether it is certain to have each bit that `wanted` knows.
    pub fn meets(self, wanted: Self) -> bool {
        (self.unknown | (self.bits ^ wanted.bits)) & !wanted.unknown == 0
    }

    pub fn and(self, other: Self) -> Self {
        let bits = self.bits & other.bits;
        Self { bits, unknown: self.most() & other.most() & !bits }
    }

    pub fn or(self, other: Self) -> Self {
        let bits = self.bits | other.bits;
        Self { bits, unknown: (self.unknown | other.unknown) & !bits }
    }

    pub fn inverted(self) -> Self {
        Self { bits: !self.most(), unknown: self.unknown }
    }

    fn most(self) -> u64 {
        self.bits | self.unknown
    }

    /// For a function that only moves bits about.
    fn moved(self, function: impl Fn(u64) -> u64) -> Self {
        Self { bits: function(self.bits), unknown: function(self.unknown) }
    }
}

/// A truth is `None` if it depends on an unknown bit.
pub struct Partial;

impl Values for Partial {
    type Word = Word;
    type Truth = Option<bool>;

    fn word(&self, value: u64) -> Word {
        Word::of(value)
    }

    fn apply(&self, operator: Operator, a: Word, b: Word) -> Word {
        let exact = operator.apply(a.bits, b.bits);
        let either = a.unknown | b.unknown;
        // A carry is unknown wherever the least and the greatest results differ.
        let between = |least: u64, most: u64| Word::masked(exact, !(either | (least ^ most)));
        match operator {
            _ if either == 0 => Word::of(exact),
            Operator::And => a.and(b),
            Operator::Or => a.or(b),
            Operator::Xor => Word::masked(exact, !either),
            Operator::Add => between(exact, a.most().wrapping_add(b.most())),
            Operator::Subtract => {
                between(a.bits.wrapping_sub(b.most()), a.most().wrapping_sub(b.bits))
            }
            Operator::Multiply if b.known().is_some_and(u64::is_power_of_two) => {
                a.moved(|it| it.wrapping_mul(b.bits))
            }
            Operator::ShiftLeft | Operator::ShiftRight if b.unknown == 0 => {
                a.moved(|it| operator.apply(it, b.bits))
            }
            _ => Word::UNKNOWN,
        }
    }

    fn bits(&self, word: Word, low: u32, width: u32) -> Word {
        word.moved(|it| it >> low & ones(width))
    }

    fn select(&self, condition: Option<bool>, yes: Word, no: Word) -> Word {
        match condition {
            Some(true) => yes,
            Some(false) => no,
            None => Word::masked(yes.bits, !(yes.unknown | no.unknown | (yes.bits ^ no.bits))),
        }
    }

    fn truth(&self, value: bool) -> Option<bool> {
        Some(value)
    }

    fn equal(&self, a: Word, b: Word) -> Option<bool> {
        let either = a.unknown | b.unknown;
        if (a.bits ^ b.bits) & !either != 0 { Some(false) } else { (either == 0).then_some(true) }
    }

    fn at_most(&self, a: Word, b: Word) -> Option<bool> {
        if a.most() <= b.bits { Some(true) } else { (a.bits > b.most()).then_some(false) }
    }

    fn not(&self, a: Option<bool>) -> Option<bool> {
        a.map(|it| !it)
    }

    fn both(&self, a: Option<bool>, b: Option<bool>) -> Option<bool> {
        if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }
    }
}

#[test]
fn a_bit_that_is_said_to_be_known_is_the_same_for_every_value_of_the_unknown_ones() {
    use Operator::*;
    let mut random = fastrand::Rng::with_seed(1);
    let mut pair = || {
        let value = random.u64(..) >> random.u32(..64);
        let value = if random.bool() { value } else { 1 << (value % 64) };
        let unknown = if random.bool() { 0 } else { random.u64(..) & random.u64(..) };
        (value, Word::masked(value, !(unknown >> random.u32(..64))))
    };
    for _ in 0..20_000 {
        let ((a, some_of_a), (b, some_of_b)) = (pair(), pair());
        for it in [Add, Subtract, Multiply, Divide, And, Or, Xor, ShiftLeft, ShiftRight] {
            let result = Partial.apply(it, some_of_a, some_of_b);
            assert!(Word::of(it.apply(a, b)).meets(result), "{it:?} {some_of_a:?} {some_of_b:?}");
            assert_eq!(result.bits & result.unknown, 0);
        }
        assert_ne!(Partial.equal(some_of_a, some_of_b), Some(a != b));
        assert_ne!(Partial.at_most(some_of_a, some_of_b), Some(a > b));
        let merged = Partial.select(None, some_of_a, some_of_b);
        assert!(Word::of(a).meets(merged) && Word::of(b).meets(merged));
        assert!(Word::of(!a).meets(some_of_a.inverted()));
    }
}
