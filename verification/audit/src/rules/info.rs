//! What a partition is told about itself. A program finds its ports and devices by name here, so
//! two names swapped would send its messages down the wrong channel.

use std::collections::HashMap;

use bulkhead_abi::address_space::INFO_ADDRESS;
use bulkhead_abi::guest_machine::ZERO_PAGE;
use bulkhead_abi::info::{
    DeviceInfo, Name, PartitionInfo, PortInfo, RegionInfo, ScheduleInfo, SerialInfo, SharedPortInfo,
};
use bulkhead_abi::limits::MAX_SCHEDULES;
use bulkhead_abi::pcie::{DmaInfo, PcieInfo};
use bulkhead_abi::tables::List;
use bulkhead_boards::Device;
use bulkhead_config::ChannelMode;
use zerocopy::FromBytes;

use super::ports::kind_and_capacity;
use super::{Contents, Findings, devices, name_in, shared_channels};
use crate::contents::Partition;
use crate::extents::span;
use crate::file::{extended, records};

pub fn is_true(image: &Contents<'_>, partition: &Partition<'_>, findings: &mut Findings) {
    let is_readable = check(image, partition, findings).is_some();
    require!(
        findings,
        Partitions,
        is_readable,
        "the description that `{}` is given is not whole and read-only",
        partition.name
    );
}

/// `None` unless the list is in constant pages and has this length.
fn read<T: FromBytes>(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    list: List,
    length: usize,
) -> Option<Vec<T>> {
    let extent = span(list.address, list.length, size_of::<T>() as u64);
    let mut rest = (list.length == length as u64).then_some(extent)?;
    let mut bytes = Vec::new();
    while !rest.is_empty() {
        let (physical, mapping) =
            partition.space.translate(rest.start).filter(|(_, it)| !it.attributes.writable)?;
        let size = rest.end.min(mapping.pages.end) - rest.start;
        bytes.extend(image.file.at(&(physical..physical + size))?);
        rest.start += size;
    }
    Some(records(&bytes)).filter(|items| items.len() == length)
}

fn check(image: &Contents<'_>, partition: &Partition<'_>, findings: &mut Findings) -> Option<()> {
    let Partition { name, wanted, wanted_ports, .. } = partition;
    let size = image.file.info_size();
    let header = List { address: INFO_ADDRESS, length: size as u64 };
    let info: PartitionInfo = extended(&read::<u8>(image, partition, header, size)?);
    expect!(
        findings,
        Partitions,
        (name_in(&info.name).as_str(), info.identifier, info.vcpus as usize, info.stack_size),
        (*name, wanted.identifier, wanted.vcpus, wanted.stack.unwrap_or(0)),
        "what `{name}` is told of its name, identifier, virtual CPUs and stack"
    );
    let ignored = wanted.ignored.iter().fold(0, |bits, &code| bits | 1 << code as u8);
    expect!(findings, Partitions, info.ignored_errors, ignored, "the errors that `{name}` ignores");
    let data = span(partition.entry.writable.address, partition.entry.writable.length, 1);
    let heap_end = if wanted.guest.is_some() { ZERO_PAGE } else { data.end };
    let has_heap = data.contains(&info.heap_start) && info.heap_end == heap_end;
    require!(findings, Partitions, has_heap, "`{name}` is told of a heap that it does not have");

    let ports: Vec<PortInfo> = read(image, partition, info.ports, wanted_ports.len())?;
    for (number, (port, wanted)) in ports.iter().zip(wanted_ports).enumerate() {
        let channel = &image.system.channels[wanted.channel];
        let (kind, _) = kind_and_capacity(channel, wanted.is_source);
        expect!(
            findings,
            Ports,
            (name_in(&port.name).as_str(), port.kind, port.max_message_size, port.max_messages),
            (wanted.name, kind as u32, wanted.max_message_size, wanted.max_messages),
            "what `{name}` is told of its port {number}"
        );
    }

    let schedules: Vec<ScheduleInfo> =
        read(image, partition, info.schedules, image.schedules.len())?;
    let position = image.partitions.iter().position(|other| other.name == *name)?;
    for (told, wanted) in schedules.iter().zip(&image.system.schedules) {
        let period = wanted.periods[position];
        expect!(
            findings,
            Windows,
            (
                name_in(&told.name).as_str(),
                told.major_frame_ns,
                told.period_ns,
                told.duration_ns,
                told.offset_ns
            ),
            (
                wanted.name.as_str(),
                wanted.major_frame_ns,
                period.period_ns,
                period.duration_ns,
                period.offset_ns
            ),
            "what `{name}` is told of a schedule"
        );
    }

    let regions: Vec<RegionInfo> =
        read(image, partition, info.regions, partition.wanted_regions.len())?;
    for (told, (grant, pages)) in regions.iter().zip(&partition.wanted_regions) {
        let RegionInfo { name: label, address, size, writable, reserved } = *told;
        let region = &image.system.regions[grant.region];
        expect!(
            findings,
            Regions,
            (name_in(&label), address, size, writable, reserved),
            (
                region.name.clone().unwrap_or_default(),
                pages.start,
                region.size,
                grant.writable.into(),
                0
            ),
            "what `{name}` is told of a region"
        );
    }

    let supervised: Vec<Name> = read(image, partition, info.supervised, wanted.supervises.len())?;
    for (told, wanted) in supervised.iter().zip(&wanted.supervises) {
        let what = format_args!("what `{name}` is told of a partition that it supervises");
        expect!(findings, Partitions, name_in(told), wanted.name, "{what}");
    }

    let (pcie_devices, dma_regions) = super::dma::info(image, position);
    let told: Vec<PcieInfo> = read(image, partition, info.pcie_devices, pcie_devices.len())?;
    expect!(findings, Dma, told, pcie_devices, "what `{name}` is told of its PCIe devices");
    let told: Vec<DmaInfo> = read(image, partition, info.dma_regions, dma_regions.len())?;
    expect!(findings, Dma, told, dma_regions, "what `{name}` is told of their regions");

    let granted = devices::granted(image, partition);
    if size > std::mem::offset_of!(PartitionInfo, serial_ports) {
        let serial = |(index, device): (usize, &Device)| {
            device.serial.map(|it| (index as u32, it.model as u32, it.clock_hz))
        };
        let wanted: Vec<_> = granted.iter().enumerate().filter_map(serial).collect();
        let told: Vec<SerialInfo> = read(image, partition, info.serial_ports, wanted.len())?;
        let told: Vec<_> = told.iter().map(|it| (it.device, it.model, it.clock_hz)).collect();
        expect!(findings, Devices, told, wanted, "what `{name}` is told of its UARTs");
    }

    let wanted_shared = shared_channels::ports(image, partition);
    let shared: Vec<SharedPortInfo> =
        read(image, partition, info.shared_ports, wanted_shared.len())?;
    for (told, (port, wanted)) in shared.iter().zip(wanted_shared) {
        expect!(
            findings,
            Ports,
            *told,
            wanted,
            "what `{name}` is told of its shared port `{port}`"
        );
    }
    if image.file.header.version > 1 {
        check_for_runtime(image, partition, position, &info, findings)?;
    }

    let devices: Vec<DeviceInfo> = read(image, partition, info.devices, granted.len())?;
    for (told, device) in devices.iter().zip(granted) {
        let leads_there = |offset: u64| {
            let found = partition.space.translate(told.address.saturating_add(offset));
            found.is_some_and(|(at, it)| at == device.address + offset && it.attributes.writable)
        };
        let is_mapped = leads_there(0) && leads_there(device.size - 1);
        require!(
            findings,
            Devices,
            is_mapped,
            "`{name}` does not find `{}` where it is told to look",
            device.name
        );
        let from_first = partition.entry.interrupts.iter().skip(told.first_interrupt as usize);
        let lines: Vec<u32> =
            from_first.take(told.interrupts as usize).map(|&id| id.into()).collect();
        expect!(
            findings,
            Devices,
            (name_in(&told.name).as_str(), told.size, told.interrupts as usize, &lines[..]),
            (device.name, device.size, device.interrupts.len(), device.interrupts),
            "what `{name}` is told of a device"
        );
    }
    Some(())
}

/// What only the partition's runtime acts on: whom it wakes, and when it takes or gives up on a lock.
fn check_for_runtime(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    position: usize,
    info: &PartitionInfo,
    findings: &mut Findings,
) -> Option<()> {
    let (system, name, ports) = (image.system, partition.name, &partition.wanted_ports);
    let numbers: HashMap<_, _> =
        ports.iter().zip(1..).map(|(it, number)| ((it.channel, it.is_source), number)).collect();
    let peer = |port: &bulkhead_config::Port<'_>| match system.channels[port.channel].mode {
        ChannelMode::Sampling => 0,
        ChannelMode::Queuing { .. } => *numbers.get(&(port.channel, !port.is_source)).unwrap_or(&0),
    };
    let mut peers: Vec<u32> = ports.iter().map(peer).collect();
    if peers.iter().all(|&peer| peer == 0) {
        peers.clear();
    }
    let told: Vec<u32> = read(image, partition, info.local_peers, peers.len())?;
    require!(findings, Ports, told == peers, "`{name}` is told wrongly which ports are joined");

    let (mut vcpus, mut shortest) = ([0; MAX_SCHEDULES], None::<u64>);
    for (schedule, vcpus) in system.schedules.iter().zip(&mut vcpus) {
        for window in schedule.windows.iter().filter(|it| it.partition == position) {
            *vcpus |= 1_u8 << window.vcpu;
            shortest = Some(shortest.map_or(window.duration_ns, |it| it.min(window.duration_ns)));
        }
    }
    let shortest = shortest.unwrap_or(0).saturating_sub(system.switch_margin_ns(image.board));
    expect!(
        findings,
        Windows,
        (info.shortest_window_ns, info.scheduled_vcpus),
        (shortest, vcpus),
        "what `{name}` is told of its shortest window and its scheduled virtual CPUs"
    );
    Some(())
}
