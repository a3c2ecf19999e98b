//! The runtime where time, memory or another virtual CPU runs short.

use bulkhead_boards::{Board, VIRT};
use bulkhead_test_kit::{MS, Plan, US, one_board};

use super::suite::{alone, assert_passed, faults, scenario, with_partitions};

fn passes(plan: &Plan, source: &str, frames: u64) {
    passes_on(one_board(), plan, source, frames);
}

fn passes_on(board: &'static Board, plan: &Plan, source: &str, frames: u64) {
    let run = scenario(plan, source).build(board).run(frames);
    assert_passed(source, &run);
    assert_eq!(faults(&run), [""; 0]);
}

#[test]
fn a_fault_or_a_restart_does_not_wait_for_a_virtual_cpu_without_a_window() {
    let names = ["a", "b", "c", "d", "e", "f", "g"];
    let mut plan = Plan::unscheduled(1).margin(10 * US);
    for name in names {
        let keys = "memory = '2MiB'; on_fault = 'cold_start'; may_set_schedule = true";
        plan = plan.partition(name, "program.c", keys);
    }
    for (schedule, vcpus) in [("full", 2), ("degraded", 1)] {
        plan = plan.schedule(schedule, names.len() as u64 * 400 * US);
        for (name, start) in names.into_iter().zip((0..).step_by(400)) {
            for vcpu in 0..vcpus {
                plan = plan.vcpu_window(0, name, vcpu, (start + 200 * vcpu as u64) * US, 200 * US);
            }
        }
    }
    let run = scenario(&plan, include_str!("programs/stranded.c")).build(one_board()).run(52);
    assert_passed("", &run);
    let expected =
        "APPLICATION_ERROR APPLICATION_ERROR MEMORY_VIOLATION ILLEGAL_REQUEST APPLICATION_ERROR";
    assert_eq!(faults(&run).join(" "), expected);
    for name in names {
        assert_eq!(run.of(name).last(), Some(&"restarted"), "{name}");
    }
    assert!(run.of("b")[0].ends_with("so it becomes a cold start"));
    assert!(run.of("f")[0].starts_with("virtual CPU 1 was stopped inside the runtime"));
}

#[test]
fn two_virtual_cpus_make_progress_in_short_windows() {
    let plan = with_partitions(Plan::new(1, 100 * US).margin(10 * US), &["p"])
        .vcpu_window(0, "p", 0, 0, 15 * US)
        .vcpu_window(0, "p", 1, 50 * US, 15 * US);
    passes(&plan, include_str!("programs/short_windows.c"), 100);
}

#[test]
fn messages_outlive_the_processes_that_waited_for_them() {
    let plan = with_partitions(Plan::new(1, 10 * MS), &["sender", "receiver"])
        .window(0, "receiver", 0, 9 * MS)
        .window(0, "sender", 9 * MS, MS)
        .queue_of(8, "sender.port", "receiver.port", 8, "block");
    let call = bulkhead_abi::service::Service::ReceiveQueuingMessage as u16;
    passes(
        &plan,
        &format!("#define RECEIVE_CALL {call}\n{}", include_str!("programs/claims.c")),
        8,
    );
}

#[test]
fn a_crowd_of_processes_keeps_its_order() {
    let plan = Plan::new(1, 100 * MS).partition("p", "program.c", "memory = '4MiB'");
    passes(&plan.window(0, "p", 0, 100 * MS), include_str!("programs/crowd.c"), 1);
}

#[test]
fn the_heap_resizes_in_place_and_keeps_room_for_stacks() {
    let mut plan = Plan::new(1, 0);
    for (name, memory) in [("tlsf", "1MiB"), ("list", "1MiB"), ("large", "24MiB")] {
        let keys = format!("memory = '{memory}'; on_fault = 'warm_start'");
        plan = plan.partition(name, "program.c", &keys).then(name, 0, 100 * MS);
    }
    let source = include_str!("programs/heap.c");
    let run = scenario(&plan, source).build(one_board()).run(1);
    assert_passed(source, &run);
    assert_eq!(faults(&run), ["APPLICATION_ERROR"; 3]);
    assert_eq!(run.lines.iter().filter(|line| line.contains("] passed ")).count(), 3);
}

#[test]
fn names_may_be_padded_and_code_may_have_its_own_section() {
    let plan = alone(0, "devices = ['rtc']").sampling("p.out     ", &["p.in"], 4).queue_of(
        1,
        "p.send",
        "p.receive",
        8,
        "block",
    );
    passes_on(&VIRT, &plan, include_str!("programs/names.c"), 1);
}
