//! The `ARINC_653_Module` form, with the cores and memory that AIR adds to it.

use std::collections::{HashMap, VecDeque};

use bulkhead_config::limits::MAX_CORES;

use crate::health::{self, Errors};
use crate::log::{BYTES, Log, SECONDS, WHOLE, identifier};
use crate::module::{Module, Period, Schedule, Window};
use crate::xml::Element;
use crate::{connections, memory, module_health};

pub(crate) fn read(root: &Element, log: &mut Log) -> Module {
    let name = root.value("ModuleName").unwrap_or_default().into();
    let mut module = Module { offset: root.offset, name, ..Module::default() };
    let air = root.first("AIR_Configuration");
    module.cores = air.and_then(|air| log.optional(air, "RequiredCores", WHOLE)).unwrap_or(1);

    let mut core_counts = Vec::new();
    for element in root.all("Partition") {
        let naming = ["PartitionName", "PartitionIdentifier"];
        let Some(index) = module.add_partition(element, naming, log) else { break };
        module.ports.declare(index, element.all("Sampling_Port"), element.all("Queuing_Port"), log);
        let air = element.first("PartitionConfiguration");
        core_counts
            .push(air.and_then(|air| Some((air.offset, log.optional(air, "Cores", WHOLE)?))));
        let memory = air.and_then(|air| log.optional(air.first("Memory")?, "Size", BYTES));
        module.partitions[index].memory = memory.unwrap_or(0);
    }
    read_memory(root, &mut module, log);
    memory::read_shared(root, &mut module, log);
    read_schedules(root, &mut module, log);
    compare_core_counts(&module, &core_counts, log);

    let levels = root.descend(&["System_HM_Table", "System_State_Entry", "Error_ID_Level"]);
    let errors = Errors::declared_by(&levels);
    for table in tables(root, "Partition_HM_Table") {
        let Some(index) = module.find(table, log) else { continue };
        let actions = table.descend(&["System_State_Entry", "Error_ID_Action"]);
        health::apply(&mut module.partitions[index], table, errors.actions(&actions), log);
    }
    module_health::read_classic(root, &errors, &mut module.partitions, log);
    connections::read(root, &mut module, log);
    module
}

/// Generators write empty tables that name no partition.
fn tables<'a>(root: &'a Element, name: &'a str) -> impl Iterator<Item = &'a Element> {
    root.all(name).filter(|table| !table.children.is_empty() || !table.attributes.is_empty())
}

fn read_memory(root: &Element, module: &mut Module, log: &mut Log) {
    let mut totals = vec![0u64; module.partitions.len()];
    for table in tables(root, "Partition_Memory") {
        let Some(index) = module.find(table, log) else { continue };
        let bytes =
            memory::total(table.all("Memory_Requirements"), "SizeBytes", index, module, log);
        totals[index] = totals[index].saturating_add(bytes);
    }
    for (partition, total) in module.partitions.iter_mut().zip(totals) {
        partition.memory = partition.memory.max(total);
    }
}

fn read_schedules(root: &Element, module: &mut Module, log: &mut Log) {
    let mut refused_switch = vec![None; module.partitions.len()];
    for element in root.all("Module_Schedule") {
        if element.children.is_empty() && element.attributes.is_empty() {
            continue;
        }
        let mut schedule = Schedule {
            offset: element.offset,
            name: element.value("ScheduleName").unwrap_or_default().into(),
            initial: log.flag(element, "InitialModuleSchedule"),
            major_frame_ns: log.required(element, "MajorFrameSeconds", SECONDS).unwrap_or(0),
            ..Schedule::default()
        };
        for slots in element.all("Partition_Schedule") {
            let Some(partition) = module.find(slots, log) else { continue };
            match log.flag(slots, "SetModuleSchedule") {
                true => module.partitions[partition].may_set_schedule = true,
                false => refused_switch[partition] = Some(slots.offset),
            }
            if let Some(period_ns) = log.optional(slots, "PeriodSeconds", SECONDS) {
                let duration_ns = log.optional(slots, "PeriodDurationSeconds", SECONDS);
                schedule.periods.push(Period {
                    offset: slots.offset,
                    partition,
                    period_ns,
                    duration_ns,
                });
            }
            schedule.read_change_action(slots, partition, log);
            read_windows(slots, partition, &mut schedule.windows, log);
        }
        if module.add_schedule(schedule, log).is_none() {
            return;
        }
    }
    for (partition, refused) in module.partitions.iter().zip(refused_switch) {
        if let Some(offset) = refused.filter(|_| partition.may_set_schedule) {
            log.changed(offset, format!("`{}` may switch from this schedule too", partition.name));
        }
    }
}

fn read_windows(slots: &Element, partition: usize, windows: &mut Vec<Window>, log: &mut Log) {
    // Identifiers repeat, so the nth window with one takes the nth assignment with it.
    let mut assignments: HashMap<_, VecDeque<_>> = HashMap::new();
    for assignment in slots.all("WindowConfiguration") {
        let same_id = assignments.entry(identifier(assignment, "WindowIdentifier"));
        same_id.or_default().push_back(assignment);
    }
    for element in slots.all("Window_Schedule") {
        let same_id = assignments.get_mut(&identifier(element, "WindowIdentifier"));
        let assignment = same_id.and_then(|queue| match queue.len() {
            1 => queue.front().copied(),
            _ => queue.pop_front(),
        });
        let cores = assignment.map(|assignment| read_cores(assignment, log)).unwrap_or(vec![0]);
        let start = log.required(element, "WindowStartSeconds", SECONDS);
        let duration = log.required(element, "WindowDurationSeconds", SECONDS);
        let starts_period = log.flag(element, "PartitionPeriodStart");
        let Some((start_ns, duration_ns)) = start.zip(duration) else { continue };
        let offset = element.offset;
        windows.extend(cores.into_iter().map(|core| Window {
            offset,
            partition,
            core,
            vcpu: 0,
            start_ns,
            duration_ns,
            starts_period,
        }));
    }
}

/// A list such as `0;1;2;3`: the core of each of the partition's virtual CPUs.
fn read_cores(assignment: &Element, log: &mut Log) -> Vec<u64> {
    let Some(list) = assignment.attribute("Cores") else { return vec![0] };
    let items = list.value.split([';', ',', ' ']).filter(|item| !item.trim().is_empty());
    // One more than can be valid is enough to have the window refused.
    let cores: Vec<_> =
        items.take(MAX_CORES + 1).filter_map(|item| log.number(list, item, WHOLE)).collect();
    if cores.is_empty() { vec![0] } else { cores }
}

/// A partition's number of virtual CPUs is not stated in `system.toml`: it follows from the windows.
fn compare_core_counts(module: &Module, counts: &[Option<(usize, u64)>], log: &mut Log) {
    for (index, count) in counts.iter().enumerate() {
        let Some((offset, count @ 2..)) = *count else { continue };
        let windows = module.schedules.iter().flat_map(|schedule| &schedule.windows);
        let mut cores: Vec<_> =
            windows.filter(|one| one.partition == index).map(|one| one.core).collect();
        cores.sort_unstable();
        cores.dedup();
        if (cores.len() as u64) < count {
            let what = format!("the {count} cores of `{}`", module.partitions[index].name);
            log.left_out(offset, what, format!("its windows are on {}", cores.len()));
        }
    }
}
