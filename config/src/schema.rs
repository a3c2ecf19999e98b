//! The JSON Schema of `system.toml`, made from the declarations of its keys.

use serde_json::{Map, Value as Json, json};

use crate::keys::{Absent, Key, Keys, SYSTEM, Value};
use crate::units::{Size, Time};
use crate::{Action, ErrorCode, IGNORABLE_ERRORS};

const TIME: &str = r"^\s*(\+?[0-9_.]+([eE][+-]?[0-9]+)?\s*[mMuUnNµμ]?[sS]([eE][cC])?|0)\s*$";
const SIZE: &str = r"^\s*(0[xX][0-9a-fA-F_]+|\+?[0-9_.]+([eE][+-]?[0-9]+)?\s*([kKmMgG][iI][bB]|[bB]|[bB]ytes?)?)\s*$";

/// The schema as text, which editors use for completion.
pub fn schema() -> String {
    let nested = SYSTEM.with_nested().into_iter().skip(1);
    let mut definitions: Map<_, _> = nested.map(|keys| (keys.table.into(), table(keys))).collect();
    let recoveries = Action::ALL.map(Action::name);
    let time = json!({
        "anyOf": [{ "type": "string", "pattern": TIME }, { "enum": [0] }],
        "examples": ["20ms", "1.5ms", "500us"],
    });
    let size = json!({
        "anyOf": [{ "type": "string", "pattern": SIZE }, { "type": "integer", "minimum": 1 }],
        "examples": ["64KiB", "1MiB", 4096],
    });
    let shared = [
        ("recovery", word(&recoveries)),
        ("recovery_or_ignore", word(&[&recoveries[..], &["ignore"]].concat())),
        ("time", time),
        ("size", size),
    ];
    definitions.extend(shared.map(|(name, schema)| (name.into(), schema)));
    let heading = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Bulkhead system.toml",
        "description": "A partitioned system. `bulkhead check` also tests what a schema cannot, \
            such as overlapping windows.",
    });
    let root = merged(merged(heading, table(&SYSTEM)), json!({ "definitions": definitions }));
    format!("{root:#}\n")
}

fn table(keys: &Keys) -> Json {
    let properties: Map<_, _> = keys.keys.iter().map(|it| (it.name.into(), key(it))).collect();
    let schema = json!({
        "type": "object",
        "required": Vec::from_iter(keys.required().map(|key| key.name)),
        "additionalProperties": false,
        "properties": properties,
    });
    merged(schema, keys.conditions.map_or(Json::Null, |conditions| conditions()))
}

fn key(key: &Key) -> Json {
    let mut description = key.meaning.to_owned();
    if let Absent::Derived(default) = key.absent {
        description += &format!(" Default: {default}.");
    }
    let schema = merged(json!({ "description": without_links(&description) }), value(&key.value));
    let default = match (key.absent, &key.value) {
        (Absent::Nothing, Value::Flag) => json!(false),
        (Absent::Number(bytes), Value::Size(_)) => json!(Size(bytes).to_string()),
        (Absent::Number(time), Value::Time(_)) => json!(Time(time).to_string()),
        (Absent::Number(number), _) => json!(number),
        _ => return schema,
    };
    merged(schema, json!({ "default": default }))
}

fn value(declared: &Value) -> Json {
    match declared {
        Value::Flag => json!({ "type": "boolean" }),
        Value::Integer(range) => {
            json!({ "type": "integer", "minimum": range.start(), "maximum": range.end() })
        }
        Value::Size(_) => reference("size"),
        Value::Time(_) => reference("time"),
        Value::Text => json!({ "type": "string", "minLength": 1 }),
        Value::Name(bytes) => json!({ "type": "string", "minLength": 1, "maxLength": bytes }),
        Value::Pattern(pattern) => json!({ "type": "string", "pattern": pattern }),
        Value::Word(words) => word(&words()),
        Value::List(item, count) => {
            let list = json!({ "type": "array", "items": value(item), "minItems": count.start() });
            match *count.end() {
                usize::MAX => list,
                most => merged(list, json!({ "maxItems": most })),
            }
        }
        Value::OneOrMore(item) => json!({
            "anyOf": [value(item), { "type": "array", "items": value(item), "minItems": 1 }],
        }),
        Value::Table(keys) => reference(keys.table),
        Value::Map(item) => json!({ "type": "object", "additionalProperties": value(item) }),
        Value::Other(_, schema) => schema(),
    }
}

pub(crate) fn defines() -> Json {
    json!({
        "type": "object",
        "propertyNames": { "pattern": "^[A-Za-z_][A-Za-z0-9_]*$" },
        "additionalProperties": { "anyOf": [{ "type": "string" }, { "type": "number" }, { "type": "boolean" }] },
    })
}

/// One recovery, or a table of them by error code.
pub(crate) fn on_fault() -> Json {
    let codes: Vec<_> =
        ErrorCode::ALL.into_iter().map(ErrorCode::name).chain(["default"]).collect();
    let action = |code: &&str| {
        let is_ignorable = IGNORABLE_ERRORS.iter().any(|it| it.name() == *code);
        (code.to_string(), reference(if is_ignorable { "recovery_or_ignore" } else { "recovery" }))
    };
    json!({ "anyOf": [reference("recovery"), {
        "type": "object",
        "propertyNames": { "pattern": in_either_case(&codes) },
        "properties": Map::from_iter(codes.iter().map(action)),
        "additionalProperties": reference("recovery_or_ignore"),
    }] })
}

/// Draft 7 ignores whatever stands beside a bare `$ref`, such as a description.
fn reference(definition: &str) -> Json {
    json!({ "allOf": [{ "$ref": format!("#/definitions/{definition}") }] })
}

/// Editors offer the `enum` for completion, and the pattern accepts the other spellings.
fn word(words: &[&str]) -> Json {
    json!({ "type": "string", "anyOf": [{ "enum": words }, { "pattern": in_either_case(words) }] })
}

/// A pattern that matches any of `words`. JSON Schema has no flag for ignoring case.
pub(crate) fn in_either_case(words: &[&str]) -> String {
    let letter = |letter: char| match letter.is_ascii_alphabetic() {
        true => format!("[{}{}]", letter.to_ascii_lowercase(), letter.to_ascii_uppercase()),
        false => letter.to_string(),
    };
    let each: Vec<String> = words.iter().map(|word| word.chars().map(letter).collect()).collect();
    format!("^({})$", each.join("|"))
}

fn merged(mut object: Json, more: Json) -> Json {
    if let (Some(object), Json::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}

/// Turns each `[text](target)` into `text`.
fn without_links(mut markdown: &str) -> String {
    let mut plain = String::new();
    while let Some((before, after)) = markdown.split_once("](") {
        let (outside, text) = before.rsplit_once('[').unwrap_or((before, ""));
        plain.extend([outside, text]);
        markdown = after.split_once(')').map_or("", |(_, rest)| rest);
    }
    plain + markdown
}
