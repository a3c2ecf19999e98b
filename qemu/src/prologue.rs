//! Finds a function's stack frame from its code. A partition's ELF file has no call frame
//! information for Rust, or for libraries that come ready built.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use object::{Object, ObjectSegment, ObjectSymbol, SymbolKind};

use crate::Symbols;

const PRESERVED: RangeInclusive<usize> = 19..=30;
/// `sub sp, sp, #4096`
const TAKE_PAGE: u32 = 0xD140_07FF;

/// What a function has put on the stack by the time it gets to `address`.
#[derive(Clone, Default)]
pub struct Frame {
    pub address: u64,
    pub size: i64,
    /// For each saved register, its offset from the caller's `sp`.
    pub saves: BTreeMap<usize, i64>,
}

impl Symbols<'_> {
    /// Each function's addresses, and its frame at its start and after each change.
    pub fn frames(&self) -> impl Iterator<Item = (Range<u64>, Vec<Frame>)> {
        let functions = self.elf.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text);
        functions.filter_map(|function| {
            let code = function.address()..function.address().checked_add(function.size())?;
            Some((code.clone(), self.frames_in(code)?))
        })
    }

    /// `code` begins where a function does.
    pub(crate) fn frames_in(&self, code: Range<u64>) -> Option<Vec<Frame>> {
        let mut segments = self.elf.segments();
        let bytes =
            segments.find_map(|it| it.data_range(code.start, code.end - code.start).ok()?)?;
        let mut frame = Frame { address: code.start, ..Frame::default() };
        let (mut frames, mut previous) = (vec![frame.clone()], 0);
        for mut instruction in bytes.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it)) {
            // A large frame is taken in a loop, a page at a time, down to what `sub x9, sp, #n` gave.
            if instruction == TAKE_PAGE && previous & 0xFFC0_03FF == 0xD140_03E9 {
                instruction = previous | 31;
            }
            previous = instruction;
            frame.address += 4;
            let Some(push) = Push::decode(instruction) else { continue };
            let saved_before = frame.saves.len();
            frame.size -= push.growth;
            for (number, offset) in push.stored.into_iter().zip([0, 8]) {
                if let Some(number) = number.filter(|it| PRESERVED.contains(it)) {
                    frame.saves.entry(number).or_insert(push.offset + offset - frame.size);
                }
            }
            if push.growth != 0 || frame.saves.len() != saved_before {
                frames.push(frame.clone());
            }
        }
        Some(frames)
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
