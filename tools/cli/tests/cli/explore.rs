//! `bulkhead explore`

use std::fs;

use serde_json::{Value, json};

use crate::{bulkhead, scratch};

const COUNTER: &str = "VAR x: int := 0\nEVENT Up THEN x := x + 1 END\nSYSTEM { Up }\n";

fn example(name: &str) -> String {
    format!("{}/../../examples/models/{name}.pic", env!("CARGO_MANIFEST_DIR"))
}

fn written(name: &str, contents: impl AsRef<[u8]>) -> String {
    let path = scratch(&format!("explore {name}")).join("model.pic");
    fs::write(&path, contents).unwrap();
    path.to_str().unwrap().into()
}

#[test]
fn the_case_study_has_every_property() {
    let ran = bulkhead(&["explore", &example("case_study")]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    assert!(ran.stdout.contains(": 145 configurations, 394 transitions\n"), "{}", ran.stdout);
    assert_eq!(ran.stdout.lines().filter(|line| line.ends_with(" holds")).count(), 10);
}

#[test]
fn a_leak_is_shown_once_by_the_weakest_property_that_it_breaks() {
    let ran = bulkhead(&["explore", &example("arinc/shared_port_ids")]);
    assert_eq!(ran.status, 1);
    let headings = ran.stdout.lines().filter_map(|line| line.split_once(": Red can"));
    assert_eq!(headings.map(|it| it.0).collect::<Vec<_>>(), ["noninterference", "nonleakage"]);
    assert!(ran.stdout.contains("| (purged)\n") && ran.stdout.contains("id[Weather] := some(0)"));
}

#[test]
fn properties_can_be_chosen() {
    let locked = example("case_study_locked");
    let all = bulkhead(&["explore", &locked]);
    assert!(all.status == 1 && all.stdout.contains("--property noninfluence_stepwise"));
    let some = bulkhead(&["explore", &locked, "--property", "noninfluence_stepwise,Invariants"]);
    assert_eq!((some.status, some.stdout.lines().count()), (0, 3));

    let none = bulkhead(&["explore", &written("no domains", COUNTER), "--property", "nonleakage"]);
    assert!(none.status == 2 && none.stderr.contains("there are no `DOMAINS`"), "{}", none.stderr);
}

#[test]
fn json_has_both_runs() {
    let ran = bulkhead(&["explore", "--json", &example("flows/assignment")]);
    let report: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, &report["verdict"]), (1, &json!("fails")));
    assert_eq!(report["properties"]["enabledness"], json!({ "verdict": "holds" }));
    let runs = &report["properties"]["noninterference"]["counterexample"]["runs"];
    assert_eq!(runs[1]["steps"][0]["fate"], "purged");
    assert_eq!(
        runs[0]["steps"][3],
        json!({ "core": "1", "event": "Work", "domain": "Low", "line": 18, "fate": "taken",
                "changes": { "l": "1" } })
    );
    assert_eq!([&runs[0]["observes"]["l"], &runs[1]["observes"]["l"]], ["1", "0"]);
}

#[test]
fn a_limit_exits_3_unless_a_failure_came_first() {
    let endless = written("endless", COUNTER);
    for (flag, limit, why) in
        [("--max-states", "50", "50 states"), ("--max-memory", "1MiB", "1 MiB")]
    {
        let ran = bulkhead(&["explore", &endless, flag, limit]);
        assert_eq!(ran.status, 3);
        assert!(ran.stderr.contains(why) && ran.stderr.contains(flag), "{}", ran.stderr);
        assert!(ran.stdout.contains("undecided") && !ran.stdout.contains("holds"));
    }
    let broken = written("broken", format!("{COUNTER}INVARIANT x < 3"));
    let ran = bulkhead(&["explore", &broken, "--max-states", "50"]);
    assert_eq!(ran.status, 1);
    assert!(ran.stdout.contains("model.pic:4:11: invariants: this invariant is false"));
}

#[test]
fn a_mistake_or_an_infinite_choice_is_bad_input_with_its_place() {
    for (text, error) in [
        (COUNTER.replace("x + 1", "y"), "model.pic:2:20: error: unknown name `y`"),
        (
            COUNTER.replace("Up THEN", "Up(n: int) THEN"),
            "model.pic:2:7: error: `n` can be any `int`",
        ),
    ] {
        let ran = bulkhead(&["explore", "--json", &written("mistake", text)]);
        assert!(ran.status == 2 && ran.stderr.contains(error), "{}", ran.stderr);
        assert_eq!(serde_json::from_str::<Value>(&ran.stdout).unwrap()["errors"][0]["line"], 2);
    }
}

#[test]
fn a_model_saved_on_windows_reads_like_a_clean_one() {
    let text = fs::read_to_string(example("flows/assignment")).unwrap().replace("~>", "↝");
    let clean = bulkhead(&["explore", "--json", &written("clean", &text)]);
    let utf16 = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved = bulkhead(&["explore", "--json", &written("utf-16", utf16)]);
    assert_eq!((saved.status, saved.stdout), (1, clean.stdout));
}
