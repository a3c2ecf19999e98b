//! The list of what lies where, for people to read.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;

use crate::palette::Palette;
use crate::placement::Placement;
use crate::{Purpose, Region};

pub struct MemoryMap<'a> {
    palette: &'a Palette,
    regions: Vec<Region>,
}

impl<'a> MemoryMap<'a> {
    pub fn new(palette: &'a Palette) -> Self {
        Self { palette, regions: Vec::new() }
    }

    pub fn add_run(&mut self, purpose: Purpose, extent: Range<u64>) {
        self.regions.push(Region { purpose, extent, scattered: None });
    }

    /// Coloured pages are summed up in one region, since there may be a million runs of them.
    pub fn add(&mut self, purpose: Purpose, extents: impl Iterator<Item = Range<u64>>) {
        let memory: Placement = extents.collect();
        if !self.palette.is_coloured() {
            return memory.whole().for_each(|run| self.add_run(purpose, run));
        }
        let pages = || memory.whole().flat_map(|run| run.step_by(PAGE_SIZE as usize));
        let Some((first, last)) = pages().min().zip(pages().max()) else { return };
        let colours = pages().map(|page| page / PAGE_SIZE % self.palette.lanes as u64).collect();
        let scattered = Some((memory.size(), colours));
        self.regions.push(Region { purpose, extent: first..last + PAGE_SIZE, scattered });
    }

    pub fn in_order(mut self) -> Vec<Region> {
        self.regions.sort_by_key(|region| region.extent.start);
        self.regions
    }
}
