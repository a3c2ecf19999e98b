//! Each partition's program as the image loads it, for comparing with a record of the build.

use std::ops::Range;

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE};
use bulkhead_config::System;

use crate::contents::{Contents, Partition};
use crate::extents::Extents;
use crate::{Finding, Findings, ImageFile, Rule};

/// Addresses are virtual unless they say otherwise.
pub struct LoadedProgram<'a> {
    pub entry: u64,
    /// The code and constants, in order.
    pub constant_pages: Vec<Page<'a>>,
    pub data_address: u64,
    /// What the writable memory begins with after a cold start.
    pub data: Vec<u8>,
    /// The physical memory that the partition can read but not write, apart from shared regions.
    pub read_only_memory: Vec<Range<u64>>,
    /// And that which it can write.
    pub writable_memory: Vec<Range<u64>>,
}

pub struct Page<'a> {
    pub address: u64,
    pub is_executable: bool,
    pub bytes: &'a [u8],
}

impl<'a> ImageFile<'a> {
    /// One for each partition of an image that has passed its audit.
    pub fn programs(&self, system: &System) -> Result<Vec<LoadedProgram<'a>>, Findings> {
        let image = Contents::read(self, system)?;
        let load = |partition: &Partition<'_>| {
            let fault = format!("the program of `{}` is not within the image", partition.name);
            self.program(&image, partition).ok_or_else(|| Finding::new(Rule::Format, fault).into())
        };
        image.partitions.iter().map(load).collect()
    }

    fn program(
        &self,
        image: &Contents<'_>,
        partition: &Partition<'_>,
    ) -> Option<LoadedProgram<'a>> {
        let mappings = partition.space.mappings.iter();
        let own = mappings.filter(|it| !it.attributes.is_device && !partition.shares(&it.pages));
        let memory = |writable: bool| {
            let mappings = own.clone().filter(|it| it.attributes.writable == writable);
            Extents::from_iter(mappings.map(|it| it.frames.clone())).ranges().to_vec()
        };
        // A hostile image could map the same few pages again and again.
        let most_pages = (self.extent().end - self.extent().start) / PAGE_SIZE;
        let mut constant_pages = Vec::new();
        for mapping in own.clone().filter(|it| !it.attributes.writable) {
            let addresses = mapping.pages.clone().step_by(PAGE_SIZE as usize);
            let is_executable = mapping.attributes.is_executable();
            for (address, bytes) in
                addresses.zip(self.at(&mapping.frames)?.chunks(PAGE_SIZE as usize))
            {
                // What lies below describes the configuration, and the audit has checked it.
                if address >= PROGRAM_BASE || is_executable {
                    constant_pages.push(Page { address, is_executable, bytes });
                }
            }
            if constant_pages.len() as u64 > most_pages {
                return None;
            }
        }
        let entry = &partition.entry;
        let data = image.frames_of(&partition.initial_data());
        let data: Vec<_> = data.iter().map(|frames| self.at(frames)).collect::<Option<_>>()?;
        Some(LoadedProgram {
            entry: entry.entry,
            constant_pages,
            data_address: entry.writable.address,
            data: data.concat(),
            read_only_memory: memory(false),
            writable_memory: memory(true),
        })
    }
}
