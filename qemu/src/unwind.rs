//! Follows a stack from callee to caller.

use addr2line::gimli::{
    BaseAddresses, CfaRule, DebugFrame, LittleEndian, Register, RegisterRule, UnwindContext,
    UnwindSection,
};
use bulkhead_abi::service::Registers;
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol};

use crate::Symbols;

const FRAME_POINTER: usize = 29;
const LINK: usize = 30;
const STACK_POINTER: Register = Register(31);
const INSTRUCTION_SIZE: u64 = 4;
/// `sub sp, sp, #4096`
const TAKE_PAGE: u32 = 0xD140_07FF;
/// A stack that is damaged can lead round in a circle.
const MOST_FRAMES: usize = 64;

type Read<'a> = &'a mut dyn FnMut(u64) -> Option<u64>;

impl Symbols<'_> {
    /// The `pc`, and then the address of each call that led there. `read` gives a word of the stack.
    pub fn unwind(&self, mut registers: Registers, read: Read) -> Vec<u64> {
        let mut addresses = vec![registers.pc];
        while addresses.len() < MOST_FRAMES {
            let caller = self
                .caller_by_table(&registers, read)
                .or_else(|| self.caller_by_prologue(&registers, read))
                // A call to a bad address has done nothing yet but set the link register.
                .or((addresses.len() == 1).then_some(registers));
            let Some(mut caller) = caller else { break };
            caller.pc = caller.x[LINK].wrapping_sub(INSTRUCTION_SIZE);
            if !self.holds(caller.pc) || caller == registers {
                break;
            }
            addresses.push(caller.pc);
            registers = caller;
        }
        addresses
    }

    fn caller_by_table(&self, callee: &Registers, read: Read) -> Option<Registers> {
        let section = self.elf.section_by_name(".debug_frame").filter(|_| self.holds(callee.pc))?;
        let mut tables = DebugFrame::new(section.data().ok()?, LittleEndian);
        tables.set_address_size(8);
        let (bases, mut context) = (BaseAddresses::default(), UnwindContext::new());
        let row = tables
            .unwind_info_for_address(&bases, &mut context, callee.pc, DebugFrame::cie_from_offset)
            .ok()?;
        let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() else { return None };
        let base = match register {
            STACK_POINTER => callee.sp,
            Register(number) => *callee.x.get(usize::from(number))?,
        };
        let mut caller = Registers { sp: base.wrapping_add_signed(offset), ..*callee };
        for (Register(number), rule) in row.registers() {
            // A stack that overflowed may have no page where a register was to be saved.
            if let (Some(place), RegisterRule::Offset(offset)) =
                (caller.x.get_mut(usize::from(*number)), rule)
            {
                *place = read(caller.sp.wrapping_add_signed(*offset)).unwrap_or(*place);
            }
        }
        Some(caller)
    }

    /// Rust code and the libraries that come ready built have no tables here. This adds up what the function's code
    /// has taken from the stack so far, and sees where it has put the frame and link registers.
    fn caller_by_prologue(&self, callee: &Registers, read: Read) -> Option<Registers> {
        let start = self.function_at(callee.pc)?.address();
        let mut segments = self.elf.segments();
        let code = segments.find_map(|it| it.data_range(start, callee.pc - start).ok()?)?;
        // Both count from the caller's `sp`.
        let (mut sp, mut saves) = (0, [None; 2]);
        let mut previous = 0;
        for mut instruction in code.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it)) {
            // A large frame is taken in a loop, a page at a time, down to what `sub x9, sp, #n` gave.
            if instruction == TAKE_PAGE && previous & 0xFFC0_03FF == 0xD140_03E9 {
                instruction = previous | 31;
            }
            previous = instruction;
            let Some(push) = Push::decode(instruction) else { continue };
            sp += push.growth;
            for (number, offset) in push.stored.into_iter().zip([0, 8]) {
                if let Some(save) =
                    number.and_then(|it| saves.get_mut(it.checked_sub(FRAME_POINTER)?))
                {
                    save.get_or_insert(sp + push.offset + offset);
                }
            }
        }
        let mut caller = Registers { sp: callee.sp.wrapping_add_signed(-sp), ..*callee };
        for (place, save) in caller.x[FRAME_POINTER..].iter_mut().zip(saves) {
            *place = save.and_then(|it| read(caller.sp.wrapping_add_signed(it))).unwrap_or(*place);
        }
        Some(caller)
    }
}

/// An instruction that lowers `sp`, stores registers relative to it, or does both.
struct Push {
    growth: i64,
    offset: i64,
    stored: [Option<usize>; 2],
}

impl Push {
    fn decode(instruction: u32) -> Option<Self> {
        let field = |lowest: u32, width: u32| i64::from(instruction >> lowest & ((1 << width) - 1));
        let signed = |lowest, width| field(lowest, width) << (64 - width) >> (64 - width);
        let [first, second] = [0, 10].map(|lowest| Some(field(lowest, 5) as usize));
        let (growth, offset, stored) = match instruction >> 22 {
            _ if field(5, 5) != 31 => return None,
            // sub sp, sp, #n
            0x344 | 0x345 if first == Some(31) => {
                (-(field(10, 12) << (12 * field(22, 1))), 0, [None; 2])
            }
            // stp with and without write-back, and then of floating-point registers with it
            0x2A6 => (8 * signed(15, 7), 0, [first, second]),
            0x2A4 => (0, 8 * signed(15, 7), [first, second]),
            0x1B6 => (8 * signed(15, 7), 0, [None; 2]),
            // str, likewise
            0x3E0 if field(10, 2) == 3 => (signed(12, 9), 0, [first, None]),
            0x3E4 => (0, 8 * field(10, 12), [first, None]),
            0x3F0 if field(10, 2) == 3 => (signed(12, 9), 0, [None; 2]),
            _ => return None,
        };
        Some(Self { growth, offset, stored })
    }
}
