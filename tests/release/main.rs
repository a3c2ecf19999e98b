//! Holds today's `bulkhead` to what the release did. README.md describes the files.

mod memory;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/release/0.1.0");

#[test]
fn programs_and_images_that_the_release_built_still_work() {
    replay("binaries");
}

#[test]
fn sources_written_for_the_release_still_compile_and_run() {
    replay("sources");
}

#[test]
fn commands_keep_their_flags_exit_statuses_and_json() {
    replay("commands");
}

/// Runs each command of a transcript. It may do more than the release did, but no less.
fn replay(name: &str) {
    let path = format!("{RELEASE}/{name}.txt");
    let (transcript, folder) = (fs::read_to_string(&path).unwrap(), unpack(name));
    let released = env::var("BULKHEAD_RECORD").ok();
    let program = released.as_deref().unwrap_or(env!("CARGO_BIN_EXE_bulkhead"));
    let (mut recorded, mut broken) = (String::new(), String::new());
    for entry in transcript.split("$ bulkhead ").skip(1) {
        let (arguments, expected) = entry.split_once('\n').unwrap();
        let (facts, said) = observe(program, arguments, &folder);
        recorded += &format!("$ bulkhead {arguments}\n{}\n", facts.join("\n"));
        let lost: Vec<_> = expected.lines().filter(|it| !facts.contains(&it.to_string())).collect();
        if !lost.is_empty() {
            broken +=
                &format!("`bulkhead {arguments}` lost:\n{}\nIt said:\n{said}\n", lost.join("\n"));
        }
    }
    assert!(!recorded.is_empty() && broken.is_empty(), "{broken}");
    if released.is_some() {
        fs::write(path, recorded).unwrap();
    }
}

/// A fresh copy of the release's files, always at the same path so that builds are cached.
fn unpack(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("release-{name}"));
    let _ = fs::remove_dir_all(&folder);
    let run = |command: &mut Command| assert!(command.status().unwrap().success(), "{command:?}");
    run(Command::new("cp").args(["-Rp", RELEASE]).arg(&folder));
    run(Command::new("tar").args(["-xf", "stored.tar.xz"]).current_dir(&folder));
    folder
}

/// What a script could rely on after one command, as lines of a transcript, and all that it printed.
fn observe(program: &str, arguments: &str, folder: &Path) -> (Vec<String>, String) {
    let files_before = files(folder);
    let mut command = Command::new("timeout");
    command.args(["900", program]).args(arguments.split(' ')).current_dir(folder);
    let output = command.output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);

    let mut facts = vec![format!("status {}", output.status.code().unwrap())];
    facts.extend(files(folder).difference(&files_before).map(|name| format!("wrote {name}")));
    if arguments.starts_with("run ") {
        facts.extend(console_facts(&stdout));
    }
    if arguments.contains("--json") {
        let mut found = BTreeSet::new();
        let json = serde_json::from_str(&stdout).unwrap_or(Value::Null);
        json_facts(&json, "", arguments.starts_with("check "), &mut found);
        facts.extend(found);
    }
    (facts, format!("{stdout}{}", String::from_utf8_lossy(&output.stderr)))
}

fn files(folder: &Path) -> BTreeSet<String> {
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

/// Each partition's lines, numbered. Their interleaving and the kernel's wording may change.
fn console_facts(console: &str) -> Vec<String> {
    let mut partitions = BTreeMap::<_, Vec<_>>::new();
    for (label, text) in console.lines().filter_map(|line| line.split_once("] ")) {
        if label.starts_with('[') && label != "[kernel" {
            let lines = partitions.entry(label).or_default();
            lines.push(format!("{label}] {}: {text}", lines.len() + 1));
        }
    }
    partitions.into_values().flatten().collect()
}

/// The path and type of each value. Verdicts keep their values too, as does all but prose if `exact`.
fn json_facts(json: &Value, path: &str, exact: bool, facts: &mut BTreeSet<String>) {
    let ends_with = |keys: &[&str]| keys.iter().any(|key| path.ends_with(key));
    let keeps_value =
        ends_with(&[".verdict", ".valid"]) || exact && !ends_with(&[".message", ".hint"]);
    let value = match json {
        Value::Object(entries) => {
            // A counterexample's values are the solver's choice.
            if ends_with(&[".values"]) {
                "object".into()
            } else {
                for (key, value) in entries {
                    json_facts(value, &format!("{path}.{key}"), exact, facts);
                }
                return;
            }
        }
        Value::Array(items) => {
            items.iter().for_each(|it| json_facts(it, &format!("{path}[]"), exact, facts));
            "array".into()
        }
        _ if keeps_value => format!("= {json}"),
        Value::Null => "null".into(),
        Value::Bool(_) => "boolean".into(),
        Value::Number(_) => "number".into(),
        Value::String(_) => "string".into(),
    };
    facts.insert(format!("json {path} {value}"));
}
