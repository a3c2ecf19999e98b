//! What the commands make of supervision and of module-level actions.

use std::fs;

use bulkhead_test_kit::{MS, Plan};
use serde_json::{Value, json};

use crate::{bulkhead, system};

/// The worker hangs in its first life. In its second it returns, or faults if `FAULTS` is 1.
const PROGRAM: &str = r#"
#include <bulkhead.h>
#include <stdio.h>

int main(void)
{
    bulkhead_partition_state state;
    PARTITION_STATUS_TYPE status;
    RETURN_CODE_TYPE code;
    if (bulkhead_get_state_of("worker", &state) == NO_ERROR) {
        bulkhead_wait_for_next_window();
        bulkhead_set_mode_of("worker", WARM_START);
        bulkhead_wait_for_next_window();
        bulkhead_get_state_of("worker", &state);
        printf("restarts: %u\n", state.restarts);
        return 0;
    }
    GET_PARTITION_STATUS(&status, &code);
    while (status.START_CONDITION == NORMAL_START) {}
    return FAULTS ? *(volatile int *)8 : 0;
}
"#;

fn folder(name: &str, on_fault: &str, faults: u8) -> String {
    let defines = format!("defines.FAULTS = {faults}");
    let plan = Plan::new(1, 0)
        .partition("boss", "p.c", &format!("{defines}; supervises = ['worker']"))
        .partition("worker", "p.c", &format!("{defines}; {on_fault}"))
        .then("boss", 0, MS)
        .then("worker", 0, MS)
        .schedule_keys("change_actions.worker = 'stop'");
    let folder = system(name, &plan.to_string());
    fs::write(format!("{folder}/p.c"), PROGRAM).unwrap();
    folder
}

#[test]
fn a_restart_by_a_supervisor_fails_no_test_and_is_shown_by_check_and_report() {
    let folder = folder("supervised", "on_fault = 'cold_start'; max_restarts = 3", 0);
    bulkhead(&["test", &folder, "--frames", "4", "--expect", "[boss] restarts: 1"]).succeeded();

    let text = bulkhead(&["check", &folder]).succeeded();
    let page = format!("{folder}/report.html");
    bulkhead(&["report", &folder, "-o", &page]).succeeded();
    let page = fs::read_to_string(page).unwrap();
    for words in ["supervises worker", "cold_start (at most 3 restarts)", "stop for worker"] {
        assert!(text.contains(words) && page.contains(words), "{words}\n{text}");
    }
    assert!(page.contains("worker → boss: allowed; by the state that a supervisor reads"));
    let system: Value = bulkhead(&["check", &folder, "--json"]).succeeded().parse().unwrap();
    assert_eq!(system["partitions"][0]["supervises"], json!(["worker"]));
    assert_eq!(system["partitions"][1]["max_restarts"], 3);
    assert_eq!(system["schedules"][0]["change_actions"], json!({ "worker": "stop" }));
}

#[test]
fn run_boots_again_after_a_reset_until_its_frames_are_used_and_test_fails_there() {
    let folder = folder("resetting", "on_fault = 'reset_module'", 1);
    let reset = "[kernel] module reset by worker in frame 2\n";
    let run = |flags: &[&str]| {
        bulkhead(&[&["run", &folder, "--frames", "5", "--deterministic"], flags].concat())
            .succeeded()
    };
    let console = run(&[]);
    assert!(console.matches(reset).count() == 3 && console.ends_with(reset), "{console}");
    // The replay also holds the order and the reset to the model.
    let console = run(&["--trace", &format!("{folder}/trace.json")]);
    assert_eq!(console.matches(reset).count(), 1, "{console}");

    let ran = bulkhead(&["test", &folder, "--frames", "5"]);
    assert_eq!((ran.status, ran.stdout.matches(reset).count()), (1, 1), "{}", ran.stdout);
    assert!(ran.stdout.contains("FAILED: fault in worker: MEMORY_VIOLATION"), "{}", ran.stdout);
    assert!(ran.stdout.ends_with("Failed 1 of 3 checks\n"), "{}", ran.stdout);
}
