//! One case's registers and memory, and the semantics run on them.

use bulkhead_a64::system::{Effect, SystemRegister, TPIDR_EL0};
use bulkhead_a64::{Flags, Flow, Instruction, Machine, Numbers, Order, Register, decode, execute};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The classes of `ESR_EL1`, with the bit that says that the instruction has 32 bits.
const UNDEFINED: u64 = 1 << 25;
const SUPERVISOR_CALL: u64 = 0x15 << 26 | UNDEFINED;
const BREAKPOINT: u64 = 0x3C << 26 | UNDEFINED;
const ZEROED_BLOCK: u64 = 64;

#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct State {
    /// The last is the stack pointer.
    pub x: [u64; 32],
    pub pc: u64,
    pub status: u64,
    pub syndrome: u64,
    pub thread: u64,
    pub vectors: [u64; 64],
    pub memory: [u8; 224],
}

impl State {
    pub fn register(&mut self, register: Register) -> &mut u64 {
        match register {
            Register::X(number) => &mut self.x[usize::from(number)],
            Register::Sp => &mut self.x[31],
            Register::Zero => panic!("the semantics asked for the zero register"),
        }
    }
}

/// The others would stop the harness, or do nothing that it can see. `names.rs` covers them.
pub fn can_run(instruction: &Instruction) -> bool {
    use Effect::*;
    match *instruction {
        Instruction::ReadSystem(_, it) | Instruction::WriteSystem(it, _) => it == TPIDR_EL0,
        Instruction::System(effect, _) => matches!(
            effect,
            Hint | SendEvent
                | ClearExclusive
                | MemoryBarrier(_)
                | CompletionBarrier(_)
                | InstructionBarrier
                | Mask(_)
                | Unmask(_)
                | ZeroBlock
                | SupervisorCall(_)
                | Breakpoint(_)
        ),
        _ => *instruction != Instruction::ExceptionReturn,
    }
}

pub struct Run<'a> {
    pub state: State,
    /// The address of the state's `memory`.
    pub window: u64,
    /// Constant memory, and its address.
    pub code: (&'a [u32], u64),
    pub is_reserved: bool,
}

impl Run<'_> {
    /// Runs one word, and gives any address that it reached outside the case's memory.
    pub fn step(&mut self, word: u32) -> Result<(), u64> {
        let here = self.state.pc;
        self.state.syndrome = UNDEFINED;
        let flow = execute(&Numbers, self, decode(word, here).unwrap(), here)?;
        self.state.pc = match flow {
            _ if self.state.syndrome >> 26 == BREAKPOINT >> 26 => here,
            Flow::Next | Flow::Branch(false, _) => here + 4,
            Flow::Jump(to) | Flow::Call(to) | Flow::Branch(true, to) => to,
            Flow::Indirect(to) | Flow::Return(to) => to,
            Flow::ExceptionReturn => unreachable!(),
        };
        Ok(())
    }

    fn own(&mut self, address: u64, bytes: u64) -> Result<&mut [u8], u64> {
        let rest = self.state.memory.get_mut(address.wrapping_sub(self.window) as usize..);
        rest.and_then(|rest| rest.get_mut(..bytes as usize)).ok_or(address)
    }
}

impl Machine<Numbers> for Run<'_> {
    type Stop = u64;

    fn get(&mut self, register: Register) -> u64 {
        *self.state.register(register)
    }

    fn set(&mut self, register: Register, value: u64) {
        *self.state.register(register) = value;
    }

    fn flags(&mut self) -> Flags<bool> {
        Flags::from_nzcv((self.state.status >> 28) as u8)
    }

    fn set_flags(&mut self, flags: Flags<bool>) {
        self.state.status = self.state.status & !(0xF << 28) | u64::from(flags.nzcv()) << 28;
    }

    fn vector(&mut self, half: usize) -> u64 {
        self.state.vectors[half]
    }

    fn set_vector(&mut self, half: usize, value: u64) {
        self.state.vectors[half] = value;
    }

    fn load(&mut self, address: u64, bytes: u32, order: Order) -> Result<u64, u64> {
        self.is_reserved |= order.exclusive;
        let (code, mut value) = (self.code, [0; 8]);
        let constant = code.0.as_bytes().get(address.wrapping_sub(code.1) as usize..);
        let source = match constant.and_then(|rest| rest.get(..bytes as usize)) {
            Some(constant) => constant,
            None => self.own(address, bytes.into())?,
        };
        value[..source.len()].copy_from_slice(source);
        Ok(u64::from_le_bytes(value))
    }

    fn store(&mut self, address: u64, bytes: u32, value: u64, order: Order) -> Result<bool, u64> {
        let is_stored = !order.exclusive || self.is_reserved;
        let place = self.own(address, bytes.into())?;
        let value = value.to_le_bytes();
        let (low, high) = value.split_at(place.len());
        assert!(high.iter().all(|&byte| byte == 0));
        if is_stored {
            place.copy_from_slice(low);
        }
        Ok(is_stored)
    }

    fn read_system(&mut self, _: SystemRegister) -> Result<u64, u64> {
        Ok(self.state.thread)
    }

    fn write_system(&mut self, _: SystemRegister, value: u64) -> Result<(), u64> {
        self.state.thread = value;
        Ok(())
    }

    fn effect(&mut self, effect: Effect, operand: u64) -> Result<(), u64> {
        match effect {
            Effect::Mask(bits) => self.state.status |= u64::from(bits) << 6,
            Effect::Unmask(bits) => self.state.status &= !(u64::from(bits) << 6),
            Effect::ZeroBlock => self.own(operand & !(ZEROED_BLOCK - 1), ZEROED_BLOCK)?.fill(0),
            Effect::SupervisorCall(number) => {
                self.state.syndrome = SUPERVISOR_CALL | u64::from(number)
            }
            Effect::Breakpoint(number) => self.state.syndrome = BREAKPOINT | u64::from(number),
            _ => (),
        }
        Ok(())
    }
}
