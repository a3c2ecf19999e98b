//! `[[region]]`

use std::collections::HashMap;

use super::partition::Directory;
use super::reader::{Field, Reader};
use crate::keys::{ANY_NUMBER, Absent, Key, Keys, Value};
use crate::limits::{MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_REGION_SIZE, MAX_REGIONS};
use crate::{Diagnostic, SharedRegion};

pub(super) const REGION: Keys = Keys::new("region", REGION_KEYS);
const REGION_KEYS: &[Key] = &[
    Key {
        name: "name",
        value: Value::Name(MAX_NAME_LENGTH),
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The [name](#names) by which programs look the region up.",
    },
    Key {
        name: "size",
        value: Value::Size(1..=MAX_REGION_SIZE),
        absent: Absent::Required,
        example: r#""2MiB""#,
        meaning: "Its size, which must also fit the board's memory. It takes whole 4 KiB pages.",
    },
    Key {
        name: "writers",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "The partitions that can read and write it. Only a region with `contents` may \
            have none.",
    },
    Key {
        name: "readers",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "The partitions that can only read it.",
    },
    Key {
        name: "contents",
        value: Value::Text,
        absent: Absent::Derived("zeros"),
        example: r#""table.bin""#,
        meaning: "A file, relative to this one, whose bytes the region begins with at boot. Zeros \
            fill the rest. Only building and the audit need the file.",
    },
];

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
) -> Vec<SharedRegion> {
    let items = reader.list(field);
    reader.limit_count(&items, MAX_REGIONS);
    let mut taken = HashMap::new();
    let read = |item: Field<'a>| {
        let table = reader.table(item, &REGION)?;
        let name = table.get("name").and_then(|it| reader.lookup_name(it, "region", &mut taken));
        let size = reader.setting(&table, "size");
        let (writers, readers) =
            (reader.list(table.get("writers")), reader.list(table.get("readers")));
        let contents = table.get("contents");
        if writers.is_empty() && (contents.is_none() || readers.is_empty()) {
            let hint =
                "add writers = [\"NAME\"], or give a constant region `contents` and `readers`";
            reader.error(table.span.clone(), "the region has no writer", hint);
        }
        let contents = contents.and_then(|field| {
            let path = reader.path(field, "a file's path", "name a file")?;
            Some((path, reader.place(field.span())))
        });
        let writers = read_members(reader, writers, directory, &[]);
        let readers = read_members(reader, readers, directory, &writers);
        let (place, name) = (reader.place(item.span()), Some(name?.into()));
        Some(SharedRegion { place, name, carries: None, size: size?, contents, writers, readers })
    };
    items.into_iter().take(MAX_REGIONS).filter_map(read).collect()
}

/// Each partition once, and none of `writers`.
fn read_members<'a>(
    reader: &mut Reader<'a>,
    items: Vec<Field<'a>>,
    directory: &Directory<'a>,
    writers: &[usize],
) -> Vec<usize> {
    let mut members = Vec::new();
    for item in items {
        let Some(member) = directory.read(reader, item) else { continue };
        if writers.contains(&member) {
            let message = format!("`{}` is a writer too, so it can write", directory.names[member]);
            let hint = "a writer can also read, so list the partition only once";
            reader.report(
                Diagnostic::warning(message).spanning(reader.source, item.span()).with_hint(hint),
            );
        } else if member < MAX_PARTITIONS && !members.contains(&member) {
            members.push(member);
        }
    }
    members
}
