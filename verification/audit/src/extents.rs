//! Sets of addresses.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;

/// Sorted ranges, of which none is empty or touches the next.
pub struct Extents(Vec<Range<u64>>);

impl FromIterator<Range<u64>> for Extents {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        Self(ranges)
    }
}

impl Extents {
    pub fn ranges(&self) -> &[Range<u64>] {
        &self.0
    }

    fn first_ending_after(&self, address: u64) -> Option<&Range<u64>> {
        self.0.get(self.0.partition_point(|range| range.end <= address))
    }

    /// The first address of `range` that is in the set.
    pub fn first_inside(&self, range: &Range<u64>) -> Option<u64> {
        Some(self.first_ending_after(range.start)?.start.max(range.start))
            .filter(|&at| at < range.end)
    }

    /// The first address of `range` that is not in the set.
    pub fn first_outside(&self, range: &Range<u64>) -> Option<u64> {
        let around = self.first_ending_after(range.start).filter(|own| own.start <= range.start);
        Some(around.map_or(range.start, |own| own.end)).filter(|&at| at < range.end)
    }
}

/// `count` items from `address` on. One that would wrap ends at the top, where nothing is allowed.
pub fn span(address: u64, count: u64, item_size: u64) -> Range<u64> {
    address..address.saturating_add(count.saturating_mul(item_size))
}

pub fn is_within(inner: &Range<u64>, outer: &Range<u64>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

pub fn pages_touched(address: u64, size: u64) -> Range<u64> {
    address / PAGE_SIZE * PAGE_SIZE..(address + size).next_multiple_of(PAGE_SIZE)
}

/// Reports each range that begins inside another, with that other and the address.
pub fn for_each_overlap<'a, T: 'a>(
    labelled: impl IntoIterator<Item = (&'a Range<u64>, T)>,
    mut report: impl FnMut(&T, &T, u64),
) {
    let mut sorted: Vec<_> = labelled.into_iter().filter(|(range, _)| !range.is_empty()).collect();
    sorted.sort_by_key(|(range, _)| range.start);
    let Some((mut furthest, rest)) = sorted.split_first() else { return };
    for next in rest {
        if next.0.start < furthest.0.end {
            report(&furthest.1, &next.1, next.0.start);
        }
        if next.0.end > furthest.0.end {
            furthest = next;
        }
    }
}
