//! The read-only pages that tell a partition about itself.

use std::collections::HashMap;
use std::ops::Range;

use bulkhead_abi::address_space::{INFO_ADDRESS, PAGE_SIZE};
use bulkhead_abi::info::{
    DeviceInfo, Name, PartitionInfo, PortInfo, RegionInfo, ScheduleInfo, SerialInfo, SharedPortInfo,
};
use bulkhead_abi::tables::{CACHE_LINE, PortKind};
use bulkhead_boards::{Device, Serial};
use bulkhead_config::{ChannelPart, Port, RegionGrant, System, Window, interrupt_lines};
use zerocopy::IntoBytes;

use crate::address_spaces::PartitionSpace;
use crate::arena::{Arena, whole_pages};
use crate::boot_tables::port_kind;

/// Cuts what is too long, at a character's end.
pub fn name(text: &str) -> Name {
    let mut name = Name::default();
    let length = text.floor_char_boundary(name.len());
    name[..length].copy_from_slice(&text.as_bytes()[..length]);
    name
}

/// For each partition, a bit for each that some schedule runs at the same time.
pub fn neighbours_in_time(system: &System) -> Vec<u64> {
    let mut neighbours = vec![0; system.partitions.len()];
    for schedule in &system.schedules {
        let mut windows: Vec<_> = schedule.windows.iter().collect();
        windows.sort_by_key(|window| window.start_ns);
        for (index, window) in windows.iter().enumerate() {
            let later = windows[index + 1..].iter();
            for other in later.take_while(|other| other.start_ns < window.end_ns()) {
                neighbours[window.partition] |= 1 << other.partition;
                neighbours[other.partition] |= 1 << window.partition;
            }
        }
    }
    neighbours
}

pub struct Facts<'a> {
    pub system: &'a System,
    pub index: usize,
    pub space: &'a PartitionSpace<'a>,
    pub ports: &'a [Port<'a>],
    pub neighbours: u64,
    pub switch_margin_ns: u64,
}

impl Facts<'_> {
    /// Whole pages, which end where the program begins.
    pub fn pages(&self) -> Vec<u8> {
        let (ports, schedules, devices) = (self.ports(), self.schedules(), self.devices());
        let serial_ports = self.serial_ports();
        let supervised = self.system.partitions[self.index].supervises.iter();
        let supervised: Vec<_> = supervised.map(|it| name(&it.name)).collect();
        let (regions, peers, shared) = (self.regions(), self.local_peers(), self.shared_ports());
        let (pcie_devices, dma_regions) = crate::dma::info(self.system, self.index, self.space);
        let lists = [
            supervised.as_bytes(),
            ports.as_bytes(),
            schedules.as_bytes(),
            devices.as_bytes(),
            regions.as_bytes(),
            peers.as_bytes(),
            serial_ports.as_bytes(),
            shared.as_bytes(),
            pcie_devices.as_bytes(),
            dma_regions.as_bytes(),
        ];
        let lists: u64 = lists.iter().map(|list| list.len() as u64 + CACHE_LINE).sum();
        let size = size_of::<PartitionInfo>() as u64 + lists;
        // Short lists share the header's page.
        let start = INFO_ADDRESS - if size <= PAGE_SIZE { 0 } else { whole_pages(size) };
        let mut arena = Arena::at(start);
        let first_page_header = arena.reserve::<PartitionInfo>(1);
        let partition = &self.system.partitions[self.index];
        let info = PartitionInfo {
            name: name(&partition.name),
            identifier: partition.identifier,
            vcpus: partition.vcpus as u32,
            heap_start: self.space.program.heap.start,
            heap_end: crate::program::heap_end(partition),
            stack_size: partition.stack.unwrap_or(0),
            ports: arena.push(&ports),
            schedules: arena.push(&schedules),
            devices: arena.push(&devices),
            ignored_errors: partition.ignored.iter().map(|&code| 1 << code as u8).sum(),
            regions: arena.push(&regions),
            local_peers: arena.push(&peers),
            supervised: arena.push(&supervised),
            shared_ports: arena.push(&shared),
            shortest_window_ns: self.shortest_window_ns(),
            scheduled_vcpus: std::array::from_fn(|schedule| {
                self.windows(schedule).fold(0, |vcpus, window| vcpus | 1 << window.vcpu)
            }),
            serial_ports: arena.push(&serial_ports),
            pcie_devices: arena.push(&pcie_devices),
            dma_regions: arena.push(&dma_regions),
        };
        if start == INFO_ADDRESS {
            arena.fill(first_page_header, &[info]);
        } else {
            arena.bytes.resize((INFO_ADDRESS - start) as usize, 0);
            arena.push(&[info]);
        }
        arena.align(PAGE_SIZE);
        arena.bytes
    }

    fn ports(&self) -> Vec<PortInfo> {
        let describe = |port: &Port<'_>| {
            let channel = &self.system.channels[port.channel];
            let kind = port_kind(channel, port);
            let awaited = match kind {
                PortKind::BlockingSource => Some(channel.destinations[0].partition),
                PortKind::QueuingDestination => Some(channel.source.partition),
                _ => None,
            };
            PortInfo {
                name: name(port.name),
                kind: kind as u32,
                max_message_size: port.max_message_size,
                max_messages: port.max_messages,
                peer_runs_alongside: awaited.map_or(0, |peer| (self.neighbours >> peer & 1) as u32),
            }
        };
        self.ports.iter().map(describe).collect()
    }

    fn shared_ports(&self) -> Vec<SharedPortInfo> {
        let address = |part| {
            let mut own = self.space.regions.iter();
            let found = own.find(|(it, _)| self.system.regions[it.region].carries == Some(part));
            found.map_or(0, |(_, pages)| pages.start)
        };
        let describe = |port: &Port<'_>| {
            let channel = Some(&self.system.channels[port.channel]).filter(|it| it.is_shared)?;
            // A partition that has both ends has the count mapped, whatever its source may see.
            let overwrites = port_kind(channel, port) == PortKind::OverwritingSource;
            Some(SharedPortInfo {
                ring: address(ChannelPart::Messages(port.channel)),
                received: if overwrites { 0 } else { address(ChannelPart::Received(port.channel)) },
                capacity: channel.capacity(),
                max_message_size: channel.max_message_size,
            })
        };
        self.ports.iter().filter_map(describe).collect()
    }

    fn local_peers(&self) -> Vec<u32> {
        let (mut peers, mut first_ends) = (Vec::new(), HashMap::new());
        for (index, port) in self.ports.iter().enumerate() {
            let kind = port_kind(&self.system.channels[port.channel], port);
            if !matches!(kind, PortKind::SamplingSource | PortKind::SamplingDestination)
                && let Some(other) = first_ends.insert(port.channel, index)
            {
                peers.resize(self.ports.len(), 0);
                (peers[index], peers[other]) = (other as u32 + 1, index as u32 + 1);
            }
        }
        peers
    }

    fn windows(&self, schedule: usize) -> impl Iterator<Item = &Window> {
        let all = self.system.schedules.get(schedule).into_iter().flat_map(|it| &it.windows);
        all.filter(|window| window.partition == self.index)
    }

    fn shortest_window_ns(&self) -> u64 {
        let windows = (0..self.system.schedules.len()).flat_map(|schedule| self.windows(schedule));
        let shortest = windows.map(|window| window.duration_ns).min().unwrap_or(0);
        shortest.saturating_sub(self.switch_margin_ns)
    }

    fn schedules(&self) -> Vec<ScheduleInfo> {
        let schedules = self.system.schedules.iter();
        schedules
            .map(|schedule| ScheduleInfo {
                name: name(&schedule.name),
                major_frame_ns: schedule.major_frame_ns,
                period_ns: schedule.periods[self.index].period_ns,
                duration_ns: schedule.periods[self.index].duration_ns,
                offset_ns: schedule.periods[self.index].offset_ns,
            })
            .collect()
    }

    fn regions(&self) -> Vec<RegionInfo> {
        let describe = |(grant, pages): &(RegionGrant, Range<u64>)| {
            let region = &self.system.regions[grant.region];
            RegionInfo {
                name: name(region.name.as_deref().unwrap_or_default()),
                address: pages.start,
                size: region.size,
                writable: grant.writable.into(),
                reserved: 0,
            }
        };
        self.space.regions.iter().map(describe).collect()
    }

    fn serial_ports(&self) -> Vec<SerialInfo> {
        let describe = |(index, (device, _)): (usize, &(Device, u64))| {
            let Serial { model, clock_hz } = device.serial?;
            Some(SerialInfo { device: index as u32, model: model as u32, clock_hz })
        };
        self.space.devices.iter().enumerate().filter_map(describe).collect()
    }

    fn devices(&self) -> Vec<DeviceInfo> {
        let lines = interrupt_lines(self.space.devices.iter().map(|(device, _)| device));
        let describe = |&(device, address): &(Device, u64)| {
            let first = lines.iter().position(|line| device.interrupts.first() == Some(line));
            DeviceInfo {
                name: name(device.name),
                address,
                size: device.size,
                first_interrupt: first.unwrap_or(0) as u32,
                interrupts: device.interrupts.len() as u32,
            }
        };
        self.space.devices.iter().map(describe).collect()
    }
}
