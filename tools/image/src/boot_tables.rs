//! Turns the configuration into the tables that the kernel reads.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::limits::MAX_INTERRUPTS;
use bulkhead_abi::tables::{
    self, BootTable, CLOCK_ACCESS, CYCLE_COUNTER_ACCESS, List, PortKind, VCPU_STATE_SIZE,
};
use bulkhead_config::{Channel, ChannelMode, Port, Schedule, System, WhenFull};

use crate::arena::{Arena, whole_pages};
use crate::layout::Parts;
use crate::planner::length;
use crate::state::StatePlan;
use crate::{dma, info};

/// The addresses that the tables hold, and that only the plan gives. No table's size depends on them.
pub struct Addresses {
    pub state: StatePlan,
    pub kernel_address_space: u64,
    /// `TTBR0_EL2`, or 0.
    pub switch_address_space: u64,
    /// For each partition, its `TTBR0_EL1` and the copy of its initial data.
    pub partitions: Vec<(u64, List)>,
    /// For each partition, its `VTTBR_EL2` or 0.
    pub guests: Vec<u64>,
    /// For each PCIe device, the root of its tables.
    pub streams: Vec<u64>,
}

/// The boot table and all the tables that it leads to, in whole pages from `start` on.
pub fn write(parts: &Parts<'_>, addresses: &Addresses, start: u64) -> Arena {
    let (system, state) = (parts.system, &addresses.state);
    let (cores, margin_ns) = (parts.board.cores.len(), system.switch_margin_ns(parts.board));
    let mut arena = Arena::at(start);
    let boot_table = arena.reserve::<BootTable>(1);
    let partitions = arena.reserve::<tables::Partition>(system.partitions.len());
    let ports = push_ports(&mut arena, system, &parts.ports, state).into_iter().enumerate();
    let entries: Vec<_> = ports
        .map(|(index, ports)| {
            push_partition(&mut arena, parts, addresses, index, ports, partitions)
        })
        .collect();
    arena.fill(partitions, &entries);
    let schedules: Vec<_> = (system.schedules.iter())
        .flat_map(|it| push_schedule(&mut arena, it, cores, margin_ns, partitions, state))
        .collect();
    let table = BootTable {
        name: info::name(&system.name),
        cores: system.cores as u64,
        kernel_address_space: addresses.kernel_address_space,
        switch_address_space: addresses.switch_address_space,
        switch_margin_ns: margin_ns,
        flush_ns: system.flush_ns(parts.board),
        state: bytes_in(state.extent.clone()),
        partitions,
        schedules: List { length: system.schedules.len() as u64, ..arena.push(&schedules) },
        stream_table: dma::push_stream_table(&mut arena, system, &addresses.streams),
    };
    arena.fill(boot_table, &[table]);
    arena.align(PAGE_SIZE);
    arena
}

fn push_partition(
    arena: &mut Arena,
    parts: &Parts<'_>,
    addresses: &Addresses,
    index: usize,
    ports: List,
    partitions: List,
) -> tables::Partition {
    let (partition, space) = (&parts.system.partitions[index], &parts.spaces[index]);
    let (state, (address_space, pristine)) =
        (&addresses.state.partitions[index], addresses.partitions[index]);
    let granted = bulkhead_config::interrupt_lines(space.devices.iter().map(|(device, _)| device));
    let interrupts: [u16; MAX_INTERRUPTS] =
        std::array::from_fn(|number| granted.get(number).map_or(0, |&id| id as u16));
    // A region's first writer lends its mappings for zeroing what the file does not fill.
    let zeroed: Vec<_> = (space.regions.iter())
        .filter(|(grant, _)| parts.system.regions[grant.region].writers.first() == Some(&index))
        .map(|(grant, pages)| {
            bytes_in(
                pages.start + whole_pages(parts.contents[grant.region].len() as u64)..pages.end,
            )
        })
        .collect();
    let supervisors = |of: usize| parts.system.supervisors_of(of);
    let supervised = partition.supervises.iter().map(|it| tables::Supervised {
        partition: address_of_partition(partitions, it.partition),
        slot: supervisors(it.partition).take_while(|&other| other != index).count() as u64,
    });
    tables::Partition {
        supervised: arena.push(&supervised.collect::<Vec<_>>()),
        supervisors: supervisors(index).count() as u32,
        restart_limit: partition.max_restarts.map_or(0, |most| most + 1),
        change_actions: std::array::from_fn(|schedule| {
            let action =
                parts.system.schedules.get(schedule).and_then(|it| it.change_action(index));
            action.map_or(0, |action| action as u8 + 1)
        }),
        zones: space.zones(),
        region_zones: arena.push(&space.region_zones()),
        zeroed_at_boot: arena.push(&zeroed),
        pcie_devices: arena.push(&dma::device_table(parts.system, parts.board, index)),
        hears_strays: parts.system.hears_strays(index).into(),
        ports,
        address_space,
        guest_address_space: addresses.guests[index],
        state: state.address,
        vcpus: state.vcpus,
        console: state.console,
        entry: space.program.entry,
        writable: bytes_in(space.program.writable()),
        pristine,
        interrupts,
        interrupt_count: granted.len() as u32,
        index: index as u32,
        counter_access: if partition.cycle_counter { CYCLE_COUNTER_ACCESS } else { 0 },
        clock_access: if parts.system.reads_clock(index) { CLOCK_ACCESS } else { 0 },
        may_set_schedule: partition.may_set_schedule.into(),
        on_fault: partition.on_fault.map(|action| action as u8),
        name: info::name(&partition.name),
    }
}

fn address_of_partition(partitions: List, index: usize) -> u64 {
    partitions.address + (index * size_of::<tables::Partition>()) as u64
}

fn bytes_in(extent: Range<u64>) -> List {
    List { address: extent.start, length: length(&extent) }
}

pub fn port_kind(channel: &Channel, port: &Port<'_>) -> PortKind {
    match (channel.mode, port.is_source) {
        (ChannelMode::Sampling, true) => PortKind::SamplingSource,
        (ChannelMode::Sampling, false) => PortKind::SamplingDestination,
        (ChannelMode::Queuing { when_full: WhenFull::Overwrite, .. }, true) => {
            PortKind::OverwritingSource
        }
        (ChannelMode::Queuing { when_full: WhenFull::Block, .. }, true) => PortKind::BlockingSource,
        (ChannelMode::Queuing { .. }, false) => PortKind::QueuingDestination,
    }
}

/// One list for each partition.
fn push_ports(
    arena: &mut Arena,
    system: &System,
    ports: &[Vec<Port<'_>>],
    state: &StatePlan,
) -> Vec<List> {
    let with_states =
        |partition: usize| ports[partition].iter().zip(&state.partitions[partition].ports);
    let mut receiver_states = vec![0; system.channels.len()];
    for (port, &address) in (0..ports.len()).flat_map(with_states) {
        if !port.is_source {
            receiver_states[port.channel] = address;
        }
    }
    let entry = |(port, &address): (&Port<'_>, &u64)| {
        let channel = &system.channels[port.channel];
        let kind = port_kind(channel, port);
        let sees_receiver = kind == PortKind::BlockingSource;
        tables::Port {
            kind: kind as u32,
            max_message_size: channel.max_message_size,
            slots: channel.slots(),
            slot_size: channel.slot_size(),
            channel: state.channels[port.channel],
            state: address,
            receiver_state: if sees_receiver { receiver_states[port.channel] } else { 0 },
            reserved: [0; 3],
        }
    };
    let table = |partition: usize| with_states(partition).map(entry).collect::<Vec<_>>();
    (0..ports.len()).map(|partition| arena.push(&table(partition))).collect()
}

/// Gives the words of its [`tables::Schedule`], whose size depends on the board's number of cores.
fn push_schedule(
    arena: &mut Arena,
    schedule: &Schedule,
    cores: usize,
    margin_ns: u64,
    partitions: List,
    state: &StatePlan,
) -> Vec<u64> {
    let entry = |window: &bulkhead_config::Window| tables::Window {
        start_ns: window.start_ns,
        preempt_ns: window.end_ns() - margin_ns,
        partition: address_of_partition(partitions, window.partition),
        vcpu_state: state.partitions[window.partition].vcpus.address
            + window.vcpu as u64 * VCPU_STATE_SIZE,
        vcpu: window.vcpu as u64,
    };
    let idle = tables::Window { start_ns: 0, preempt_ns: 0, partition: 0, vcpu_state: 0, vcpu: 0 };
    let windows = (0..cores).flat_map(|core| {
        let on_core = schedule.windows.iter().filter(|window| window.core == core);
        let mut windows: Vec<_> = on_core.map(entry).collect();
        windows.sort_by_key(|window| window.start_ns);
        if windows.first().is_none_or(|first| first.start_ns != 0) {
            windows.insert(0, idle);
        }
        let List { address, length } = arena.push(&windows);
        [address, length]
    });
    [schedule.major_frame_ns].into_iter().chain(windows).collect()
}
