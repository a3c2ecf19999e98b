//! A partition's `supervises` and `max_restarts`, and a schedule's `change_actions`.

use bulkhead_abi::limits::MAX_SUPERVISORS;

use super::partition::Directory;
use super::reader::{Field, Reader, Table};
use crate::limits::MAX_PARTITIONS;
use crate::{Action, Diagnostic, Partition, Recovery, Supervised, Window};

/// `fields` has each partition's `supervises`, which can name partitions that come later.
pub(super) fn read_supervises<'a>(
    reader: &mut Reader<'a>,
    fields: Vec<Option<Field<'a>>>,
    directory: &Directory<'a>,
    partitions: &mut [Partition],
) {
    let mut supervisors = [0; MAX_PARTITIONS];
    for (index, (own, field)) in partitions.iter_mut().zip(fields).enumerate() {
        for item in reader.list(field) {
            let Some(partition) = directory.read(reader, item) else { continue };
            let name = directory.names[partition];
            if partition == index {
                let hint = "a partition stops or restarts itself with SET_PARTITION_MODE";
                reader.error(item.span(), format!("`{name}` cannot supervise itself"), hint);
            } else if partition < MAX_PARTITIONS && own.right_over(partition).is_none() {
                supervisors[partition] += 1;
                if supervisors[partition] == MAX_SUPERVISORS + 1 {
                    let message =
                        format!("`{name}` is over the limit of {MAX_SUPERVISORS} supervisors");
                    reader.error(item.span(), message, "this is the first one too many");
                }
                let place = reader.place(item.span());
                own.supervises.push(Supervised { place, partition, name: name.into() });
            }
        }
    }
}

pub(super) fn read_max_restarts(
    reader: &mut Reader,
    table: &Table,
    on_fault: &[Action],
) -> Option<u32> {
    let field = table.get("max_restarts")?;
    let limit = reader.number(field)?;
    if on_fault.iter().all(|action| action.recovery() == Recovery::Stop) {
        let warning = Diagnostic::warning("`max_restarts` has no effect here").with_hint(
            "it counts only the restarts of an `on_fault` that is \"cold_start\" or \"warm_start\"",
        );
        reader.report(warning.spanning(reader.source, field.span()));
    }
    Some(limit as u32)
}

pub(super) fn read_change_actions<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
    directory: &Directory<'a>,
    windows: &[Window],
) -> Vec<(usize, Recovery)> {
    let entries = field.map(|field| reader.entries(field)).unwrap_or_default();
    let words = Recovery::ALL.map(|action| (action.name(), action));
    let mut actions = Vec::new();
    for (key_span, entry) in entries {
        let partition = directory.find(reader, key_span.clone(), entry.key);
        let Some((partition, action)) = partition.zip(reader.word(entry, &words)) else { continue };
        if windows.iter().any(|window| window.partition == partition) {
            actions.push((partition, action));
        } else {
            let hint = "a partition takes its change action in its first window of the schedule";
            reader.error(key_span, format!("`{}` has no window in this schedule", entry.key), hint);
        }
    }
    actions
}
