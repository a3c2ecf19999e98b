//! Where each object lies in the kernel's state.

use std::ops::Range;

use bulkhead_abi::tables::{
    CACHE_LINE, CONSOLE_OVERHANG, CONSOLE_STATE_SIZE, List, MESSAGE_HEADER_SIZE,
    PARTITION_STATE_SIZE, PORT_STATE_SIZE, SPARE_SLOTS, VCPU_STATE_SIZE,
};
use bulkhead_config::{Channel, ChannelMode, Partition, Port, System};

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
        let channels = system.channels.iter().map(|channel| take(buffer_size(channel))).collect();
        Self { extent: start..whole_pages(end), partitions, channels }
    }
}

pub fn capacity(channel: &Channel) -> u32 {
    match channel.mode {
        ChannelMode::Sampling => 1,
        ChannelMode::Queuing { max_messages, .. } => max_messages,
    }
}

pub fn slots(channel: &Channel) -> u32 {
    capacity(channel) + SPARE_SLOTS
}

pub fn slot_size(channel: &Channel) -> u32 {
    MESSAGE_HEADER_SIZE as u32 + channel.max_message_size.next_multiple_of(16)
}

fn buffer_size(channel: &Channel) -> u64 {
    let slots = u64::from(slots(channel)) * u64::from(slot_size(channel));
    CACHE_LINE + slots.next_multiple_of(CACHE_LINE)
}

/// The bytes of kernel memory that a channel takes, with its ports.
pub fn channel_footprint(channel: &Channel) -> u64 {
    let port = PORT_STATE_SIZE + size_of::<bulkhead_abi::tables::Port>() as u64;
    buffer_size(channel) + (1 + channel.destinations.len() as u64) * port
}

/// The bytes of kernel memory that a partition takes, apart from its ports and page tables.
pub fn partition_footprint(partition: &Partition) -> u64 {
    let console = (partition.console_buffer + CONSOLE_OVERHANG).next_multiple_of(CACHE_LINE);
    let table = size_of::<bulkhead_abi::tables::Partition>() as u64;
    table + PARTITION_STATE_SIZE + partition.vcpus as u64 * VCPU_STATE_SIZE + console
}
