//! `bulkhead run --usage`, on a program whose needs are known.

use std::fs;

use serde_json::{Value, json};

use crate::troubled::plan;
use crate::{bulkhead, new_system, system};

#[test]
fn the_figures_are_those_of_the_program_in_the_table_the_json_and_the_report() {
    let hungry = ("hungry", "memory = '1MiB'; on_fault = { DEADLINE_MISSED = 'ignore' }");
    let plan = plan(&[hungry, ("late", ""), ("drain", "")]).queue_of(
        8,
        "hungry.out",
        "drain.in",
        4,
        "overwrite",
    );
    let folder = system("usage", &plan.to_string());
    let [file, page] = ["usage.json", "report.html"].map(|name| format!("{folder}/{name}"));
    let run = ["run", &folder, "--frames", "6", "--deterministic", "--usage-json", &file];
    let console = bulkhead(&run).succeeded();
    let usage: Value = serde_json::from_str(&fs::read_to_string(&file).unwrap()).unwrap();
    let within = |pointer: &str, least: u64, most: u64| {
        let figure = usage.pointer(pointer).and_then(Value::as_u64).unwrap();
        assert!((least..=most).contains(&figure), "{pointer} in {usage:#}");
    };
    // The first window is start-up. Then come four periods of 1 ms and one of 2 ms.
    within("/partitions/0/time/windows", 6, 6);
    within("/partitions/0/time/mean_ns", 1_000_000, 1_050_000);
    within("/partitions/0/time/worst_ns", 2_000_000, 2_050_000);
    within("/partitions/0/time/worst_at_ns", 30_000_000, 30_000_000);
    within("/partitions/0/missed_deadlines", 1, 1);
    within("/partitions/0/stacks/1/high_water_bytes", 5000, 5500);
    within("/partitions/0/heap/high_water_bytes", 300_000 + 65536, 300_000 + 100_000);
    within("/partitions/1/missed_deadlines", 1, 1);
    within("/partitions/2/time/mean_ns", 1, 50_000);
    let queue = json!({"source": "hungry.out", "destination": "drain.in", "capacity": 8, "deepest": 5, "sent": 9, "found_full": 0});
    assert_eq!((&usage["queues"][0], &usage["is_complete"]), (&queue, &json!(true)));

    bulkhead(&["report", &folder, "--usage", &file, "-o", &page]).succeeded();
    for text in [console, fs::read_to_string(&page).unwrap()] {
        assert!(text.contains("eater") && text.contains("5 of 8 (63%)"), "{text}");
    }
    let ran = bulkhead(&["report", new_system("c"), "--usage", &file, "-o", &page]);
    assert!(ran.status == 2 && ran.stderr.contains("another system"), "{}", ran.stderr);
}
