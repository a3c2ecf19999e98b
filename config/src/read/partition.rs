//! `[[partition]]`

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::reader::{Field, Reader, Table};
use crate::limits::{
    CONSOLE_BUFFER_SIZES, DEFAULT_CONSOLE_BUFFER, DEFAULT_MEMORY, MAX_MEMORY, MAX_NAME_LENGTH,
    MAX_PARTITIONS, PAGE_SIZE, STACK_SIZES,
};
use crate::names::{partition_name_forms, partition_name_problem, suggestion};
use crate::units::Size;
use crate::{DeviceGrant, ErrorCode, IGNORABLE_ERRORS, Partition, Recovery, keys};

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
    for item in reader.counted_list(field, MAX_PARTITIONS) {
        let Some(table) = reader.table(item, &keys::PARTITION) else { continue };
        let name = table.get("name").and_then(|field| read_name(reader, field, &mut taken));
        if let Some(name) = name {
            directory.indices.entry(name).or_insert(partitions.len());
        }
        // A name past the limit is an error already, and later messages would each repeat it.
        let name = name.map_or("", |name| &name[..name.floor_char_boundary(2 * MAX_NAME_LENGTH)]);
        directory.names.push(name);
        let (memory, stack) = read_memory(reader, &table);
        let program = table.get("program");
        let console_buffer =
            table.get("console_buffer").and_then(|field| reader.size(field, CONSOLE_BUFFER_SIZES));
        let (on_fault, ignored) = read_on_fault(reader, table.get("on_fault"));
        partitions.push(Partition {
            place: reader.place(item.span()),
            name: name.into(),
            identifier: read_identifier(reader, &table, name, partitions.len(), &mut taken),
            program: program.map(|field| read_program(reader, field)).unwrap_or_default(),
            program_place: reader.place(program.unwrap_or(item).span()),
            memory,
            stack,
            console_buffer: console_buffer.unwrap_or(DEFAULT_CONSOLE_BUFFER).next_power_of_two(),
            on_fault,
            ignored,
            may_set_schedule: reader.flag(table.get("may_set_schedule")),
            cycle_counter: reader.flag(table.get("cycle_counter")),
            devices: read_devices(reader, table.get("devices"), name, &mut taken),
            vcpus: 1,
        });
    }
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
    let read = |field| reader.integer(field, 0..=i32::MAX as u64);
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

fn read_memory(reader: &mut Reader, table: &Table) -> (u64, Option<u64>) {
    let mut pages = |field, sizes| Some(reader.size(field, sizes)?.next_multiple_of(PAGE_SIZE));
    let given = table.get("memory").map(|field| pages(field, PAGE_SIZE..=MAX_MEMORY));
    let memory = given.unwrap_or(Some(DEFAULT_MEMORY));
    let stack = table.get("stack").and_then(|field| Some((field, pages(field, STACK_SIZES)?)));
    if let (Some(memory), Some((field, stack))) = (memory, stack)
        && stack >= memory
    {
        reader.error(
            field.span(),
            format!("a stack of {} leaves no room in {} of memory", Size(stack), Size(memory)),
            "`memory` holds code, data, stacks and heap, so it must be more than `stack`",
        );
    }
    (memory.unwrap_or(DEFAULT_MEMORY), stack.map(|(_, stack)| stack))
}

fn read_program<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Vec<PathBuf> {
    let folder = reader.source.path().parent().unwrap_or(Path::new(""));
    let items = match field.value.get_ref().is_array() {
        true => reader.counted_list(Some(field), usize::MAX),
        false => vec![field],
    };
    let read = |item| {
        let path = reader.text(item)?;
        if path.is_empty() || path.contains(char::is_control) {
            let hint = "name a Cargo package's folder, C files or an ELF, with `/` between folders";
            return reader.refuse(item, format!("`{path}` is not a program's path"), hint);
        }
        reader.doubt_code_page(item, path);
        Some(folder.join(path))
    };
    items.into_iter().filter_map(read).collect()
}

/// Also returns the ignored codes, whose recovery is the default one.
fn read_on_fault<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
) -> ([Recovery; ErrorCode::ALL.len()], Vec<ErrorCode>) {
    let Some(field) = field.filter(|field| field.value.get_ref().is_table()) else {
        let for_all = field.and_then(|field| read_action(reader, field));
        return (ErrorCode::ALL.map(|_| for_all.unwrap_or(Recovery::Stop)), Vec::new());
    };
    let codes = ErrorCode::ALL.into_iter().map(ErrorCode::name).chain(["default"]);
    let mut chosen = HashMap::new();
    for (key_span, entry) in reader.entries(field, "on_fault") {
        let action = read_action(reader, entry);
        let Some(code) = codes.clone().find(|code| code.eq_ignore_ascii_case(entry.key)) else {
            let hint = suggestion(entry.key, "error codes", codes.clone());
            reader.error(key_span, format!("unknown error code `{}`", entry.key), hint);
            continue;
        };
        if chosen.insert(code, action).is_some() {
            reader.error(key_span, format!("duplicate error code `{code}`"), "give each once");
        }
    }
    let recovery = |key: &str| chosen.get(key).copied().flatten();
    let default = recovery("default").unwrap_or(Recovery::Stop);
    let ignored = IGNORABLE_ERRORS.into_iter().filter(|it| chosen.get(it.name()) == Some(&None));
    (ErrorCode::ALL.map(|code| recovery(code.name()).unwrap_or(default)), ignored.collect())
}

/// `None` for `"ignore"`.
fn read_action<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<Recovery> {
    let recoveries = Recovery::ALL.map(|recovery| (recovery.name(), Some(recovery)));
    let action = reader.word(field, &[&recoveries[..], &[("ignore", None)]].concat())?;
    let is_ignorable = IGNORABLE_ERRORS.iter().any(|it| it.name().eq_ignore_ascii_case(field.key));
    if action.is_none() && !is_ignorable {
        let hint = "a process can go on only from DEADLINE_MISSED and APPLICATION_ERROR: write \
                    `on_fault = { DEADLINE_MISSED = \"ignore\" }`";
        return reader.refuse(field, format!("`{}` cannot be `ignore`", field.key), hint);
    }
    action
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
