//! `[[device]]`

use std::collections::HashMap;

use super::pcie::{self, Surroundings};
use super::reader::{Field, Reader, Table};
use crate::keys::{Absent, Key, Keys, Value};
use crate::limits::{DEVICE_SPACE, MAX_DEVICES, MAX_INTERRUPTS, MAX_NAME_LENGTH};
use crate::{DeclaredDevice, Diagnostic, Partition, SharedRegion};

pub(super) const DEVICE: Keys =
    Keys { conditions: Some(conditions), ..Keys::new("device", DEVICE_KEYS) };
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
        absent: Absent::Derived("required without `pcie`"),
        example: "0xA000_0000",
        meaning: "The physical address of its first register.",
    },
    Key {
        name: "size",
        value: Value::Size(1..=DEVICE_SPACE / 2),
        absent: Absent::Derived("required without `pcie`"),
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
    Key {
        name: "pcie",
        value: Value::Table(&pcie::PCIE),
        absent: Absent::Nothing,
        example: r#"{ slot = 1, id = "1af4:1041", bars = { 4 = "16KiB" } }"#,
        meaning: "Makes it a [PCIe device](#pcie), which can do [DMA](dma.md). It then has none of \
            the three keys above.",
    },
];

fn conditions() -> serde_json::Value {
    serde_json::json!({
        "if": { "required": ["pcie"] },
        "then": { "properties": { "address": false, "size": false, "interrupts": false } },
        "else": { "required": ["address", "size"] },
    })
}

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    partitions: &[Partition],
    regions: &[SharedRegion],
) -> Vec<DeclaredDevice> {
    let items = reader.list(field);
    reader.limit_count(&items, MAX_DEVICES);
    let (mut taken, mut devices) = (HashMap::new(), Vec::new());
    let mut read = |item: Field<'a>, earlier: &[DeclaredDevice]| {
        let table = reader.table(item, &DEVICE)?;
        let name = table.get("name").and_then(|it| reader.lookup_name(it, "device", &mut taken));
        let (place, name) = (reader.place(item.span()), name.map(str::to_ascii_lowercase));
        let owns = |it: &Partition| it.devices.iter().any(|it| Some(&it.name) == name.as_ref());
        let owner = partitions.iter().enumerate().find(|(_, it)| owns(it));
        check_kind(reader, &table);
        let (address, size) = (reader.setting(&table, "address"), reader.setting(&table, "size"));
        let interrupts = read_interrupts(reader, table.get("interrupts"));
        let around = Surroundings { owner, regions, earlier };
        let pcie = table.get("pcie").map(|field| pcie::read(reader, field, around));
        let name = name?;
        if owner.is_none() {
            let unused = Diagnostic::warning(format!("no partition owns the device `{name}`"));
            reader.report(unused.at(place).with_hint("add it to a partition's `devices`"));
        }
        let (address, size, pcie) = match pcie {
            Some(pcie) => (0, 0, Some(pcie?)),
            None => (address?, size?, None),
        };
        Some(DeclaredDevice { place, name, address, size, interrupts, pcie })
    };
    for item in items.into_iter().take(MAX_DEVICES) {
        devices.extend(read(item, &devices));
    }
    devices
}

/// A device says either where it is or which PCIe device it is.
fn check_kind(reader: &mut Reader, table: &Table) {
    let is_pcie = table.get("pcie").is_some();
    for key in ["address", "size", "interrupts"].into_iter().filter_map(|it| DEVICE.find(it)) {
        match table.get(key.name) {
            Some(field) if is_pcie => {
                let message = format!("a PCIe device has no `{}`", key.name);
                reader.error(field.span(), message, "remove it: its `slot` and `bars` decide that");
            }
            None if !is_pcie && key.name != "interrupts" => {
                let message = format!("the device has no `{}`", key.name);
                reader.error(table.span.clone(), message, format!("add {}", key.example_line()));
            }
            _ => {}
        }
    }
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
