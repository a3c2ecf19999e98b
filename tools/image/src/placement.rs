//! Where a piece of memory is.

use std::ops::Range;

/// Runs of physical memory, taken end to end. No two pages of a piece need be neighbours.
#[derive(Default)]
pub struct Placement {
    /// Each with the offset of its first byte in the piece.
    runs: Vec<(u64, Range<u64>)>,
}

impl Placement {
    pub fn size(&self) -> u64 {
        self.runs.last().map_or(0, |(offset, run)| offset + length(run))
    }

    /// The physical extents of these bytes of it, in order.
    pub fn extents(&self, bytes: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.runs.partition_point(|(offset, run)| offset + length(run) <= bytes.start);
        let parts = self.runs[first..].iter().map(move |(offset, run)| {
            let address = |byte: u64| run.start + byte.saturating_sub(*offset).min(length(run));
            address(bytes.start)..address(bytes.end)
        });
        parts.take_while(|part| !part.is_empty())
    }

    pub fn whole(&self) -> impl Iterator<Item = Range<u64>> {
        self.extents(0..self.size())
    }

    /// The physical address of a byte that it has.
    pub fn address(&self, byte: u64) -> u64 {
        self.extents(byte..byte + 1).next().expect("the byte is in the piece").start
    }
}

impl Extend<Range<u64>> for Placement {
    fn extend<I: IntoIterator<Item = Range<u64>>>(&mut self, extents: I) {
        for extent in extents.into_iter().filter(|extent| !extent.is_empty()) {
            let offset = self.size();
            match self.runs.last_mut() {
                Some((_, last)) if last.end == extent.start => last.end = extent.end,
                _ => self.runs.push((offset, extent)),
            }
        }
    }
}

impl FromIterator<Range<u64>> for Placement {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(extents: I) -> Self {
        let mut placement = Self::default();
        placement.extend(extents);
        placement
    }
}

pub fn length(extent: &Range<u64>) -> u64 {
    extent.end - extent.start
}
