//! The `MODULE` form.

use bulkhead_config::units::{Time, least_common_multiple};

use crate::health::{self, Errors};
use crate::log::{Log, WHOLE};
use crate::module::{Module, Period, Schedule, Window};
use crate::xml::Element;
use crate::{connections, memory, module_health};

pub(crate) fn read(root: &Element, log: &mut Log) -> Module {
    let name = root.value("Name").unwrap_or_default().into();
    let mut module = Module { offset: root.offset, name, cores: 1, ..Module::default() };
    let mut periods = Vec::new();
    let mut cores = Vec::new();
    for element in root.descend(&["Partitions", "Partition"]) {
        let definition = element.first("PartitionDefinition").unwrap_or(element);
        let Some(partition) = module.add_partition(definition, ["Name", "Identifier"], log) else {
            break;
        };
        cores.push(log.optional(definition, "Affinity", WHOLE));
        if let Some(rhythm) = element.first("PartitionPeriodicity")
            && let Some(period_ns) = log.optional(rhythm, "Period", WHOLE)
        {
            let duration_ns = log.optional(rhythm, "Duration", WHOLE);
            periods.push(Period { offset: rhythm.offset, partition, period_ns, duration_ns });
        }
        let regions = element.descend(&["MemoryRegions", "MemoryRegion"]);
        module.partitions[partition].memory =
            memory::total(regions.into_iter(), "Size", partition, &mut module, log);
        let ports = |kind| element.descend(&["PartitionPorts", "PartitionPort", kind]).into_iter();
        module.ports.declare(partition, ports("SamplingPort"), ports("QueuingPort"), log);
    }
    if let Some(first) = cores.iter().position(Option::is_some) {
        log.assumed(module.partitions[first].offset, "Affinity is a core's number, from 0");
    }
    for element in root.all("Schedules").filter(|element| !element.children.is_empty()) {
        let schedule = read_schedule(element, &module, &cores, periods.clone(), log);
        if module.add_schedule(schedule, log).is_none() {
            break;
        }
    }
    read_health(root, &mut module, log);
    connections::read(root, &mut module, log);
    module
}

fn read_schedule(
    element: &Element,
    module: &Module,
    cores: &[Option<u64>],
    periods: Vec<Period>,
    log: &mut Log,
) -> Schedule {
    let read_window = |window: &Element| {
        let partition = module.find(window, log);
        let start = log.required(window, "Offset", WHOLE);
        let duration = log.required(window, "Duration", WHOLE);
        Some(Window {
            offset: window.offset,
            starts_period: log.flag(window, "PeriodicProcessingStart"),
            partition: partition?,
            core: cores[partition?].unwrap_or(0),
            vcpu: 0,
            start_ns: start?,
            duration_ns: duration?,
        })
    };
    let windows: Vec<_> = element.all("PartitionTimeWindow").filter_map(read_window).collect();
    let major_frame_ns = log.optional(element, "MajorFrameDuration", WHOLE).unwrap_or_else(|| {
        let frame = shortest_frame(&windows, &periods);
        let why = "the shortest that holds every window and whole periods";
        log.assumed(element.offset, format!("the major frame is {}, {why}", Time(frame)));
        frame
    });
    Schedule {
        offset: element.offset,
        name: element.value("ScheduleName").unwrap_or_default().into(),
        initial: log.flag(element, "InitialModuleSchedule"),
        major_frame_ns,
        windows,
        states_vcpus: false,
        periods,
        change_actions: Vec::new(),
    }
}

fn shortest_frame(windows: &[Window], periods: &[Period]) -> u64 {
    let lengths = periods.iter().map(|period| period.period_ns).filter(|&length| length > 0);
    let common = lengths.fold(1, least_common_multiple);
    let ends = windows.iter().map(|window| window.start_ns.saturating_add(window.duration_ns));
    ends.max().unwrap_or(1).div_ceil(common).saturating_mul(common)
}

fn read_health(root: &Element, module: &mut Module, log: &mut Log) {
    let declared = root.descend(&["HealthMonitoring", "SystemErrors", "SystemError"]);
    let tables = root.descend(&["HealthMonitoring", "PartitionHM"]);
    let actions: Vec<Vec<_>> =
        tables.iter().map(|table| table.all("ErrorAction").collect()).collect();
    let errors = Errors::declared_by(&[declared, actions.concat()].concat());
    for (table, actions) in tables.into_iter().zip(actions) {
        let owner = match table.value("PartitionNameRef") {
            Some(_) => module.find(table, log),
            None => owner_by_title(table, module, log),
        };
        if let Some(index) = owner {
            health::apply(&mut module.partitions[index], table, errors.actions(&actions), log);
            let name = table.value("MultiPartitionHMTableNameRef");
            let shared = root.descend(&["HealthMonitoring", "MultiPartitionHM"]);
            for shared in shared.iter().filter(|it| name.is_some() && it.value("TableName") == name)
            {
                let rows =
                    shared.all("ErrorAction").filter(|row| !module_health::is_below_module(row));
                let rows = errors.actions(&rows.collect::<Vec<_>>());
                module_health::apply(&mut module.partitions[index..=index], shared, rows, log);
            }
        }
    }
}

/// This form has no link from a table to its partition, but titles name them by custom.
fn owner_by_title(table: &Element, module: &Module, log: &mut Log) -> Option<usize> {
    let letters = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let title = table.value("TableName").unwrap_or_default();
    let title_letters = letters(title);
    let names = module.partitions.iter().map(|partition| letters(&partition.name)).enumerate();
    let named = names.filter(|(_, name)| !name.is_empty() && title_letters.contains(name));
    let owner = named.max_by_key(|(_, name)| name.len()).map(|(index, _)| index);
    let owner = owner.or((module.partitions.len() == 1).then_some(0));
    let what = format!("the health-monitor table `{title}`");
    match owner {
        Some(index) => {
            log.assumed(table.offset, format!("{what} is for `{}`", module.partitions[index].name));
        }
        None => {
            log.left_out(table.offset, what, "it names no partition; set `on_fault` by hand");
            table.dismiss();
        }
    }
    owner
}
