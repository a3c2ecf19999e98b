//! `[[device]]`

use std::collections::HashMap;

use super::reader::{Field, Reader};
use crate::keys::{Absent, Key, Keys, Value};
use crate::limits::{DEVICE_SPACE, MAX_DEVICES, MAX_INTERRUPTS, MAX_NAME_LENGTH};
use crate::{DeclaredDevice, Diagnostic, Partition};

pub(super) const DEVICE: Keys = Keys::new("device", DEVICE_KEYS);
const DEVICE_KEYS: &[Key] = &[
    Key {
        name: "name",
        value: Value::Name(MAX_NAME_LENGTH),
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The [name](#names) by which `devices` grants it and its owner looks it up. It \
            hides a device of the board that has the same name.",
    },
    Key {
        name: "address",
        value: Value::Integer(0..=(1 << 48) - 1),
        absent: Absent::Required,
        example: "0xA000_0000",
        meaning: "The physical address of its first register.",
    },
    Key {
        name: "size",
        value: Value::Size(1..=DEVICE_SPACE / 2),
        absent: Absent::Required,
        example: r#""64KiB""#,
        meaning: "The size of its registers. Its owner can reach every 4 KiB page that they touch.",
    },
    Key {
        name: "interrupts",
        value: Value::List(&Value::Integer(32..=1019), 0..=MAX_INTERRUPTS),
        absent: Absent::Nothing,
        example: "[121]",
        meaning: "The GIC ids of its level-triggered interrupts. Add 32 to the number that a \
            device tree gives.",
    },
];

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    partitions: &[Partition],
) -> Vec<DeclaredDevice> {
    let items = reader.list(field);
    reader.limit_count(&items, MAX_DEVICES);
    let mut taken = HashMap::new();
    let read = |item: Field<'a>| {
        let table = reader.table(item, &DEVICE)?;
        let name = table.get("name").and_then(|it| reader.lookup_name(it, "device", &mut taken));
        let (address, size) = (reader.setting(&table, "address"), reader.setting(&table, "size"));
        let interrupts = read_interrupts(reader, table.get("interrupts"));
        let (place, name) = (reader.place(item.span()), name?.to_ascii_lowercase());
        if !partitions.iter().flat_map(|it| &it.devices).any(|grant| grant.name == name) {
            let unused = Diagnostic::warning(format!("no partition owns the device `{name}`"));
            reader.report(unused.at(place).with_hint("add it to a partition's `devices`"));
        }
        Some(DeclaredDevice { place, name, address: address?, size: size?, interrupts })
    };
    items.into_iter().take(MAX_DEVICES).filter_map(read).collect()
}

fn read_interrupts<'a>(reader: &mut Reader<'a>, field: Option<Field<'a>>) -> Vec<u32> {
    let mut ids = Vec::new();
    for item in reader.counted_list(field, MAX_INTERRUPTS).into_iter().take(MAX_INTERRUPTS) {
        match reader.number(item).map(|id| id as u32) {
            Some(id) if ids.contains(&id) => {
                reader.error(item.span(), format!("interrupt {id} is listed twice"), "remove one");
            }
            id => ids.extend(id),
        }
    }
    ids
}
