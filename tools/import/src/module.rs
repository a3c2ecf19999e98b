//! What every dialect is read into. Each `offset` is where the XML says it.

use std::collections::HashSet;

use bulkhead_config::limits::{
    MAX_CORES, MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_SCHEDULES, MAX_SYSTEM_NAME_LENGTH, MAX_VCPUS,
};
use bulkhead_config::names::{
    is_partition_character, lookup_form, partition_name_forms, partition_name_problem,
};
use bulkhead_config::units::Time;
use bulkhead_config::{Action, ErrorCode, System, is_unprintable};

use crate::connections::{Channel, Ports};
use crate::health;
use crate::log::{Log, identifier};
use crate::memory::{self, Region};
use crate::xml::Element;

const PLACEHOLDER_WINDOW_NS: u64 = 10_000_000;

#[derive(Default)]
pub(crate) struct Module {
    pub offset: usize,
    pub name: String,
    pub cores: u64,
    pub partitions: Vec<Partition>,
    pub schedules: Vec<Schedule>,
    pub ports: Ports,
    pub channels: Vec<Channel>,
    pub regions: Vec<Region>,
}

pub(crate) struct Partition {
    pub offset: usize,
    /// The XML's, until [`Module::complete`] makes it a valid one.
    pub name: String,
    pub identifier: Option<String>,
    /// Zero when the XML gives none.
    pub memory: u64,
    pub on_fault: [Action; ErrorCode::ALL.len()],
    pub ignored: Vec<ErrorCode>,
    pub may_set_schedule: bool,
    pub is_pseudo: bool,
}

#[derive(Default)]
pub(crate) struct Schedule {
    pub offset: usize,
    pub name: String,
    pub initial: bool,
    pub major_frame_ns: u64,
    pub windows: Vec<Window>,
    /// Otherwise the windows' virtual CPUs are chosen here.
    pub states_vcpus: bool,
    pub periods: Vec<Period>,
    /// Each with its offset and its partition.
    pub change_actions: Vec<(usize, usize, Action)>,
}

#[derive(Default)]
pub(crate) struct Window {
    pub offset: usize,
    pub partition: usize,
    pub core: u64,
    pub vcpu: usize,
    pub start_ns: u64,
    pub duration_ns: u64,
    pub starts_period: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Period {
    pub offset: usize,
    pub partition: usize,
    pub period_ns: u64,
    pub duration_ns: Option<u64>,
}

impl Module {
    /// Gives the partition's index, unless there are too many.
    pub fn add_partition(
        &mut self,
        element: &Element,
        [name, id]: [&str; 2],
        log: &mut Log,
    ) -> Option<usize> {
        let index = self.partitions.len();
        if index == MAX_PARTITIONS {
            let message = format!("this partition is over the limit of {MAX_PARTITIONS}");
            log.error(element.offset, message, "split the module");
            return None;
        }
        self.partitions.push(Partition {
            offset: element.offset,
            name: element.value(name).unwrap_or_default().into(),
            identifier: identifier(element, id),
            memory: 0,
            on_fault: ErrorCode::ALL.map(|_| Action::Stop),
            ignored: Vec::new(),
            may_set_schedule: false,
            is_pseudo: false,
        });
        Some(index)
    }

    /// Gives the schedule's index, unless there are too many.
    pub fn add_schedule(&mut self, schedule: Schedule, log: &mut Log) -> Option<usize> {
        if self.schedules.len() == MAX_SCHEDULES {
            let message = format!("this schedule is over the limit of {MAX_SCHEDULES}");
            log.error(schedule.offset, message, "remove the schedules that are not needed");
            return None;
        }
        self.schedules.push(schedule);
        Some(self.schedules.len() - 1)
    }

    /// The partition that an element refers to by identifier, by name or by both.
    pub fn find(&self, element: &Element, log: &mut Log) -> Option<usize> {
        let id = identifier(element, "PartitionIdentifier");
        let name = element.value("PartitionName").or_else(|| element.value("PartitionNameRef"));
        self.find_by(element, id, name, log)
    }

    /// As [`Self::find`], for a dialect whose attributes have other names.
    pub fn find_by(
        &self,
        element: &Element,
        id: Option<String>,
        name: Option<&str>,
        log: &mut Log,
    ) -> Option<usize> {
        let matching = |test: &dyn Fn(&Partition) -> bool| -> Vec<usize> {
            let real = self.partitions.iter().enumerate().filter(|(_, one)| !one.is_pseudo);
            real.filter(|(_, one)| test(one)).map(|(index, _)| index).collect()
        };
        let by_id = matching(&|one| id.is_some() && one.identifier == id);
        let mut by_name = matching(&|one| name == Some(&one.name));
        if by_name.is_empty() {
            by_name =
                matching(&|one| name.is_some_and(|name| name.eq_ignore_ascii_case(&one.name)));
        }
        let found = match by_id.is_empty() || by_name.is_empty() {
            true => [by_id.as_slice(), &by_name].concat(),
            false => by_id.iter().copied().filter(|index| by_name.contains(index)).collect(),
        };
        let problem = match found[..] {
            [index] => return Some(index),
            _ if by_id.is_empty() && by_name.is_empty() => "no partition that is declared",
            _ => "more than one partition",
        };
        let given =
            [name.map(|name| format!("name `{name}`")), id.map(|id| format!("identifier {id}"))];
        let given: Vec<_> = given.into_iter().flatten().collect();
        let hint = match given.is_empty() {
            true => "it needs a partition's name or identifier".into(),
            false => format!("it gives the {}", given.join(" and the ")),
        };
        log.error(element.offset, format!("<{}> refers to {problem}", element.name), hint);
        None
    }

    /// Fills in what the XML may leave out, and mends what `system.toml` would not take.
    pub fn complete(&mut self, log: &mut Log) {
        if self.partitions.is_empty() {
            log.error(self.offset, "the module has no partition", "there is nothing to import");
        }
        let stem = log
            .files
            .first()
            .path()
            .file_stem()
            .unwrap_or("module".as_ref())
            .to_string_lossy()
            .into_owned();
        let name = if self.name.is_empty() { &stem } else { &self.name };
        self.name = fitted(name, MAX_SYSTEM_NAME_LENGTH, self.offset, log);
        memory::drop_unwritten(self, log);
        self.name_partitions(log);
        self.check_identifiers(log);
        if self.schedules.is_empty() {
            self.add_placeholder_schedule(log);
        }
        self.name_schedules(log);
        // The first schedule runs at boot.
        self.schedules.sort_by_key(|schedule| !schedule.initial);
        for schedule in &mut self.schedules {
            schedule.complete(&self.partitions, log);
        }
        let windows = self.schedules.iter().flat_map(|schedule| &schedule.windows);
        let used = windows.map(|window| window.core.saturating_add(1)).max().unwrap_or(1);
        if self.cores > MAX_CORES as u64 && used <= MAX_CORES as u64 {
            log.changed(self.offset, format!("{} cores became the {used} in use", self.cores));
            self.cores = used;
        }
        self.cores = self.cores.max(used.min(MAX_CORES as u64));
    }

    fn name_partitions(&mut self, log: &mut Log) {
        let mut taken: [HashSet<String>; 2] = Default::default();
        for (index, partition) in self.partitions.iter_mut().enumerate() {
            let plain = |character| if is_partition_character(character) { character } else { '_' };
            let characters = partition.name.trim_start_matches('-').chars().map(plain);
            let mut stem: String = characters.take(MAX_NAME_LENGTH).collect();
            if !stem.contains(char::is_alphanumeric) {
                stem = format!("partition{}", index + 1);
            }
            let name = first_free(&stem, |name| {
                let mut forms = partition_name_forms(name).into_iter().zip(&taken);
                partition_name_problem(name).is_none()
                    && forms.all(|(form, set)| !set.contains(&form))
            });
            for (form, set) in partition_name_forms(&name).into_iter().zip(&mut taken) {
                set.insert(form);
            }
            if name != partition.name && !partition.name.is_empty() {
                log.changed(
                    partition.offset,
                    format!("partition `{}` is now `{name}`", partition.name),
                );
            }
            partition.name = name;
        }
    }

    /// Keeps the identifiers only if all can be kept, since the defaults could clash with some.
    fn check_identifiers(&mut self, log: &mut Log) {
        let numbers =
            self.partitions.iter().filter_map(|one| one.identifier.as_ref()?.parse().ok());
        let distinct: HashSet<i32> = numbers.filter(|&number| number >= 0).collect();
        if distinct.len() < self.partitions.len() {
            let dropped = self.partitions.iter_mut().filter_map(|one| one.identifier.take());
            if dropped.count() > 0 {
                let why = "one is missing, repeated or out of range, so they now count from 1";
                log.left_out(self.offset, "the partitions' identifiers", why);
            }
        }
    }

    fn add_placeholder_schedule(&mut self, log: &mut Log) {
        let each = Time(PLACEHOLDER_WINDOW_NS);
        log.assumed(
            self.offset,
            format!("there is no schedule, so each partition gets {each} in turn"),
        );
        let window = |partition| Window {
            offset: self.offset,
            partition,
            start_ns: partition as u64 * PLACEHOLDER_WINDOW_NS,
            duration_ns: PLACEHOLDER_WINDOW_NS,
            ..Window::default()
        };
        self.schedules.push(Schedule {
            offset: self.offset,
            name: "placeholder".into(),
            major_frame_ns: self.partitions.len() as u64 * PLACEHOLDER_WINDOW_NS,
            windows: (0..self.partitions.len()).map(window).collect(),
            ..Schedule::default()
        });
    }

    fn name_schedules(&mut self, log: &mut Log) {
        let mut taken = HashSet::new();
        for (index, schedule) in self.schedules.iter_mut().enumerate() {
            if schedule.name.is_empty() {
                schedule.name = format!("schedule{}", index + 1);
            }
            let stem = fitted(&schedule.name, MAX_NAME_LENGTH, schedule.offset, log);
            schedule.name = first_free(&stem, |name| taken.insert(lookup_form(name)));
            if schedule.name != stem {
                log.changed(
                    schedule.offset,
                    format!("a second `{stem}` is now `{}`", schedule.name),
                );
            }
        }
    }

    /// A partition's duration is not stated in `system.toml`: it follows from the windows.
    pub fn compare_durations(&self, system: &System, log: &mut Log) {
        for (schedule, checked) in self.schedules.iter().zip(&system.schedules) {
            for period in &schedule.periods {
                let given = checked.periods[period.partition].duration_ns;
                if let Some(declared) = period.duration_ns.filter(|&declared| declared != given) {
                    let name = &self.partitions[period.partition].name;
                    let what = format!("the duration of {} for `{name}`", Time(declared));
                    let (given, every) = (Time(given), Time(period.period_ns));
                    log.left_out(
                        period.offset,
                        what,
                        format!("its windows assure {given} every {every}"),
                    );
                }
            }
        }
    }
}

impl Schedule {
    pub fn read_change_action(&mut self, element: &Element, partition: usize, log: &mut Log) {
        let Some(word) = element.value("ScheduleChangeAction").map(str::to_uppercase) else {
            return;
        };
        match health::recovery(&word).filter(|action| !action.ends_module()) {
            Some(action) => self.change_actions.push((element.offset, partition, action)),
            None if word == "IGNORE" => {}
            None => log.left_out(
                element.offset,
                format!("the change action `{word:.60}`"),
                "it is unknown",
            ),
        }
    }

    fn complete(&mut self, partitions: &[Partition], log: &mut Log) {
        for empty in self.windows.extract_if(.., |window| window.duration_ns == 0) {
            log.left_out(empty.offset, "a window", "it has no duration");
        }
        self.windows.sort_by_key(|window| window.start_ns);
        if !self.states_vcpus {
            self.assign_vcpus(partitions.len());
        }
        for (index, partition) in partitions.iter().enumerate() {
            let mut own = self.windows.iter().filter(|window| window.partition == index);
            if own.next().is_some_and(|first| !first.starts_period)
                && let Some(later) = own.find(|window| window.starts_period)
            {
                let what =
                    format!("the period of `{}` starts with its first window", partition.name);
                log.changed(later.offset, what);
            }
        }
        self.windows.sort_by_key(|window| window.core);
        let mut acted_on = HashSet::new();
        self.change_actions.retain(|&(offset, partition, _)| {
            let has_window = self.windows.iter().any(|window| window.partition == partition);
            let is_kept = has_window && acted_on.insert(partition);
            if !is_kept {
                let what = format!("a change action for `{}`", partitions[partition].name);
                let why = if has_window { "it has one already" } else { "it has no window here" };
                log.left_out(offset, what, why);
            }
            is_kept
        });
        let mut stated = HashSet::new();
        self.periods.retain(|period| {
            let divides = self.major_frame_ns.is_multiple_of(period.period_ns);
            if !divides {
                let name = &partitions[period.partition].name;
                let what = format!("the period of {} for `{name}`", Time(period.period_ns));
                log.left_out(period.offset, what, "it does not divide the major frame");
            }
            divides && stated.insert(period.partition)
        });
    }

    /// Each window, in order of time, takes the lowest virtual CPU that is not running elsewhere.
    fn assign_vcpus(&mut self, partitions: usize) {
        let mut busy_until = vec![[0; MAX_VCPUS]; partitions];
        for window in &mut self.windows {
            let own = &mut busy_until[window.partition];
            window.vcpu = own.iter().position(|&end| end <= window.start_ns).unwrap_or(0);
            own[window.vcpu] = window.start_ns.saturating_add(window.duration_ns);
        }
    }
}

/// `stem`, or else `stem_2`, `stem_3` and so on.
pub(crate) fn first_free(stem: &str, mut is_free: impl FnMut(&str) -> bool) -> String {
    let mut name = stem.to_owned();
    let mut count = 1;
    while !is_free(&name) {
        count += 1;
        let suffix = format!("_{count}");
        name = format!(
            "{}{suffix}",
            &stem[..stem.floor_char_boundary(MAX_NAME_LENGTH - suffix.len())]
        );
    }
    name
}

/// A name as printable text of at most `max_bytes`.
pub(crate) fn fitted(name: &str, max_bytes: usize, offset: usize, log: &mut Log) -> String {
    let plain = name.replace(is_unprintable, "_");
    let short = plain[..plain.floor_char_boundary(max_bytes)].trim_end();
    if short != name {
        log.changed(offset, format!("the name `{name}` is now `{short}`"));
    }
    if log.files.locate(offset).0.code_page_guessed() && !name.is_ascii() {
        log.assumed(offset, format!("the file is not UTF-8, so `{name}` was read as Windows-1252"));
    }
    short.into()
}
