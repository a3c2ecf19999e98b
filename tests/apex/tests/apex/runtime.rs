//! The runtime beyond the tables: several virtual CPUs, the C library, sleep and devices.

use bulkhead_boards::{VIRT, ZCU102};
use bulkhead_test_kit::{MS, Plan, Run, US, boards, one_board};

use super::suite::{
    alone, assert_passed, conforms, conforms_in_the_end, faults, scenario, side_by_side,
    with_partitions,
};

fn two_virtual_cpus(frame_ns: u64) -> Plan {
    side_by_side(frame_ns, [("p", 0), ("p", 1)])
}

/// Two virtual CPUs that share a core in short windows, and so are stopped anywhere.
fn taking_turns() -> Plan {
    with_partitions(Plan::new(1, 0), &["p"]).then("p", 0, 100 * US).then("p", 1, 100 * US)
}

#[test]
fn virtual_cpus_that_never_run_together_cooperate_too() {
    for source in [include_str!("programs/cores.c"), include_str!("programs/library.c")] {
        conforms_in_the_end(&scenario(&taking_turns(), source).build(one_board()), source, 1);
    }
}

#[test]
fn a_window_does_not_end_with_the_runtime_locked() {
    conforms(&taking_turns(), include_str!("programs/turns.c"), 50);
}

#[test]
fn processes_cooperate_across_virtual_cpus() {
    let source = include_str!("programs/cores.c");
    let scenario = scenario(&two_virtual_cpus(100 * MS), source);
    for board in boards() {
        conforms_in_the_end(&scenario.build(board), source, 1);
    }
    conforms_in_the_end(&scenario.build(one_board()).in_real_time(), source, 1);
}

#[test]
fn printf_and_malloc_stay_correct_under_preemption_on_two_virtual_cpus() {
    let source = include_str!("programs/library.c");
    let scenario = scenario(&two_virtual_cpus(100 * MS), source);
    let assert_whole_lines = |run: &Run| {
        for process in 0..4 {
            let prefix = format!("{process} ");
            let lines = run.of("p").into_iter().filter(|line| line.starts_with(&prefix));
            let expected = (0..100).map(|at| format!("{process} counts {at} and {}.0", at + 1));
            assert_eq!(lines.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    };
    for board in boards() {
        let run = conforms_in_the_end(&scenario.build(board), source, 1);
        assert_whole_lines(&run);
        let preemptions = run.of("p")[400].split(' ').nth(1).unwrap().parse::<u32>().unwrap();
        assert!(preemptions >= 50, "only {preemptions} preemptions");
    }
    assert_whole_lines(&conforms_in_the_end(
        &scenario.build(one_board()).in_real_time(),
        source,
        1,
    ));
}

#[test]
fn the_habits_of_ported_programs_do_no_harm() {
    let source = include_str!("programs/ported.c");
    scenario(&alone(0, ""), source).on_each_board(3, |run| {
        assert_passed(source, run);
        let lines = run.of("p");
        assert_eq!(lines[..2], ["a line that ends as on DOS", "a line in two parts"]);
        assert_eq!(lines[3..], ["a last line with no end"]);
    });
}

/// At an instruction to the nanosecond, a core that stayed awake would take days over this.
#[test]
fn an_idle_partition_lets_its_cores_sleep() {
    for board in boards() {
        // QEMU's ZCU102 has timers of its own that never stop, so its hours are made shorter.
        let second = if board == &ZCU102 { 5 * MS } else { 1000 * MS };
        let source = include_str!("programs/idle.c")
            .replace("(3600000 * MS)", &format!("({} * MS)", 3600 * second / MS));
        let plan = with_partitions(Plan::new(2, 3600 * second), &["waiting", "stopped"])
            .window(0, "waiting", 0, 3000 * second)
            .vcpu_window(1, "waiting", 1, 0, 3000 * second)
            .window(1, "stopped", 3000 * second, 600 * second)
            .queue_of(1, "stopped.port", "waiting.port", 8, "overwrite");
        let run = scenario(&plan, &source).build(board).run(10);
        assert_passed(&source, &run);
        assert_eq!(faults(&run), [""; 0]);
    }
}

#[test]
fn main_and_processes_wait_for_a_devices_interrupt() {
    let source = include_str!("programs/device.c");
    let plan = two_virtual_cpus(1000 * MS).partition_keys("p", "devices = ['rtc']");
    assert_passed(source, &scenario(&plan, source).build(&VIRT).run(8));
}

#[test]
fn a_serial_reader_does_not_starve_a_less_urgent_writer() {
    let source = include_str!("programs/serial.c");
    assert_passed(source, &scenario(&alone(0, "devices = ['uart1']"), source).build(&VIRT).run(1));
}
