//! Memory areas. One that several partitions list is shared, whatever its flags say.

use super::{SIZE, Vocabulary, has_word};
use crate::log::{Log, WHOLE};
use crate::module::Module;
use crate::xml::Element;

pub(super) fn read(
    partitions: &[&Element],
    words: &Vocabulary,
    module: &mut Module,
    log: &mut Log,
) {
    let mut users = std::collections::HashMap::<u64, usize>::new();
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
    for (partition, area, start, size) in areas {
        if users[&start] > 1 || has_word(area, "flags", &["shared"]) {
            log.left_out(area.offset, format!("the shared area at {start:#x}"), "use a channel");
        } else {
            let memory = &mut module.partitions[partition].memory;
            *memory = memory.saturating_add(size);
        }
    }
}
