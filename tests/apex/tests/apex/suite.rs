//! Runs a C program whose checks are written with `check.h`.

use std::collections::BTreeSet;

use bulkhead_test_kit::{Built, MS, Plan, Run, Scenario};

const CHECK_MACROS: [&str; 6] = ["CHECK(", "EQUAL(", "EXPECT(", "OK(", "ORDER(", "TIMES_OUT("];

/// A system whose partitions run `source` as `program.c`.
pub fn scenario(plan: &Plan, source: &str) -> Scenario {
    Scenario::new(plan).file("check.h", include_str!("programs/check.h")).file("program.c", source)
}

/// Adds partitions that run `program.c`.
pub fn with_partitions(plan: Plan, names: &[&str]) -> Plan {
    names.iter().fold(plan, |plan, name| plan.partition(name, "program.c", "memory = '1MiB'"))
}

/// One partition, `p`, with the rest of each 10 ms from `start_ms`.
pub fn alone(start_ms: u64, keys: &str) -> Plan {
    let plan = with_partitions(Plan::new(1, 10 * MS), &["p"]).partition_keys("p", keys);
    plan.window(0, "p", start_ms * MS, (10 - start_ms) * MS)
}

/// Two cores, which two virtual CPUs have to themselves.
pub fn side_by_side(frame_ns: u64, [first, second]: [(&str, usize); 2]) -> Plan {
    let mut names = vec![first.0, second.0];
    names.dedup();
    with_partitions(Plan::new(2, frame_ns), &names)
        .vcpu_window(0, first.0, first.1, 0, frame_ns)
        .vcpu_window(1, second.0, second.1, 0, frame_ns)
}

/// The checks that failed, and those that never ran.
pub fn shortcomings(source: &str, run: &Run) -> Vec<String> {
    let reports = run.lines.iter().filter_map(|line| line.split_once("] passed "));
    let passed: BTreeSet<usize> =
        reports.flat_map(|(_, lines)| lines.split(' ')).map(|it| it.parse().unwrap()).collect();
    let unmet = (1..).zip(source.lines()).filter(|(number, text)| {
        CHECK_MACROS.iter().any(|name| text.contains(name)) && !passed.contains(number)
    });
    let failures = run.lines.iter().filter(|line| line.contains("FAILED")).cloned();
    failures.chain(unmet.map(|(number, text)| format!("{number}: {}", text.trim()))).collect()
}

pub fn assert_passed(source: &str, run: &Run) {
    let shortcomings = shortcomings(source, run);
    assert!(shortcomings.is_empty(), "{}", shortcomings.join("\n"));
}

/// The error codes that the health monitor reported, in order.
pub fn faults(run: &Run) -> Vec<&str> {
    let reports = run.of("kernel").into_iter().filter(|line| line.starts_with("fault in "));
    reports.filter_map(|line| line.split([':', ',']).nth(1)).map(str::trim).collect()
}

/// On each board every check holds, and nothing reaches the health monitor.
pub fn conforms(plan: &Plan, source: &str, frames: u64) {
    scenario(plan, source).on_each_board(frames, |run| {
        assert_passed(source, run);
        assert_eq!(faults(run), [""; 0]);
    });
}

/// The same, with the kernel's channels and then with shared ones.
pub fn conforms_on_either_channel(plan: &Plan, source: &str, frames: u64) {
    conforms(plan, source, frames);
    conforms(&plan.clone().shared(), source, frames);
}

/// Runs until `count` programs have finished, in real time if `built` does, and checks them.
pub fn conforms_in_the_end(built: &Built, source: &str, mut count: usize) -> Run {
    let run = built.run_until(|line| {
        count -= usize::from(line.contains("] passed "));
        count == 0 || line.contains("FAILED") || line.starts_with("[kernel] fault")
    });
    assert_passed(source, &run);
    run
}
