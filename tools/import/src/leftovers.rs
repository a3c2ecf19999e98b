//! Lists every element, attribute and piece of text that the import did not read.

use std::collections::HashMap;

use crate::log::Log;
use crate::xml::Element;

/// How many of an attribute's different values a note shows.
const MAX_EXAMPLES: usize = 3;

struct Leftover<'a> {
    first_offset: usize,
    count: usize,
    examples: Vec<&'a str>,
    why: &'static str,
}

#[derive(Default)]
struct Leftovers<'a>(HashMap<String, Leftover<'a>>);

/// One note for each kind of leftover, at its first place.
pub(crate) fn list(root: &Element, log: &mut Log) {
    let mut leftovers = Leftovers::default();
    leftovers.gather(root);
    let mut leftovers: Vec<_> = leftovers.0.into_iter().collect();
    leftovers.sort_by(|(one, _), (other, _)| one.cmp(other));
    for (mut what, Leftover { first_offset, count, examples, why }) in leftovers {
        let shown = examples.iter().take(MAX_EXAMPLES).map(|example| {
            format!("`{:.60}`", example.split_whitespace().collect::<Vec<_>>().join(" "))
        });
        let details: Vec<_> = shown
            .chain((examples.len() > MAX_EXAMPLES).then(|| "…".into()))
            .chain((count > 1).then(|| format!("{count} times")))
            .collect();
        if !details.is_empty() {
            what = format!("{what} ({})", details.join(", "));
        }
        log.left_out(first_offset, what, why);
    }
}

impl<'a> Leftovers<'a> {
    fn gather(&mut self, element: &'a Element) {
        let name = &element.name;
        for unread in element.attributes.iter().filter(|one| !one.used.get()) {
            let what = format!("{} of <{name}>", unread.name);
            self.add(what, unread.offset, &unread.value, reason(&unread.name));
        }
        if !element.text.is_empty() {
            self.add(format!("text in <{name}>"), element.offset, &element.text, "it is stray");
        }
        for child in &element.children {
            if child.used.get() {
                self.gather(child);
            } else if !(child.attributes.is_empty()
                && child.children.is_empty()
                && child.text.is_empty())
            {
                let example = child.value("Name").unwrap_or(&child.text);
                self.add(format!("<{}>", child.name), child.offset, example, reason(&child.name));
            }
        }
    }

    fn add(&mut self, what: String, first_offset: usize, example: &'a str, why: &'static str) {
        let new = Leftover { first_offset, count: 0, examples: Vec::new(), why };
        let Leftover { count, examples, .. } = self.0.entry(what).or_insert(new);
        *count += 1;
        if !example.is_empty() && examples.len() <= MAX_EXAMPLES && !examples.contains(&example) {
            examples.push(example);
        }
    }
}

fn reason(name: &str) -> &'static str {
    match name {
        "Shared_Memory" => "declare it as a [[region]]",
        "EntryPoint" | "entryPoint" => "a program starts at `main`; set `program`",
        "RefreshRateSeconds" | "RefreshPeriod" | "refreshPeriod" | "validPeriod" => {
            "the program gives it when it creates the port"
        }
        "Process" => "the program creates its processes",
        "SystemPartition" | "Permissions" => "see `supervises`, `may_set_schedule` and `devices`",
        "Devices" | "HwResources" => "name the board's own in `devices`",
        "ModuleHM" => "an error outside every partition halts the kernel",
        "MultiPartitionHM" => "no partition's table refers to it",
        "ErrorLevel" => "an error goes to the partition's handler, and then to its `on_fault`",
        "SystemState" => "`on_fault` is the same in every state",
        "PartitionCallback" => "the program creates its error handler",
        "ScheduleIdentifier" => "ask GET_MODULE_SCHEDULE_ID for a schedule's number",
        "ScheduleChangeAction" => "give the schedule its `change_actions`",
        "PhysicalAddress" | "Access" | "AccessRights" | "RegionName" | "loadPhysAddr" | "start" => {
            "the image builder lays memory out from the program's segments"
        }
        "Hypervisor" | "XMHypervisor" => "the kernel needs no configuration of its own",
        "irq" => "a port raises no interrupt; a process can wait on a queuing port",
        "TicksPerSecond" => "the kernel has no tick",
        "Personality" | "Libs" => "programs link with the SDK",
        _ if name.contains(':') => "it is a vendor's extension",
        _ => "system.toml has no such setting",
    }
}
