//! `[[partition]]`

use std::collections::HashMap;
use std::ops::Range;

use super::health::read_on_fault;
use super::program::{read_options, read_program};
use super::reader::{Field, Reader, Table};
use super::supervision::{read_max_restarts, read_supervises};
use crate::keys::{ANY_NUMBER, Absent, Key, Keys, Value};
use crate::limits::{
    LEAST_SDK_MEMORY, MAX_MAJOR_FRAME_NS, MAX_MEMORY, MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_VCPUS,
    PAGE_SIZE,
};
use crate::names::{partition_name_forms, partition_name_problem, suggestion};
use crate::units::Size;
use crate::{Budget, DeviceGrant, Diagnostic, Partition, System, schema};

pub(super) const PARTITION: Keys = Keys::new("partition", PARTITION_KEYS);
const PARTITION_KEYS: &[Key] = &[
    Key {
        name: "name",
        value: Value::Pattern("^[A-Za-z0-9_][A-Za-z0-9_-]{0,31}$"),
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The partition's [name](#names), which labels its lines on the console.",
    },
    Key {
        name: "program",
        value: Value::OneOrMore(&Value::Text),
        absent: Absent::Nothing,
        example: r#""main.c""#,
        meaning: "What it is [built from](building.md): the folder of a Cargo package, an ELF \
            file, or C, C++, assembly, object and archive files, which patterns such as `src/*.c` \
            can name. Paths are relative to this file. Only building needs it.",
    },
    Key {
        name: "guest",
        value: Value::Table(&super::guest::GUEST),
        absent: Absent::Nothing,
        example: r#"{ kernel = "Image" }"#,
        meaning: "An operating system that it runs [as a guest](guests.md). `memory` is then the \
            guest's RAM, and a `program` takes the place of Bulkhead's monitor.",
    },
    Key {
        name: "include",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["include"]"#,
        meaning: "Folders in which GCC looks for headers, relative to this file.",
    },
    Key {
        name: "defines",
        value: Value::Other("table", schema::defines),
        absent: Absent::Nothing,
        example: r#"{ WIDTH = 640, MODE = "fast" }"#,
        meaning: "Preprocessor macros. The example gives GCC `-DWIDTH=640 -DMODE=fast`. `true` is \
            1 and `false` is 0.",
    },
    Key {
        name: "cflags",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["-O3"]"#,
        meaning: "More arguments for GCC, both when it compiles and when it links.",
    },
    Key {
        name: "features",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["flight"]"#,
        meaning: "Features to enable in a Cargo package, besides its default ones.",
    },
    Key {
        name: "identifier",
        value: Value::Integer(0..=i32::MAX as u64),
        absent: Absent::Derived("its position, from 1"),
        example: "1",
        meaning: "The number that `GET_PARTITION_STATUS` reports. No two partitions may have the \
            same.",
    },
    Key {
        name: "memory",
        value: Value::Size(PAGE_SIZE..=MAX_MEMORY),
        absent: Absent::Number(1 << 20),
        example: r#""1MiB""#,
        meaning: "The memory for its code, data, stacks and heap. It is rounded up to whole 4 \
            KiB pages.",
    },
    Key {
        name: "stack",
        value: Value::Size(8 << 10..=8 << 20),
        absent: Absent::Derived("the SDK's choice"),
        example: r#""64KiB""#,
        meaning: "The part of `memory` that is the stack of `main`. It is rounded up to whole \
            pages.",
    },
    Key {
        name: "console_buffer",
        value: Value::Size(4 << 10..=16 << 20),
        absent: Absent::Number(64 << 10),
        example: r#""64KiB""#,
        meaning: "How much of its output can wait to be sent. It is rounded up to a power of \
            two.",
    },
    Key {
        name: "period",
        value: Value::Time(1..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Derived("from its windows"),
        example: r#""20ms""#,
        meaning: "How often it must run. It must divide the major frame of each schedule that \
            gives the partition a window. See [scheduling](scheduling.md).",
    },
    Key {
        name: "budget",
        value: Value::Time(1..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Nothing,
        example: r#""5ms""#,
        meaning: "The time that each of its virtual CPUs must get in every `period`, not \
            counting switch margins.",
    },
    Key {
        name: "vcpus",
        value: Value::Integer(1..=MAX_VCPUS as u64),
        absent: Absent::Derived("as many as its windows use"),
        example: "2",
        meaning: "How many virtual CPUs it has at least. `bulkhead schedule` makes windows for each.",
    },
    Key {
        name: "on_fault",
        value: Value::Other("action or table", schema::on_fault),
        absent: Absent::Derived("`\"stop\"`"),
        example: r#""cold_start""#,
        meaning: "What the [health monitor](#fault-handling) does when the partition faults.",
    },
    Key {
        name: "max_restarts",
        value: Value::Integer(0..=1_000_000_000),
        absent: Absent::Derived("no limit"),
        example: "3",
        meaning: "How often the health monitor may restart it. After that, a fault \
            [stops it](supervision.md#ending-a-crash-loop).",
    },
    Key {
        name: "supervises",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["NAME"]"#,
        meaning: "The partitions that it may [watch, stop and restart](supervision.md). The \
            policy must allow a flow each way.",
    },
    Key {
        name: "may_set_schedule",
        value: Value::Flag,
        absent: Absent::Nothing,
        example: "true",
        meaning: "Lets it switch schedules. That affects every partition, so the policy must \
            allow `\"NAME -> *\"`.",
    },
    Key {
        name: "cycle_counter",
        value: Value::Flag,
        absent: Absent::Nothing,
        example: "true",
        meaning: "Lets it read the processor's cycle counter, which [can reveal](security.md) \
            how long others on its core compute.",
    },
    Key {
        name: "cache_colours",
        value: Value::List(
            &Value::Integer(0..=crate::Colours::LIMIT - 1),
            crate::keys::AT_LEAST_ONE,
        ),
        absent: Absent::Derived("those that no partition names"),
        example: "[0, 1]",
        meaning: "The [colours](time-protection.md#cache-colours) of the last-level cache that all \
            its memory lies in.",
    },
    Key {
        name: "devices",
        value: Value::List(&Value::Text, ANY_NUMBER),
        absent: Absent::Nothing,
        example: r#"["gpio"]"#,
        meaning: "The [devices](devices.md) that it owns.",
    },
];

/// Finds a partition by its name.
#[derive(Default)]
pub(super) struct Directory<'a> {
    pub names: Vec<&'a str>,
    indices: HashMap<&'a str, usize>,
}

impl<'a> Directory<'a> {
    pub fn find(&self, reader: &mut Reader, span: Range<usize>, name: &str) -> Option<usize> {
        let index = self.indices.get(name).copied();
        if index.is_none() {
            let shown = if reader.is_full() { 0 } else { MAX_PARTITIONS };
            let known = self.names.iter().copied().take(shown);
            let hint = match self.indices.is_empty() {
                true => "declare it in a [[partition]]".into(),
                false => suggestion(name, "partitions", known.filter(|name| !name.is_empty())),
            };
            reader.error(span, format!("unknown partition `{name}`"), hint);
        }
        index
    }

    pub fn read(&self, reader: &mut Reader<'a>, field: Field<'a>) -> Option<usize> {
        let name = reader.text(field)?;
        self.find(reader, field.span(), name)
    }
}

/// What no two partitions may share, with the name and line of the one that has it.
#[derive(Default)]
struct Taken<'a> {
    name_forms: [HashMap<String, (&'a str, usize)>; 2],
    identifiers: HashMap<i32, &'a str>,
    devices: HashMap<String, (&'a str, usize)>,
}

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
) -> (Vec<Partition>, Directory<'a>) {
    let mut partitions = Vec::new();
    let mut directory = Directory::default();
    let mut taken = Taken::default();
    let mut supervises = Vec::new();
    for item in reader.counted_list(field, MAX_PARTITIONS) {
        let Some(table) = reader.table(item, &PARTITION) else { continue };
        let name = table.get("name").and_then(|field| read_name(reader, field, &mut taken));
        if let Some(name) = name {
            directory.indices.entry(name).or_insert(partitions.len());
        }
        // A name past the limit is an error already, and later messages would each repeat it.
        let name = name.map_or("", |name| &name[..name.floor_char_boundary(2 * MAX_NAME_LENGTH)]);
        directory.names.push(name);
        let (memory, stack) = read_memory(reader, &table);
        let program = table.get("program");
        let console_buffer = reader.setting(&table, "console_buffer").unwrap_or(0);
        let (on_fault, ignored) = read_on_fault(reader, table.get("on_fault"));
        supervises.push(table.get("supervises"));
        partitions.push(Partition {
            place: reader.place(item.span()),
            name: name.into(),
            identifier: read_identifier(reader, &table, name, partitions.len(), &mut taken),
            program: program.map(|field| read_program(reader, field)).unwrap_or_default(),
            build_options: read_options(reader, &table),
            program_place: reader.place(program.unwrap_or(item).span()),
            guest: None,
            memory,
            stack,
            console_buffer: console_buffer.next_power_of_two(),
            on_fault,
            ignored,
            max_restarts: read_max_restarts(reader, &table, &on_fault),
            supervises: Vec::new(),
            may_set_schedule: reader.flag(table.get("may_set_schedule")),
            cycle_counter: reader.flag(table.get("cycle_counter")),
            cache_colours: super::colours::read(reader, table.get("cache_colours")),
            devices: read_devices(reader, table.get("devices"), name, &mut taken),
            period_ns: reader.setting(&table, "period"),
            budget: read_budget(reader, &table),
            vcpus: reader.setting(&table, "vcpus").unwrap_or(1) as usize,
        });
        if let Some((field, partition)) = table.get("guest").zip(partitions.last_mut()) {
            super::guest::read(reader, field, partition);
        }
    }
    read_supervises(reader, supervises, &directory, &mut partitions);
    (partitions, directory)
}

fn read_name<'a>(
    reader: &mut Reader<'a>,
    field: Field<'a>,
    taken: &mut Taken<'a>,
) -> Option<&'a str> {
    let name = reader.text(field)?;
    if let Some(problem) = partition_name_problem(name) {
        let hint =
            format!("use up to {MAX_NAME_LENGTH} letters, digits, `_` and `-`, unlike `kernel`");
        reader.error(field.span(), format!("the partition name `{name}` {problem}"), hint);
        return Some(name);
    }
    let mut earlier = None;
    for (form, forms) in partition_name_forms(name).into_iter().zip(&mut taken.name_forms) {
        earlier = earlier.or(forms.get(&form).copied());
        forms.entry(form).or_insert((name, reader.place(field.span()).line));
    }
    if let Some((other, line)) = earlier {
        let message = match other == name {
            true => format!("duplicate partition name `{name}`"),
            false => format!("the partition name `{name}` could pass for `{other}`"),
        };
        reader.error(field.span(), message, format!("rename this one, or the one on line {line}"));
    }
    Some(name)
}

fn read_identifier<'a>(
    reader: &mut Reader,
    table: &Table,
    name: &'a str,
    index: usize,
    taken: &mut Taken<'a>,
) -> i32 {
    let field = table.get("identifier");
    let read = |field| reader.number(field);
    let Some(identifier) = field.map_or(Some(index as u64 + 1), read) else { return 0 };
    if let Some(other) = taken.identifiers.insert(identifier as i32, name) {
        reader.error(
            field.map_or(table.span.clone(), |field| field.span()),
            format!("duplicate identifier {identifier}: `{other}` has it too"),
            "give each its own `identifier`; the default is the partition's position, from 1",
        );
    }
    identifier as i32
}

fn read_budget(reader: &mut Reader, table: &Table) -> Option<Budget> {
    let field = table.get("budget")?;
    let time_ns = reader.number(field)?;
    if table.get("period").is_none() {
        let hint = "say how often it needs that time, such as: period = \"20ms\"";
        return reader.refuse(field, "a `budget` needs a `period`", hint);
    }
    Some(Budget { time_ns, place: reader.place(field.span()) })
}

fn read_memory(reader: &mut Reader, table: &Table) -> (u64, Option<u64>) {
    let mut pages = |key| Some(reader.setting(table, key)?.next_multiple_of(PAGE_SIZE));
    let (memory, stack) = (pages("memory"), table.get("stack").zip(pages("stack")));
    if let (Some(memory), Some((field, stack))) = (memory, stack)
        && stack >= memory
    {
        reader.error(
            field.span(),
            format!("a stack of {} leaves no room in {} of memory", Size(stack), Size(memory)),
            "`memory` holds code, data, stacks and heap, so it must be more than `stack`",
        );
    }
    (memory.unwrap_or(0), stack.map(|(_, stack)| stack))
}

/// Whether the board has them, and can keep them apart, is for [`crate::board_fit`].
fn read_devices<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    owner: &'a str,
    taken: &mut Taken<'a>,
) -> Vec<DeviceGrant> {
    let items = reader.list(field);
    let read = |item: Field<'a>| {
        let name = reader.text(item)?.to_ascii_lowercase();
        let place = reader.place(item.span());
        if let Some((other, line)) = taken.devices.get(&name) {
            let message =
                format!("the device `{name}` already belongs to `{other}`, on line {line}");
            return reader.refuse(item, message, "a device has one owner; share it over a channel");
        }
        taken.devices.insert(name.clone(), (owner, place.line));
        Some(DeviceGrant { place, name })
    };
    items.into_iter().filter_map(read).collect()
}

/// Only a warning, since a program need not use the SDK.
pub(super) fn too_small_for_the_sdk(system: &System) -> impl Iterator<Item = Diagnostic> {
    system.partitions.iter().filter_map(|partition| {
        let (name, least) = (&partition.name, LEAST_SDK_MEMORY + partition.stack.unwrap_or(0));
        (partition.memory < least).then(|| {
            let memory = Size(partition.memory);
            let message = format!(
                "`{name}` has {memory} of memory, too little for any program that uses the SDK"
            );
            let hint =
                format!("raise `memory`: even an empty program needs at least {}", Size(least));
            Diagnostic::warning(message).at(partition.place).with_hint(hint)
        })
    })
}
