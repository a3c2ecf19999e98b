//! Tells whether a changed instruction differs only in registers and flags that nothing reads.

use std::collections::BTreeSet;

use bulkhead_a64::system::{Effect, SystemRegister};
use bulkhead_a64::{
    Flags, Instruction, Machine, Numbers, Operation, Order, Register, decode, execute,
};

use super::words::{Change, word_at};

/// A bit for each of x0 to x30, one for the stack pointer, and one for the flags.
type Places = u64;

const SP: Places = 1 << 31;
const FLAGS: Places = 1 << 32;
/// The flags, and x2 to x18, which the proof takes to be unknown after each return.
const SCRATCH: Places = FLAGS | 0x7_FFFC;
const DEEPEST_CALL: usize = 8;

#[derive(Default)]
struct Uses {
    read: Places,
    written: Places,
}

impl Uses {
    fn of(instruction: Instruction) -> Option<Self> {
        let mut uses = Self::default();
        execute(&Numbers, &mut uses, instruction, 0).ok().map(|_| uses)
    }
}

fn place(register: Register) -> Places {
    if let Register::X(number) = register { 1 << number } else { SP }
}

pub fn changes_only_dead_results(Change { address, old, new }: Change, image: &[u8]) -> bool {
    let differences = decode(old, address).zip(decode(new, address)).and_then(differences);
    differences.is_some_and(|places| is_dead(places, address + 4, image))
}

/// The places that two computations may leave with different values.
fn differences((old, new): (Instruction, Instruction)) -> Option<Places> {
    let without_results = |instruction| {
        let Instruction::Compute { mut operation, width, first, second, .. } = instruction else {
            return None;
        };
        if let Operation::Add { sets_flags, .. } | Operation::And { sets_flags, .. } =
            &mut operation
        {
            *sets_flags = false;
        }
        Some((operation, width, first, second))
    };
    let is_same_value = without_results(old)? == without_results(new)?;
    let (old, new) = (Uses::of(old)?.written, Uses::of(new)?.written);
    Some(if is_same_value { old ^ new } else { old | new })
}

/// Whether every path from there writes the places before it reads them.
fn is_dead(places: Places, address: u64, image: &[u8]) -> bool {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![(address, places, Vec::new())]);
    while let Some((address, places, mut returns)) = pending.pop() {
        if places == 0 || !seen.insert((address, places, returns.clone())) {
            continue;
        }
        let instruction = word_at(image, address).and_then(|word| decode(word, address));
        let Some(uses) = instruction.and_then(Uses::of).filter(|it| it.read & places == 0) else {
            return false;
        };
        let places = places & !uses.written;
        let next = match instruction {
            Some(Instruction::Jump(target)) => vec![target],
            Some(Instruction::Branch(_, target)) => vec![address + 4, target],
            Some(Instruction::Call(target)) if returns.len() < DEEPEST_CALL => {
                returns.push(address + 4);
                vec![target]
            }
            Some(Instruction::Return(_)) if places & !SCRATCH == 0 => vec![],
            Some(Instruction::Return(_)) if !returns.is_empty() => {
                returns.pop().into_iter().collect()
            }
            Some(
                Instruction::Call(_)
                | Instruction::Return(_)
                | Instruction::ExceptionReturn
                | Instruction::JumpTo(_)
                | Instruction::CallTo(_),
            ) => return false,
            _ => vec![address + 4],
        };
        pending.extend(next.into_iter().map(|it| (it, places, returns.clone())));
    }
    true
}

impl Machine<Numbers> for Uses {
    /// A call of the firmware or of EL2 may read any register.
    type Stop = ();

    fn get(&mut self, register: Register) -> u64 {
        self.read |= place(register);
        0
    }

    fn set(&mut self, register: Register, _: u64) {
        self.written |= place(register);
    }

    fn flags(&mut self) -> Flags<bool> {
        self.read |= FLAGS;
        Flags { negative: false, zero: false, carry: false, less: false }
    }

    fn set_flags(&mut self, _: Flags<bool>) {
        self.written |= FLAGS;
    }

    fn vector(&mut self, _: usize) -> u64 {
        0
    }

    fn set_vector(&mut self, _: usize, _: u64) {}

    fn load(&mut self, _: u64, _: u32, _: Order) -> Result<u64, ()> {
        Ok(0)
    }

    fn store(&mut self, _: u64, _: u32, _: u64, _: Order) -> Result<bool, ()> {
        Ok(true)
    }

    fn read_system(&mut self, _: SystemRegister) -> Result<u64, ()> {
        Ok(0)
    }

    fn write_system(&mut self, _: SystemRegister, _: u64) -> Result<(), ()> {
        Ok(())
    }

    fn effect(&mut self, effect: Effect, _: u64) -> Result<(), ()> {
        if matches!(effect, Effect::HypervisorCall(_) | Effect::MonitorCall(_)) {
            Err(())
        } else {
            Ok(())
        }
    }
}

#[test]
fn a_result_is_dead_only_if_no_path_reads_it() {
    const CMP: u32 = 0xF100_203F; // cmp x1, #8
    const SUBS_X30: u32 = CMP ^ 1;
    const SUBS_X15: u32 = CMP ^ 16;
    const SKIP_IF_EQUAL: u32 = 0x5400_0040;
    const CLEAR_X30: u32 = 0xD280_001E;
    const RET: u32 = 0xD65F_03C0;
    let is_dead = |new, rest: &[u32]| {
        let image: Vec<u8> =
            [new].iter().chain(rest).flat_map(|it: &u32| it.to_le_bytes()).collect();
        let address = bulkhead_boards::VIRT.load_address;
        changes_only_dead_results(Change { address, old: CMP, new }, &image)
    };
    assert!(is_dead(SUBS_X15, &[SKIP_IF_EQUAL, CLEAR_X30, RET]));
    assert!(is_dead(SUBS_X30, &[CLEAR_X30, RET]));
    assert!(!is_dead(SUBS_X30, &[SKIP_IF_EQUAL, CLEAR_X30, RET]));
    assert!(!is_dead(CMP ^ 1 << 10, &[SKIP_IF_EQUAL, CLEAR_X30, RET]));
}
