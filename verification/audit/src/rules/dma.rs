//! A PCIe device reaches exactly the regions that the system grants it, and the RAM of a guest that owns
//! it. Its owner cannot configure it.

use std::collections::BTreeSet;
use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::guest_machine::RAM;
use bulkhead_abi::pcie::{Bar, CONFIGURATION_BASE, DmaInfo, PcieDevice, PcieInfo};
use bulkhead_boards::PcieHost;
use bulkhead_config::{DmaGrant, Pcie};

use super::{Contents, Extents, Findings, regions};
use crate::contents::Partition;
use crate::extents::{for_each_overlap, is_within, span};
use crate::streams::Stream;
use crate::walker::Attributes;

pub fn is_confined(image: &Contents<'_>, findings: &mut Findings) {
    let wanted = image.system.pcie_devices();
    let is_declared = |it: &&Stream| wanted.iter().any(|own| PcieHost::stream(own.2.slot) == it.id);
    for stream in image.streams.iter().filter(|it| !is_declared(it)) {
        require!(findings, Dma, false, "stream {} has tables, and no device has it", stream.id);
    }
    let asids: BTreeSet<_> = image.streams.iter().map(|stream| stream.space.asid).collect();
    require!(findings, Dma, asids.len() == image.streams.len(), "two streams have one ASID");

    let frames = regions::frames(image);
    for &(owner, name, pcie) in &wanted {
        has_only_its_owners_rights(image, owner, (name, pcie), findings);
        let stream = image.streams.iter().find(|it| it.id == PcieHost::stream(pcie.slot));
        require!(findings, Dma, stream.is_some(), "the SMMU has no tables for `{name}`");
        if let Some(stream) = stream {
            let records = stream.records_faults;
            expect!(findings, Dma, records, pcie.report_strays, "`report_strays` of `{name}`");
            reaches_its_regions(
                image,
                (&image.partitions[owner], name, pcie),
                stream,
                &frames,
                findings,
            );
        }
    }
    for (index, partition) in image.partitions.iter().enumerate() {
        let (name, own) = (partition.name, image.system.pcie_devices_of(index));
        let hears = u64::from(own.iter().any(|(_, pcie)| pcie.report_strays));
        let found = partition.entry.hears_strays;
        expect!(findings, Dma, found, hears, "whether `{name}` hears of stray transfers");
        let count = partition.pcie_devices.len();
        expect!(findings, Dma, count, own.len(), "the number of PCIe devices of `{name}`");
        let Some(host) = &image.board.pcie else {
            require!(findings, Dma, own.is_empty(), "no SMMU confines the devices of `{name}`");
            continue;
        };
        for (entry, &device) in partition.pcie_devices.iter().zip(&own) {
            is_the_systems(host, entry, device, findings);
        }
        reads_only_its_own_configuration(host, partition, &own, findings);
    }
}

/// The planner and the next check both follow `dma_grants`, so this holds that to the system's text.
fn has_only_its_owners_rights(
    image: &Contents<'_>,
    owner: usize,
    (name, pcie): (&str, &Pcie),
    findings: &mut Findings,
) {
    for DmaGrant { region: index, writable, .. } in image.system.dma_grants(pcie) {
        let region = &image.system.regions[index];
        let owner_may =
            region.writers.contains(&owner) || !writable && region.readers.contains(&owner);
        let is_granted = owner_may && pcie.regions.contains(&(index, writable));
        let title = region.title();
        require!(findings, Dma, is_granted, "`{name}` has a right to {title} that it may not have");
    }
}

fn reaches_its_regions(
    image: &Contents<'_>,
    (owner, name, pcie): (&Partition<'_>, &str, &Pcie),
    stream: &Stream,
    frames: &[Vec<Range<u64>>],
    findings: &mut Findings,
) {
    let (space, mut granted) = (&stream.space, Vec::new());
    for DmaGrant { region, writable, bus_address } in image.system.dma_grants(pcie) {
        let (title, size) =
            (image.system.regions[region].title(), image.system.regions[region].size);
        let pages = span(bus_address, size.div_ceil(PAGE_SIZE), PAGE_SIZE);
        let gap = space.pages(|it| it.el0_reads && !it.is_device).first_outside(&pages);
        forbid!(findings, Dma, gap, "`{name}` lacks a page of {title}");
        let is_same = space.behind(&pages).map(|it| it.0).eq(frames[region].iter().cloned());
        require!(findings, Dma, is_same, "`{name}` has other memory for {title} than its owner");
        let wrong = space.behind(&pages).find(|it| it.1.writable != writable);
        let can = if writable { "cannot" } else { "can" };
        forbid!(findings, Dma, wrong.map(|it| it.0.start), "`{name}` {can} write {title}");
        granted.push(pages);
    }
    if let Some((guest, stage_2)) = owner.wanted.guest.as_ref().zip(owner.guest_space.as_ref()) {
        let ram = RAM..RAM + guest.ram;
        let is_usable = space.pages(|it| it.el0_reads && it.writable && !it.is_device);
        let is_same = space.behind(&ram).map(|it| it.0).eq(stage_2.behind(&ram).map(|it| it.0));
        let is_same = is_same && is_usable.first_outside(&ram).is_none();
        require!(findings, Dma, is_same, "`{name}` has other RAM than the guest that owns it");
        granted.push(ram);
    }
    let granted = Extents::from_iter(granted);
    for mapping in &space.mappings {
        let beyond = granted.first_outside(&mapping.pages);
        let frame = beyond.map(|page| mapping.frames.start + (page - mapping.pages.start));
        forbid!(findings, Dma, frame, "`{name}` can reach memory that is not granted to it");
        // The SMMU could use it for any other device too.
        let global = mapping.attributes.is_global.then_some(mapping.frames.start);
        forbid!(findings, Dma, global, "`{name}` has a global page");
    }
}

/// The kernel writes these addresses into the device, and its owner has the same ones mapped.
fn is_the_systems(
    host: &PcieHost,
    entry: &PcieDevice,
    (name, pcie): (&str, &Pcie),
    findings: &mut Findings,
) {
    let PcieDevice { slot, id, bars, has_interrupt } = *entry;
    expect!(
        findings,
        Dma,
        (slot, id, bars.map(|bar| u64::from(bar.size)), has_interrupt),
        (pcie.slot, pcie.id(), pcie.bar_sizes, (!pcie.polled).into()),
        "what the kernel is told of `{name}`"
    );
    let own = span(host.window_of(pcie.slot), pcie.bar_sizes.iter().sum(), 1);
    let extents = bars.map(|Bar { address, size }| span(address.into(), size.into(), 1));
    for (bar, extent) in bars.iter().zip(&extents) {
        let is_own =
            bar.address.is_multiple_of(bar.size) && (bar.size == 0 || is_within(extent, &own));
        let address = (!is_own).then_some(extent.start);
        forbid!(findings, Dma, address, "a BAR of `{name}` is not aligned within its own window");
    }
    for_each_overlap(extents.iter().map(|it| (it, ())), |_, _, address| {
        forbid!(findings, Dma, Some(address), "two BARs of `{name}` overlap");
    });
}

/// The other rules never see these mappings, and would refuse any other of the configuration space.
fn reads_only_its_own_configuration(
    host: &PcieHost,
    partition: &Partition<'_>,
    own: &[(&str, &Pcie)],
    findings: &mut Findings,
) {
    const READ_ONLY: Attributes = Attributes {
        el0_reads: true,
        writable: false,
        el0_executes: false,
        el1_executes: false,
        is_device: true,
        is_global: false,
    };
    let name = partition.name;
    for mapping in &partition.configuration {
        let is_own = own.iter().any(|(_, pcie)| {
            let offset = PcieHost::configuration_offset(pcie.slot);
            let page = |base: u64| span(base + offset, 1, PcieHost::FUNCTION_SIZE);
            mapping.pages == page(CONFIGURATION_BASE) && mapping.frames == page(host.configuration)
        });
        let start_if = |is_wrong: bool| is_wrong.then_some(mapping.frames.start);
        forbid!(
            findings,
            Dma,
            start_if(!is_own),
            "`{name}` maps a configuration that is not its own"
        );
        let is_open = start_if(mapping.attributes != READ_ONLY);
        forbid!(findings, Dma, is_open, "`{name}` can do more than read a device's configuration");
    }
    let count = partition.configuration.len();
    expect!(findings, Dma, count, own.len(), "the number of configurations that `{name}` maps");
}

/// What the partition with this index should be told.
pub fn info(image: &Contents<'_>, index: usize) -> (Vec<PcieInfo>, Vec<DmaInfo>) {
    let (partition, system) = (&image.partitions[index], image.system);
    let (mut devices, mut regions) = (Vec::new(), Vec::new());
    let own = system.pcie_devices_of(index).into_iter().zip(&partition.pcie_devices);
    for (number, ((name, pcie), entry)) in (0..).zip(own) {
        let position = partition.wanted.devices.iter().position(|it| it.name == name);
        devices.push(PcieInfo {
            device: position.unwrap_or_default() as u32,
            slot: pcie.slot,
            configuration: CONFIGURATION_BASE + PcieHost::configuration_offset(pcie.slot),
            bus_address: image.board.pcie.map_or(0, |host| host.window_of(pcie.slot)),
            bars: entry.bars,
        });
        for DmaGrant { region, writable, bus_address } in system.dma_grants(pcie) {
            let pages = partition.wanted_regions.iter().find(|(grant, _)| grant.region == region);
            let (address, size) = (pages.map_or(0, |it| it.1.start), system.regions[region].size);
            let writable = writable.into();
            regions.push(DmaInfo { device: number, writable, address, size, bus_address });
        }
    }
    (devices, regions)
}
