//! Cyclic plans. XNG lists cores within a schedule; classic XtratuM lists plans within a processor.

use std::collections::HashMap;

use super::{TIME, Vocabulary, partition_of};
use crate::log::{Log, WHOLE, identifier};
use crate::module::{Module, Period, Schedule, Window};
use crate::xml::Element;

pub(super) fn read(
    root: &Element,
    words: &Vocabulary,
    periods: &[Period],
    module: &mut Module,
    log: &mut Log,
) {
    let new = |element: &Element, log: &mut Log| Schedule {
        offset: element.offset,
        name: element.value("name").unwrap_or_default().into(),
        major_frame_ns: log.required(element, "majorFrame", TIME).unwrap_or(0),
        periods: periods.into(),
        ..Schedule::default()
    };
    for element in root.descend(&["Schedules", "Schedule"]) {
        let schedule = new(element, log);
        let Some(index) = module.add_schedule(schedule, log) else { return };
        for cpu in element.all("Cpu") {
            let core = log.required(cpu, "id", WHOLE).unwrap_or(0);
            read_slots(cpu, core, index, words, module, log);
        }
    }

    // Processors' plans of one number run together.
    let mut by_number = HashMap::new();
    for processor in processors(root) {
        let core = log.required(processor, "id", WHOLE).unwrap_or(0);
        module.cores = module.cores.max(core.saturating_add(1));
        let schedulers: Vec<_> = processor.all("Sched").chain([processor]).collect();
        for other in schedulers.iter().flat_map(|parent| parent.all("FixedPriority")) {
            let hint = "partitions run in fixed windows here; give this processor a cyclic plan";
            log.error(other.offset, "fixed-priority scheduling cannot be converted", hint);
        }
        for plan in
            schedulers.iter().flat_map(|parent| parent.descend(&["CyclicPlanTable", "Plan"]))
        {
            let number = identifier(plan, "id").unwrap_or("0".into());
            let mut schedule = new(plan, log);
            let frame = schedule.major_frame_ns;
            if !by_number.contains_key(&number) {
                schedule.initial = number == "0";
                if schedule.name.is_empty() {
                    schedule.name = format!("plan{number}");
                }
                let Some(index) = module.add_schedule(schedule, log) else { return };
                by_number.insert(number.clone(), index);
            }
            let index = by_number[&number];
            if module.schedules[index].major_frame_ns != frame {
                let message = format!("plan {number} has another major frame on another processor");
                log.error(plan.offset, message, "all cores share one major frame");
            }
            read_slots(plan, core, index, words, module, log);
        }
    }
}

/// Version 2 has them inside the hypervisor's element, and later versions in a table.
fn processors(root: &Element) -> Vec<&Element> {
    let mut hardware = root.descend(&["XMHypervisor", "HwDescription"]);
    hardware.extend(root.all("HwDescription"));
    let tables = hardware.into_iter().flat_map(|one| one.all("ProcessorTable").chain([one]));
    tables.flat_map(|table| table.all("Processor")).collect()
}

fn read_slots(
    parent: &Element,
    core: u64,
    schedule: usize,
    words: &Vocabulary,
    module: &mut Module,
    log: &mut Log,
) {
    for slot in parent.all(words.slot) {
        // It only numbers the slots.
        slot.attribute("id");
        let partition = partition_of(slot, module, log);
        let start = log.required(slot, words.slot_start, TIME);
        let duration = log.required(slot, "duration", TIME);
        let vcpu = log.optional(slot, "vCpuId", WHOLE);
        let starts_period = log.flag(slot, "startPoint");
        let Some((partition, (start_ns, duration_ns))) = partition.zip(start.zip(duration)) else {
            continue;
        };
        let schedule = &mut module.schedules[schedule];
        schedule.states_vcpus |= vcpu.is_some();
        schedule.windows.push(Window {
            offset: slot.offset,
            partition,
            core,
            vcpu: vcpu.unwrap_or(0) as usize,
            start_ns,
            duration_ns,
            starts_period,
        });
    }
}
