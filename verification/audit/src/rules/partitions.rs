//! The partition table, and the memory that each entry describes.

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE, USER_BASE};
use bulkhead_abi::limits::MAX_NAME_LENGTH;
use bulkhead_abi::tables::{self, BootTable, CLOCK_ACCESS, CYCLE_COUNTER_ACCESS};
use bulkhead_config::ChannelMode;

use super::{Contents, Extents, Findings, name_in};
use crate::contents::Partition;
use crate::extents::{is_within, span};

pub fn are_the_systems(image: &Contents<'_>, findings: &mut Findings) {
    let BootTable {
        name,
        // Other rules have these.
        cores: _,
        switch_margin_ns: _,
        flush_ns: _,
        kernel_address_space: _,
        switch_address_space: _,
        state: _,
        partitions: _,
        schedules: _,
        stream_table: _,
    } = image.boot;
    let wanted = &image.system.name[..image.system.name.floor_char_boundary(MAX_NAME_LENGTH)];
    expect!(findings, Partitions, name_in(&name), wanted, "the system's name");

    for (position, partition) in image.partitions.iter().enumerate() {
        let Partition { wanted, wanted_ports, name, entry, .. } = partition;
        let tables::Partition {
            name: label,
            index,
            vcpus,
            console,
            counter_access,
            clock_access,
            may_set_schedule,
            on_fault,
            // Other rules have these.
            ports: _,
            address_space: _,
            state: _,
            entry: _,
            writable: _,
            pristine: _,
            interrupts: _,
            interrupt_count: _,
            zones: _,
            region_zones: _,
            zeroed_at_boot: _,
            pcie_devices: _,
            hears_strays: _,
            guest_address_space: _,
            supervised: _,
            supervisors: _,
            restart_limit: _,
            change_actions: _,
        } = *entry;
        expect!(findings, Partitions, name_in(&label), *name, "the name of partition {position}");
        let access = if wanted.cycle_counter { CYCLE_COUNTER_ACCESS } else { 0 };
        let mut channels = wanted_ports.iter().map(|port| &image.system.channels[port.channel]);
        let has_stamps = channels.any(|it| it.is_shared && it.mode == ChannelMode::Sampling);
        let clock = if has_stamps || wanted.guest.is_some() { CLOCK_ACCESS } else { 0 };
        let settings: [(&str, u64, u64); _] = [
            ("the index", index.into(), position as u64),
            ("the number of virtual CPUs", vcpus.length, wanted.vcpus as u64),
            ("`console_buffer`", console.length, wanted.console_buffer),
            ("the access to counters", counter_access.into(), access.into()),
            ("the access to the clock", clock_access, clock),
            ("`may_set_schedule`", may_set_schedule.into(), wanted.may_set_schedule.into()),
        ];
        for (what, found, wanted) in settings {
            expect!(findings, Partitions, found, wanted, "{what} of `{name}`");
        }
        let recoveries = wanted.on_fault.map(|recovery| recovery as u8);
        expect!(findings, Partitions, on_fault, recoveries, "`on_fault` of `{name}`");
    }
}

/// Each byte that a partition can read comes from the image, or from its own cold start. The rule
/// for regions has the rest.
pub fn memory_is_accounted_for(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    findings: &mut Findings,
) {
    let Partition { name, entry, space, .. } = partition;
    let reset = span(entry.writable.address, entry.writable.length, 1);
    let are_whole_pages =
        (reset.start | reset.end | entry.pristine.length).is_multiple_of(PAGE_SIZE);
    let fits = reset.start >= PROGRAM_BASE && entry.pristine.length <= entry.writable.length;
    require!(
        findings,
        PartitionMap,
        are_whole_pages && fits,
        "the data of `{name}` is not whole pages of its memory"
    );
    let size = reset.end.saturating_sub(PROGRAM_BASE);
    expect!(findings, PartitionMap, size, partition.wanted.memory, "`memory` of `{name}`");
    let gap = space.pages(|it| it.writable && !it.is_device).first_outside(&reset);
    forbid!(
        findings,
        PartitionMap,
        gap,
        "a cold start of `{name}` would write to what is not writable memory"
    );

    let reset_frames: Extents = space.behind(&reset).map(|(frames, _)| frames).collect();
    for mapping in &space.mappings {
        let is = mapping.attributes;
        let start_if = |is_wrong: bool| is_wrong.then_some(mapping.pages.start);
        let is_misplaced = mapping.pages.start < USER_BASE || !is.el0_reads;
        forbid!(
            findings,
            PartitionMap,
            start_if(is_misplaced),
            "`{name}` has a page that is the kernel's by its address or its rights"
        );
        if is.is_device || partition.shares(&mapping.pages) {
            continue;
        }
        let survives = is.writable && reset_frames.first_outside(&mapping.frames).is_some();
        forbid!(
            findings,
            PartitionMap,
            start_if(survives),
            "`{name}` can write a page that a cold start leaves"
        );
        let is_stale = !is.writable && !is_within(&mapping.frames, &image.file.extent());
        forbid!(
            findings,
            PartitionMap,
            start_if(is_stale),
            "`{name}` has a constant page that the image does not fill"
        );
    }
    let starts_in_code =
        space.translate(entry.entry).is_some_and(|(_, it)| it.attributes.el0_executes);
    forbid!(
        findings,
        PartitionMap,
        (!starts_in_code).then_some(entry.entry),
        "`{name}` starts outside its code"
    );
}
