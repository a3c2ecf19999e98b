//! From module-level health-monitor tables to `"halt_module"` and `"reset_module"`.
//!
//! The XML's tables also cover errors in the operating system itself. Only the rows for an error that
//! a partition causes have a place in `on_fault`.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use bulkhead_config::{Action, ErrorCode};

use crate::health::{Errors, Row, error_number, mildness};
use crate::log::{Log, identifier};
use crate::module::Partition;
use crate::xml::Element;

/// Whether a row gives its error a level, and one below the module's.
pub(crate) fn is_below_module(row: &Element) -> bool {
    row.value("ErrorLevel").is_some_and(|level| !level.eq_ignore_ascii_case("MODULE"))
}

/// A `Module_HM_Table` has rows for each of the vendor's states, and does not say in which of them
/// partitions run. Those are the states in which some error is a partition's.
pub(crate) fn read_classic(root: &Element, errors: &Errors, all: &mut [Partition], log: &mut Log) {
    let Some(table) = root.first("Module_HM_Table") else { return };
    let mut own = HashSet::new();
    for (name, row) in
        [("System_HM_Table", "Error_ID_Level"), ("Partition_HM_Table", "Error_ID_Action")]
    {
        for entry in root.descend(&[name, "System_State_Entry"]) {
            let rows =
                entry.all(row).filter(|it| row == "Error_ID_Action" || it.peek(is_below_module));
            let state = entry.peek(|it| identifier(it, "SystemState"));
            own.extend(rows.map(|row| (state.clone(), error_number(row))));
        }
    }
    let (states, numbers): (HashSet<_>, HashSet<_>) = own.iter().cloned().unzip();
    let mut rows = Vec::new();
    for entry in table.all("System_State_Entry") {
        let state = identifier(entry, "SystemState");
        let applies = |row: &&Element| match states.contains(&state) {
            true => !own.contains(&(state.clone(), error_number(row))),
            false => !numbers.contains(&error_number(row)),
        };
        let (kept, others): (Vec<_>, Vec<_>) = entry.all("Error_ID_Action").partition(applies);
        rows.extend(kept);
        if !others.is_empty() {
            let name = entry.value("Description").or(state.as_deref()).unwrap_or_default();
            let what = format!("{} module-level actions in the state `{name:.60}`", others.len());
            log.left_out(entry.offset, what, "in a running partition, those errors are its own");
            others.iter().for_each(|row| row.dismiss());
        }
    }
    apply(all, table, errors.actions(&rows), log);
}

/// The module's actions take the place of these partitions' own.
pub(crate) fn apply(partitions: &mut [Partition], table: &Element, rows: Vec<Row>, log: &mut Log) {
    let mut chosen: BTreeMap<ErrorCode, Action> = BTreeMap::new();
    let mut left: BTreeMap<(String, &str), BTreeSet<String>> = BTreeMap::new();
    let mut guessed = BTreeSet::new();
    for Row { label, code, is_guessed, action: word } in rows {
        let action = match word.as_str() {
            "SHUTDOWN" => Some(Action::HaltModule),
            "RESET" => Some(Action::ResetModule),
            _ => None,
        };
        let Some((code, action)) = code.zip(action) else {
            let why = match action {
                Some(_) => "no ARINC 653 error code matches",
                None => "the partition's own action applies",
            };
            left.entry((word, why)).or_default().insert(label);
            continue;
        };
        let kept = chosen.entry(code).or_insert(action);
        *kept = std::cmp::min_by_key(*kept, action, |&it| mildness(it));
        guessed.extend(is_guessed.then(|| format!("{label} is {}", code.name())));
    }
    let joined = |labels: BTreeSet<String>| Vec::from_iter(labels).join(", ");
    if !guessed.is_empty() {
        log.assumed(table.offset, format!("for the module, {}", joined(guessed)));
    }
    for ((word, why), labels) in left {
        log.left_out(table.offset, format!("{word} by the module for {}", joined(labels)), why);
    }
    for (code, action) in chosen {
        let (error, name) = (code.name(), action.name());
        let what = format!("{error} is `{name}` in every state, unless an error handler takes it");
        log.changed(table.offset, what);
        for partition in partitions.iter_mut() {
            partition.on_fault[code as usize] = action;
            partition.ignored.retain(|&ignored| ignored != code);
        }
    }
}
