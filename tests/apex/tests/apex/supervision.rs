//! Supervision, `max_restarts` and change actions, on the board.

use bulkhead_qemu::Ending;
use bulkhead_test_kit::{MS, Plan, every_board, one_board};

use super::suite::{assert_passed, faults, scenario};

const SOURCE: &str = include_str!("programs/supervision.c");

/// The spinner has both other cores, and never enters the kernel once it is in NORMAL mode.
fn plan() -> Plan {
    let rights = "supervises = ['spinner', 'crasher', 'visitor']; may_set_schedule = true";
    let partitions = [
        ("boss", rights),
        ("spinner", ""),
        ("crasher", "on_fault = 'cold_start'; max_restarts = 3"),
        ("visitor", ""),
    ];
    let add = |plan: Plan, (name, keys)| plan.partition(name, "program.c", keys);
    let schedule = |plan: Plan, name| {
        let plan = plan.schedule(name, 3 * MS).window(0, "boss", 0, MS);
        let plan = plan.window(0, "crasher", MS, MS).window(1, "spinner", 0, 3 * MS);
        plan.vcpu_window(2, "spinner", 1, 0, 3 * MS)
    };
    let plan = schedule(partitions.into_iter().fold(Plan::unscheduled(3), add), "usual");
    schedule(plan, "other")
        .window(0, "visitor", 2 * MS, MS)
        .schedule_keys("change_actions = { visitor = 'warm_start', spinner = 'cold_start' }")
        .table("region", "name = 'log'; size = 64; writers = ['spinner']; readers = ['boss']")
}

#[test]
fn a_supervisor_watches_stops_and_restarts_its_partitions() {
    let built = scenario(&plan(), SOURCE).build(one_board()).in_real_time();
    let run = built.run_until(|line| line.starts_with("[boss] passed") || line.contains("FAILED"));
    assert_passed(SOURCE, &run);
    assert_eq!(faults(&run), ["MEMORY_VIOLATION"; 5]);
    let reports = run.of("kernel").into_iter().filter(|line| line.starts_with("fault in crasher"));
    let actions: Vec<_> = reports.filter_map(|line| line.rsplit(' ').next()).collect();
    assert_eq!(actions, ["cold_start", "cold_start", "cold_start", "stop", "stop"]);
}

#[test]
fn a_fault_halts_or_resets_each_board_while_another_core_spins() {
    for board in every_board() {
        for (action, verb, boots) in [("halt_module", "halted", 1), ("reset_module", "reset", 2)] {
            let plan = Plan::new(2, MS)
                .partition("crasher", "program.c", &format!("on_fault = '{action}'"))
                .partition("visitor", "program.c", "")
                .window(0, "crasher", 0, MS)
                .window(1, "visitor", 0, MS);
            let mut built = scenario(&plan, SOURCE).build(board);
            built.machine.reboots = true;
            let run = built.boot(Some(2), |_| false);
            assert_eq!(run.ending, Ending::ModuleEnded);
            let last = format!("[kernel] module {verb} by crasher in frame 1");
            let endings = run.lines.split_inclusive(|line| *line == last);
            assert_eq!(Vec::from_iter(endings.map(|boot| boot.last())), vec![Some(&last); boots]);
            assert_eq!(faults(&run), vec!["MEMORY_VIOLATION"; boots]);
        }
    }
}
