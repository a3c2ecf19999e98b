//! A shared region is the same memory for all its members, each has only the right that the system
//! gives it, and nothing that the memory held before boot is left in it. It begins with its `contents`.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::List;

use super::{Contents, Extents, Findings};
use crate::contents::Partition;
use crate::extents::{is_within, span};

/// For each region, the physical memory that its first member has for it, in the region's order.
pub fn frames(image: &Contents<'_>) -> Vec<Vec<Range<u64>>> {
    let mut all = vec![Vec::new(); image.system.regions.len()];
    for partition in image.partitions.iter().rev() {
        for (grant, pages) in &partition.wanted_regions {
            all[grant.region] = partition.space.behind(pages).map(|(frames, _)| frames).collect();
        }
    }
    all
}

pub fn are_the_systems(image: &Contents<'_>, findings: &mut Findings) {
    let frames = frames(image);
    let mut zeroed = Vec::new();
    for partition in &image.partitions {
        is_given_its_own(image, partition, &frames, findings);
        zeroed.extend(zeroed_frames(partition, findings));
    }
    let zeroed = Extents::from_iter(zeroed);
    let filled: Extents = zeroed.ranges().iter().cloned().chain([image.file.extent()]).collect();
    for (region, frames) in image.system.regions.iter().zip(&frames) {
        let (title, is_loaded) = (region.title(), region.contents.is_some());
        let defined = if is_loaded || region.writers.is_empty() { &filled } else { &zeroed };
        let stale = frames.iter().find_map(|frames| defined.first_outside(frames));
        forbid!(findings, Regions, stale, "{title} is not zeroed at boot");
        if stale.is_none() && is_loaded {
            match region.read_contents() {
                Ok(wanted) => {
                    let wrong = first_difference(image, frames, &zeroed, &wanted);
                    forbid!(findings, Regions, wrong, "{title} differs from its `contents`");
                }
                Err(problem) => require!(findings, Regions, false, "{}", problem.message),
            }
        }
    }
}

/// The first page that, after boot, does not hold its part of `wanted` and then zeros.
fn first_difference(
    image: &Contents<'_>,
    frames: &[Range<u64>],
    zeroed: &Extents,
    wanted: &[u8],
) -> Option<u64> {
    let mut parts = wanted.chunks(PAGE_SIZE as usize);
    let is_blank = |bytes: &[u8]| bytes.iter().all(|&byte| byte == 0);
    frames.iter().flat_map(|frames| frames.clone().step_by(PAGE_SIZE as usize)).find(|&start| {
        let (page, part) = (start..start + PAGE_SIZE, parts.next().unwrap_or_default());
        if zeroed.first_outside(&page).is_none() {
            return !is_blank(part);
        }
        !image.file.at(&page).and_then(|bytes| bytes.strip_prefix(part)).is_some_and(is_blank)
    })
}

fn is_given_its_own(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    frames: &[Vec<Range<u64>>],
    findings: &mut Findings,
) {
    let (name, mapped) = (partition.name, partition.space.pages(|it| !it.is_device));
    for (grant, pages) in &partition.wanted_regions {
        let title = image.system.regions[grant.region].title();
        forbid!(findings, Regions, mapped.first_outside(pages), "`{name}` lacks a page of {title}");
        let own = || partition.space.behind(pages);
        let is_same = own().map(|(frames, _)| frames).eq(frames[grant.region].iter().cloned());
        require!(findings, Regions, is_same, "`{name}` has other memory for {title} than the rest");
        for (frames, is) in own() {
            let start_if = |is_wrong: bool| is_wrong.then_some(frames.start);
            let can = if is.writable { "can" } else { "cannot" };
            let has_wrong_right = start_if(is.writable != grant.writable);
            forbid!(findings, Regions, has_wrong_right, "`{name}` {can} write {title}");
            forbid!(
                findings,
                Regions,
                start_if(is.is_executable()),
                "`{name}` can execute {title}"
            );
        }
    }
}

/// What the kernel zeroes through this partition's mappings. Anything but whole pages that the
/// partition may write would stop the kernel.
fn zeroed_frames(partition: &Partition<'_>, findings: &mut Findings) -> Vec<Range<u64>> {
    let written = partition.wanted_regions.iter().filter(|(grant, _)| grant.writable);
    let (name, mut frames) = (partition.name, Vec::new());
    if partition.zeroed_at_boot.len() > written.clone().count() {
        require!(
            findings,
            Regions,
            false,
            "more regions are zeroed through `{name}` than it writes"
        );
        return frames;
    }
    for &List { address, length } in &partition.zeroed_at_boot {
        let pages = span(address, length, 1);
        let is_own = written.clone().any(|(_, own)| is_within(&pages, own));
        if is_own && (address | length).is_multiple_of(PAGE_SIZE) {
            frames.extend(partition.space.behind(&pages).map(|(frames, _)| frames));
        } else {
            forbid!(
                findings,
                Regions,
                Some(address),
                "the kernel would zero what is not a region that `{name}` writes"
            );
        }
    }
    frames
}
