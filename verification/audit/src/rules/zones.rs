//! The kernel checks a partition's buffer against a zone, and never looks at a page table. It would
//! fault on a buffer that a zone accepts wrongly, or copy its own memory.

use std::ops::Range;

use bulkhead_abi::address_space::{REGION_BIT, USER_BASE, ZONE_SIZE, ZONES};
use bulkhead_abi::limits::MAX_MESSAGE_SIZE;
use bulkhead_abi::tables::{VIRTUAL_ADDRESS_BITS, Zone};

use super::{Extents, Findings, overlap};
use crate::contents::Partition;
use crate::extents::is_within;

/// The kernel picks a zone by an address's middle bits alone, so each must keep within these.
const ZONED: Range<u64> = USER_BASE..USER_BASE + ZONES as u64 * ZONE_SIZE;
const _: () = assert!(USER_BASE.is_multiple_of(ZONES as u64 * ZONE_SIZE));
const SHARED: Range<u64> = REGION_BIT..1 << VIRTUAL_ADDRESS_BITS;
const LONGEST: u64 = MAX_MESSAGE_SIZE as u64;

pub fn match_the_mappings(partition: &Partition<'_>, findings: &mut Findings) {
    let name = partition.name;
    let mut tables = vec![("zone", &partition.entry.zones[..], ZONED)];
    match &partition.region_zones {
        Some(zones) if zones.len().is_power_of_two() => tables.push(("region zone", zones, SHARED)),
        Some(_) => require!(findings, Zones, false, "the region zones of `{name}` are malformed"),
        None => {}
    }
    for (verb, writes) in [("read", false), ("write", true)] {
        let mapped =
            partition.space.pages(|it| it.el0_reads && !it.is_device && (it.writable || !writes));
        let mut accepted = Vec::new();
        for (kind, zones, area) in &tables {
            for (index, zone) in zones.iter().enumerate() {
                let bounds =
                    if writes { zone.writable_start } else { zone.readable_start }..zone.end;
                if bounds.is_empty() {
                    continue;
                }
                if !is_well_formed(zone, &bounds, area) {
                    require!(findings, Zones, false, "{kind} {index} of `{name}` is malformed");
                    continue;
                }
                for starts in picked(bounds, index as u64, zones.len() as u64) {
                    let touched = starts.start..zone.end.min(starts.end + LONGEST - 1);
                    let stray = with_bit(touched, zone.mapped_bit)
                        .find_map(|run| mapped.first_outside(&run));
                    forbid!(
                        findings,
                        Zones,
                        stray,
                        "the kernel would {verb} for `{name}` what it may not {verb} itself"
                    );
                    accepted.extend(with_bit(starts, zone.mapped_bit));
                }
            }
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

/// Only a buffer's ends are tested for `mapped_bit`, so no buffer may span a gap. The kernel also sets
/// the bit `USER_BASE` in each address, which must therefore have it already.
fn is_well_formed(zone: &Zone, bounds: &Range<u64>, area: &Range<u64>) -> bool {
    let block = bounds.start / USER_BASE;
    let keeps_user_bit = block % 2 == 1 && block == (bounds.end - 1) / USER_BASE;
    let is_bit_sound = match *area == SHARED {
        true => zone.mapped_bit == USER_BASE,
        false => zone.mapped_bit.is_power_of_two() && zone.mapped_bit >= LONGEST,
    };
    is_within(bounds, area) && keeps_user_bit && is_bit_sound
}

/// The runs of addresses in `bounds` for which the kernel picks entry `index` of `count`.
fn picked(bounds: Range<u64>, index: u64, count: u64) -> impl Iterator<Item = Range<u64>> {
    let first = bounds.start / ZONE_SIZE / count * count + index;
    let numbers = (first..bounds.end.div_ceil(ZONE_SIZE)).step_by(count as usize);
    let runs = numbers.map(move |it| overlap(&bounds, &(it * ZONE_SIZE..(it + 1) * ZONE_SIZE)));
    runs.filter(|run| !run.is_empty())
}

/// The runs of addresses in `range` that have `bit` set.
fn with_bit(range: Range<u64>, bit: u64) -> impl Iterator<Item = Range<u64>> {
    let odd_blocks = (range.start / bit..range.end.div_ceil(bit)).filter(|block| block % 2 == 1);
    odd_blocks.map(move |block| overlap(&range, &(block * bit..(block + 1) * bit)))
}
