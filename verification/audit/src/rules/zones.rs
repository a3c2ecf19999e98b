//! The kernel checks a partition's buffer against a zone, and never looks at a page table. It would
//! fault on a buffer that a zone accepts wrongly, or copy its own memory.

use std::ops::Range;

use bulkhead_abi::address_space::{USER_BASE, ZONE_SIZE, ZONES};
use bulkhead_abi::limits::MAX_MESSAGE_SIZE;
use bulkhead_abi::tables::Zone;

use super::{Extents, Findings, overlap};
use crate::contents::Partition;
use crate::extents::is_within;

/// The kernel picks a zone by an address's middle bits alone, so each must keep within these.
const ZONED: Range<u64> = USER_BASE..USER_BASE + ZONES as u64 * ZONE_SIZE;
const _: () = assert!(USER_BASE.is_multiple_of(ZONES as u64 * ZONE_SIZE));
const LONGEST: u64 = MAX_MESSAGE_SIZE as u64;

pub fn match_the_mappings(partition: &Partition<'_>, findings: &mut Findings) {
    let name = partition.name;
    for (verb, writes) in [("read", false), ("write", true)] {
        let mapped =
            partition.space.pages(|it| it.el0_reads && !it.is_device && (it.writable || !writes));
        let mut accepted = Vec::new();
        for (index, &Zone { readable_start, writable_start, end, mapped_bit }) in
            partition.entry.zones.iter().enumerate()
        {
            let bounds = if writes { writable_start } else { readable_start }..end;
            if bounds.is_empty() {
                continue;
            }
            // Only a buffer's ends are tested for the bit, so no buffer may span a gap.
            if !is_within(&bounds, &ZONED) || !mapped_bit.is_power_of_two() || mapped_bit < LONGEST
            {
                require!(findings, Zones, false, "zone {index} of `{name}` is malformed");
                continue;
            }
            let own_start = ZONED.start + index as u64 * ZONE_SIZE;
            let starts = overlap(&bounds, &(own_start..own_start + ZONE_SIZE));
            if starts.is_empty() {
                continue;
            }
            let touched = starts.start..end.min(starts.end + LONGEST - 1);
            let stray = with_bit(touched, mapped_bit).find_map(|run| mapped.first_outside(&run));
            forbid!(
                findings,
                Zones,
                stray,
                "the kernel would {verb} for `{name}` what it may not {verb} itself"
            );
            accepted.extend(with_bit(starts, mapped_bit));
        }
        let accepted = Extents::from_iter(accepted);
        let refused = mapped.ranges().iter().find_map(|range| accepted.first_outside(range));
        forbid!(
            findings,
            Zones,
            refused,
            "the kernel would refuse to {verb} a valid buffer of `{name}`"
        );
    }
}

/// The runs of addresses in `range` that have `bit` set.
fn with_bit(range: Range<u64>, bit: u64) -> impl Iterator<Item = Range<u64>> {
    let odd_blocks = (range.start / bit..range.end.div_ceil(bit)).filter(|block| block % 2 == 1);
    odd_blocks.map(move |block| overlap(&range, &(block * bit..(block + 1) * bit)))
}
