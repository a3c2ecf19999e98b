//! The JSON Schema agrees with the reader.

use std::collections::BTreeSet;

use bulkhead_boards::BOARDS;
use bulkhead_config::keys::{self, Keys, SYSTEM};
use bulkhead_config::{Action, ErrorCode, System, limits};
use regex_lite::Regex;
use serde_json::{Value, json};

use crate::EVERY_KEY;

fn schema() -> Value {
    serde_json::from_str(&bulkhead_config::schema()).unwrap()
}

/// Just the keywords that the schema uses; any other fails the test.
fn accepts(root: &Value, schema: &Value, value: &Value) -> bool {
    let Some(rules) = schema.as_object() else { return schema != false };
    let members = || value.as_object().into_iter().flatten();
    let characters = value.as_str().map(|text| text.chars().count() as i64);
    let items = value.as_array().map(|items| items.len() as i64);
    rules.iter().all(|(keyword, rule)| {
        let each = || rule.as_array().unwrap().iter();
        let at_least = |count: Option<i64>| count.is_none_or(|count| Some(count) >= rule.as_i64());
        let at_most = |count: Option<i64>| count.is_none_or(|count| Some(count) <= rule.as_i64());
        match keyword.as_str() {
            "$ref" => accepts(root, root.pointer(&rule.as_str().unwrap()[1..]).unwrap(), value),
            "allOf" => each().all(|one| accepts(root, one, value)),
            "anyOf" => each().any(|one| accepts(root, one, value)),
            "enum" => each().any(|one| one == value),
            "if" => accepts(
                root,
                &schema[if accepts(root, rule, value) { "then" } else { "else" }],
                value,
            ),
            "type" => match rule.as_str().unwrap() {
                "object" => value.is_object(),
                "array" => value.is_array(),
                "string" => value.is_string(),
                "integer" => value.is_i64(),
                "number" => value.is_number(),
                "boolean" => value.is_boolean(),
                other => panic!("{other}"),
            },
            "required" => each().all(|key| value.get(key.as_str().unwrap()).is_some()),
            "properties" => members().all(|(key, member)| accepts(root, &rule[key], member)),
            "additionalProperties" => members().all(|(key, member)| {
                schema["properties"].get(key).is_some() || accepts(root, rule, member)
            }),
            "propertyNames" => members().all(|(key, _)| accepts(root, rule, &json!(key))),
            "items" => value.as_array().into_iter().flatten().all(|item| accepts(root, rule, item)),
            "pattern" => value
                .as_str()
                .is_none_or(|text| Regex::new(rule.as_str().unwrap()).unwrap().is_match(text)),
            "minimum" => at_least(value.as_i64()),
            "maximum" => at_most(value.as_i64()),
            "minLength" => at_least(characters),
            "maxLength" => at_most(characters),
            "minItems" => at_least(items),
            "maxItems" => at_most(items),
            "$schema" | "title" | "description" | "definitions" | "default" | "examples"
            | "then" | "else" => true,
            other => panic!("{other}"),
        }
    })
}

fn schema_accepts(toml: &str) -> bool {
    accepts(&schema(), &schema(), &toml::from_str(toml).unwrap())
}

#[test]
fn it_has_the_readers_keys() {
    let root = schema();
    for keys in SYSTEM.with_nested() {
        let table = if keys.table == "system" { &root } else { &root["definitions"][keys.table] };
        let stated = table["properties"].as_object().unwrap().keys().map(String::as_str);
        assert_eq!(stated.collect::<BTreeSet<_>>(), keys.names().collect());
        assert_eq!(table["required"], keys.required().map(|key| key.name).collect::<Value>());
        for key in keys.keys.iter().filter(|key| key.example_line().contains('=')) {
            let line: Value = toml::from_str(&key.example_line()).unwrap();
            assert!(accepts(&root, &table["properties"][key.name], &line[key.name]), "{line}");
        }
    }
}

/// No key takes a date, so a date draws an error unless the reader has overlooked the key.
#[test]
fn every_declared_key_is_read() {
    fn check(keys: &Keys, wrap: &dyn Fn(String) -> String) {
        for key in keys.keys {
            let errors = crate::errors(&wrap(format!("{} = 1979-05-27", key.name)));
            assert!(errors.contains(&format!("`{}` takes", key.name)), "{}: {errors}", key.name);
            let brackets =
                if matches!(key.value, keys::Value::List(..)) { ["[", "]"] } else { [""; 2] };
            if let Some(nested) = key.value.table() {
                let [open, close] = brackets;
                check(nested, &|line| wrap(format!("{} = {open}{{ {line} }}{close}", key.name)));
            }
        }
    }
    check(&SYSTEM, &|line| line);
}

#[test]
fn it_has_the_readers_words_and_limits() {
    let root = schema();
    for (pointer, expected) in [
        ("/properties/cores/maximum", json!(limits::MAX_CORES)),
        ("/properties/name/maxLength", json!(limits::MAX_SYSTEM_NAME_LENGTH)),
        ("/properties/partition/maxItems", json!(limits::MAX_PARTITIONS)),
        ("/properties/schedule/maxItems", json!(limits::MAX_SCHEDULES)),
        ("/properties/channel/maxItems", json!(limits::MAX_CHANNELS)),
        ("/properties/board/anyOf/0/enum", json!(BOARDS.map(|board| board.name))),
        ("/definitions/recovery/anyOf/0/enum", json!(Action::ALL.map(Action::name))),
        ("/definitions/window/properties/vcpu/maximum", json!(limits::MAX_VCPUS - 1)),
        ("/definitions/channel/properties/max_messages/maximum", json!(limits::MAX_MESSAGES)),
    ] {
        assert_eq!(root.pointer(pointer), Some(&expected), "{pointer}");
    }
    for code in ErrorCode::ALL {
        assert!(schema_accepts(&EVERY_KEY.replace("stack_overflow", code.name())));
    }
}

#[test]
fn it_gives_the_readers_verdict() {
    assert!(schema_accepts(EVERY_KEY));
    for (right, wrong) in [
        ("cores = 2", "cores = 500"),
        ("cores = 2", "cores = '2'"),
        ("identifier", "id"),
        ("RPi4", "rpi5"),
        ("0.02s", "0.02"),
        ("1.5 MiB", "1.5 MB"),
        ("stack_overflow", "overflow"),
        ("Cold_Start", "restart"),
        ("max_messages = 16", ""),
        ("\"QUEUING\"", "'sampling'"),
        ("[\"control.events\"]", "['control.a', 'control.b']"),
        ("sensor.events", "events"),
        ("control->*", "control <-> sensor"),
    ] {
        let text = EVERY_KEY.replace(right, wrong);
        assert!(System::parse("s", &text).is_err() && !schema_accepts(&text), "{wrong}");
    }
}
