//! The rules. They name every field of the tables, so a new one does not compile until it is audited.

/// Adds a finding unless the condition holds.
macro_rules! require {
    ($findings:expr, $rule:ident, $condition:expr, $($message:tt)+) => {
        if !$condition {
            $findings.add($crate::Rule::$rule, format_args!($($message)+));
        }
    };
}

/// Adds a finding if there is an offending address, which the message is followed by.
macro_rules! forbid {
    ($findings:expr, $rule:ident, $address:expr, $($message:tt)+) => {
        if let Some(address) = $address {
            $findings.add($crate::Rule::$rule, format_args!("{}, at {address:#x}", format_args!($($message)+)));
        }
    };
}

/// Adds a finding unless the image has the value that the system calls for.
macro_rules! expect {
    ($findings:expr, $rule:ident, $found:expr, $wanted:expr, $($what:tt)+) => {
        match (&$found, &$wanted) {
            (found, wanted) => require!(
                $findings, $rule, found == wanted,
                "{} is {found:?}, and should be {wanted:?}", format_args!($($what)+)
            ),
        }
    };
}

mod colours;
mod devices;
mod dma;
mod guests;
mod info;
mod kernel;
mod partitions;
mod ports;
mod regions;
mod separation;
mod shared_channels;
mod state;
mod supervision;
mod switch;
mod windows;
mod zones;

use std::ops::Range;

use bulkhead_abi::info::Name;

use crate::Findings;
use crate::contents::Contents;
use crate::extents::Extents;
use crate::walker::{AddressSpace, Attributes, Mapping};

pub fn check_all(image: &Contents<'_>, findings: &mut Findings) {
    separation::no_page_is_shared(image, findings);
    separation::nothing_is_writable_and_executable(image, findings);
    separation::translations_stay_apart(image, findings);
    regions::are_the_systems(image, findings);
    shared_channels::have_only_their_flows(image, findings);
    kernel::is_hidden(image, findings);
    kernel::maps_only_its_own(image, findings);
    devices::belong_to_their_owners(image, findings);
    dma::is_confined(image, findings);
    guests::are_confined(image, findings);
    switch::maps_only_the_kernel(image, findings);
    switch::is_in_order(image, findings);
    state::objects_are_disjoint(image, findings);
    partitions::are_the_systems(image, findings);
    supervision::is_the_systems(image, findings);
    ports::are_the_systems(image, findings);
    windows::are_the_systems(image, findings);
    colours::are_the_owners(image, findings);
    for partition in &image.partitions {
        partitions::memory_is_accounted_for(image, partition, findings);
        zones::match_the_mappings(partition, findings);
        info::is_true(image, partition, findings);
    }
}

impl AddressSpace {
    fn having(&self, wanted: impl Fn(Attributes) -> bool) -> impl Iterator<Item = &Mapping> {
        self.mappings.iter().filter(move |mapping| wanted(mapping.attributes))
    }

    /// Virtual addresses.
    fn pages(&self, wanted: impl Fn(Attributes) -> bool) -> Extents {
        self.having(wanted).map(|mapping| mapping.pages.clone()).collect()
    }

    /// The physical addresses behind these pages, in their order. Unmapped pages add nothing.
    pub(crate) fn behind(
        &self,
        pages: &Range<u64>,
    ) -> impl Iterator<Item = (Range<u64>, Attributes)> {
        let first = self.mappings.partition_point(|mapping| mapping.pages.end <= pages.start);
        let touched = self.mappings[first..].iter().take_while(|it| it.pages.start < pages.end);
        touched.filter(|_| !pages.is_empty()).map(|mapping| {
            let part = overlap(&mapping.pages, pages);
            let frame = |page: u64| mapping.frames.start + (page - mapping.pages.start);
            (frame(part.start)..frame(part.end), mapping.attributes)
        })
    }

    /// Physical addresses.
    fn frames(&self, wanted: impl Fn(Attributes) -> bool) -> Extents {
        self.having(wanted).map(|mapping| mapping.frames.clone()).collect()
    }
}

fn overlap(one: &Range<u64>, other: &Range<u64>) -> Range<u64> {
    one.start.max(other.start)..one.end.min(other.end)
}

/// With every byte visible but the padding.
fn name_in(name: &Name) -> String {
    let length = name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    String::from_utf8_lossy(&name[..length]).into_owned()
}
