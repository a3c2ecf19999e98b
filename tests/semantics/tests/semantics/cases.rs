//! Draws instructions of every form, and states in which they can run.

use std::collections::BTreeMap;
use std::mem::offset_of;

use bulkhead_a64::{Address, Instruction, Register, decode};
use fastrand::Rng;
use zerocopy::{FromZeros, IntoBytes};

use crate::state::{Run, State, can_run};

/// Every branch from here ends in RAM, and none reaches the cases or the harness.
pub const CODE: u64 = 0x8000_0000;
pub const FIRST_CASE: u64 = 0xA000_0000;
const MOST_CASES: usize = 20_000;
const CASES_OF_A_FORM: usize = 32;
/// For each case: a load-exclusive, the instruction, undefined words, and data for literal loads.
const SLOT_WORDS: usize = 16;
const FIRST_DATA_WORD: usize = 8;
const DRAWS_OF_A_CLASS: usize = 4000;

/// The fixed bits of the encoding classes whose words are rare, after those of the large groups.
const CLASSES: [(u32, u32); 29] = [
    (0x1C00_0000, 0x1000_0000),
    (0x1F80_0000, 0x1380_0000),
    (0x1C00_0000, 0x1400_0000),
    (0x0E00_0000, 0x0A00_0000),
    (0x1FE0_0000, 0x0B20_0000),
    (0x1FE0_FC00, 0x1A00_0000),
    (0x3FE0_0410, 0x3A40_0000),
    (0x3FE0_0800, 0x1A80_0000),
    (0x7FE0_C000, 0x1AC0_0000),
    (0x7FFF_E000, 0x5AC0_0000),
    (0x7F00_0000, 0x1B00_0000),
    (0xFF60_FC00, 0x9B40_7C00),
    (0xFF00_0010, 0x5400_0000),
    (0xFF9F_FC1F, 0xD61F_0000),
    (0xFFDF_FFE0, 0xD51B_D040),
    (0xFFFF_801F, 0xD503_001F),
    (0xFFFF_FFE0, 0xD50B_7420),
    (0xFFC0_001C, 0xD400_0000),
    (0x3F20_7C00, 0x0800_7C00),
    (0x3F3F_7C00, 0x081F_7C00),
    // Literals that are near enough to be in the code.
    (0x3FF0_0000, 0x1800_0000),
    (0x3E00_0000, 0x2800_0000),
    (0x3E00_0000, 0x3800_0000),
    (0x3F20_0000, 0x3800_0000),
    (0x3F20_4C00, 0x3820_4800),
    (0xFF20_0000, 0x4C00_0000),
    (0xFF3F_0000, 0x4C00_0000),
    (0xFFBF_0000, 0x4C9F_0000),
    (0, 0),
];

pub struct Case {
    word: u32,
    pub before: State,
    after: State,
}

impl Case {
    pub fn complaint(&self, found: &State) -> Option<String> {
        let [before, ours, found] =
            [&self.before, &self.after, found].map(|it| it.as_bytes().as_chunks::<8>().0);
        let index = ours.iter().zip(found).position(|(ours, found)| ours != found)?;
        let [before, ours, found] = [before, ours, found].map(|it| u64::from_le_bytes(it[index]));
        let (word, instruction) = (self.word, decode(self.word, self.before.pc).unwrap());
        Some(format!(
            "{word:08x} {instruction:?}: word {index} of the state goes from {before:#x} to {found:#x}, and not {ours:#x}"
        ))
    }
}

/// An instruction without its registers' numbers, its constants and its amounts.
pub fn form_of(instruction: &Instruction) -> String {
    let text = format!("{instruction:?}")
        .replace("Sp", "X()")
        .replace("Zero,", "X(),")
        .replace("Zero)", "X())");
    let is_fixed = |before: &str| match instruction {
        Instruction::Branch(..) => before.ends_with("Condition("),
        _ => ["width: ", "bytes: ", "bits: ", "count: ", "Bytes(", "Signed("]
            .iter()
            .any(|it| before.ends_with(it)),
    };
    let kept = |&(at, it): &(usize, char)| {
        !it.is_ascii_digit()
            || is_fixed(text[..at].trim_end_matches(|it: char| it.is_ascii_digit()))
    };
    text.char_indices().filter(kept).map(|(_, it)| it).collect()
}

/// Often at the edge of a width, where carries and signs change.
fn value(random: &mut Rng) -> u64 {
    let edge = 1_u64 << [0, 7, 8, 15, 16, 31, 32, 63][random.usize(..8)];
    let near = edge.wrapping_add_signed(random.i64(-2..=1));
    [random.u64(..), random.u64(..) >> random.u32(..64), near, !near, near | random.u64(..) << 32]
        [random.usize(..5)]
}

fn random_state(pc: u64, random: &mut Rng) -> State {
    const EL1_WITH_SP_EL0: u64 = 0b0100;
    let mut state = State { pc, thread: random.u64(..), ..State::new_zeroed() };
    state.status = random.u64(..16) << 28 | random.u64(..16) << 6 | EL1_WITH_SP_EL0;
    // Few values, so that operands are often equal.
    let values: Vec<_> = (0..random.usize(2..20)).map(|_| value(random)).collect();
    state.x.fill_with(|| values[random.usize(..values.len())]);
    state.vectors.fill_with(|| random.u64(..));
    random.fill(&mut state.memory);
    state
}

/// The register that must hold an address, and how the address must be aligned.
fn pointer_of(instruction: Instruction) -> Option<(Register, u64)> {
    let base = |address| match address {
        Address::Literal(_) => Register::Zero,
        Address::Offset(base, _) | Address::PreIndex(base, _) | Address::PostIndex(base, _) => base,
    };
    let pointer = match instruction {
        Instruction::Transfer { address, order, .. } => {
            (base(address), if order == Default::default() { 1 } else { 8 })
        }
        Instruction::TransferVectors { address, .. } => (base(address), 1),
        Instruction::StoreExclusive { base, .. } => (base, 8),
        Instruction::System(_, register) => (register, 1),
        _ => return None,
    };
    Some(pointer).filter(|(register, _)| *register != Register::Zero)
}

pub struct Cases {
    pub all: Vec<Case>,
    pub code: Vec<u32>,
    /// How many cases each has.
    pub forms: BTreeMap<String, usize>,
}

impl Cases {
    pub fn new(random: &mut Rng) -> Self {
        let word = |index| if index % SLOT_WORDS < FIRST_DATA_WORD { 0 } else { random.u32(..) };
        Self {
            all: Vec::new(),
            code: (0..MOST_CASES * SLOT_WORDS).map(word).collect(),
            forms: BTreeMap::new(),
        }
    }

    pub fn add_random_words(&mut self, random: &mut Rng) {
        for _ in 0..DRAWS_OF_A_CLASS {
            for (fixed, bits) in CLASSES {
                // A word just outside a class shows whether the decoder takes too much.
                let flipped = if random.u32(..4) == 0 { 1 << random.u32(..32) } else { 0 };
                let special = [0, 0, 0, 0, 31, 31 << 5, 31 << 16][random.usize(..7)];
                self.try_to_add(((random.u32(..) | special) & !fixed | bits) ^ flipped, random);
            }
        }
    }

    /// Nothing is added if the word has no meaning, or leads where the harness cannot follow.
    pub fn try_to_add(&mut self, word: u32, random: &mut Rng) {
        let slot = self.all.len() * SLOT_WORDS;
        let here = CODE + 4 * (slot as u64 + 1);
        let Some(instruction) = decode(word, here).filter(can_run) else { return };
        let form = form_of(&instruction);
        let count = self.forms.get(&form).copied().unwrap_or(0);
        if count == CASES_OF_A_FORM || self.all.len() == MOST_CASES {
            return;
        }
        let mut before = random_state(here, random);
        let window =
            FIRST_CASE + (self.all.len() * size_of::<State>() + offset_of!(State, memory)) as u64;
        let code = if pointer_of(instruction).is_some() { &[] } else { &self.code[..] };
        let run = |state: &State| Run {
            state: state.clone(),
            window,
            code: (code, CODE),
            is_reserved: false,
        };
        if let Some((base, alignment)) = pointer_of(instruction)
            && let Err(reached) = run(&before).step(word)
        {
            let wanted = window + random.u64(64..128) / alignment * alignment;
            *before.register(base) =
                before.register(base).wrapping_add(wanted.wrapping_sub(reached));
        }
        if let Instruction::JumpTo(to) | Instruction::CallTo(to) | Instruction::Return(to) =
            instruction
            && to != Register::Zero
        {
            *before.register(to) = CODE - 4 * random.u64(1..1000);
        }
        // `ldxr` of the same size and base, to the zero register, lets a store-exclusive succeed.
        let reserves = matches!(instruction, Instruction::StoreExclusive { .. }) && random.bool();
        let reservation = reserves.then_some(0x085F_7C1F | word & 0xC000_03E0);
        before.pc -= 4 * u64::from(reserves);

        let mut run = run(&before);
        let has_run = reservation.into_iter().chain([word]).try_for_each(|it| run.step(it)).is_ok();
        let after = run.state;
        let landing = (after.pc.wrapping_sub(CODE) / 4) as usize;
        let is_undefined = after.pc != 0
            && (landing >= self.code.len()
                || (2..FIRST_DATA_WORD).contains(&(landing % SLOT_WORDS)));
        let is_trap = matches!(instruction, Instruction::System(..));
        // A literal must be data, since later cases change the other words.
        let reads_code = matches!(instruction, Instruction::Transfer { address: Address::Literal(at), .. }
            if !(FIRST_DATA_WORD..SLOT_WORDS - 1).contains(&(at as usize / 4 % SLOT_WORDS)));
        if has_run && (is_undefined || is_trap) && !reads_code {
            (self.code[slot], self.code[slot + 1]) = (reservation.unwrap_or(0), word);
            self.forms.insert(form, count + 1);
            self.all.push(Case { word, before, after });
        }
    }
}
