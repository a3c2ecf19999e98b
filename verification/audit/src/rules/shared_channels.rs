//! A shared channel's regions give its ends the rights that its flows need, and no others.
//!
//! The rule for regions holds the page tables to the system's regions. This one holds those regions to
//! the channel, and says where each port must be told to find them.

use bulkhead_abi::info::SharedPortInfo;
use bulkhead_abi::shared_ring;
use bulkhead_abi::tables::PortKind;
use bulkhead_config::{ChannelMode, ChannelPart, Port, WhenFull};

use super::ports::kind_and_capacity;
use super::{Contents, Findings};
use crate::contents::Partition;

pub fn have_only_their_flows(image: &Contents<'_>, findings: &mut Findings) {
    for region in &image.system.regions {
        let Some(part) = region.carries else { continue };
        let (ChannelPart::Messages(index) | ChannelPart::Received(index)) = part;
        let channel = &image.system.channels[index];
        let source = channel.source.partition;
        let destinations: Vec<_> = channel.destinations.iter().map(|end| end.partition).collect();
        let blocks =
            matches!(channel.mode, ChannelMode::Queuing { when_full: WhenFull::Block, .. });
        let (writer, readers, size) = match part {
            ChannelPart::Messages(_) => {
                let (_, capacity) = kind_and_capacity(channel, true);
                (source, destinations, shared_ring::size(capacity, channel.max_message_size))
            }
            ChannelPart::Received(_) => {
                (destinations[0], Vec::from_iter(blocks.then_some(source)), size_of::<u64>() as u64)
            }
        };
        let title = region.title();
        let is_fit =
            region.writers == [writer] && region.readers.iter().all(|it| readers.contains(it));
        require!(findings, Ports, is_fit, "{title} is open to more than the channel's flows");
        require!(findings, Ports, region.size >= size, "{title} is too small");
    }
}

/// The name of each of a partition's shared ports, and what it must be told of that port.
pub fn ports<'a>(
    image: &Contents<'_>,
    partition: &Partition<'a>,
) -> Vec<(&'a str, SharedPortInfo)> {
    let address = |part| {
        let mut own = partition.wanted_regions.iter();
        let found = own.find(|(grant, _)| image.system.regions[grant.region].carries == Some(part));
        found.map_or(u64::MAX, |(_, pages)| pages.start)
    };
    let describe = |port: &Port<'a>| {
        let channel = Some(&image.system.channels[port.channel]).filter(|it| it.is_shared)?;
        let (kind, capacity) = kind_and_capacity(channel, port.is_source);
        let received = match kind {
            PortKind::BlockingSource | PortKind::QueuingDestination => {
                address(ChannelPart::Received(port.channel))
            }
            _ => 0,
        };
        let (ring, max_message_size) =
            (address(ChannelPart::Messages(port.channel)), channel.max_message_size);
        Some((port.name, SharedPortInfo { ring, received, capacity, max_message_size }))
    };
    partition.wanted_ports.iter().filter_map(describe).collect()
}
