//! `[[channel]]`

use std::collections::HashMap;
use std::ops::Range;

use super::partition::Directory;
use super::reader::{Field, Reader, Table};
use crate::keys::{AT_LEAST_ONE, Absent, Key, Keys, Value};
use crate::limits::{
    MAX_CHANNELS, MAX_MESSAGE_SIZE, MAX_MESSAGES, MAX_NAME_LENGTH, MAX_REGION_SIZE,
    MAX_SHARED_CHANNELS, MAX_SHARED_MESSAGE_SIZE,
};
use crate::names::lookup_form;
use crate::schema::in_either_case;
use crate::units::Size;
use crate::{Channel, ChannelMode, Endpoint, WhenFull};

const PORT: &str = r"^[^.]+\..+$";
/// Each with whether it is a queue.
const MODES: [(&str, bool); 2] = [("sampling", false), ("queuing", true)];
const WHEN_FULL: [(&str, WhenFull); 2] =
    [("overwrite", WhenFull::Overwrite), ("block", WhenFull::Block)];

pub(super) const CHANNEL: Keys =
    Keys { conditions: Some(conditions), ..Keys::new("channel", CHANNEL_KEYS) };
const CHANNEL_KEYS: &[Key] = &[
    Key {
        name: "mode",
        value: Value::Word(|| MODES.map(|(word, _)| word).into()),
        absent: Absent::Required,
        example: r#""sampling""#,
        meaning: "A sampling channel holds the latest message. A queuing channel holds several, \
            in order.",
    },
    Key {
        name: "source",
        value: Value::Pattern(PORT),
        absent: Absent::Required,
        example: r#""PARTITION.PORT""#,
        meaning: "The port that sends, as `\"PARTITION.PORT\"`. The name of the port is \
            everything after the first dot.",
    },
    Key {
        name: "destinations",
        value: Value::List(&Value::Pattern(PORT), AT_LEAST_ONE),
        absent: Absent::Required,
        example: r#"["PARTITION.PORT"]"#,
        meaning: "The ports that receive. A queuing channel has exactly one.",
    },
    Key {
        name: "max_message_size",
        value: Value::Size(1..=MAX_SHARED_MESSAGE_SIZE as u64),
        absent: Absent::Required,
        example: "64",
        meaning: "The size of the longest message. Only a shared channel may have more than 16 KiB.",
    },
    Key {
        name: "max_messages",
        value: Value::Integer(1..=MAX_MESSAGES),
        absent: Absent::Derived("required for a queue"),
        example: "16",
        meaning: "How many messages the queue holds.",
    },
    Key {
        name: "when_full",
        value: Value::Word(|| WHEN_FULL.map(|(word, _)| word).into()),
        absent: Absent::Derived("required for a queue"),
        example: r#""overwrite""#,
        meaning: "What a send to a full queue does. Overwriting loses the oldest message. \
            Blocking loses nothing, but is also a flow from the receiver to the sender.",
    },
    Key {
        name: "shared",
        value: Value::Flag,
        absent: Absent::Nothing,
        example: "true",
        meaning: "Whether messages pass through [shared memory](sdk.md#shared-channels) and not \
            through the kernel. The calls and the flows are the same. At most 512 channels can be \
            shared.",
    },
    Key {
        name: "ports",
        value: Value::Map(&Value::Table(&PORT_VALUES)),
        absent: Absent::Nothing,
        example: r#"{ "PARTITION.PORT" = { max_messages = 4 } }"#,
        meaning: "For an end whose program creates its port with [other values](#port) than the \
            channel's, those values.",
    },
];

const PORT_VALUES: Keys = Keys::new("port", PORT_KEYS);
const PORT_KEYS: &[Key] = &[
    Key {
        name: "max_message_size",
        value: Value::Size(1..=MAX_SHARED_MESSAGE_SIZE as u64),
        absent: Absent::Derived("the channel's"),
        example: "128",
        meaning: "At least the channel's, which still limits each message.",
    },
    Key {
        name: "max_messages",
        value: Value::Integer(1..=MAX_MESSAGES),
        absent: Absent::Derived("the channel's"),
        example: "4",
        meaning: "At most the channel's, which is still how many messages can wait. The port's \
            status never counts more than this.",
    },
];

fn conditions() -> serde_json::Value {
    serde_json::json!({
        "if": { "properties": { "mode": { "pattern": in_either_case(&["queuing"]) } } },
        "then": {
            "required": ["max_messages", "when_full"],
            "properties": { "destinations": { "maxItems": 1 } },
        },
        "else": { "properties": { "max_messages": false, "when_full": false } },
    })
}

/// Each partition's ports so far: the channel that has one, its line and its spelling.
type Ports<'a> = HashMap<(usize, String), (usize, usize, &'a str)>;

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
) -> Vec<Channel> {
    let items = reader.list(field);
    reader.limit_count(&items, MAX_CHANNELS);
    let (mut ports, mut shared) = (Ports::new(), 0);
    let read = |(index, item): (usize, Field<'a>)| {
        let table = reader.table(item, &CHANNEL)?;
        let ends = reader.counted_list(table.get("destinations"), usize::MAX);
        let mode = read_mode(reader, &table, &ends);
        let is_shared = reader.flag(table.get("shared"));
        let size = read_size(reader, &table, is_shared);
        let mut read_end = |field| read_endpoint(reader, field, directory, index, &mut ports);
        let source = table.get("source").and_then(&mut read_end);
        let destinations = ends.into_iter().filter_map(read_end).collect();
        let port_values = read_port_values(reader, table.get("ports"), is_shared);
        let mut channel = Channel {
            place: reader.place(item.span()),
            mode: mode?,
            source: source?,
            destinations,
            max_message_size: size?,
            is_shared,
        };
        if is_shared {
            shared += 1;
            check_shared(reader, item.span(), &channel, shared);
        }
        apply_port_values(reader, port_values, directory, &mut channel);
        Some(channel)
    };
    items.into_iter().enumerate().filter_map(read).collect()
}

fn read_size(reader: &mut Reader, table: &Table, is_shared: bool) -> Option<u32> {
    let field = table.get("max_message_size")?;
    let size = reader.number(field)?;
    if is_shared || size <= MAX_MESSAGE_SIZE as u64 {
        return Some(size as u32);
    }
    let hint = format!(
        "the kernel carries up to {}; add shared = true to the channel for up to {}",
        Size(MAX_MESSAGE_SIZE as u64),
        Size(MAX_SHARED_MESSAGE_SIZE as u64)
    );
    reader.refuse(field, format!("a `max_message_size` of {} is out of range", Size(size)), hint)
}

/// `count` includes this channel.
fn check_shared(reader: &mut Reader, span: Range<usize>, channel: &Channel, count: usize) {
    if count == MAX_SHARED_CHANNELS + 1 {
        let message = format!("there are more than {MAX_SHARED_CHANNELS} shared channels");
        reader.error(span, message, "remove `shared` from those with short messages");
    } else if channel.ring_size() > MAX_REGION_SIZE {
        let (size, limit) = (channel.ring_size().div_ceil(1 << 20), Size(MAX_REGION_SIZE));
        let message = format!("the shared channel takes {size} MiB, and the limit is {limit}");
        reader.error(span, message, "lower `max_messages` or `max_message_size`");
    }
}

fn read_mode<'a>(
    reader: &mut Reader<'a>,
    table: &Table<'a>,
    destinations: &[Field],
) -> Option<ChannelMode> {
    let queuing = table.get("mode").and_then(|field| reader.word(field, &MODES));
    let (depth, policy) = (table.get("max_messages"), table.get("when_full"));
    if queuing == Some(false) {
        for field in [depth, policy].into_iter().flatten() {
            let message = format!("a sampling channel takes no `{}`", field.key);
            reader.error(field.span(), message, "remove it, or write mode = \"queuing\"");
        }
        return Some(ChannelMode::Sampling);
    }
    let max_messages = reader.setting(table, "max_messages");
    let when_full = policy.and_then(|field| reader.word(field, &WHEN_FULL));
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

/// An entry of `ports`: its key's place, its key, and the size and depth that it gives.
type PortValues<'a> = (Range<usize>, &'a str, [Option<u32>; 2]);

fn read_port_values<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    is_shared: bool,
) -> Vec<PortValues<'a>> {
    let entries = field.map(|field| reader.entries(field)).unwrap_or_default();
    let read = |(span, entry): (_, Field<'a>)| {
        let table = reader.table(entry, &PORT_VALUES)?;
        let size = read_size(reader, &table, is_shared);
        let depth = reader.setting(&table, "max_messages").map(|number| number as u32);
        Some((span, entry.key.trim(), [size, depth]))
    };
    entries.into_iter().filter_map(read).collect()
}

fn apply_port_values(
    reader: &mut Reader,
    values: Vec<PortValues>,
    directory: &Directory,
    channel: &mut Channel,
) {
    let (size, depth) = (channel.max_message_size, channel.mode.max_messages());
    for (span, port, [own_size, own_depth]) in values {
        let named = |end: &&mut Endpoint| {
            let name = format!("{}.{}", directory.names[end.partition], end.port);
            name == port
        };
        let mut ends = [&mut channel.source].into_iter().chain(&mut channel.destinations);
        let (problem, hint) = match ends.find(named) {
            None => ("is not an end of this channel", "name it as `source` or `destinations` does"),
            Some(_) if own_size.is_some_and(|own| own < size) => {
                ("has no room for the channel's messages", "lower the channel's `max_message_size`")
            }
            Some(_) if own_depth > depth => (
                "holds more messages than its channel",
                "only a queue has a depth; raise its `max_messages`",
            ),
            Some(end) => {
                (end.max_message_size, end.max_messages) = (own_size, own_depth);
                continue;
            }
        };
        reader.error(span, format!("the port `{port}` {problem}"), hint);
    }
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
    Some(Endpoint {
        place,
        partition,
        port: port.into(),
        max_message_size: None,
        max_messages: None,
    })
}
