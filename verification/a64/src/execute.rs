//! The meaning of each instruction, in terms of [`Values`] and [`Machine`].

use crate::Operator::{
    Add, And, Divide, LeadingZeros, Multiply, MultiplyHigh, Or, ReverseBits, ShiftLeft, ShiftRight,
    Subtract, Xor,
};
use crate::{
    Address, Condition, Direction, Flags, Flow, Instruction, Machine, Operand, Operation, Order,
    Register, Shift, Test, Values, ones,
};

const LINK: Register = Register::X(30);

/// Runs the instruction that lies at `address`.
pub fn execute<V: Values, M: Machine<V>>(
    values: &V,
    machine: &mut M,
    instruction: Instruction,
    address: u64,
) -> Result<Flow<V::Word, V::Truth>, M::Stop> {
    Step { v: values, machine }.run(instruction, address)
}

struct Step<'a, V, M> {
    v: &'a V,
    machine: &'a mut M,
}

impl<V: Values, M: Machine<V>> Step<'_, V, M> {
    fn run(&mut self, it: Instruction, here: u64) -> Result<Flow<V::Word, V::Truth>, M::Stop> {
        let v = self.v;
        match it {
            Instruction::Compute { operation, width, to, first, second } => {
                let (a, b) = (self.get(first, width), self.operand(second, width));
                let result = self.compute(operation, width, a, b);
                self.set(to, v.bits(result, 0, width));
            }
            Instruction::Transfer { direction, bytes, register, pair, address, order } => {
                let (start, write_back) = self.address(address);
                let places = [(Some(register), start), (pair, self.plus(start, bytes.into()))];
                for (register, at) in places {
                    let Some(register) = register else { continue };
                    if direction == Direction::Store {
                        let value = self.get(register, 8 * bytes);
                        self.machine.store(at, bytes, value, order)?;
                        continue;
                    }
                    let mut value = self.machine.load(at, bytes, order)?;
                    if let Direction::LoadSigned(width) = direction {
                        value = v.bits(self.sign_extend(value, 8 * bytes), 0, width);
                    }
                    self.set(register, value);
                }
                write_back.into_iter().for_each(|(base, value)| self.set(base, value));
            }
            Instruction::StoreExclusive { bytes, register, base, status, ordered } => {
                let (at, value) = (self.get(base, 64), self.get(register, 8 * bytes));
                let order = Order { ordered, exclusive: true };
                let is_stored = self.machine.store(at, bytes, value, order)?;
                self.set(status, v.word((!is_stored).into()));
            }
            Instruction::TransferVectors { load, first, count, address } => {
                let (start, write_back) = self.address(address);
                for index in 0..2 * usize::from(count) {
                    let half = (2 * usize::from(first) + index) % 64;
                    let at = self.plus(start, 8 * index as u64);
                    if load {
                        let value = self.machine.load(at, 8, Order::default())?;
                        self.machine.set_vector(half, value);
                    } else {
                        let value = self.machine.vector(half);
                        self.machine.store(at, 8, value, Order::default())?;
                    }
                }
                write_back.into_iter().for_each(|(base, value)| self.set(base, value));
            }
            Instruction::Jump(target) => return Ok(Flow::Jump(target)),
            Instruction::Call(target) => {
                self.set(LINK, v.word(here + 4));
                return Ok(Flow::Call(target));
            }
            Instruction::Branch(Test::Flags(condition), target) => {
                return Ok(Flow::Branch(self.holds(condition), target));
            }
            Instruction::Branch(Test::Bits { register, low, width, zero }, target) => {
                let is_zero = v.equal(v.bits(self.get(register, 64), low, width), v.word(0));
                return Ok(Flow::Branch(if zero { is_zero } else { v.not(is_zero) }, target));
            }
            Instruction::JumpTo(register) => return Ok(Flow::Indirect(self.get(register, 64))),
            Instruction::CallTo(register) => {
                let target = self.get(register, 64);
                self.set(LINK, v.word(here + 4));
                return Ok(Flow::Indirect(target));
            }
            Instruction::Return(register) => return Ok(Flow::Return(self.get(register, 64))),
            Instruction::ExceptionReturn => return Ok(Flow::ExceptionReturn),
            Instruction::ReadSystem(to, from) => {
                let value = self.machine.read_system(from)?;
                self.set(to, value);
            }
            Instruction::WriteSystem(to, from) => {
                let value = self.get(from, 64);
                self.machine.write_system(to, value)?;
            }
            Instruction::System(effect, register) => {
                let operand = self.get(register, 64);
                self.machine.effect(effect, operand)?;
            }
        }
        Ok(Flow::Next)
    }

    fn get(&mut self, register: Register, width: u32) -> V::Word {
        match register {
            Register::Zero => self.v.word(0),
            _ => self.v.bits(self.machine.get(register), 0, width),
        }
    }

    fn set(&mut self, register: Register, value: V::Word) {
        if register != Register::Zero {
            self.machine.set(register, value);
        }
    }

    fn plus(&self, word: V::Word, number: u64) -> V::Word {
        self.v.apply(Add, word, self.v.word(number))
    }

    fn left(&self, word: V::Word, amount: u32) -> V::Word {
        self.v.apply(Multiply, word, self.v.word(1 << amount))
    }

    fn invert(&self, word: V::Word, width: u32) -> V::Word {
        self.v.apply(Subtract, self.v.word(ones(width)), word)
    }

    fn is_negative(&self, word: V::Word, width: u32) -> V::Truth {
        self.v.at_most(self.v.word(1 << (width - 1)), word)
    }

    /// `word` has no bits above `width`.
    fn sign_extend(&self, word: V::Word, width: u32) -> V::Word {
        self.v.select(self.is_negative(word, width), self.plus(word, !ones(width)), word)
    }

    fn negate_if(&self, condition: V::Truth, word: V::Word) -> V::Word {
        self.v.select(condition, self.v.apply(Subtract, self.v.word(0), word), word)
    }

    /// `word` with the `width` bits at `low` replaced by `field`, which fits in them.
    fn insert(&self, word: V::Word, low: u32, width: u32, field: V::Word) -> V::Word {
        let kept = self.v.apply(And, word, self.v.word(!(ones(width) << low)));
        self.v.apply(Add, kept, self.left(field, low))
    }

    /// The `width` bits from `low` up of the two words side by side.
    fn extract(&self, upper: V::Word, lower: V::Word, low: u32, width: u32) -> V::Word {
        if low == 0 {
            return lower;
        }
        let upper = self.left(self.v.bits(upper, 0, low), width - low);
        self.v.apply(Add, upper, self.v.bits(lower, low, width - low))
    }

    fn operand(&mut self, operand: Operand, width: u32) -> V::Word {
        let v = self.v;
        let value = match operand {
            Operand::Immediate(value) => v.word(value),
            Operand::Shifted(register, shift, amount) => {
                let word = self.get(register, width);
                let kept = || v.bits(word, amount, width - amount);
                match shift {
                    Shift::Left => self.left(word, amount),
                    Shift::Right => kept(),
                    Shift::Arithmetic => self.sign_extend(kept(), width - amount),
                    Shift::Rotate => self.extract(word, word, amount, width),
                }
            }
            Operand::Extended { register, bits, signed, shift } => {
                let word = self.get(register, bits);
                self.left(if signed { self.sign_extend(word, bits) } else { word }, shift)
            }
        };
        v.bits(value, 0, width)
    }

    /// The address, and the base register's new value if it gets one.
    fn address(&mut self, address: Address) -> (V::Word, Option<(Register, V::Word)>) {
        match address {
            Address::Literal(address) => (self.v.word(address), None),
            Address::Offset(base, offset) => {
                (self.v.apply(Add, self.get(base, 64), self.operand(offset, 64)), None)
            }
            Address::PreIndex(base, offset) => {
                let moved = self.v.apply(Add, self.get(base, 64), self.v.word(offset));
                (moved, Some((base, moved)))
            }
            Address::PostIndex(base, offset) => {
                let start = self.get(base, 64);
                (start, Some((base, self.v.apply(Add, start, self.operand(offset, 64)))))
            }
        }
    }

    fn holds(&mut self, Condition(code): Condition) -> V::Truth {
        let (v, Flags { negative, zero, carry, less }) = (self.v, self.machine.flags());
        let even = match code >> 1 {
            0 => zero,
            1 => carry,
            2 => negative,
            3 => v.choose(negative, v.not(less), less),
            4 => v.both(carry, v.not(zero)),
            5 => v.not(less),
            6 => v.both(v.not(less), v.not(zero)),
            _ => return v.truth(true),
        };
        if code & 1 == 0 { even } else { v.not(even) }
    }

    /// The flags of `a + b`, or of `a - b`.
    fn compare(&self, a: V::Word, b: V::Word, subtract: bool, width: u32) -> Flags<V::Truth> {
        let v = self.v;
        let result = v.bits(v.apply(if subtract { Subtract } else { Add }, a, b), 0, width);
        // Flipping the signs turns the signed order into the unsigned.
        let flip = |word| v.bits(self.plus(word, 1 << (width - 1)), 0, width);
        let negative = self.is_negative(result, width);
        if subtract {
            let less = v.not(v.at_most(flip(b), flip(a)));
            return Flags { negative, zero: v.equal(a, b), carry: v.at_most(b, a), less };
        }
        let room = self.invert(b, width);
        let (carry, less) = (v.not(v.at_most(a, room)), v.at_most(flip(a), flip(room)));
        Flags { negative, zero: v.equal(result, v.word(0)), carry, less }
    }

    fn choose_flags(&mut self, condition: V::Truth, yes: Flags<V::Truth>, no: Flags<V::Truth>) {
        let choose = |yes, no| self.v.choose(condition, yes, no);
        self.machine.set_flags(Flags {
            negative: choose(yes.negative, no.negative),
            zero: choose(yes.zero, no.zero),
            carry: choose(yes.carry, no.carry),
            less: choose(yes.less, no.less),
        });
    }

    /// Bits of the result above `width` mean nothing.
    fn compute(&mut self, operation: Operation, width: u32, a: V::Word, b: V::Word) -> V::Word {
        let v = self.v;
        let inverted = self.invert(b, width);
        let b_or_inverse = |invert| if invert { inverted } else { b };
        let sum = |subtract, a, b| v.apply(if subtract { Subtract } else { Add }, a, b);
        match operation {
            Operation::Add { subtract, with_carry: false, sets_flags } => {
                if sets_flags {
                    let flags = self.compare(a, b, subtract, width);
                    self.machine.set_flags(flags);
                }
                sum(subtract, a, b)
            }
            Operation::Add { subtract, with_carry: true, sets_flags } => {
                // With the carry, adding a word is subtracting its inverse.
                let carry = self.machine.flags().carry;
                let (added, taken) = (b_or_inverse(subtract), b_or_inverse(!subtract));
                if sets_flags {
                    let with = self.compare(a, taken, true, width);
                    self.choose_flags(carry, with, self.compare(a, added, false, width));
                }
                v.select(carry, sum(true, a, taken), sum(false, a, added))
            }
            Operation::And { invert, sets_flags } => {
                let result = v.apply(And, a, b_or_inverse(invert));
                if sets_flags {
                    let (negative, zero) =
                        (self.is_negative(result, width), v.equal(result, v.word(0)));
                    let carry = v.truth(false);
                    self.machine.set_flags(Flags { negative, zero, carry, less: negative });
                }
                result
            }
            Operation::Or { invert } => v.apply(Or, a, b_or_inverse(invert)),
            Operation::Xor { invert } => v.apply(Xor, a, b_or_inverse(invert)),
            Operation::Insert { at } => self.insert(a, at, 16, b),
            Operation::Bitfield { rotation, top, signed } => {
                let (from, to) =
                    if top >= rotation { (rotation, 0) } else { (0, width - rotation) };
                let length = top + 1 - from;
                let field = v.bits(b, from, length);
                match signed {
                    true => self.left(self.sign_extend(field, length), to),
                    false => self.insert(a, to, length, field),
                }
            }
            Operation::Extract { low } => self.extract(a, b, low, width),
            Operation::Shift(shift) => self.shift(shift, width, a, v.bits(b, 0, width.ilog2())),
            Operation::Divide { signed: false } => v.apply(Divide, a, b),
            Operation::Divide { signed: true } => {
                let signs = [a, b].map(|word| self.is_negative(word, width));
                let size = |word, sign| self.negate_if(sign, self.sign_extend(word, width));
                let quotient = v.apply(Divide, size(a, signs[0]), size(b, signs[1]));
                self.negate_if(v.choose(signs[0], v.not(signs[1]), signs[1]), quotient)
            }
            Operation::MultiplyAdd { addend, subtract } => {
                sum(subtract, self.get(addend, width), v.apply(Multiply, a, b))
            }
            Operation::MultiplyLong { addend, subtract, signed } => {
                let halves = [a, b].map(|word| v.bits(word, 0, 32));
                let [a, b] = halves.map(|it| if signed { self.sign_extend(it, 32) } else { it });
                sum(subtract, self.get(addend, 64), v.apply(Multiply, a, b))
            }
            Operation::MultiplyHigh { signed: false } => v.apply(MultiplyHigh, a, b),
            Operation::MultiplyHigh { signed: true } => {
                let excess = |a, b| v.select(self.is_negative(a, 64), b, v.word(0));
                sum(true, v.apply(MultiplyHigh, a, b), sum(false, excess(a, b), excess(b, a)))
            }
            Operation::Select { condition, invert, increment } => {
                let other = self.plus(b_or_inverse(invert), increment.into());
                v.select(self.holds(condition), a, v.bits(other, 0, width))
            }
            Operation::Compare { condition, subtract, otherwise } => {
                let Flags { negative, zero, carry, less } = Flags::from_nzcv(otherwise);
                let [negative, zero, carry, less] =
                    [negative, zero, carry, less].map(|it| v.truth(it));
                let (holds, flags) = (self.holds(condition), self.compare(a, b, subtract, width));
                self.choose_flags(holds, flags, Flags { negative, zero, carry, less });
                a
            }
            Operation::ReverseBits => v.bits(v.apply(ReverseBits, a, b), 64 - width, width),
            Operation::ReverseBytes(group) => (0..width / 8).fold(v.word(0), |all, byte| {
                sum(false, all, self.left(v.bits(a, 8 * byte, 8), 8 * (byte ^ (group - 1))))
            }),
            Operation::LeadingZeros => {
                sum(true, v.apply(LeadingZeros, a, b), v.word((64 - width).into()))
            }
            Operation::LeadingSigns => {
                let changes = v.apply(Xor, v.bits(a, 1, width - 1), v.bits(a, 0, width - 1));
                sum(true, v.apply(LeadingZeros, changes, b), v.word((65 - width).into()))
            }
        }
    }

    fn shift(&self, shift: Shift, width: u32, word: V::Word, amount: V::Word) -> V::Word {
        let v = self.v;
        let right = |word| v.apply(ShiftRight, word, amount);
        match shift {
            Shift::Left => v.apply(ShiftLeft, word, amount),
            Shift::Right => right(word),
            Shift::Arithmetic => {
                let filled = self.invert(right(self.invert(word, width)), width);
                v.select(self.is_negative(word, width), filled, right(word))
            }
            Shift::Rotate => {
                let rest = v.apply(Subtract, v.word(width.into()), amount);
                v.apply(Or, right(word), v.apply(ShiftLeft, word, rest))
            }
        }
    }
}
