//! `[policy]`. Whether the system keeps to it is for the proof to say.

use std::collections::HashSet;
use std::ops::Range;

use super::partition::Directory;
use super::reader::{Field, Reader};
use crate::keys::{ANY_NUMBER, Absent, Key, Keys, Value};
use crate::limits::MAX_PARTITIONS;
use crate::{Channel, Flow, Isolation, Partition, Policy, SharedRegion, supervision};

pub(super) const POLICY: Keys = Keys::new("policy", POLICY_KEYS);
const POLICY_KEYS: &[Key] = &[
    Key {
        name: "allow",
        value: Value::List(&Value::Pattern("^[^<>]+(->|→)[^<>]+$"), ANY_NUMBER),
        absent: Absent::Derived("derived"),
        example: r#"["FROM -> TO"]"#,
        meaning: "The flows that you intend, each as `\"FROM -> TO\"`. A `*` on either side \
            stands for every partition.",
    },
    Key {
        name: "isolate",
        value: Value::List(&Value::Table(&ISOLATION), ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"[{ from = "NAME", to = "NAME", except_through = ["NAME"] }]"#,
        meaning: "Chains of allowed flows that must not exist.",
    },
];

const ISOLATION: Keys = Keys::new("isolation", ISOLATION_KEYS);
const ISOLATION_KEYS: &[Key] = &[
    Key {
        name: "from",
        value: Value::Text,
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The partition where the chain would start.",
    },
    Key {
        name: "to",
        value: Value::Text,
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The partition where it would end.",
    },
    Key {
        name: "except_through",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "Partitions that are trusted to pass information on. A chain through one of \
            them is allowed.",
    },
];

pub(super) fn read<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
    channels: &[Channel],
    regions: &[SharedRegion],
    partitions: &[Partition],
) -> Policy {
    let table = field.and_then(|field| reader.table(field, &POLICY));
    let get = |key| table.as_ref().and_then(|table| table.get(key));
    let mut allow = match get("allow") {
        Some(field) => read_allow(reader, field, directory),
        None => {
            let shared = regions.iter().flat_map(SharedRegion::flows);
            let shared = shared.chain(supervision::flows(partitions));
            channels.iter().flat_map(flows_of).chain(shared).collect()
        }
    };
    let mut seen = HashSet::new();
    allow.retain(|flow| flow.from != flow.to && seen.insert((flow.from, flow.to)));
    let isolations = reader.list(get("isolate")).into_iter();
    Policy {
        derived: get("allow").is_none(),
        allow,
        isolate: isolations.filter_map(|item| read_isolation(reader, item, directory)).collect(),
    }
}

fn flows_of(channel: &Channel) -> impl Iterator<Item = Flow> {
    let (place, from) = (channel.place, channel.source.partition);
    channel.destinations.iter().map(move |end| Flow { place, from, to: end.partition })
}

fn read_allow<'a>(reader: &mut Reader<'a>, field: Field<'a>, directory: &Directory) -> Vec<Flow> {
    let mut flows = Vec::new();
    let mut expanded = HashSet::new();
    for item in reader.list(Some(field)) {
        let Some((sources, targets)) = read_flow(reader, item, directory) else { continue };
        if expanded.insert((sources.clone(), targets.clone())) {
            let place = reader.place(item.span());
            flows.extend(
                sources.flat_map(|from| targets.clone().map(move |to| Flow { place, from, to })),
            );
        }
    }
    flows
}

/// The partitions on each side of the arrow.
fn read_flow<'a>(
    reader: &mut Reader<'a>,
    item: Field<'a>,
    directory: &Directory,
) -> Option<(Range<usize>, Range<usize>)> {
    let text = reader.text(item)?;
    let arrows = text.replace('→', "->");
    let sides =
        arrows.split_once("->").filter(|(from, to)| !from.contains('<') && !to.contains('>'));
    let Some((from, to)) = sides else {
        let hint =
            "write each direction and each step apart, as \"FROM -> TO\"; either side may be *";
        return reader.refuse(item, format!("`{text}` is not one flow"), hint);
    };
    let [from, to] = [from, to].map(|side| match side.trim() {
        "*" => Some(0..directory.names.len().min(MAX_PARTITIONS)),
        name => directory.find(reader, item.span(), name).map(|index| index..index + 1),
    });
    from.zip(to)
}

fn read_isolation<'a>(
    reader: &mut Reader<'a>,
    item: Field<'a>,
    directory: &Directory<'a>,
) -> Option<Isolation> {
    let table = reader.table(item, &ISOLATION)?;
    let [from, to] = ["from", "to"].map(|key| directory.read(reader, table.get(key)?));
    if let Some(both) = from.filter(|_| from == to) {
        let message = format!("`{}` cannot be isolated from itself", directory.names[both]);
        reader.error(item.span(), message, "name two different partitions");
    }
    let mut except_through = Vec::new();
    for field in reader.list(table.get("except_through")) {
        let Some(guard) = directory.read(reader, field) else { continue };
        if [from, to].contains(&Some(guard)) {
            let message = format!("`{}` is an end of this isolation", directory.names[guard]);
            reader.error(field.span(), message, "list only partitions that lie between the two");
        }
        except_through.push(guard);
    }
    except_through.sort_unstable();
    except_through.dedup();
    Some(Isolation { place: reader.place(item.span()), from: from?, to: to?, except_through })
}
