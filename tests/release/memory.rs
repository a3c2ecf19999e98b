//! Programs still run in the least `memory` that they needed with the release.

use bulkhead_boards::VIRT;
use bulkhead_test_kit::{MS, Plan, Scenario};

const EMPTY_C: &str = "int main(void) { return 0; }";
const PROCESS_C: &str = r#"
    #include <ARINC653.h>
    #include <stdio.h>
    static void body(void) { puts("ran"); }
    int main(void) {
        PROCESS_ATTRIBUTE_TYPE attributes = {-1, -1, body, 8192, 1, SOFT, "body"};
        PROCESS_ID_TYPE id;
        RETURN_CODE_TYPE code;
        CREATE_PROCESS(&attributes, &id, &code);
        START(id, &code);
        SET_PARTITION_MODE(NORMAL, &code);
    }"#;
const RUST: &str = r#"
    #![no_std]
    #![no_main]
    bulkhead_sdk::entry!(main);
    fn main() { bulkhead_sdk::Console::write(b"ran\n") }"#;

fn manifest(name: &str, profile: &str) -> String {
    format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[workspace]\n\
         [dependencies]\nbulkhead-sdk = '*'\n[profile.release]\n{profile}\n"
    )
}

#[test]
fn programs_fit_the_memory_that_they_fitted_and_run_unoptimised() {
    let programs = [
        ("empty", "empty.c", "72KiB"),
        ("process", "process.c", "92KiB"),
        ("small", "small", "64KiB"),
        ("unoptimised", "unoptimised", "1MiB"),
    ];
    let plan = programs.iter().fold(Plan::new(1, 0), |plan, (name, program, memory)| {
        plan.partition(name, program, &format!("memory = '{memory}'")).then(name, 0, MS)
    });
    let run = Scenario::new(&plan)
        .file("empty.c", EMPTY_C)
        .file("process.c", PROCESS_C)
        .file("small/Cargo.toml", &manifest("small", "opt-level = 'z'\nlto = true"))
        .file("small/src/main.rs", RUST)
        .file("unoptimised/Cargo.toml", &manifest("unoptimised", "opt-level = 0"))
        .file("unoptimised/src/main.rs", RUST)
        .build(&VIRT)
        .run(1);
    let lines = programs.map(|(name, ..)| run.of(name).join("\n"));
    assert_eq!(lines, ["", "ran", "ran", "ran"]);
    assert!(run.of("kernel").iter().all(|line| !line.starts_with("fault")));
}
