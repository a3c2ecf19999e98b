//! The port tables join the partitions that the system's channels join, and no others.

use bulkhead_abi::tables::{self, MESSAGE_HEADER_SIZE, PortKind, SPARE_SLOTS};
use bulkhead_config::{Channel, ChannelMode, WhenFull};

use super::{Contents, Findings};

/// The kind of one end of a channel, and how many messages the channel holds.
pub fn kind_and_capacity(channel: &Channel, is_source: bool) -> (PortKind, u32) {
    match channel.mode {
        ChannelMode::Sampling if is_source => (PortKind::SamplingSource, 1),
        ChannelMode::Sampling => (PortKind::SamplingDestination, 1),
        ChannelMode::Queuing { max_messages, when_full } => match when_full {
            _ if !is_source => (PortKind::QueuingDestination, max_messages),
            WhenFull::Overwrite => (PortKind::OverwritingSource, max_messages),
            WhenFull::Block => (PortKind::BlockingSource, max_messages),
        },
    }
}

pub fn are_the_systems(image: &Contents<'_>, findings: &mut Findings) {
    let ends = image.partitions.iter().flat_map(|partition| {
        let ports = partition.ports.iter().zip(&partition.wanted_ports);
        ports.map(|(port, wanted)| (partition.name, port, wanted))
    });
    let channels = &image.system.channels;
    let (mut buffers, mut receivers) = (vec![(0, 0); channels.len()], vec![0; channels.len()]);
    for (_, port, wanted) in ends.clone() {
        match wanted.is_source {
            true => buffers[wanted.channel] = (port.channel, port.slot_size),
            false => receivers[wanted.channel] = port.state,
        }
    }

    for (owner, port, wanted) in ends {
        let tables::Port {
            kind,
            max_message_size,
            slots,
            slot_size,
            channel: buffer,
            receiver_state,
            reserved,
            // The rule for the state has this.
            state: _,
        } = *port;
        let (channel, name) =
            (&channels[wanted.channel], format_args!("`{owner}.{}`", wanted.name));
        let (wanted_kind, capacity) = kind_and_capacity(channel, wanted.is_source);
        let kind = PortKind::from_number(kind.into()).map_or("unknown", PortKind::name);
        expect!(findings, Ports, kind, wanted_kind.name(), "the kind of {name}");
        expect!(
            findings,
            Ports,
            max_message_size,
            channel.max_message_size,
            "`max_message_size` of {name}"
        );
        expect!(findings, Ports, slots, capacity + SPARE_SLOTS, "the number of slots of {name}");
        expect!(findings, Ports, reserved, [0; _], "the reserved part of {name}");

        let needed = MESSAGE_HEADER_SIZE + u64::from(max_message_size);
        let is_roomy = slot_size.is_multiple_of(8) && u64::from(slot_size) >= needed;
        require!(
            findings,
            Ports,
            is_roomy,
            "slots of {slot_size} bytes do not suit the messages of {name}"
        );
        let is_joined = (buffer, slot_size) == buffers[wanted.channel];
        require!(findings, Ports, is_joined, "{name} is not on the channel of its source");
        if wanted_kind == PortKind::BlockingSource {
            let is_own = receiver_state == receivers[wanted.channel];
            require!(findings, Ports, is_own, "{name} does not wait for its own destination");
        } else {
            require!(findings, Ports, receiver_state == 0, "{name} can see a receiver's state");
        }
    }
}
