//! Turns the configuration into the kernel's port and window tables.

use bulkhead_abi::tables::{self, List, PortKind, VCPU_STATE_SIZE};
use bulkhead_config::{Channel, ChannelMode, Port, Schedule, System, WhenFull};

use crate::arena::Arena;
use crate::state::{self, StatePlan};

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
pub fn push_ports(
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
            slots: state::slots(channel),
            slot_size: state::slot_size(channel),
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
pub fn push_schedule(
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
        partition: partitions.address + (window.partition * size_of::<tables::Partition>()) as u64,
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
