//! XtratuM's two dialects. They have one shape, and mostly differ in what they call its parts.

mod channels;
mod health;
mod memory;
mod plans;

use bulkhead_config::units::{parse_size, parse_time};

use crate::log::{Log, Parse, identifier};
use crate::module::{Module, Period};
use crate::xml::Element;

pub(crate) struct Vocabulary {
    partitions: &'static str,
    /// The attribute of a partition that lists words such as `boot` and `system`.
    flags: &'static str,
    memory_areas: &'static str,
    ports: &'static str,
    port_name: &'static str,
    message_size: &'static str,
    depth: &'static str,
    slot: &'static str,
    slot_start: &'static str,
}

pub(crate) const CLASSIC: Vocabulary = Vocabulary {
    partitions: "PartitionTable",
    flags: "flags",
    memory_areas: "PhysicalMemoryAreas",
    ports: "PortTable",
    port_name: "portName",
    message_size: "maxMessageLength",
    depth: "maxNoMessages",
    slot: "Slot",
    slot_start: "start",
};

pub(crate) const XNG: Vocabulary = Vocabulary {
    partitions: "Partitions",
    flags: "attributes",
    memory_areas: "MemoryAreas",
    ports: "Ports",
    port_name: "port",
    message_size: "maxMessageSize",
    depth: "maxNbMessages",
    slot: "PartitionWindow",
    slot_start: "offset",
};

const TIME: Parse = parse_time;
/// XtratuM's `KB` and `MB` count in 1024s.
const SIZE: Parse = |text| match text.strip_suffix('B').filter(|_| !text.starts_with("0x")) {
    Some(start) if start.ends_with(['K', 'M', 'G']) => parse_size(&format!("{start}iB")),
    _ => parse_size(text),
};

pub(crate) fn read(root: &Element, words: &Vocabulary, log: &mut Log) -> Module {
    let name = root.value("name").unwrap_or_default().into();
    let mut module = Module { offset: root.offset, name, cores: 1, ..Module::default() };
    let mut partitions = root.descend(&[words.partitions, "Partition"]);
    let mut periods = Vec::new();
    for element in &partitions {
        let Some(partition) = module.add_partition(element, ["name", "id"], log) else { break };
        if let Some(needs) = element.first("TemporalRequirements")
            && let Some(period_ns) = log.optional(needs, "period", TIME)
        {
            let duration_ns = log.optional(needs, "duration", TIME);
            periods.push(Period { offset: needs.offset, partition, period_ns, duration_ns });
        }
        health::read(root, element, &mut module.partitions[partition], log);
    }
    partitions.truncate(module.partitions.len());
    memory::read(&partitions, words, &mut module, log);
    plans::read(root, words, &periods, &mut module, log);
    read_flags(&partitions, words, &mut module, log);
    channels::read(root, &partitions, words, &mut module, log);
    module
}

fn read_flags(partitions: &[&Element], words: &Vocabulary, module: &mut Module, log: &mut Log) {
    let some_boot = partitions.iter().any(|element| has_word(element, words.flags, &["boot"]));
    for (element, partition) in partitions.iter().zip(&mut module.partitions) {
        let name = &partition.name;
        if some_boot && !has_word(element, words.flags, &["boot"]) {
            log.changed(
                element.offset,
                format!("`{name}` starts at boot, as every partition does"),
            );
        }
        if has_word(element, words.flags, &["system", "sv"]) {
            partition.may_set_schedule = module.schedules.len() > 1;
            let why = "list the partitions that it manages in `supervises`, since each is a flow";
            let what = match partition.may_set_schedule {
                true => format!("the rights of the system partition `{name}`, but to switch plans"),
                false => format!("the rights of the system partition `{name}`"),
            };
            log.left_out(element.offset, what, why);
        }
        let flags = element.value(words.flags).unwrap_or_default().split_whitespace();
        for flag in flags.filter(|flag| !["boot", "system", "sv", "fp", "none"].contains(flag)) {
            log.left_out(element.offset, format!("the flag `{flag}` of `{name}`"), "it is unknown");
        }
    }
}

/// Whether an attribute that is a list of words has one of `wanted`.
fn has_word(element: &Element, attribute: &str, wanted: &[&str]) -> bool {
    let mut listed = element.value(attribute).unwrap_or_default().split_whitespace();
    listed.any(|word| wanted.iter().any(|wanted| wanted.eq_ignore_ascii_case(word)))
}

fn partition_of(element: &Element, module: &Module, log: &mut Log) -> Option<usize> {
    let name = element.value("partition").or_else(|| element.value("partitionName"));
    module.find_by(element, identifier(element, "partitionId"), name, log)
}
