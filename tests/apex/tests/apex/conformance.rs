//! The rows of `docs/services.md`, a group of services to a boot.

use bulkhead_test_kit::{MS, Plan, US, one_board};

use super::suite::{
    alone, assert_passed, conforms, conforms_on_either_channel, faults, scenario, shortcomings,
    with_partitions,
};

#[test]
fn partition_management() {
    let plan = alone(2, "identifier = 42").sampling("p.out", &["p.in"], 1);
    conforms(&plan, include_str!("programs/partition.c"), 5);
}

#[test]
fn process_management() {
    conforms(&alone(0, ""), include_str!("programs/processes.c"), 5);
}

#[test]
fn time_management() {
    conforms(&alone(2, ""), include_str!("programs/time.c"), 120);
}

#[test]
fn sampling_ports() {
    let plan = alone(0, "").sampling("p.out", &["p.fast", "p.slow", "p.unused"], 8);
    conforms_on_either_channel(&plan, include_str!("programs/sampling.c"), 2);
}

#[test]
fn sampling_port_extensions() {
    let plan = alone(0, "").sampling("p.out", &["p.in", "p.other"], 8);
    conforms_on_either_channel(&plan, include_str!("programs/updates.c"), 2);
}

#[test]
fn aperiodic_waits() {
    conforms(&alone(0, ""), include_str!("programs/aperiodic.c"), 3);
}

#[test]
fn logbooks_outlive_a_restart_within_a_write_and_another_partition_reads_them() {
    let plan = with_partitions(Plan::new(1, 0), &["keeper", "reader"])
        .partition_keys("keeper", "identifier = 1")
        .partition_keys("reader", "identifier = 2")
        .margin(2500)
        .then("keeper", 1, 7 * US + 100)
        .then("reader", 0, 100 * US)
        .then("keeper", 0, 100 * US);
    let plan =
        [("log", 224), ("long", 70_000), ("spare", 200)].iter().fold(plan, |plan, (name, size)| {
            let members = "writers = ['keeper']; readers = ['reader']";
            plan.table("region", &format!("name = '{name}'; size = {size}; {members}"))
        });
    let source = include_str!("programs/logbooks.c");
    assert_passed(source, &scenario(&plan, source).build(one_board()).run(150));
}

#[test]
fn queuing_ports() {
    let channels =
        [("fifo", "block"), ("ranked", "block"), ("lossy", "overwrite"), ("unused", "block")];
    let plan = channels.into_iter().fold(alone(0, ""), |plan, (name, when_full)| {
        plan.queue_of(2, &format!("p.{name}_out"), &format!("p.{name}_in"), 8, when_full)
    });
    conforms_on_either_channel(&plan, include_str!("programs/queuing.c"), 2);
}

#[test]
fn buffers_and_blackboards() {
    conforms(&alone(0, ""), include_str!("programs/messages.c"), 2);
}

#[test]
fn semaphores_and_events() {
    conforms(&alone(0, ""), include_str!("programs/signals.c"), 2);
}

#[test]
fn mutexes() {
    conforms(&alone(0, ""), include_str!("programs/mutexes.c"), 2);
}

#[test]
fn the_stated_limits() {
    conforms(&alone(0, "memory = '4MiB'"), include_str!("programs/limits.c"), 10);
}

#[test]
fn the_error_handler() {
    let source = include_str!("programs/errors.c");
    scenario(&alone(0, ""), source).on_each_board(5, |run| {
        assert_passed(source, run);
        assert_eq!(run.of("p")[0], "a report");
        assert!(run.of("p")[1].starts_with("assertion failed at program.c:"));
        assert_eq!(faults(run), [""; 0]);
    });
}

#[test]
fn unhandled_errors_reach_the_health_monitor() {
    let source = include_str!("programs/escalation.c");
    scenario(&alone(0, "on_fault = 'warm_start'"), source).on_each_board(3, |run| {
        assert_passed(source, run);
        let expected = "APPLICATION_ERROR DEADLINE_MISSED MEMORY_VIOLATION STACK_OVERFLOW \
                        MEMORY_VIOLATION APPLICATION_ERROR \
                        APPLICATION_ERROR STACK_OVERFLOW APPLICATION_ERROR";
        assert_eq!(faults(run).join(" "), expected);
        assert_eq!(run.of("p")[..4], ["complaint", "complaint", "complaint", "aborted"]);
    });
}

#[test]
fn a_process_goes_on_from_an_ignored_error_if_it_can() {
    let source = include_str!("programs/ignored.c");
    let keys = "on_fault = { DEADLINE_MISSED = 'ignore', APPLICATION_ERROR = 'ignore' }";
    scenario(&alone(0, keys), source).on_each_board(4, |run| {
        assert_passed(source, run);
        assert_eq!(run.of("p")[..3], ["early", "late", "late"]);
        assert_eq!(faults(run), ["APPLICATION_ERROR"]);
    });
}

#[test]
fn module_schedules_switch_on_all_cores_at_the_end_of_a_frame() {
    let plan = with_partitions(Plan::unscheduled(2), &["switcher", "follower"])
        .partition_keys("switcher", "may_set_schedule = true")
        .schedule("first", 10 * MS)
        .window(0, "switcher", 0, 4 * MS)
        .window(1, "follower", 5 * MS, 4 * MS)
        .schedule("second", 25 * MS)
        .window(1, "switcher", 12 * MS, 3 * MS)
        .window(0, "follower", MS, 3 * MS);
    conforms(&plan, include_str!("programs/schedules.c"), 8);
}

#[test]
fn the_suite_notices_a_wrong_code_and_a_check_that_never_ran() {
    let source = "#include \"check.h\"
        int main(int count, char **words) {
            EXPECT(NO_ERROR, SET_EVENT, 0);
            if (count == 0) CHECK(words);
            CHECK(count == 1);
            finish();
        }";
    let expected = [
        "[p] FAILED at line 3: SET_EVENT gave 3, not 0",
        "3: EXPECT(NO_ERROR, SET_EVENT, 0);",
        "4: if (count == 0) CHECK(words);",
    ];
    assert_eq!(
        shortcomings(source, &scenario(&alone(0, ""), source).build(one_board()).run(1)),
        expected
    );
}
