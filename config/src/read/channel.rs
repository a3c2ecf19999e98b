//! `[[channel]]`

use std::collections::HashMap;

use super::partition::Directory;
use super::reader::{Field, Reader, Table};
use crate::limits::{MAX_CHANNELS, MAX_MESSAGE_SIZE, MAX_MESSAGES, MAX_NAME_LENGTH};
use crate::names::lookup_form;
use crate::{Channel, ChannelMode, Endpoint, WhenFull, keys};

/// Each partition's ports so far: the channel that has one, its line and its spelling.
type Ports<'a> = HashMap<(usize, String), (usize, usize, &'a str)>;

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
) -> Vec<Channel> {
    let items = reader.list(field);
    reader.limit_count(&items, MAX_CHANNELS);
    let mut ports = Ports::new();
    let read = |(index, item): (usize, Field<'a>)| {
        let table = reader.table(item, &keys::CHANNEL)?;
        let ends = reader.counted_list(table.get("destinations"), usize::MAX);
        let mode = read_mode(reader, &table, &ends);
        let size = table.get("max_message_size");
        let size = size.and_then(|field| reader.size(field, 1..=MAX_MESSAGE_SIZE as u64));
        let mut read_end = |field| read_endpoint(reader, field, directory, index, &mut ports);
        let source = table.get("source").and_then(&mut read_end);
        let destinations = ends.into_iter().filter_map(read_end).collect();
        Some(Channel {
            place: reader.place(item.span()),
            mode: mode?,
            source: source?,
            destinations,
            max_message_size: size? as u32,
        })
    };
    items.into_iter().enumerate().filter_map(read).collect()
}

fn read_mode<'a>(
    reader: &mut Reader<'a>,
    table: &Table<'a>,
    destinations: &[Field],
) -> Option<ChannelMode> {
    let modes = [("sampling", false), ("queuing", true)];
    let queuing = table.get("mode").and_then(|field| reader.word(field, &modes));
    let (depth, policy) = (table.get("max_messages"), table.get("when_full"));
    if queuing == Some(false) {
        for field in [depth, policy].into_iter().flatten() {
            let message = format!("a sampling channel takes no `{}`", field.key);
            reader.error(field.span(), message, "remove it, or write mode = \"queuing\"");
        }
        return Some(ChannelMode::Sampling);
    }
    let max_messages = depth.and_then(|field| reader.integer(field, 1..=MAX_MESSAGES));
    let policies = [("overwrite", WhenFull::Overwrite), ("block", WhenFull::Block)];
    let when_full = policy.and_then(|field| reader.word(field, &policies));
    queuing?;
    if depth.is_none() {
        let hint = "say how many messages it holds, such as: max_messages = 16";
        reader.error(table.span.clone(), "the queuing channel has no `max_messages`", hint);
    }
    if policy.is_none() {
        let hint = "add when_full = \"overwrite\", which loses the oldest message and is one-way, \
            or \"block\", which loses nothing and is also a flow from receiver to sender";
        reader.error(table.span.clone(), "the queuing channel has no `when_full`", hint);
    }
    if let Some(second) = destinations.get(1) {
        let hint = "use one channel for each destination, or a sampling channel";
        reader.error(second.span(), "a queuing channel has exactly one destination", hint);
    }
    Some(ChannelMode::Queuing { max_messages: max_messages? as u32, when_full: when_full? })
}

fn read_endpoint<'a>(
    reader: &mut Reader<'a>,
    field: Field<'a>,
    directory: &Directory,
    channel: usize,
    ports: &mut Ports<'a>,
) -> Option<Endpoint> {
    let text = reader.text(field)?;
    // A port's name may hold dots, and a partition's may not.
    let Some((owner, port)) = text.split_once('.') else {
        let hint = "write \"PARTITION.PORT\", such as \"sensor.attitude\"";
        return reader.refuse(field, format!("`{text}` names no port"), hint);
    };
    let (owner, port) = (owner.trim(), port.trim());
    reader.check_name(field, "port", port, MAX_NAME_LENGTH);
    let partition = directory.find(reader, field.span(), owner)?;
    let place = reader.place(field.span());
    let earlier = ports.insert((partition, lookup_form(port)), (channel, place.line, port));
    if let Some((other_channel, line, spelling)) = earlier {
        let problem =
            if other_channel == channel { "twice in one channel" } else { "in two channels" };
        let hint = match spelling == port {
            true => format!("line {line} has it too; give each use a port of its own"),
            false => {
                format!("line {line} has `{spelling}`, and programs look ports up ignoring case")
            }
        };
        reader.error(field.span(), format!("the port `{owner}.{port}` is {problem}"), hint);
    }
    Some(Endpoint { place, partition, port: port.into() })
}
