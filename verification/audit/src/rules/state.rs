//! What the kernel's `unsafe` rests on: each address in the tables locates an object of its own.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{
    CACHE_LINE, CONSOLE_OVERHANG, CONSOLE_STATE_SIZE, List, PARTITION_STATE_SIZE, PORT_STATE_SIZE,
    VCPU_STATE_SIZE,
};

use super::{Contents, Findings};
use crate::contents::{Object, Partition};
use crate::extents::{for_each_overlap, is_within, span};

pub fn objects_are_disjoint(image: &Contents<'_>, findings: &mut Findings) {
    let state = image.state();
    let is_whole_pages = (state.start | state.end).is_multiple_of(PAGE_SIZE);
    let fits = is_whole_pages && image.is_ram(&state);
    require!(
        findings,
        State,
        fits,
        "the kernel's state, from {:#x} to {:#x}, is not whole pages of RAM",
        state.start,
        state.end
    );

    let header = &image.file.header;
    let kernel = header.load_address..header.boot_table;
    let state_frames = image.state_frames();
    let regions = [(&kernel, "the kernel")].into_iter();
    let tables = image.tables.iter().chain(&image.scattered_data);
    let regions = regions
        .chain(state_frames.iter().map(|frames| (frames, "the kernel's state")))
        .chain(tables.map(|table| (&table.extent, table.name.as_str())))
        .chain(image.page_tables.iter().map(|table| (table, "a page table")));

    let objects = objects_in_state(image);
    for Object { name, extent } in &objects {
        let start_if = |is_wrong: bool| is_wrong.then_some(extent.start);
        forbid!(
            findings,
            State,
            start_if(!is_within(extent, &state)),
            "{name} reaches outside the kernel's state"
        );
        // Disjoint objects then share no cache line either.
        forbid!(
            findings,
            State,
            start_if(!extent.start.is_multiple_of(CACHE_LINE)),
            "{name} does not start a cache line"
        );
    }
    let mut report = |one: &&str, other: &&str, address: u64| {
        forbid!(findings, State, Some(address), "{one} overlaps {other}");
    };
    for_each_overlap(regions, &mut report);
    for_each_overlap(objects.iter().map(|it| (&it.extent, it.name.as_str())), report);
}

fn objects_in_state(image: &Contents<'_>) -> Vec<Object> {
    let extent = span(image.boot.state.address, 1, CONSOLE_STATE_SIZE);
    let mut objects = vec![Object { name: "the console's state".into(), extent }];
    objects.extend(image.partitions.iter().flat_map(objects_of));
    objects
}

/// A channel is taken from its source. The rule for ports holds its destinations to the same.
pub fn objects_of(partition: &Partition<'_>) -> Vec<Object> {
    let mut objects = Vec::new();
    let mut add = |name: String, extent| objects.push(Object { name, extent });
    let (name, entry) = (partition.name, &partition.entry);
    add(format!("the state of `{name}`"), span(entry.state, 1, PARTITION_STATE_SIZE));
    let List { address, length } = entry.vcpus;
    add(format!("the register store of `{name}`"), span(address, length, VCPU_STATE_SIZE));
    let List { address, length } = entry.console;
    let size = length.saturating_add(CONSOLE_OVERHANG);
    add(format!("the console buffer of `{name}`"), span(address, 1, size));
    for (port, wanted) in partition.ports.iter().zip(&partition.wanted_ports) {
        add(format!("the state of `{name}.{}`", wanted.name), span(port.state, 1, PORT_STATE_SIZE));
        if wanted.is_source {
            let size = CACHE_LINE + u64::from(port.slots) * u64::from(port.slot_size);
            add(format!("the channel from `{name}.{}`", wanted.name), span(port.channel, 1, size));
        }
    }
    objects
}
