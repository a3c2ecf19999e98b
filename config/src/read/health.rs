//! `on_fault`, the health monitor's table for one partition.

use std::collections::HashMap;

use super::reader::{Field, Reader};
use crate::names::suggestion;
use crate::{Action, ErrorCode, IGNORABLE_ERRORS};

/// Also returns the ignored codes, whose recovery is the default one.
pub(super) fn read_on_fault<'a>(
    reader: &mut Reader<'a>,
    field: Option<Field<'a>>,
) -> ([Action; ErrorCode::ALL.len()], Vec<ErrorCode>) {
    let Some(field) = field.filter(|field| field.value.get_ref().is_table()) else {
        let for_all = field.and_then(|field| read_action(reader, field));
        return (ErrorCode::ALL.map(|_| for_all.unwrap_or(Action::Stop)), Vec::new());
    };
    let codes = ErrorCode::ALL.into_iter().map(ErrorCode::name).chain(["default"]);
    let mut chosen = HashMap::new();
    for (key_span, entry) in reader.entries(field) {
        let action = read_action(reader, entry);
        let Some(code) = codes.clone().find(|code| code.eq_ignore_ascii_case(entry.key)) else {
            let hint = suggestion(entry.key, "error codes", codes.clone());
            reader.error(key_span, format!("unknown error code `{}`", entry.key), hint);
            continue;
        };
        if chosen.insert(code, action).is_some() {
            reader.error(key_span, format!("duplicate error code `{code}`"), "give each once");
        }
    }
    let recovery = |key: &str| chosen.get(key).copied().flatten();
    let default = recovery("default").unwrap_or(Action::Stop);
    let ignored = IGNORABLE_ERRORS.into_iter().filter(|it| chosen.get(it.name()) == Some(&None));
    (ErrorCode::ALL.map(|code| recovery(code.name()).unwrap_or(default)), ignored.collect())
}

/// `None` for `"ignore"`.
fn read_action<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<Action> {
    let recoveries = Action::ALL.map(|recovery| (recovery.name(), Some(recovery)));
    let action = reader.word(field, &[&recoveries[..], &[("ignore", None)]].concat())?;
    let is_ignorable = IGNORABLE_ERRORS.iter().any(|it| it.name().eq_ignore_ascii_case(field.key));
    if action.is_none() && !is_ignorable {
        let hint = "a process can go on only from DEADLINE_MISSED and APPLICATION_ERROR: write \
                    `on_fault = { DEADLINE_MISSED = \"ignore\" }`";
        return reader.refuse(field, format!("`{}` cannot be `ignore`", field.key), hint);
    }
    action
}
