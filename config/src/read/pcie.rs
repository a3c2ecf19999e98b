//! The `pcie` table of a `[[device]]`.

use bulkhead_abi::pcie::BARS;
use bulkhead_boards::PcieHost;

use super::reader::{Field, Reader};
use crate::keys::{ANY_NUMBER, Absent, Key, Keys, Value};
use crate::names::suggestion;
use crate::units::Size;
use crate::{DeclaredDevice, Partition, Pcie, SharedRegion};

const SMALLEST_BAR: u64 = 16;

pub(super) const PCIE: Keys = Keys::new("pcie", PCIE_KEYS);
const PCIE_KEYS: &[Key] = &[
    Key {
        name: "slot",
        value: Value::Integer(1..=PcieHost::SLOTS as u64 - 1),
        absent: Absent::Required,
        example: "1",
        meaning: "Its device number on bus 0. Slots that are a multiple of 4 apart share an \
            interrupt.",
    },
    Key {
        name: "id",
        value: Value::Pattern(r"^\s*[0-9A-Fa-f]{4}:[0-9A-Fa-f]{4}\s*$"),
        absent: Absent::Required,
        example: r#""1af4:1041""#,
        meaning: "Its vendor's id and its own, in hexadecimal, as `lspci -n` shows them.",
    },
    Key {
        name: "bars",
        value: Value::Map(&Value::Size(SMALLEST_BAR..=PcieHost::SLOT_WINDOW)),
        absent: Absent::Required,
        example: r#"{ 0 = "16KiB" }"#,
        meaning: "The size of each memory BAR that its driver uses, by number from 0 to 5. \
            Together they may have 16 MiB.",
    },
    Key {
        name: "writes",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "The regions that it can read and write. Its owner must be a writer of each.",
    },
    Key {
        name: "reads",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "The regions that it can only read. Its owner must be a reader or a writer of \
            each.",
    },
    Key {
        name: "polled",
        value: Value::Flag,
        absent: Absent::Nothing,
        example: "true",
        meaning: "It has no interrupt, and so shares none.",
    },
    Key {
        name: "report_strays",
        value: Value::Flag,
        absent: Absent::Derived("`true`"),
        example: "false",
        meaning: "A [stray transfer](dma.md#stray-transfers) is a fault of its owner's. It is \
            refused either way.",
    },
];

/// What a device's table refers to.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    /// With its index.
    pub owner: Option<(usize, &'a Partition)>,
    pub regions: &'a [SharedRegion],
    pub earlier: &'a [DeclaredDevice],
}

pub(super) fn read<'a>(
    reader: &mut Reader<'a>,
    field: Field<'a>,
    around: Surroundings,
) -> Option<Pcie> {
    let table = reader.table(field, &PCIE)?;
    let slot = table.get("slot").and_then(|field| read_slot(reader, field, around.earlier));
    let id = table.get("id").and_then(|field| read_id(reader, field));
    let bar_sizes = table.get("bars").and_then(|field| read_bars(reader, field));
    let mut regions: Vec<(usize, bool)> = Vec::new();
    for (key, writable) in [("writes", true), ("reads", false)] {
        for item in reader.list(table.get(key)) {
            match read_region(reader, item, writable, around) {
                Some(region) if regions.iter().any(|it| it.0 == region) => {
                    let hint = "list it once; a device can read what it `writes`";
                    reader.error(item.span(), "the region is granted twice", hint);
                }
                region => regions.extend(region.map(|region| (region, writable))),
            }
        }
    }
    let polled = reader.flag(table.get("polled"));
    let report_strays = table.get("report_strays").is_none_or(|it| reader.flag(Some(it)));
    // A device with a mistake is kept, so that its grant is not a second mistake.
    let (place, (vendor_id, device_id)) = (reader.place(field.span()), id.unwrap_or_default());
    let (slot, polled) = (slot.unwrap_or(0), polled || slot.is_none());
    let bar_sizes = bar_sizes.unwrap_or_default();
    Some(Pcie { place, slot, vendor_id, device_id, bar_sizes, regions, polled, report_strays })
}

fn read_slot(reader: &mut Reader, field: Field, earlier: &[DeclaredDevice]) -> Option<u32> {
    let slot = reader.number(field)? as u32;
    match earlier.iter().find(|it| it.pcie.as_ref().is_some_and(|pcie| pcie.slot == slot)) {
        Some(other) => {
            let message = format!("`{}` is in slot {slot} already", other.name);
            reader.refuse(field, message, "choose another slot")
        }
        None => Some(slot),
    }
}

fn read_id<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<(u16, u16)> {
    let half = |digits: &str| {
        let is_hex = digits.len() == 4 && digits.bytes().all(|it| it.is_ascii_hexdigit());
        u16::from_str_radix(digits, 16).ok().filter(|_| is_hex)
    };
    let halves = reader.text(field)?.split_once(':');
    halves.and_then(|(vendor, device)| half(vendor).zip(half(device))).or_else(|| {
        let hint = "write the vendor's id and the device's in hexadecimal, as \"1af4:1041\"";
        reader.refuse(field, "this is not a PCI id", hint)
    })
}

fn read_bars<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<[u64; BARS]> {
    let (mut sizes, reported) = ([0; BARS], reader.diagnostics.len());
    for (key, entry) in reader.entries(field) {
        let index = (0..BARS).find(|index| index.to_string() == entry.key);
        match (index, reader.size(entry, SMALLEST_BAR..=PcieHost::SLOT_WINDOW)) {
            (None, _) => reader.error(key, "there is no such BAR", "BARs are numbered 0 to 5"),
            (_, Some(size)) if !size.is_power_of_two() => {
                let message = format!("a BAR's size is a power of two, and {} is not", Size(size));
                reader.error(entry.span(), message, "`lspci -v` shows each BAR's size");
            }
            (Some(index), size) => sizes[index] = size.unwrap_or(0),
        }
    }
    match sizes.iter().sum() {
        _ if reader.diagnostics.len() > reported => None,
        0 => reader.refuse(field, "the device has no BAR", "write bars = { 0 = \"16KiB\" }"),
        total if total > PcieHost::SLOT_WINDOW => {
            let (total, limit) = (Size(total), Size(PcieHost::SLOT_WINDOW));
            let message = format!("the BARs have {total}, over the limit of {limit}");
            reader.refuse(field, message, "leave out those that the driver does not use")
        }
        _ => Some(sizes),
    }
}

/// A device has no right that its owner lacks, so it opens no flow of its own.
fn read_region<'a>(
    reader: &mut Reader<'a>,
    item: Field<'a>,
    writable: bool,
    Surroundings { owner, regions, .. }: Surroundings,
) -> Option<usize> {
    let name = reader.text(item).filter(|_| !reader.is_full())?;
    let is_it =
        |it: &SharedRegion| it.name.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name));
    let Some(index) = regions.iter().position(is_it) else {
        let hint = suggestion(name, "regions", regions.iter().filter_map(|it| it.name.as_deref()));
        return reader.refuse(item, format!("unknown region `{name}`"), hint);
    };
    let region = &regions[index];
    let (verb, list) = if writable { ("write", "writers") } else { ("read", "readers") };
    let may = |it: usize| region.writers.contains(&it) || !writable && region.readers.contains(&it);
    match owner {
        Some((owner, Partition { name, .. })) if !may(owner) => reader.refuse(
            item,
            format!(
                "the device may not {verb} {}, since its owner `{name}` may not",
                region.title()
            ),
            format!("add `{name}` to the region's `{list}`"),
        ),
        _ => Some(index),
    }
}
