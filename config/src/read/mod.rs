//! Reads `system.toml`: each kind of table has a module, which declares its keys and reads them.
//!
//! A value that is wrong is replaced or left out, and reading goes on, so the [`System`] built here
//! leaves this module only if no error was recorded.

mod channel;
mod colours;
mod device;
mod guest;
mod health;
mod partition;
mod pcie;
mod policy;
mod program;
mod reader;
mod region;
mod schedule;
mod supervision;
mod syntax;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bulkhead_boards::{BOARDS, Board};
use toml::de::DeTable;

use crate::keys::{Absent, Key, Keys, Value};
use crate::limits::{
    MAX_CHANNELS, MAX_CORES, MAX_DEVICES, MAX_MAJOR_FRAME_NS, MAX_PARTITIONS, MAX_REGIONS,
    MAX_SCHEDULES, MAX_SHARED_CHANNELS, MAX_SYSTEM_NAME_LENGTH, MIN_SWITCH_MARGIN_NS,
};
use crate::{Diagnostic, Rejection, Source, System, board_fit, budget};
use reader::Reader;

/// What a system's folder holds.
pub const FILE_NAME: &str = "system.toml";

/// The top of the file, from which every other table is reached.
pub const SYSTEM: Keys = Keys::new("system", SYSTEM_KEYS);
const SYSTEM_KEYS: &[Key] = &[
    Key {
        name: "name",
        value: Value::Name(MAX_SYSTEM_NAME_LENGTH),
        absent: Absent::Required,
        example: r#""NAME""#,
        meaning: "The name of the system.",
    },
    Key {
        name: "cores",
        value: Value::Integer(1..=MAX_CORES as u64),
        absent: Absent::Required,
        example: "2",
        meaning: "How many of the board's cores the system uses.",
    },
    Key {
        name: "board",
        value: Value::Word(|| BOARDS.map(|board| board.name).into()),
        absent: Absent::Derived("any that [fits](#boards)"),
        example: r#""virt""#,
        meaning: "The board to use when the command line names none.",
    },
    Key {
        name: "switch_margin",
        value: Value::Time(MIN_SWITCH_MARGIN_NS..=MAX_MAJOR_FRAME_NS),
        absent: Absent::Derived("the board's"),
        example: r#""20us""#,
        meaning: "How long before the end of a window its partition is preempted. It must cover \
            the kernel's [short work](performance.md#the-longest-time-in-the-kernel), and every \
            window must be longer.",
    },
    Key {
        name: "flush_on_switch",
        value: Value::Flag,
        absent: Absent::Nothing,
        example: "true",
        meaning: "[Empties](time-protection.md#flushing-between-windows) a core's own caches and \
            TLB between windows. That lengthens the board's switch margin, and `switch_margin` may \
            not be shorter.",
    },
    Key {
        name: "partition",
        value: Value::List(&Value::Table(&partition::PARTITION), 1..=MAX_PARTITIONS),
        absent: Absent::Required,
        example: "[[partition]]",
        meaning: "The [partitions](#partition): programs that each run in their own address \
            space.",
    },
    Key {
        name: "schedule",
        value: Value::List(&Value::Table(&schedule::SCHEDULE), 1..=MAX_SCHEDULES),
        absent: Absent::Required,
        example: "[[schedule]]",
        meaning: "The [schedules](#schedule). The first one runs at boot.",
    },
    Key {
        name: "channel",
        value: Value::List(&Value::Table(&channel::CHANNEL), 0..=MAX_CHANNELS),
        absent: Absent::Nothing,
        example: "[[channel]]",
        meaning: "The [channels](#channel) that carry messages between partitions.",
    },
    Key {
        name: "region",
        value: Value::List(&Value::Table(&region::REGION), 0..=MAX_REGIONS),
        absent: Absent::Nothing,
        example: "[[region]]",
        meaning: "The [regions](#region) of memory that partitions share or keep across restarts.",
    },
    Key {
        name: "device",
        value: Value::List(&Value::Table(&device::DEVICE), 0..=MAX_DEVICES),
        absent: Absent::Nothing,
        example: "[[device]]",
        meaning: "The [devices](#device) that the board's list lacks.",
    },
    Key {
        name: "policy",
        value: Value::Table(&policy::POLICY),
        absent: Absent::Derived("derived"),
        example: "[policy]",
        meaning: "The [information-flow policy](#policy), which `bulkhead verify` proves.",
    },
];

impl System {
    /// Reads a TOML file, or the `system.toml` in a folder.
    pub fn load(path: &Path) -> Result<Self, Rejection> {
        Self::load_for(path, None)
    }

    /// As [`Self::load`], with `board` in place of the one that the file names.
    pub fn load_for(path: &Path, board: Option<&'static Board>) -> Result<Self, Rejection> {
        Self::read(Self::source_at(path)?, board)
    }

    /// The text of a TOML file, or of the `system.toml` in a folder.
    pub fn source_at(path: &Path) -> Result<Source, Rejection> {
        let file = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        if !file.exists() {
            let missing = Diagnostic::error("there is no such file").with_hint(
                "name a TOML file or a folder that holds system.toml; `bulkhead new DIR` makes one",
            );
            return Err(Rejection::of_file(&file, missing));
        }
        Source::read(&file)
    }

    /// Reads `text` as if it were the file at `path`.
    pub fn parse(path: impl Into<PathBuf>, text: &str) -> Result<Self, Rejection> {
        Self::read(Source::new(path, text), None)
    }

    pub fn read(source: Source, board: Option<&'static Board>) -> Result<Self, Rejection> {
        read(source, board, None)
    }

    /// For making a schedule: the file's own may be missing or wrong. They are left out of the
    /// result, which is fit for nothing else, and only their names are given.
    pub fn read_unscheduled(
        source: Source,
        board: Option<&'static Board>,
    ) -> Result<(Self, Vec<String>), Rejection> {
        let mut names = Vec::new();
        Ok((read(source, board, Some(&mut names))?, names))
    }
}

/// With `set_aside`, the schedules are not checked, and only their names are kept, there.
fn read(
    source: Source,
    board: Option<&'static Board>,
    set_aside: Option<&mut Vec<String>>,
) -> Result<System, Rejection> {
    let source = Arc::new(source);
    let syntax::Document { root, errors: mut diagnostics } = syntax::parse(&source);
    let mut reader = Reader { source: &source, diagnostics: Vec::new(), unshown: 0 };
    let system = root
        .as_ref()
        .map(|root| read_system(&mut reader, root.get_ref(), &source, board, set_aside));

    let line = |diagnostic: &Diagnostic| diagnostic.place.map(|place| place.line);
    let unparsed: HashSet<_> = diagnostics.iter().map(line).collect();
    diagnostics.extend(reader.diagnostics.into_iter().filter(|one| !unparsed.contains(&line(one))));
    if reader.unshown > 0 {
        diagnostics.push(Diagnostic::error(format!("{} more are not shown", reader.unshown)));
    }
    match system {
        Some(mut system) if !diagnostics.iter().any(Diagnostic::is_error) => {
            diagnostics.extend(schedule::never_started(&system));
            let margin = system.switch_margin_ns(system.board_or_default(None));
            diagnostics.extend(budget::late_releases(&system, margin));
            diagnostics.extend(partition::too_small_for_the_sdk(&system));
            diagnostics.sort_by_key(|warning| warning.place);
            system.warnings = diagnostics;
            Ok(system)
        }
        _ => Err(Rejection::new(Source::clone(&source), diagnostics)),
    }
}

fn read_system<'a>(
    reader: &mut Reader<'a>,
    root: &'a DeTable<'a>,
    source: &Arc<Source>,
    board: Option<&'static Board>,
    set_aside: Option<&mut Vec<String>>,
) -> System {
    let excused: &[&str] = if set_aside.is_some() { &["schedule"] } else { &[] };
    let table = reader.check_keys(root, 0..0, &SYSTEM, excused);
    let name = table.get("name").and_then(|field| {
        let name = reader.text(field)?;
        reader.check_name(field, "system", name, MAX_SYSTEM_NAME_LENGTH);
        Some(name)
    });
    let cores = reader.setting(&table, "cores").map(|cores| cores as usize);
    let boards = BOARDS.map(|board| (board.name, board));
    let named_board = table.get("board").and_then(|field| reader.word(field, &boards));

    let (mut partitions, directory) = partition::read_all(reader, table.get("partition"));
    let reported = (reader.diagnostics.len(), reader.unshown);
    let (field, usable_cores) = (table.get("schedule"), cores.unwrap_or(MAX_CORES));
    let mut schedules = schedule::read_all(reader, field, &directory, &partitions, usable_cores);
    for window in schedules.iter().flat_map(|schedule| &schedule.windows) {
        let vcpus = &mut partitions[window.partition].vcpus;
        *vcpus = (*vcpus).max(window.vcpu + 1);
    }
    if let Some(names) = set_aside {
        names.extend(schedules.drain(..).map(|old| old.name).filter(|name| !name.is_empty()));
        reader.diagnostics.truncate(reported.0);
        reader.unshown = reported.1;
    }
    let channels = channel::read_all(reader, table.get("channel"), &directory);
    let regions = region::read_all(reader, table.get("region"), &directory);
    let flush = table.get("flush_on_switch").filter(|&field| reader.flag(Some(field)));
    let mut system = System {
        path: source.path().to_owned(),
        name: name.unwrap_or_default().into(),
        cores: cores.unwrap_or(1),
        cores_place: reader.place(table.get("cores").map_or(0..0, |field| field.span())),
        board: board.or(named_board),
        switch_margin_ns: reader.setting(&table, "switch_margin"),
        flush_on_switch: flush.map(|field| reader.place(field.span())),
        policy: policy::read(
            reader,
            table.get("policy"),
            &directory,
            &channels,
            &regions,
            &partitions,
        ),
        devices: device::read_all(reader, table.get("device"), &partitions, &regions),
        partitions,
        schedules,
        channels,
        regions,
        source: Arc::clone(source),
        warnings: Vec::new(),
    };
    // After the policy, which is derived from a channel in the same way whatever carries it.
    let carriers = system.channels.iter().enumerate().flat_map(|(index, it)| it.regions(index));
    system.regions.extend(carriers.take(2 * MAX_SHARED_CHANNELS));
    for misfit in board_fit::on_best_board(&system) {
        reader.report(misfit);
    }
    system
}
