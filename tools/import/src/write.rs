//! Writes a module as TOML for a person to read and keep.

use std::collections::BTreeSet;
use std::path::Path;

use bulkhead_config::units::{Size, Time};
use bulkhead_config::{Action, Diagnostic, Place, Window, printable, split_recoveries};

use crate::files::Files;
use crate::log::Note;
use crate::module::{Module, Partition, Schedule};

/// TOML that remembers where in the XML each of its lines came from.
#[derive(Default)]
pub(crate) struct Draft {
    pub text: String,
    origins: Vec<usize>,
    origin: usize,
}

pub(crate) fn system(module: &Module) -> Draft {
    let mut draft = Draft { origin: module.offset, ..Draft::default() };
    draft.line("# Imported from XML. Give each partition its `program`, and review the policy.");
    draft.line(format!("name = {}", quoted(&module.name)));
    draft.line(format!("cores = {}", module.cores));
    for (index, partition) in module.partitions.iter().enumerate() {
        draft.partition(partition, index);
    }
    for schedule in &module.schedules {
        draft.schedule(schedule, module);
    }
    draft.channels(module);
    draft.regions(module);
    draft.policy(module);
    draft
}

/// A note names its file only if that is not `module`, and then from the module's folder.
pub(crate) fn notes(notes: &[Note], module: &Path) -> String {
    let mut text = String::new();
    if !notes.is_empty() {
        text += "\n# How this differs from the XML, by the XML's line:\n";
    }
    for Note { file, place, message } in notes {
        let short = module.parent().and_then(|folder| file.strip_prefix(folder).ok());
        let file = match file == module {
            true => String::new(),
            false => format!("{}:", short.unwrap_or(file).display()),
        };
        text += &format!("# {}\n", printable(&format!("{file}{}: {message}", place.line)));
    }
    text
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl Draft {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text.push_str(line.as_ref());
        self.text.push('\n');
        self.origins.push(self.origin);
    }

    fn header(&mut self, header: impl AsRef<str>, origin: usize) {
        self.origin = origin;
        self.line("");
        self.line(header);
    }

    fn partition(&mut self, partition: &Partition, index: usize) {
        self.header("[[partition]]", partition.offset);
        self.line(format!("name = \"{}\"", partition.name));
        self.line(format!("# program = \"{}.c\"", partition.name));
        if let Some(id) = partition.identifier.as_ref().filter(|&id| *id != (index + 1).to_string())
        {
            self.line(format!("identifier = {id}"));
        }
        match partition.memory {
            0 => {}
            small @ ..4096 => {
                self.line(format!("memory = \"4KiB\"  # one page, for {small} bytes"))
            }
            bytes if bytes.is_multiple_of(1024) => {
                self.line(format!("memory = \"{}\"", Size(bytes)))
            }
            bytes => self.line(format!("memory = {bytes}")),
        }
        if partition.may_set_schedule {
            self.line("may_set_schedule = true");
        }
        let (usual, exceptions) = split_recoveries(&partition.on_fault);
        let exceptions = exceptions.into_iter().map(|(code, recovery)| (code, recovery.name()));
        let exceptions: Vec<_> = exceptions
            .filter(|(code, _)| !partition.ignored.contains(code))
            .chain(partition.ignored.iter().map(|&code| (code, "ignore")))
            .collect();
        if !exceptions.is_empty() {
            self.line(format!("on_fault.default = \"{}\"", usual.name()));
        } else if usual != Action::Stop {
            self.line(format!("on_fault = \"{}\"", usual.name()));
        }
        for (code, action) in exceptions {
            self.line(format!("on_fault.{} = \"{action}\"", code.name()));
        }
    }

    fn schedule(&mut self, schedule: &Schedule, module: &Module) {
        let name = |index: usize| &module.partitions[index].name;
        self.header("[[schedule]]", schedule.offset);
        self.line(format!("name = {}", quoted(&schedule.name)));
        self.line(format!("major_frame = \"{}\"", Time(schedule.major_frame_ns)));
        self.line("windows = [");
        for window in &schedule.windows {
            self.origin = window.offset;
            let &crate::module::Window { core, partition, vcpu, start_ns, duration_ns, .. } =
                window;
            let (place, core) = (Place::default(), core as usize);
            let window = Window { place, core, partition, vcpu, start_ns, duration_ns };
            self.line(format!("  {},", window.to_toml(name(partition))));
        }
        self.line("]");
        for &(offset, partition, action) in &schedule.change_actions {
            self.origin = offset;
            self.line(format!("change_actions.{} = \"{}\"", name(partition), action.name()));
        }
        for period in &schedule.periods {
            let own = schedule.windows.iter().filter(|window| window.partition == period.partition);
            let goes_without_saying = period.period_ns == schedule.major_frame_ns
                && own.filter(|window| window.vcpu == 0).count() <= 1;
            if !goes_without_saying {
                self.origin = period.offset;
                self.line(format!(
                    "periods.{} = \"{}\"",
                    name(period.partition),
                    Time(period.period_ns)
                ));
            }
        }
    }

    fn channels(&mut self, module: &Module) {
        let end = |&index: &usize| {
            let port = &module.ports.declared[index];
            quoted(&format!("{}.{}", module.partitions[port.partition].name, port.name))
        };
        for channel in &module.channels {
            let title = channel.title.as_ref().map(|title| format!("  # {}", printable(title)));
            self.header(format!("[[channel]]{}", title.unwrap_or_default()), channel.offset);
            self.line(format!("mode = \"{}\"", channel.depth.map_or("sampling", |_| "queuing")));
            self.line(format!("source = {}", end(&channel.source)));
            let destinations: Vec<_> = channel.destinations.iter().map(end).collect();
            self.line(format!("destinations = [{}]", destinations.join(", ")));
            self.line(format!("max_message_size = {}", channel.size));
            if let Some(depth) = channel.depth {
                self.line(format!("max_messages = {depth}"));
                self.line("when_full = \"block\"");
            }
            for index in [&channel.source].into_iter().chain(&channel.destinations) {
                let port = &module.ports.declared[*index];
                if port.size != channel.size {
                    self.line(format!("ports.{}.max_message_size = {}", end(index), port.size));
                }
                if let Some(depth) = port.depth.filter(|_| port.depth != channel.depth) {
                    self.line(format!("ports.{}.max_messages = {depth}", end(index)));
                }
            }
        }
    }

    fn regions(&mut self, module: &Module) {
        for region in &module.regions {
            self.header("[[region]]", region.offset);
            self.line(format!("name = {}", quoted(&region.name)));
            self.line(format!("size = \"{}\"", Size(region.size)));
            for (key, members) in [("writers", &region.writers), ("readers", &region.readers)] {
                let names = members.iter().map(|&index| quoted(&module.partitions[index].name));
                self.line(format!("{key} = [{}]", names.collect::<Vec<_>>().join(", ")));
            }
        }
    }

    fn policy(&mut self, module: &Module) {
        let name = |index: usize| module.partitions[index].name.as_str();
        let owner = |port: usize| name(module.ports.declared[port].partition);
        let (mut forward, mut reverse) = (BTreeSet::new(), BTreeSet::new());
        for channel in &module.channels {
            let from = owner(channel.source);
            for to in channel.destinations.iter().map(|&end| owner(end)).filter(|&to| to != from) {
                forward.insert((from, to));
                reverse.extend(channel.depth.map(|_| (to, from)));
            }
        }
        let mut shared = BTreeSet::new();
        for region in &module.regions {
            for &from in &region.writers {
                let others = region.writers.iter().chain(&region.readers).filter(|&&to| to != from);
                shared.extend(others.map(|&to| (name(from), name(to))));
            }
        }
        shared.retain(|flow| !forward.contains(flow) && !reverse.contains(flow));
        let switchers = module.partitions.iter().filter(|partition| partition.may_set_schedule);
        let ends_module = |it: &&Partition| it.on_fault.iter().any(|action| action.ends_module());
        let enders = module.partitions.iter().filter(ends_module).filter(|it| !it.may_set_schedule);
        let groups: [(&[&str], Vec<_>); _] = [
            (
                &["Each channel, from its source to its destinations."],
                forward.iter().copied().collect(),
            ),
            (
                &[
                    "Reverse flows: a sender can tell when a \"block\" queue is full, so its receiver",
                    "influences it. To remove one, change the channel to when_full = \"overwrite\".",
                ],
                reverse.difference(&forward).copied().collect(),
            ),
            (&["Each region, from its writers to all that use it."], shared.into_iter().collect()),
            (
                &["Switching the schedule influences every partition."],
                switchers.map(|partition| (partition.name.as_str(), "*")).collect(),
            ),
            (
                &["Halting or resetting the module influences every partition."],
                enders.map(|partition| (partition.name.as_str(), "*")).collect(),
            ),
        ];
        self.header(
            "# The XML states no policy. This one allows what its configuration does, no more.",
            module.offset,
        );
        self.line("[policy]");
        if groups.iter().all(|(_, flows)| flows.is_empty()) {
            return self.line("allow = []");
        }
        self.line("allow = [");
        for (comment, flows) in groups.iter().filter(|(_, flows)| !flows.is_empty()) {
            comment.iter().for_each(|line| self.line(format!("  # {line}")));
            for &(from, to) in flows {
                let also_reverse = forward.contains(&(from, to)) && reverse.contains(&(from, to));
                let remark = if also_reverse {
                    "  # also the reverse flow of a \"block\" queue"
                } else {
                    ""
                };
                self.line(format!("  \"{from} -> {to}\",{remark}"));
            }
        }
        self.line("]");
    }

    /// Moves an error in this TOML, which the user never sees, to the XML that caused it.
    pub fn trace_to_xml(&self, error: Diagnostic, xml: &Files) -> (usize, Diagnostic) {
        let origin = |line: usize| self.origins.get(line.checked_sub(1)?).copied();
        let renumber = |text: &str| {
            let mut pieces = text.split("line ");
            let mut renumbered = pieces.next().unwrap_or_default().to_owned();
            for piece in pieces {
                let rest = piece.trim_start_matches(|character: char| character.is_ascii_digit());
                renumbered += &match piece[..piece.len() - rest.len()].parse().ok().and_then(origin)
                {
                    Some(offset) => format!("line {}{rest}", xml.locate(offset).1.line),
                    None => format!("line {piece}"),
                };
            }
            renumbered
        };
        let offset = error.place.and_then(|place| origin(place.line)).unwrap_or(0);
        let (message, hint) = (renumber(&error.message), error.hint.as_deref().map(renumber));
        (offset, Diagnostic { message, hint, length: 1, ..error })
    }
}
