//! A plan as TOML: by itself, or inside the user's file.

use std::collections::HashMap;

use bulkhead_config::units::Time;
use bulkhead_config::{System, names::lookup_form};
use toml_edit::{DocumentMut, Item, TableLike, TomlError, Value};
use toml_parser::lexer::TokenKind;

use crate::Plan;

/// A `[[schedule]]` table.
pub fn table(system: &System, name: &str, plan: &Plan) -> String {
    format!(
        "[[schedule]]\nname = {}\nmajor_frame = \"{}\"\nwindows = {}\n",
        Value::from(name),
        Time(plan.major_frame_ns),
        windows(system, plan, &[]),
    )
}

/// The system's file with `plan` as the schedule called `name`, which is added if it is new.
/// Everything else stays as it was written, and so does every comment.
pub fn insert_into(system: &System, name: &str, plan: &Plan) -> Result<String, TomlError> {
    let original = system.source.text();
    let with_comments = |comments: &[&str]| -> Result<String, TomlError> {
        let mut document: DocumentMut = original.parse()?;
        let windows: Value = windows(system, plan, comments).parse()?;
        if let Some(schedule) = find(&mut document, name) {
            replace(schedule, "major_frame", Time(plan.major_frame_ns).to_string().into());
            replace(schedule, "windows", windows);
            // They would take the place of the partitions' own.
            schedule.remove("periods");
        } else if let Some(list) = document.get_mut("schedule").and_then(Item::as_array_mut) {
            let frame = Time(plan.major_frame_ns).to_string();
            let keys = [("name", name.into()), ("major_frame", frame.into()), ("windows", windows)];
            list.push(toml_edit::InlineTable::from_iter(keys));
        } else {
            return Ok(format!("{}\n\n{}", original.trim_end(), table(system, name, plan)));
        }
        Ok(document.to_string())
    };
    // Comments among the old windows move to the head of the new ones.
    let bare = with_comments(&[])?;
    let mut kept: HashMap<&str, usize> = HashMap::new();
    comments(&bare).for_each(|comment| *kept.entry(comment).or_default() += 1);
    let is_lost = |comment: &&str| match kept.get_mut(*comment) {
        Some(count @ 1..) => {
            *count -= 1;
            false
        }
        _ => true,
    };
    with_comments(&comments(original).filter(is_lost).collect::<Vec<_>>())
}

fn find<'a>(document: &'a mut DocumentMut, name: &str) -> Option<&'a mut dyn TableLike> {
    let schedules: Vec<&mut dyn TableLike> = match document.get_mut("schedule")? {
        Item::ArrayOfTables(tables) => tables.iter_mut().map(|table| table as _).collect(),
        other => {
            let items = other.as_array_mut()?.iter_mut();
            items.filter_map(|item| Some(item.as_inline_table_mut()? as _)).collect()
        }
    };
    schedules.into_iter().find(|schedule| {
        let own = schedule.get("name").and_then(Item::as_str);
        own.is_some_and(|own| lookup_form(own.trim()) == lookup_form(name))
    })
}

/// Keeps the comments around the old value.
fn replace(table: &mut dyn TableLike, key: &str, mut value: Value) {
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => {
            table.remove(key);
            value.decor_mut().clear();
            table.insert(key, Item::Value(value));
        }
    }
}

fn windows(system: &System, plan: &Plan, comments: &[&str]) -> String {
    let mut text = String::from("[\n");
    text.extend(comments.iter().map(|comment| format!("  {comment}\n")));
    for window in &plan.windows {
        text += &format!("  {},\n", window.to_toml(&system.partitions[window.partition].name));
    }
    text + "]"
}

fn comments(toml: &str) -> impl Iterator<Item = &str> {
    let tokens = toml_parser::Source::new(toml).lex();
    let spans = tokens.filter(|token| token.kind() == TokenKind::Comment).map(|token| token.span());
    spans.map(|span| &toml[span.start()..span.end()])
}
