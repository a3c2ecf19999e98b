//! Where each object lies in the kernel's state.

use std::ops::Range;

use bulkhead_abi::tables::{
    CACHE_LINE, CONSOLE_OVERHANG, CONSOLE_STATE_SIZE, List, PARTITION_STATE_SIZE, PORT_STATE_SIZE,
    VCPU_STATE_SIZE,
};
use bulkhead_config::{Port, System};

use crate::arena::whole_pages;
use crate::palette::Owner;

/// Addresses are in the kernel's address space.
pub struct StatePlan {
    pub extent: Range<u64>,
    /// The whole pages that make up `extent`. Only a system with cache colours has several pieces.
    pub pieces: Vec<(Owner, Range<u64>)>,
    pub partitions: Vec<PartitionState>,
    pub channels: Vec<u64>,
}

pub struct PartitionState {
    pub address: u64,
    pub vcpus: List,
    pub console: List,
    pub ports: Vec<u64>,
}

impl StatePlan {
    pub fn new(system: &System, ports: &[Vec<Port<'_>>], start: u64) -> Self {
        let is_coloured = system.is_coloured();
        let mut end = start + CONSOLE_STATE_SIZE;
        let mut pieces = vec![(Owner::Kernel, start..whole_pages(end))];
        let mut take_for = |owner: Owner, size: u64| {
            if is_coloured && pieces[pieces.len() - 1].0 != owner {
                end = whole_pages(end);
                pieces.push((owner, end..end));
            }
            let (address, last) = (end, pieces.len() - 1);
            end += size.next_multiple_of(CACHE_LINE);
            pieces[last].1.end = whole_pages(end);
            address
        };
        let mut partitions = Vec::new();
        for (index, (partition, ports)) in system.partitions.iter().zip(ports).enumerate() {
            let mut take = |size: u64| take_for(Owner::Partition(index), size);
            let (vcpus, console) = (partition.vcpus as u64, partition.console_buffer);
            partitions.push(PartitionState {
                address: take(PARTITION_STATE_SIZE),
                vcpus: List { address: take(vcpus * VCPU_STATE_SIZE), length: vcpus },
                console: List { address: take(console + CONSOLE_OVERHANG), length: console },
                ports: ports.iter().map(|_| take(PORT_STATE_SIZE)).collect(),
            });
        }
        let mut in_order: Vec<_> = system.channels.iter().enumerate().collect();
        if is_coloured {
            in_order.sort_by_key(|(_, channel)| channel.source.partition);
        }
        let mut channels = vec![0; in_order.len()];
        for (index, channel) in in_order {
            let source = Owner::Partition(channel.source.partition);
            channels[index] = take_for(source, channel.buffer_size());
        }
        Self { extent: start..whole_pages(end), pieces, partitions, channels }
    }
}
