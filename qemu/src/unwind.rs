//! Follows a stack from callee to caller.

use addr2line::gimli::{
    BaseAddresses, CfaRule, DebugFrame, LittleEndian, Register, RegisterRule, UnwindContext,
    UnwindSection,
};
use bulkhead_abi::service::Registers;
use object::{Object, ObjectSection, ObjectSymbol};

use crate::Symbols;

const LINK: usize = 30;
const STACK_POINTER: Register = Register(31);
const INSTRUCTION_SIZE: u64 = 4;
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

    fn caller_by_prologue(&self, callee: &Registers, read: Read) -> Option<Registers> {
        let start = self.function_at(callee.pc)?.address();
        let frame = self.frames_in(start..callee.pc)?.pop()?;
        let mut caller = Registers { sp: callee.sp.wrapping_add_signed(frame.size), ..*callee };
        for (number, offset) in frame.saves {
            let place = &mut caller.x[number];
            *place = read(caller.sp.wrapping_add_signed(offset)).unwrap_or(*place);
        }
        Some(caller)
    }
}
