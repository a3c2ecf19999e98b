//! Where each object lies in the kernel's state.

use std::ops::Range;

use bulkhead_abi::tables::{
    CACHE_LINE, CONSOLE_OVERHANG, CONSOLE_STATE_SIZE, List, PARTITION_STATE_SIZE, PORT_STATE_SIZE,
    VCPU_STATE_SIZE,
};
use bulkhead_config::{Port, System};

use crate::arena::whole_pages;

pub struct StatePlan {
    pub extent: Range<u64>,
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
        let mut end = start + CONSOLE_STATE_SIZE;
        let mut take = |size: u64| {
            let address = end;
            end += size.next_multiple_of(CACHE_LINE);
            address
        };
        let mut partitions = Vec::new();
        for (partition, ports) in system.partitions.iter().zip(ports) {
            let (vcpus, console) = (partition.vcpus as u64, partition.console_buffer);
            partitions.push(PartitionState {
                address: take(PARTITION_STATE_SIZE),
                vcpus: List { address: take(vcpus * VCPU_STATE_SIZE), length: vcpus },
                console: List { address: take(console + CONSOLE_OVERHANG), length: console },
                ports: ports.iter().map(|_| take(PORT_STATE_SIZE)).collect(),
            });
        }
        let channels = system.channels.iter().map(|channel| take(channel.buffer_size())).collect();
        Self { extent: start..whole_pages(end), partitions, channels }
    }
}
