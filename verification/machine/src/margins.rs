//! Checks that an image leaves enough time for the kernel's worst cases, at an instruction a nanosecond.

use bulkhead_abi::limits::CUTOFF_NS;
use serde::{Deserialize, Serialize};

use crate::objects::Kind;
use crate::{Failure, Kernel, Proof, Theorem};

/// Each deadline is rounded to a tick of the counter, and the kernel wants two more to fall asleep.
/// These are the emulator's ticks, as the pace is.
const ROUNDING_NS: u64 = 3 * 16;

/// What the kernel may begin, by what it knows of the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    /// At any time before the window's preemption.
    Short,
    /// Before the cutoff.
    Long,
    /// One of the console's turns, between windows.
    Turn,
    TurnInWindow,
}

impl Work {
    pub fn name(self) -> &'static str {
        ["short work", "long work", "a console turn between windows", "a console turn in a window"]
            [self as usize]
    }

    /// What must cover it.
    pub fn allowance(self) -> &'static str {
        ["the switch margin", "the cutoff", "the time for a turn", "a turn with the margin"]
            [self as usize]
    }
}

/// The longest way from the start of some work to the sleep before the next window.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WorstCase {
    pub work: Work,
    /// It is taken only with `flush_on_switch`.
    pub flushes: bool,
    pub instructions: u64,
    /// The address at which it begins, and the head of each loop on it with the instructions of its rounds.
    pub begins: u64,
    pub loops: Vec<(u64, u64)>,
}

/// One kind of work in one image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Margin {
    pub worst: WorstCase,
    pub allowed_ns: u64,
}

impl WorstCase {
    pub fn needed_ns(&self) -> u64 {
        self.instructions.saturating_add(ROUNDING_NS)
    }
}

impl Kernel<'_> {
    /// For an image whose tables meet the conditions. The error is the first that is too short.
    pub fn check_margins(&self, proof: &Proof, image: &[u8]) -> Result<Vec<Margin>, Failure> {
        let setting = |name| {
            let at = self.binary.bytes.len()
                + self.objects.member(Kind::BootTable, name).span.offset as usize;
            image.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |it| u64::from_le_bytes(*it))
        };
        let (margin, flush, turn) =
            (setting("switch_margin_ns"), setting("flush_ns"), self.board.console_turn_ns);
        let mut margins = Vec::new();
        for (work, allowed_ns) in [
            (Work::Short, margin),
            (Work::Long, CUTOFF_NS.saturating_add(flush)),
            (Work::Turn, turn.saturating_add(flush)),
            (Work::TurnInWindow, turn.saturating_add(margin)),
        ] {
            let cases = proof.worst_cases.iter().filter(|it| it.work == work);
            let cases = cases.filter(|it| !it.flushes || flush != 0);
            let Some(worst) = cases.max_by_key(|it| it.instructions) else { continue };
            if worst.needed_ns() > allowed_ns {
                return Err(self.too_short(worst, allowed_ns));
            }
            margins.push(Margin { worst: worst.clone(), allowed_ns });
        }
        Ok(margins)
    }

    fn too_short(&self, worst: &WorstCase, allowed_ns: u64) -> Failure {
        let mut message = format!(
            "{} does not cover the {} that begins here",
            worst.work.allowance(),
            worst.work.name().trim_start_matches("a ")
        );
        if let Some(&(head, cost)) = worst.loops.iter().max_by_key(|it| it.1) {
            message += &format!(", of which a loop in {} takes {cost}", self.source(head));
        }
        Failure {
            theorem: Theorem::Time,
            is_refuted: true,
            message,
            address: worst.begins,
            sources: vec![self.source(worst.begins)],
            values: vec![
                ("ns needed".into(), worst.needed_ns()),
                ("ns allowed".into(), allowed_ns),
            ],
            goal: String::new(),
        }
    }
}
