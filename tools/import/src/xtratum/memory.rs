//! Memory areas. One that several partitions list is shared, whatever its flags say.

use std::collections::HashMap;

use super::{SIZE, Vocabulary, has_word};
use crate::log::{Log, WHOLE};
use crate::memory::{Share, share};
use crate::module::Module;
use crate::xml::Element;

pub(super) fn read(
    partitions: &[&Element],
    words: &Vocabulary,
    module: &mut Module,
    log: &mut Log,
) {
    let mut users = HashMap::<u64, usize>::new();
    let mut areas = Vec::new();
    for (partition, element) in partitions.iter().enumerate() {
        for area in element.descend(&[words.memory_areas, "Area"]) {
            let size = log.required(area, "size", SIZE).unwrap_or(0);
            let start = log.required(area, "start", WHOLE).unwrap_or(0);
            if area.value("type").is_some_and(|kind| kind.to_lowercase().contains("device")) {
                let why = "reach hardware through `devices`";
                log.left_out(area.offset, format!("the device at {start:#x}"), why);
                area.dismiss();
            } else {
                *users.entry(start).or_default() += 1;
                areas.push((partition, area, start, size));
            }
        }
    }
    let mut names = HashMap::new();
    for (partition, area, start, size) in areas {
        if users[&start] > 1 || has_word(area, "flags", &["shared"]) {
            // Version 2 says which areas can be written, and later ones say which cannot.
            let is_unwritable = has_word(area, "flags", &["read-only", "rom"])
                || has_word(area, "flags", &["mapped"]) && !has_word(area, "flags", &["write"])
                || area.value("access").is_some_and(|access| !access.contains("write"));
            let name = names.entry(start).or_insert_with(|| {
                area.value("name").map_or(format!("area_{start:x}"), String::from)
            });
            let (offset, writes) = (area.offset, !is_unwritable);
            share(Share { offset, name, size, partition, writes }, module, log);
        } else {
            let memory = &mut module.partitions[partition].memory;
            *memory = memory.saturating_add(size);
        }
    }
}
