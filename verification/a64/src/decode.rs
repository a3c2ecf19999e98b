//! From words to instructions, by the encoding tables of the Arm Architecture Reference Manual.

use crate::system::{Barrier, Effect, SystemRegister};
use crate::{
    Address, Condition, Direction, Instruction, Operand, Operation, Order, Register, Shift, Test,
    ones,
};

const SHIFTS: [Shift; 4] = [Shift::Left, Shift::Right, Shift::Arithmetic, Shift::Rotate];
const MOVE: Operation = Operation::Or { invert: false };

/// The instruction that `word` is at `address`, if it is one that this crate gives a meaning.
pub fn decode(word: u32, address: u64) -> Option<Instruction> {
    let word = Word(word);
    match word.field(25, 4) {
        0b1000 | 0b1001 => word.with_immediate(address),
        0b1010 | 0b1011 => word.control(address),
        0b0100 | 0b1100 => word.transfer(address),
        0b0110 => word.vectors(),
        0b0101 | 0b1101 => word.with_registers(),
        _ => None,
    }
}

#[derive(Clone, Copy)]
struct Word(u32);

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl Word {
    fn field(self, low: u32, width: u32) -> u32 {
        self.0 >> low & ones(width) as u32
    }

    fn bit(self, position: u32) -> bool {
        self.field(position, 1) == 1
    }

    fn signed(self, low: u32, width: u32) -> u64 {
        ((u64::from(self.field(low, width)) << (64 - width)).cast_signed() >> (64 - width))
            .cast_unsigned()
    }

    fn matches(self, mask: u32, bits: u32) -> bool {
        self.0 & mask == bits
    }

    fn register(self, low: u32) -> Register {
        self.register_or(low, false)
    }

    fn register_or(self, low: u32, may_be_sp: bool) -> Register {
        match self.field(low, 5) {
            31 if may_be_sp => Register::Sp,
            31 => Register::Zero,
            number => Register::X(number as u8),
        }
    }

    fn width(self) -> u32 {
        if self.bit(31) { 64 } else { 32 }
    }

    fn plain(self, low: u32) -> Operand {
        Operand::Shifted(self.register(low), Shift::Left, 0)
    }

    fn extended(self, shift: u32) -> Operand {
        let (register, bits) = (self.register(16), 8 << self.field(13, 2));
        Operand::Extended { register, bits, signed: self.bit(15), shift }
    }

    fn addition(self, with_carry: bool) -> Operation {
        Operation::Add { subtract: self.bit(30), with_carry, sets_flags: self.bit(29) }
    }

    fn logic(self, invert: bool) -> Operation {
        match self.field(29, 2) {
            1 => Operation::Or { invert },
            2 => Operation::Xor { invert },
            code => Operation::And { invert, sets_flags: code == 3 },
        }
    }

    fn with_immediate(self, address: u64) -> Option<Instruction> {
        let (mut width, mut to, mut first) = (self.width(), self.register(0), self.register(5));
        let (rotation, top) = (self.field(16, 6), self.field(10, 6));
        let (operation, second) = match self.field(23, 3) {
            0 | 1 => {
                let offset = self.signed(5, 19) << 2 | u64::from(self.field(29, 2));
                let value = match self.bit(31) {
                    true => (address & !0xFFF).wrapping_add(offset << 12),
                    false => address.wrapping_add(offset),
                };
                (width, first) = (64, Register::Zero);
                (MOVE, Operand::Immediate(value))
            }
            2 => {
                (to, first) = (self.register_or(0, !self.bit(29)), self.register_or(5, true));
                let value = self.field(10, 12) << (12 * self.field(22, 1));
                (self.addition(false), Operand::Immediate(value.into()))
            }
            4 => {
                require(width == 64 || !self.bit(22))?;
                to = self.register_or(0, self.field(29, 2) != 3);
                let mask = bit_mask(self.bit(22), rotation, top)?;
                (self.logic(false), Operand::Immediate(mask & ones(width)))
            }
            5 => {
                let (at, value) = (16 * self.field(21, 2), u64::from(self.field(5, 16)));
                require(at < width)?;
                first = if self.field(29, 2) == 3 { to } else { Register::Zero };
                match self.field(29, 2) {
                    0 => (MOVE, Operand::Immediate(!(value << at) & ones(width))),
                    2 => (MOVE, Operand::Immediate(value << at)),
                    3 => (Operation::Insert { at }, Operand::Immediate(value)),
                    _ => return None,
                }
            }
            6 => {
                require(self.bit(22) == self.bit(31) && rotation < width && top < width)?;
                require(self.field(29, 2) != 3)?;
                first = if self.bit(29) { to } else { Register::Zero };
                let signed = self.field(29, 2) == 0;
                (Operation::Bitfield { rotation, top, signed }, self.plain(5))
            }
            7 => {
                require(self.matches(0x6020_0000, 0) && self.bit(22) == self.bit(31))?;
                require(top < width)?;
                (Operation::Extract { low: top }, self.plain(16))
            }
            _ => return None,
        };
        Some(Instruction::Compute { operation, width, to, first, second })
    }

    fn with_registers(self) -> Option<Instruction> {
        let (width, mut to, mut first) = (self.width(), self.register(0), self.register(5));
        let (mut second, amount) = (self.plain(16), self.field(10, 6));
        let shift = SHIFTS[self.field(22, 2) as usize];
        let condition = Condition(self.field(12, 4) as u8);
        let operation = if self.matches(0x1F00_0000, 0x0A00_0000) {
            require(amount < width)?;
            second = Operand::Shifted(self.register(16), shift, amount);
            self.logic(self.bit(21))
        } else if self.matches(0x1F20_0000, 0x0B00_0000) {
            require(amount < width && shift != Shift::Rotate)?;
            second = Operand::Shifted(self.register(16), shift, amount);
            self.addition(false)
        } else if self.matches(0x1FE0_0000, 0x0B20_0000) {
            require(self.field(10, 3) <= 4)?;
            (to, first) = (self.register_or(0, !self.bit(29)), self.register_or(5, true));
            second = self.extended(self.field(10, 3));
            self.addition(false)
        } else if self.matches(0x1FE0_FC00, 0x1A00_0000) {
            self.addition(true)
        } else if self.matches(0x3FE0_0410, 0x3A40_0000) {
            to = Register::Zero;
            if self.bit(11) {
                second = Operand::Immediate(self.field(16, 5).into());
            }
            Operation::Compare {
                condition,
                subtract: self.bit(30),
                otherwise: self.field(0, 4) as u8,
            }
        } else if self.matches(0x3FE0_0800, 0x1A80_0000) {
            Operation::Select { condition, invert: self.bit(30), increment: self.bit(10) }
        } else if self.matches(0x7FE0_0000, 0x1AC0_0000) {
            match amount {
                2 | 3 => Operation::Divide { signed: amount == 3 },
                8..=11 => Operation::Shift(SHIFTS[amount as usize - 8]),
                _ => return None,
            }
        } else if self.matches(0x7FFF_0000, 0x5AC0_0000) {
            second = Operand::Immediate(0);
            match amount {
                0 => Operation::ReverseBits,
                1..=3 if 8 << amount <= width => Operation::ReverseBytes(1 << amount),
                4 => Operation::LeadingZeros,
                5 => Operation::LeadingSigns,
                _ => return None,
            }
        } else if self.matches(0x7F00_0000, 0x1B00_0000) {
            let (addend, subtract, signed) = (self.register(10), self.bit(15), !self.bit(23));
            match self.field(21, 3) {
                0 => Operation::MultiplyAdd { addend, subtract },
                1 | 5 if width == 64 => Operation::MultiplyLong { addend, subtract, signed },
                2 | 6 if width == 64 && amount == 31 => Operation::MultiplyHigh { signed },
                _ => return None,
            }
        } else {
            return None;
        };
        Some(Instruction::Compute { operation, width, to, first, second })
    }

    fn control(self, address: u64) -> Option<Instruction> {
        let target = |low, width| address.wrapping_add(self.signed(low, width) << 2);
        let (register, zero) = (self.register(0), !self.bit(24));
        let number = self.field(5, 16) as u16;
        Some(match self.0 {
            _ if self.matches(0xFC00_0000, 0x1400_0000) => Instruction::Jump(target(0, 26)),
            _ if self.matches(0xFC00_0000, 0x9400_0000) => Instruction::Call(target(0, 26)),
            _ if self.matches(0xFF00_0010, 0x5400_0000) => {
                Instruction::Branch(Test::Flags(Condition(self.field(0, 4) as u8)), target(5, 19))
            }
            _ if self.matches(0x7E00_0000, 0x3400_0000) => {
                let test = Test::Bits { register, low: 0, width: self.width(), zero };
                Instruction::Branch(test, target(5, 19))
            }
            _ if self.matches(0x7E00_0000, 0x3600_0000) => {
                let low = self.field(31, 1) << 5 | self.field(19, 5);
                Instruction::Branch(Test::Bits { register, low, width: 1, zero }, target(5, 14))
            }
            _ if self.matches(0xFFFF_FC1F, 0xD61F_0000) => Instruction::JumpTo(self.register(5)),
            _ if self.matches(0xFFFF_FC1F, 0xD63F_0000) => Instruction::CallTo(self.register(5)),
            _ if self.matches(0xFFFF_FC1F, 0xD65F_0000) => Instruction::Return(self.register(5)),
            0xD69F_03E0 => Instruction::ExceptionReturn,
            _ if self.matches(0xFFF0_0000, 0xD530_0000) => {
                Instruction::ReadSystem(register, SystemRegister(number))
            }
            _ if self.matches(0xFFF0_0000, 0xD510_0000) => {
                Instruction::WriteSystem(SystemRegister(number), register)
            }
            _ if self.matches(0xFFF8_0000, 0xD508_0000) => {
                Instruction::System(Effect::of_maintenance(number)?, register)
            }
            _ => Instruction::System(self.effect()?, Register::Zero),
        })
    }

    fn effect(self) -> Option<Effect> {
        let (option, number) = (self.field(8, 4) as u8, self.field(5, 16) as u16);
        Some(match (self.0, self.0 & !0xF00, self.0 & 0xFFE0_001F) {
            (0xD503_201F | 0xD503_203F | 0xD503_229F, ..) => Effect::Hint,
            (0xD503_205F, ..) => Effect::WaitForEvent,
            (0xD503_207F, ..) => Effect::WaitForInterrupt,
            (0xD503_209F, ..) => Effect::SendEvent,
            (0xD503_3F5F, ..) => Effect::ClearExclusive,
            (0xD503_3FDF, ..) => Effect::InstructionBarrier,
            (_, 0xD503_309F, _) if option & 3 != 0 => Effect::CompletionBarrier(Barrier(option)),
            (_, 0xD503_30BF, _) if option & 3 != 0 => Effect::MemoryBarrier(Barrier(option)),
            (_, 0xD503_40DF, _) => Effect::Mask(option),
            (_, 0xD503_40FF, _) => Effect::Unmask(option),
            (_, 0xD500_40BF, _) if option < 2 => Effect::SelectStack(option),
            (.., 0xD400_0001) => Effect::SupervisorCall(number),
            (.., 0xD400_0002) => Effect::HypervisorCall(number),
            (.., 0xD400_0003) => Effect::MonitorCall(number),
            (.., 0xD420_0000) => Effect::Breakpoint(number),
            _ => return None,
        })
    }

    fn transfer(self, here: u64) -> Option<Instruction> {
        let (register, base) = (self.register(0), self.register_or(5, true));
        let (mut size, mut pair, mut order) = (self.field(30, 2), None, Order::default());
        let plain = if self.bit(22) { Direction::Load } else { Direction::Store };
        let indexed = |mode, offset| match mode {
            1 => Address::PostIndex(base, Operand::Immediate(offset)),
            3 => Address::PreIndex(base, offset),
            _ => Address::Offset(base, Operand::Immediate(offset)),
        };
        let (direction, address) = if self.matches(0x3F20_7C00, 0x0800_7C00) {
            order = Order { ordered: self.bit(15), exclusive: !self.bit(23) };
            if order.exclusive && plain == Direction::Store {
                let (status, bytes) = (self.register(16), 1 << size);
                require(status != register && status != base)?;
                let ordered = order.ordered;
                return Some(Instruction::StoreExclusive {
                    bytes,
                    register,
                    base,
                    status,
                    ordered,
                });
            }
            require(self.field(16, 5) == 31 && order != Order::default())?;
            (plain, indexed(0, 0))
        } else if self.matches(0x3F00_0000, 0x1800_0000) {
            let direction = [Direction::Load, Direction::Load, Direction::LoadSigned(64)];
            let direction = *direction.get(size as usize)?;
            size = 2 + size % 2;
            (direction, Address::Literal(here.wrapping_add(self.signed(5, 19) << 2)))
        } else if self.matches(0x3E00_0000, 0x2800_0000) {
            let direction = match size {
                0 | 2 => plain,
                1 if self.bit(22) && self.field(23, 2) != 0 => Direction::LoadSigned(64),
                _ => return None,
            };
            (size, pair) = (2 + size / 2, Some(self.register(10)));
            require(direction == Direction::Store || pair != Some(register))?;
            (direction, indexed(self.field(23, 2), self.signed(15, 7) << size))
        } else if self.matches(0x3E00_0000, 0x3800_0000) {
            let direction = match (self.field(22, 2), size) {
                (0 | 1, _) => plain,
                (2, 0..=2) => Direction::LoadSigned(64),
                (3, 0 | 1) => Direction::LoadSigned(32),
                _ => return None,
            };
            let address = match (self.bit(24), self.bit(21), self.field(10, 2)) {
                (true, ..) => indexed(0, u64::from(self.field(10, 12)) << size),
                (_, false, mode @ (0 | 1 | 3)) => indexed(mode, self.signed(12, 9)),
                (_, true, 2) if self.bit(14) => {
                    Address::Offset(base, self.extended(size * self.field(12, 1)))
                }
                _ => return None,
            };
            (direction, address)
        } else {
            return None;
        };
        let writes_back = matches!(address, Address::PreIndex(..) | Address::PostIndex(..));
        require(!writes_back || (register != base && pair != Some(base)))?;
        Some(Instruction::Transfer { direction, bytes: 1 << size, register, pair, address, order })
    }

    /// With little-endian data, the size of the elements makes no difference.
    fn vectors(self) -> Option<Instruction> {
        require(self.matches(0xFF20_0000, 0x4C00_0000))?;
        let count = match self.field(12, 4) {
            0b0111 => 1,
            0b1010 => 2,
            0b0110 => 3,
            0b0010 => 4,
            _ => return None,
        };
        let base = self.register_or(5, true);
        let address = match (self.bit(23), self.field(16, 5)) {
            (false, 0) => Address::Offset(base, Operand::Immediate(0)),
            (false, _) => return None,
            (true, 31) => Address::PostIndex(base, Operand::Immediate(16 * u64::from(count))),
            (true, _) => Address::PostIndex(base, self.plain(16)),
        };
        let (load, first) = (self.bit(22), self.field(0, 5) as u8);
        Some(Instruction::TransferVectors { load, first, count, address })
    }
}

/// The immediate of a logical instruction: a rotated run of ones, repeated to fill the word.
fn bit_mask(is_whole_word: bool, rotation: u32, top: u32) -> Option<u64> {
    let size = 1 << (u32::from(is_whole_word) << 6 | !top & 0x3F).checked_ilog2()?;
    let length = top % size + 1;
    require(length < size)?;
    let repeated = (0..64 / size).fold(0, |all, index| all | ones(length) << (index * size));
    Some(u64::rotate_right(repeated, rotation % size))
}
