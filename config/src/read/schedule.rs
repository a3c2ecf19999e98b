//! `[[schedule]]`

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::partition::Directory;
use super::reader::{Field, Reader, Table};
use super::supervision::read_change_actions;
use crate::keys::{ANY_NUMBER, Absent, Key, Keys, Value};
use crate::limits::{
    MAX_CORES, MAX_MAJOR_FRAME_NS, MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_SCHEDULES, MAX_VCPUS,
    MAX_WINDOWS,
};
use crate::units::Time;
use crate::{Diagnostic, Partition, Period, Recovery, Schedule, System, Window};

pub(super) const SCHEDULE: Keys = Keys::new("schedule", SCHEDULE_KEYS);
const SCHEDULE_KEYS: &[Key] = &[
    Key {
        name: "name",
        value: Value::Name(MAX_NAME_LENGTH),
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The [name](#names) by which programs look the schedule up.",
    },
    Key {
        name: "major_frame",
        value: Value::Time(1..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Required,
        example: r#""20ms""#,
        meaning: "The length of the cycle that the schedule repeats.",
    },
    Key {
        name: "windows",
        value: Value::List(&Value::Table(&WINDOW), ANY_NUMBER),
        absent: Absent::Required,
        example: r#"[{ core = 0, partition = "NAME", start = "0ms", duration = "5ms" }]"#,
        meaning: "The windows, in any order. Time that no window covers is idle.",
    },
    Key {
        name: "periods",
        value: Value::Map(&Value::Time(1..=MAX_MAJOR_FRAME_NS)),
        absent: Absent::Derived("derived"),
        example: r#"{ NAME = "10ms" }"#,
        meaning: "The period of any partition in this schedule, by its name, in place of its own \
            `period`. It must divide the major frame.",
    },
    Key {
        name: "change_actions",
        value: Value::Map(&Value::Word(|| Recovery::ALL.map(Recovery::name).into())),
        absent: Absent::Nothing,
        example: r#"{ NAME = "cold_start" }"#,
        meaning: "The partitions that it [restarts or stops](supervision.md#change-actions) when \
            it takes over from another schedule, by their names.",
    },
];

const WINDOW: Keys = Keys::new("window", WINDOW_KEYS);
const WINDOW_KEYS: &[Key] = &[
    Key {
        name: "core",
        value: Value::Integer(0..=MAX_CORES as u64 - 1),
        absent: Absent::Required,
        example: "0",
        meaning: "The core, counted from 0.",
    },
    Key {
        name: "partition",
        value: Value::Text,
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The name of the partition that runs.",
    },
    Key {
        name: "start",
        value: Value::Time(0..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Required,
        example: r#""5ms""#,
        meaning: "When the window starts, measured from the start of the major frame.",
    },
    Key {
        name: "duration",
        value: Value::Time(1..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Required,
        example: r#""5ms""#,
        meaning: "How long it lasts. It must end within the major frame, and overlap no other \
            window on its core.",
    },
    Key {
        name: "vcpu",
        value: Value::Integer(0..=MAX_VCPUS as u64 - 1),
        absent: Absent::Number(0),
        example: "0",
        meaning: "Which of the partition's virtual CPUs runs.",
    },
];

/// A window whose times are known. Each check runs if the parts that it needs are known too.
struct Draft {
    span: Range<usize>,
    time: Range<u64>,
    core: Option<usize>,
    /// A partition, and one of its virtual CPUs.
    vcpu: Option<(usize, usize)>,
}

pub(super) fn read_all<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
    partitions: &[Partition],
    cores: usize,
) -> Vec<Schedule> {
    let mut schedules = Vec::new();
    let mut taken = HashMap::new();
    for item in reader.counted_list(field, MAX_SCHEDULES).into_iter().take(MAX_SCHEDULES) {
        let Some(table) = reader.table(item, &SCHEDULE) else { continue };
        let name =
            table.get("name").and_then(|field| reader.lookup_name(field, "schedule", &mut taken));
        let frame = reader.setting(&table, "major_frame");
        let items = reader.list(table.get("windows")).into_iter();
        let mut drafts: Vec<_> =
            items.filter_map(|item| read_window(reader, item, directory, cores, frame)).collect();
        let windows: Vec<_> = drafts.iter().filter_map(|draft| draft.finish(reader)).collect();
        drafts.sort_by_key(|draft| draft.time.start);
        check_cores(reader, &drafts);
        check_vcpus(reader, &drafts, directory);
        let periods = read_periods(reader, &table, directory, partitions, frame, &windows);
        schedules.push(Schedule {
            place: reader.place(item.span()),
            name: name.unwrap_or_default().into(),
            major_frame_ns: frame.unwrap_or_default(),
            change_actions: read_change_actions(
                reader,
                table.get("change_actions"),
                directory,
                &windows,
            ),
            windows,
            periods,
        });
    }
    schedules
}

fn read_window<'a>(
    reader: &mut Reader<'a>,
    item: Field<'a>,
    directory: &Directory<'a>,
    cores: usize,
    frame: Option<u64>,
) -> Option<Draft> {
    let table = reader.table(item, &WINDOW)?;
    let core = table.get("core").and_then(|field| read_core(reader, field, cores));
    let partition = table.get("partition").and_then(|field| directory.read(reader, field));
    let vcpu = reader.setting(&table, "vcpu");
    let start = reader.setting(&table, "start");
    let duration = reader.setting(&table, "duration");
    let time = start?..start? + duration?;
    if let Some(frame) = frame.filter(|&frame| time.end > frame) {
        reader.error(
            item.span(),
            format!(
                "the window ends at {}, past the major frame of {}",
                Time(time.end),
                Time(frame)
            ),
            "start it earlier, shorten it, or lengthen `major_frame`",
        );
    }
    Some(Draft { span: item.span(), time, core, vcpu: partition.zip(vcpu.map(|n| n as usize)) })
}

fn read_core(reader: &mut Reader, field: Field, cores: usize) -> Option<usize> {
    let Some(integer) = field.value.get_ref().as_integer() else {
        return reader.mistyped(field, "a whole number");
    };
    let core = usize::from_str_radix(integer.as_str(), integer.radix()).ok();
    core.filter(|&core| core < cores).or_else(|| {
        let hint =
            format!("cores count from 0, so with `cores = {cores}` the last is {}", cores - 1);
        reader.refuse(field, format!("there is no core {integer}"), hint)
    })
}

impl Draft {
    fn finish(&self, reader: &Reader) -> Option<Window> {
        let (partition, vcpu) = self.vcpu?;
        Some(Window {
            place: reader.place(self.span.clone()),
            core: self.core?,
            partition,
            vcpu,
            start_ns: self.time.start,
            duration_ns: self.time.end - self.time.start,
        })
    }

    fn describe(&self, reader: &Reader) -> String {
        let line = reader.place(self.span.clone()).line;
        format!("on line {line}, from {} to {}", Time(self.time.start), Time(self.time.end))
    }
}

/// `drafts` are in order of their starts, here and in [`check_vcpus`].
fn check_cores(reader: &mut Reader, drafts: &[Draft]) {
    for core in 0..MAX_CORES {
        let mut last_to_end: Option<&Draft> = None;
        for (count, draft) in drafts.iter().filter(|draft| draft.core == Some(core)).enumerate() {
            if count == MAX_WINDOWS {
                let message = format!("core {core} is over the limit of {MAX_WINDOWS} windows");
                reader.error(draft.span.clone(), message, "use a shorter major frame");
            }
            if let Some(other) = last_to_end.filter(|other| other.time.end > draft.time.start) {
                reader.error(
                    draft.span.clone(),
                    format!(
                        "on core {core}, this window overlaps the one {}",
                        other.describe(reader)
                    ),
                    format!("start it at {} or later, or use another core", Time(other.time.end)),
                );
            }
            keep_last_to_end(&mut last_to_end, draft);
        }
    }
}

fn check_vcpus(reader: &mut Reader, drafts: &[Draft], directory: &Directory) {
    let mut last_on_each_core: HashMap<_, [Option<&Draft>; MAX_CORES]> = HashMap::new();
    for draft in drafts {
        let (Some(core), Some((partition, vcpu))) = (draft.core, draft.vcpu) else { continue };
        let last = last_on_each_core.entry((partition, vcpu)).or_default();
        let mut elsewhere = last.iter().flatten().filter(|other| other.core != draft.core);
        if let Some(other) = elsewhere.find(|other| other.time.end > draft.time.start) {
            let (name, other) = (directory.names[partition], other.describe(reader));
            reader.error(
                draft.span.clone(),
                format!(
                    "virtual CPU {vcpu} of `{name}` is on two cores at once: here, and {other}"
                ),
                "move one window, or give it another `vcpu` to run the partition on both cores",
            );
        }
        keep_last_to_end(&mut last[core], draft);
    }
}

fn keep_last_to_end<'a>(last: &mut Option<&'a Draft>, draft: &'a Draft) {
    if last.is_none_or(|last| last.time.end < draft.time.end) {
        *last = Some(draft);
    }
}

fn read_periods<'a>(
    reader: &mut Reader<'a>,
    table: &Table<'a>,
    directory: &Directory<'a>,
    partitions: &[Partition],
    frame: Option<u64>,
    windows: &[Window],
) -> Vec<Period> {
    let mut stated = HashMap::new();
    let field = table.get("periods");
    for (key_span, entry) in field.map(|field| reader.entries(field)).unwrap_or_default() {
        let partition = directory.find(reader, key_span, entry.key);
        let period = reader.number(entry);
        let Some((period, frame)) = period.zip(frame) else { continue };
        if !frame.is_multiple_of(period) {
            reader.error(
                entry.span(),
                format!(
                    "a period of {} does not divide the major frame of {}",
                    Time(period),
                    Time(frame)
                ),
                "the major frame must hold a whole number of periods",
            );
        } else if let Some(partition) = partition {
            stated.insert(partition, (period, entry.span()));
        }
    }
    let Some(frame) = frame else { return Vec::new() };
    let of_partition = |partition| {
        let own: Vec<_> = windows.iter().filter(|window| window.partition == partition).collect();
        let stated = stated.get(&partition);
        let usual = partitions[partition].period_ns.filter(|_| stated.is_none() && !own.is_empty());
        if let Some(period) = usual.filter(|&period| !frame.is_multiple_of(period)) {
            let (name, period) = (directory.names[partition], Time(period));
            reader.error(
                table.get("major_frame").map_or(table.span.clone(), |field| field.span()),
                format!("the period of `{name}`, {period}, does not divide this major frame"),
                "`bulkhead schedule` makes a schedule from the periods and budgets",
            );
        }
        let usual = usual.filter(|&period| frame.is_multiple_of(period));
        let period = Period::of(&own, frame, stated.map(|&(period, _)| period).or(usual));
        if let Some((_, span)) = stated.filter(|_| period.duration_ns == 0 && !own.is_empty()) {
            let name = directory.names[partition];
            let warning =
                Diagnostic::warning(format!("`{name}` has no window in some of its periods"))
                    .with_hint(
                        "its periodic processes will run late; add windows, or lengthen the period",
                    );
            reader.report(warning.spanning(reader.source, span.clone()));
        }
        period
    };
    (0..directory.names.len().min(MAX_PARTITIONS)).map(of_partition).collect()
}

/// A warning for each partition whose `main` can never run.
pub(super) fn never_started(system: &System) -> Vec<Diagnostic> {
    let windows = system.schedules.iter().flat_map(|schedule| &schedule.windows);
    let started: HashSet<_> =
        windows.filter(|window| window.vcpu == 0).map(|window| window.partition).collect();
    let idle = system.partitions.iter().enumerate().filter(|(index, _)| !started.contains(index));
    idle.map(|(_, partition)| {
        Diagnostic::warning(format!("`{}` never starts", partition.name))
            .at(partition.place)
            .with_hint("its `main` runs on virtual CPU 0, which has no window in any schedule")
    })
    .collect()
}
