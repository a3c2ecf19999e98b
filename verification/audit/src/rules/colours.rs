//! Each page that is a partition's, or that the kernel keeps for it, has one of its cache colours.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_boards::PcieHost;
use bulkhead_config::Colours;

use super::{Contents, Findings, regions, state};
use crate::contents::Partition;

pub fn are_the_owners(image: &Contents<'_>, findings: &mut Findings) {
    if !image.system.is_coloured() {
        return;
    }
    for partition in &image.partitions {
        let (name, space) = (partition.name, &partition.space);
        let mut check = |what: &str, frames: Vec<Range<u64>>| {
            let stray = first_stray(image, partition, &frames);
            forbid!(findings, Colours, stray, "{what} is outside the colours of `{name}`");
        };
        let own = space.having(|it| !it.is_device).filter(|it| !partition.shares(&it.pages));
        check("a page of its memory", own.map(|mapping| mapping.frames.clone()).collect());
        let stage_2 = partition.guest_space.iter().flat_map(|it| &it.tables);
        check(
            "a page table",
            space.tables.iter().chain(stage_2).map(|&it| it..it + PAGE_SIZE).collect(),
        );
        let is_own =
            |id: u32| partition.pcie_devices.iter().any(|it| it.slot == id / PcieHost::FUNCTIONS);
        let dma = image.streams.iter().filter(|it| is_own(it.id)).flat_map(|it| &it.space.tables);
        check("a page table of its device", dma.map(|&it| it..it + PAGE_SIZE).collect());
        check("the copy of its initial data", image.frames_of(&partition.initial_data()));
        for object in state::objects_of(partition) {
            check(&object.name, image.frames_of(&object.extent));
        }
    }
    for (region, frames) in image.system.regions.iter().zip(regions::frames(image)) {
        let Some(&first) = region.writers.first().or(region.readers.first()) else { continue };
        let (title, owner) = (region.title(), &image.partitions[first]);
        let stray = first_stray(image, owner, &frames);
        forbid!(findings, Colours, stray, "{title} is outside the colours of `{}`", owner.name);
    }
}

/// The first page of these whose sets of the last-level cache are not the partition's.
fn first_stray(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    frames: &[Range<u64>],
) -> Option<u64> {
    let cache = image.board.caches.last_level;
    let way = cache.size / cache.ways;
    let named = image.partitions.iter().filter_map(|it| it.wanted.cache_colours);
    let named = named.fold(Colours::default(), |all, grant| all | grant.colours);
    let is_own = |colour: u64| match partition.wanted.cache_colours {
        Some(grant) => grant.colours.contains(colour),
        None => !named.contains(colour),
    };
    // After one way's worth of pages, the colours repeat.
    let mut pages = frames.iter().filter(|run| !run.is_empty()).flat_map(|run| {
        let start = run.start - run.start % PAGE_SIZE;
        (start..run.end.min(start.saturating_add(way))).step_by(PAGE_SIZE as usize)
    });
    pages.find(|page| !is_own(page % way / PAGE_SIZE))
}
