//! What the semantics asks of whatever runs it.

use crate::system::{Effect, SystemRegister};
use crate::{Order, Register, ones};

/// The operations on 64-bit words from which all others are built.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    /// The upper half of the unsigned product.
    MultiplyHigh,
    /// Unsigned. Division by zero gives zero.
    Divide,
    And,
    Or,
    Xor,
    /// By the second word modulo 64.
    ShiftLeft,
    ShiftRight,
    /// These two ignore the second word.
    LeadingZeros,
    ReverseBits,
}

impl Operator {
    pub fn apply(self, a: u64, b: u64) -> u64 {
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Subtract => a.wrapping_sub(b),
            Self::Multiply => a.wrapping_mul(b),
            Self::MultiplyHigh => ((u128::from(a) * u128::from(b)) >> 64) as u64,
            Self::Divide => a.checked_div(b).unwrap_or(0),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft => a << (b % 64),
            Self::ShiftRight => a >> (b % 64),
            Self::LeadingZeros => a.leading_zeros().into(),
            Self::ReverseBits => a.reverse_bits(),
        }
    }
}

pub trait Values {
    type Word: Copy;
    type Truth: Copy;

    fn word(&self, value: u64) -> Self::Word;
    fn apply(&self, operator: Operator, a: Self::Word, b: Self::Word) -> Self::Word;
    /// The `width` bits from `low` up. There is at least one, and all lie in the word.
    fn bits(&self, word: Self::Word, low: u32, width: u32) -> Self::Word;
    fn select(&self, condition: Self::Truth, yes: Self::Word, no: Self::Word) -> Self::Word;

    fn truth(&self, value: bool) -> Self::Truth;
    fn equal(&self, a: Self::Word, b: Self::Word) -> Self::Truth;
    /// Unsigned.
    fn at_most(&self, a: Self::Word, b: Self::Word) -> Self::Truth;
    fn not(&self, a: Self::Truth) -> Self::Truth;
    fn both(&self, a: Self::Truth, b: Self::Truth) -> Self::Truth;

    fn either(&self, a: Self::Truth, b: Self::Truth) -> Self::Truth {
        self.not(self.both(self.not(a), self.not(b)))
    }

    fn choose(&self, condition: Self::Truth, yes: Self::Truth, no: Self::Truth) -> Self::Truth {
        self.either(self.both(condition, yes), self.both(self.not(condition), no))
    }
}

/// Values that are plain numbers.
#[derive(Clone, Copy, Debug)]
pub struct Numbers;

impl Values for Numbers {
    type Word = u64;
    type Truth = bool;

    fn word(&self, value: u64) -> u64 {
        value
    }

    fn apply(&self, operator: Operator, a: u64, b: u64) -> u64 {
        operator.apply(a, b)
    }

    fn bits(&self, word: u64, low: u32, width: u32) -> u64 {
        word >> low & ones(width)
    }

    fn select(&self, condition: bool, yes: u64, no: u64) -> u64 {
        if condition { yes } else { no }
    }

    fn truth(&self, value: bool) -> bool {
        value
    }

    fn equal(&self, a: u64, b: u64) -> bool {
        a == b
    }

    fn at_most(&self, a: u64, b: u64) -> bool {
        a <= b
    }

    fn not(&self, a: bool) -> bool {
        !a
    }

    fn both(&self, a: bool, b: bool) -> bool {
        a && b
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags<Truth> {
    pub negative: Truth,
    pub zero: Truth,
    pub carry: Truth,
    /// Whether N differs from V. Kept in place of V, it makes a signed comparison one formula.
    pub less: Truth,
}

impl Flags<bool> {
    /// From four bits, of which N is the highest.
    pub fn from_nzcv(bits: u8) -> Self {
        let [negative, zero, carry, overflow] = [8, 4, 2, 1].map(|bit| bits & bit != 0);
        Self { negative, zero, carry, less: negative != overflow }
    }

    pub fn nzcv(self) -> u8 {
        let bits = [self.negative, self.zero, self.carry, self.negative != self.less];
        bits.into_iter().fold(0, |all, bit| all << 1 | u8::from(bit))
    }
}

/// Where control goes after an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow<Word, Truth> {
    Next,
    Jump(u64),
    /// The link register has been set.
    Call(u64),
    Branch(Truth, u64),
    Indirect(Word),
    Return(Word),
    /// The machine has to carry out the `eret`.
    ExceptionReturn,
}

/// Registers and memory. An instruction changes nothing before its first access has succeeded.
pub trait Machine<V: Values> {
    /// Why an instruction could not be completed.
    type Stop;

    /// Neither of these is given [`Register::Zero`].
    fn get(&mut self, register: Register) -> V::Word;
    fn set(&mut self, register: Register, value: V::Word);
    fn flags(&mut self) -> Flags<V::Truth>;
    fn set_flags(&mut self, flags: Flags<V::Truth>);
    /// `half` is twice the SIMD register's number, and one more for its upper 64 bits.
    fn vector(&mut self, half: usize) -> V::Word;
    fn set_vector(&mut self, half: usize, value: V::Word);

    /// Extends the value with zeros.
    fn load(&mut self, address: V::Word, bytes: u32, order: Order) -> Result<V::Word, Self::Stop>;
    /// `value` fits in `bytes`. False if an exclusive store failed.
    fn store(
        &mut self,
        address: V::Word,
        bytes: u32,
        value: V::Word,
        order: Order,
    ) -> Result<bool, Self::Stop>;

    fn read_system(&mut self, register: SystemRegister) -> Result<V::Word, Self::Stop>;
    fn write_system(&mut self, register: SystemRegister, value: V::Word) -> Result<(), Self::Stop>;
    fn effect(&mut self, effect: Effect, operand: V::Word) -> Result<(), Self::Stop>;
}
