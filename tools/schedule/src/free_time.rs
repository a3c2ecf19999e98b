//! The time on each core that no window has yet, and the ways to take a budget from it.

use std::collections::BTreeMap;
use std::ops::Range;

/// A stretch of time on one core.
#[derive(Clone)]
pub struct Piece {
    pub core: usize,
    pub time: Range<u64>,
}

impl Piece {
    pub fn length(&self) -> u64 {
        self.time.end - self.time.start
    }
}

/// For each core, the end of each gap by its start.
pub struct FreeTime(Vec<BTreeMap<u64, u64>>);

impl FreeTime {
    pub fn new(cores: usize, time: Range<u64>) -> Self {
        Self(vec![BTreeMap::from([(time.start, time.end)]); cores])
    }

    /// The gaps on `cores`, cut to `within`, in order of core and then time.
    pub fn gaps(&self, cores: Range<usize>, within: &Range<u64>) -> Vec<Piece> {
        let mut gaps = Vec::new();
        for core in cores {
            let first = gaps.len();
            let overlapping = self.0[core].range(..within.end).rev();
            gaps.extend(overlapping.take_while(|&(_, &end)| end > within.start).map(
                |(&start, &end)| Piece { core, time: start.max(within.start)..end.min(within.end) },
            ));
            gaps[first..].reverse();
        }
        gaps
    }

    /// Marks `time` as used on `core`, whether or not all of it was free.
    pub fn take(&mut self, core: usize, time: Range<u64>) {
        let gaps = &mut self.0[core];
        while let Some((&start, &end)) =
            gaps.range(..time.end).next_back().filter(|&(_, &end)| end > time.start)
        {
            gaps.remove(&start);
            gaps.extend((start < time.start).then_some((start, time.start)));
            gaps.extend((time.end < end).then_some((time.end, end)));
        }
    }
}

/// Takes `budget` from `gaps` in their order. Each piece pays a margin, and no two overlap in time.
pub fn fill(gaps: &[Piece], mut budget: u64, margin: u64) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    let mut not_running = FreeTime::new(1, 0..u64::MAX);
    for gap in gaps {
        for usable in not_running.gaps(0..1, &gap.time) {
            let gained = usable.length().saturating_sub(margin).min(budget);
            if gained > 0 {
                let time = usable.time.start..usable.time.start + gained + margin;
                not_running.take(0, time.clone());
                pieces.push(Piece { core: gap.core, time });
                budget -= gained;
            }
        }
        if budget == 0 {
            return Some(pieces);
        }
    }
    None
}
