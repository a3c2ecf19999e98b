//! The switch at EL2: what it maps, and the order in which its code changes registers.

use std::collections::BTreeSet;
use std::iter::once;

use bulkhead_a64::system::{self, CONTEXTIDR_EL1, Effect, SystemRegister, TTBR1_EL1};
use bulkhead_a64::{Address, Instruction, Operand, Operation, Register, decode};
use bulkhead_abi::tables::ImageHeader;

use super::{Contents, Extents, Findings, kernel};
use crate::extents::pages_touched;
use crate::file::records;

/// `EPD0` and `EPD1` of `TCR_EL1`.
const NO_WALKS: u64 = 1 << 7 | 1 << 23;
const MMU_ON: u64 = 1;
/// Besides `TCR_EL1` and `SCTLR_EL1`, a speculative `at` depends on these.
const TRANSLATION: [SystemRegister; 6] = [
    system::TTBR0_EL1,
    TTBR1_EL1,
    system::MAIR_EL1,
    CONTEXTIDR_EL1,
    system::VTTBR_EL2,
    system::HCR_EL2,
];
/// What errata 1319367 of the Cortex-A72 and 1530924 of the Cortex-A53 call for.
const ORDER: &str = "TCR_EL1 without walks, isb, SCTLR_EL1 with the MMU on, isb, \
    the translation's other registers, isb, SCTLR_EL1, isb, TCR_EL1, isb";

pub fn maps_only_the_kernel(image: &Contents<'_>, findings: &mut Findings) {
    let (found, wanted) = (image.switch_space.is_some(), image.system.has_guests());
    expect!(findings, Guests, found, wanted, "whether EL2 has page tables");
    let Some(space) = &image.switch_space else { return };
    let ImageHeader { load_address, code_end, constants_end, .. } = image.file.header;
    let lists = image.board.virtual_gic.map(|gic| pages_touched(gic.control, 1));
    let devices = kernel::basic_device_pages(image).chain(lists).collect();
    let data = kernel::guards_and_data(image).1.into_iter().collect();
    // Each with whether it is a device, writable and executable.
    let parts: [(_, Extents, _); 4] = [
        ("code", once(load_address..code_end).collect(), (false, false, true)),
        ("constants", once(code_end..constants_end).collect(), (false, false, false)),
        ("data", data, (false, true, false)),
        ("devices", devices, (true, true, false)),
    ];
    let kind = |it: super::Attributes| (it.is_device, it.writable, it.is_executable());
    for mapping in &space.mappings {
        let own = parts.iter().find(|part| part.2 == kind(mapping.attributes));
        let stray = match own.filter(|_| mapping.pages == mapping.frames) {
            Some((_, own, _)) => own.first_outside(&mapping.pages),
            None => Some(mapping.pages.start),
        };
        forbid!(findings, Guests, stray, "EL2 maps more than the kernel's binary and devices");
    }
    for (what, needed, wanted) in &parts {
        let mapped = space.pages(|it| kind(it) == *wanted);
        let gap = needed.ranges().iter().find_map(|range| mapped.first_outside(range));
        forbid!(findings, Guests, gap, "EL2 lacks the kernel's {what}");
    }
}

/// The switch is the one run of instructions, without a branch in or out, that writes `TTBR1_EL1`.
pub fn is_in_order(image: &Contents<'_>, findings: &mut Findings) {
    let ImageHeader { load_address, code_end, .. } = image.file.header;
    let code = image.file.at(&(load_address..code_end)).filter(|_| image.system.has_guests());
    let Some(code) = code else { return };
    let code: Vec<_> = ((load_address..).step_by(4).zip(records::<u32>(code)))
        .map(|(address, word)| (address, decode(word, address)))
        .collect();
    let targets: BTreeSet<_> = code.iter().filter_map(|(_, it)| target_of((*it)?)).collect();
    let writes = |run: &[(u64, Option<Instruction>)], wanted| {
        let is_write = |it| matches!(it, Some(Instruction::WriteSystem(to, _)) if to == wanted);
        run.iter().filter(|(_, instruction)| is_write(*instruction)).count()
    };
    let runs =
        code.chunk_by(|last, next| last.1.is_some_and(goes_on) && !targets.contains(&next.0));
    let switches: Vec<_> = runs.filter(|run| writes(run, TTBR1_EL1) != 0).collect();
    expect!(findings, Guests, switches.len(), 1, "the number of the kernel's switches to a guest");
    let [switch] = switches[..] else { return };

    let steps = steps_of(switch.iter().filter_map(|(_, instruction)| *instruction));
    expect!(findings, Guests, steps.join(", "), ORDER, "the order of the switch to a guest");
    for register in TRANSLATION {
        let is_moved = writes(switch, register) != 0;
        require!(findings, Guests, is_moved, "the switch to a guest leaves {register:?} out");
    }
    for register in [system::VTTBR_EL2, system::HCR_EL2] {
        // The reset has the one.
        let is_alone = writes(&code, register) - writes(switch, register) <= 1;
        require!(findings, Guests, is_alone, "{register:?} changes outside the switch to a guest");
    }
}

fn target_of(instruction: Instruction) -> Option<u64> {
    match instruction {
        Instruction::Jump(to) | Instruction::Call(to) | Instruction::Branch(_, to) => Some(to),
        _ => None,
    }
}

fn goes_on(instruction: Instruction) -> bool {
    use Instruction::*;
    target_of(instruction).is_none()
        && !matches!(instruction, JumpTo(_) | CallTo(_) | Return(_) | ExceptionReturn)
}

/// What these instructions do to translation, in the words of [`ORDER`].
fn steps_of(run: impl Iterator<Item = Instruction>) -> Vec<&'static str> {
    let (mut ones, mut steps) = (KnownOnes::default(), Vec::new());
    for instruction in run {
        steps.extend(match instruction {
            Instruction::System(Effect::InstructionBarrier, _) => Some("isb"),
            Instruction::WriteSystem(to, from) => match to {
                system::TCR_EL1 if ones.of(from) & NO_WALKS == NO_WALKS => {
                    Some("TCR_EL1 without walks")
                }
                system::TCR_EL1 => Some("TCR_EL1"),
                system::SCTLR_EL1 if ones.of(from) & MMU_ON != 0 => {
                    Some("SCTLR_EL1 with the MMU on")
                }
                system::SCTLR_EL1 => Some("SCTLR_EL1"),
                _ => TRANSLATION.contains(&to).then_some("the translation's other registers"),
            },
            _ => None,
        });
        ones.follow(instruction);
    }
    steps.dedup();
    steps
}

/// For each general register, the bits that are sure to be set.
#[derive(Default)]
struct KnownOnes([u64; 31]);

impl KnownOnes {
    fn of(&self, register: Register) -> u64 {
        if let Register::X(number) = register { self.0[usize::from(number)] } else { 0 }
    }

    fn set(&mut self, register: Register, ones: u64) {
        if let Register::X(number) = register {
            self.0[usize::from(number)] = ones;
        }
    }

    fn follow(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Compute { operation, width, to, first, second } => {
                let second = match second {
                    Operand::Immediate(value) => value,
                    Operand::Shifted(register, _, 0) => self.of(register),
                    _ => 0,
                };
                let ones = match operation {
                    Operation::Or { invert: false } => self.of(first) | second,
                    Operation::Insert { at } => self.of(first) & !(0xFFFF << at) | second << at,
                    _ => 0,
                };
                self.set(to, ones & bulkhead_a64::ones(width));
            }
            Instruction::Transfer { register, pair, address: Address::Offset(..), .. } => {
                once(register).chain(pair).for_each(|it| self.set(it, 0));
            }
            Instruction::ReadSystem(to, _) => self.set(to, 0),
            Instruction::WriteSystem(..) | Instruction::System(Effect::InstructionBarrier, _) => {}
            _ => *self = Self::default(),
        }
    }
}
