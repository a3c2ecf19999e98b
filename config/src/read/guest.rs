//! The `guest` of a `[[partition]]`.

use bulkhead_abi::guest_machine::MONITOR_MEMORY;

use super::reader::{Field, Reader};
use crate::keys::{Absent, Key, Keys, Value};
use crate::{Guest, Partition};

/// Linux cuts a longer one short.
const MAX_COMMAND_LINE: usize = 2047;

pub(super) const GUEST: Keys = Keys::new("guest", GUEST_KEYS);
const GUEST_KEYS: &[Key] = &[
    Key {
        name: "kernel",
        value: Value::Text,
        absent: Absent::Required,
        example: r#""Image""#,
        meaning: "An arm64 `Image`, an ELF file, or raw bytes that start at 0x4008_0000. It may be \
            compressed with gzip. Paths are relative to this file, and only building needs them.",
    },
    Key {
        name: "initrd",
        value: Value::Text,
        absent: Absent::Nothing,
        example: r#""initrd.cpio""#,
        meaning: "A file that is loaded after the kernel, and named in the device tree.",
    },
    Key {
        name: "command_line",
        value: Value::Other(
            "text, up to 2047 bytes",
            || serde_json::json!({ "type": "string", "maxLength": MAX_COMMAND_LINE }),
        ),
        absent: Absent::Nothing,
        example: r#""console=ttyAMA0""#,
        meaning: "The `bootargs` of the device tree.",
    },
    Key {
        name: "console",
        value: Value::Text,
        absent: Absent::Derived("the kernel's, for output only"),
        example: r#""uart1""#,
        meaning: "A UART among the partition's `devices`, which carries the guest's \
            [console](guests.md#the-console) both ways.",
    },
];

/// Makes `partition` a guest, whose `memory` so far is its RAM.
pub(super) fn read<'a>(reader: &mut Reader<'a>, field: Field<'a>, partition: &mut Partition) {
    let Some(table) = reader.table(field, &GUEST) else { return };
    let [kernel, initrd] = ["kernel", "initrd"].map(|key| {
        let field = table.get(key)?;
        Some((reader.path(field, "a file's path", "name a file")?, reader.place(field.span())))
    });
    let command_line = table.get("command_line").and_then(|it| read_command_line(reader, it));
    let console = table.get("console").and_then(|field| {
        let name = reader.text(field)?;
        let found = partition.devices.iter().position(|it| it.name.eq_ignore_ascii_case(name));
        found.or_else(|| {
            let message = format!("the console `{name}` is not one of the partition's devices");
            reader.refuse(field, message, format!("add it: devices = [\"{name}\"]"))
        })
    });
    let (place, command_line) = (reader.place(field.span()), command_line.unwrap_or_default());
    let (kernel, ram) = (kernel.unwrap_or_default(), partition.memory);
    partition.guest = Some(Guest { place, kernel, initrd, command_line, console, ram });
    partition.memory += MONITOR_MEMORY;
}

fn read_command_line<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<String> {
    // A long one is easier to read on several lines.
    let text = reader.text(field)?.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if text.contains(|it: char| it.is_control() && it != '\t') {
        return reader.refuse(field, "the command line holds a control character", "remove it");
    }
    if text.len() > MAX_COMMAND_LINE {
        let message = format!(
            "the command line has {} bytes, over the limit of {MAX_COMMAND_LINE}",
            text.len()
        );
        return reader.refuse(field, message, "shorten it");
    }
    Some(text)
}
