//! Orders, limits on restarts, change actions and module-level actions, step by step.

use bulkhead_abi::codes::ErrorCode::{self, NumericError, PowerFail};
use bulkhead_abi::codes::Recovery::{self, ColdStart, Stop, WarmStart};
use bulkhead_abi::service::Service::*;
use bulkhead_abi::service::Status;
use bulkhead_kernel::Ending;
use bulkhead_test_kit::{MS, Plan};
use bulkhead_trace::Kind;

use crate::bench::{Bench, Input, call, give};
use crate::board::Board;
use crate::hardware::{Move, Pause};
use crate::sweeps::answer;

const WORKER: usize = 0;
const FIRST: usize = 2;
const SECOND: usize = 3;

/// The worker has cores 0 and 1, and its two supervisors have a core each.
fn plan(worker: &str) -> Plan {
    let supervisor = "memory = '64KiB'; supervises = ['worker']; may_set_schedule = true";
    let plan = Plan::unscheduled(4)
        .partition("worker", "p.c", &format!("memory = '64KiB'; {worker}"))
        .partition("first", "p.c", supervisor)
        .partition("second", "p.c", supervisor);
    ["usual", "other"].into_iter().fold(plan, |plan, name| {
        let plan = plan.schedule(name, MS).window(0, "worker", 0, MS);
        let plan = plan.vcpu_window(1, "worker", 1, 0, MS);
        plan.window(FIRST, "first", 0, MS).window(SECOND, "second", 0, MS)
    })
}

fn order(core: usize, mode: Recovery) -> Input {
    call(core, SetModeOf, [0, mode as u64, 0])
}

fn fault(code: ErrorCode) -> Input {
    Input::On(WORKER, Move::Fault(code))
}

fn status(board: &mut Board, core: usize) -> Status {
    let [status, value] = answer(board, core, GetStateOf, [0; 3]);
    Status::unpack(status >> 32 | value << 32)
}

fn pass_a_frame(board: &mut Board) {
    let end = (board.clock.time_at(bulkhead_kernel::clock::Ticks(board.chip().now)) / MS + 1) * MS;
    while board.chip().now < board.clock.tick_at(end).0 {
        give(board, Input::TimePasses, None);
    }
}

#[test]
fn an_order_and_its_rivals_agree_with_the_model_wherever_one_is_interrupted() {
    let inputs = [
        order(FIRST, ColdStart),
        order(SECOND, Stop),
        call(FIRST, GetStateOf, [0; 3]),
        call(WORKER, EnterNormalMode, [0; 3]),
        call(1, Print, [0; 3]),
        fault(NumericError),
    ];
    Bench::with(&plan("on_fault = 'warm_start'").to_string(), |bench| {
        let runs: usize = inputs.iter().map(|&it| bench.preempt(&[], it, &inputs, 1)).sum();
        assert!(runs > 100, "{runs}");
    });
}

#[test]
fn a_supervisor_sees_its_own_waiting_order_and_not_another_s() {
    let plan = plan("").schedule("without", MS).window(FIRST, "first", 0, MS);
    Bench::with(&plan.window(SECOND, "second", 0, MS).to_string(), |bench| {
        let setup =
            [call(WORKER, EnterNormalMode, [0; 3]), call(FIRST, SetModuleSchedule, [2, 0, 0])];
        let board = bench.boot(&setup, true);
        pass_a_frame(board);
        give(board, order(FIRST, Stop), None);
        assert_eq!(
            [FIRST, SECOND].map(|core| status(board, core).mode),
            [Status::WAITING, Status::NORMAL]
        );
        give(board, call(FIRST, SetModuleSchedule, [0; 3]), None);
        pass_a_frame(board);
        assert_eq!([FIRST, SECOND].map(|core| status(board, core).mode), [0, 0]);
        assert_eq!(board.pauses[..2], [Pause::Asleep; 2]);
        bench.check("with an order that has to wait");
    });
}

#[test]
fn only_the_health_monitor_s_restarts_count_towards_the_limit() {
    Bench::with(&plan("on_fault = 'warm_start'; max_restarts = 2").to_string(), |bench| {
        let board = bench.boot(&[], true);
        let steps = [
            (order(FIRST, ColdStart), ColdStart, 1, 0),
            (call(WORKER, SetPartitionMode, [WarmStart as u64, 0, 0]), WarmStart, 2, 0),
            (fault(NumericError), WarmStart, 3, 1),
            (fault(NumericError), WarmStart, 4, 2),
            (fault(NumericError), Stop, 4, 3),
            (order(SECOND, WarmStart), WarmStart, 5, 3),
            (fault(NumericError), Stop, 5, 4),
        ];
        for (input, mode, restarts, faults) in steps {
            give(board, input, None);
            pass_a_frame(board);
            let last_fault = if faults == 0 { 0 } else { NumericError as u8 };
            assert_eq!(
                status(board, FIRST),
                Status { mode: mode as u8, last_fault, faults, restarts }
            );
            assert_eq!(board.pauses[WORKER] == Pause::Asleep, mode == Stop);
        }
        bench.check("in a crash loop");
    });
}

#[test]
fn a_change_action_is_taken_once_for_each_change_and_not_by_a_stopped_partition() {
    let plan = plan("").schedule_keys("change_actions.worker = 'warm_start'");
    Bench::with(&plan.to_string(), |bench| {
        let board = bench.boot(&[], true);
        let switch = |board: &mut Board, schedule: u64| {
            give(board, call(FIRST, SetModuleSchedule, [schedule, 0, 0]), None);
            (0..2).for_each(|_| pass_a_frame(board));
            status(board, FIRST).restarts
        };
        assert_eq!([1, 1, 0, 1, 0].map(|schedule| switch(board, schedule)), [1, 1, 1, 2, 2]);
        give(board, order(FIRST, Stop), None);
        assert_eq!((switch(board, 1), board.pauses[WORKER]), (2, Pause::Asleep));
        bench.check("across changes of schedule");
    });
}

#[test]
fn a_module_level_action_stops_every_core_at_once() {
    for (action, ending, verb) in
        [("halt_module", Ending::Halt, "halted"), ("reset_module", Ending::Reset, "reset")]
    {
        let plan =
            plan(&format!("on_fault = {{ POWER_FAIL = '{action}', default = 'warm_start' }}"));
        Bench::with(&plan.to_string(), |bench| {
            let board = bench.boot(&[fault(NumericError)], true);
            pass_a_frame(board);
            let before = board.chip().records.len();
            give(board, fault(PowerFail), None);
            assert_eq!((&board.pauses[..], board.ending), (&[Pause::Halted; 4][..], Some(ending)));
            assert!(board.chip().records[before..].iter().all(|it| it.kind != Kind::Run));
            let console = String::from_utf8(board.chip().console.clone()).unwrap();
            let lines: Vec<_> = console.lines().rev().collect();
            assert_eq!(lines[0], format!("[kernel] module {verb} by worker in frame 2"));
            assert!(lines[1].contains("POWER_FAIL") && lines[1].ends_with(action), "{console}");
            bench.check(action);
        });
    }
}

/// The console has that time, and how long it takes depends on what other partitions have printed.
#[test]
fn an_order_does_not_cut_short_a_wait_that_was_lent_to_the_console() {
    let plan = Plan::new(2, MS).partition("worker", "p.c", "memory = '64KiB'");
    let plan = plan.partition("first", "p.c", "memory = '64KiB'; supervises = ['worker']");
    Bench::with(&plan.window(0, "worker", 0, MS).window(1, "first", 0, MS).to_string(), |bench| {
        let board = bench.boot(&[call(WORKER, Wait, [MS / 2, 0, 0]), order(1, WarmStart)], true);
        assert_eq!(status(board, 1).restarts, 0);
        give(board, Input::TimePasses, None);
        assert_eq!(
            (status(board, 1).restarts, board.chip().now),
            (1, board.clock.tick_at(MS / 2).0)
        );
        bench.check("with an order during a wait");
    });
}

#[test]
fn a_virtual_cpu_obeys_while_the_first_has_no_window() {
    let plan = plan("").schedule("second_only", MS).vcpu_window(1, "worker", 1, 0, MS);
    Bench::with(&plan.window(FIRST, "first", 0, MS).to_string(), |bench| {
        let board = bench.boot(&[call(FIRST, SetModuleSchedule, [2, 0, 0])], true);
        pass_a_frame(board);
        give(board, order(FIRST, Stop), None);
        pass_a_frame(board);
        assert_eq!((status(board, FIRST).mode, board.pauses[1]), (0, Pause::Asleep));
        bench.check("with an order for virtual CPU 1");
    });
}

#[test]
fn a_partition_that_has_yet_to_run_can_be_stopped_by_a_schedule_and_not_warm_started() {
    let plan = Plan::unscheduled(2).partition("worker", "p.c", "memory = '64KiB'");
    let rights = "memory = '64KiB'; supervises = ['worker']; may_set_schedule = true";
    let plan = plan.partition("first", "p.c", rights).schedule("without", MS);
    let plan =
        ["with", "stopping"].into_iter().fold(plan.window(1, "first", 0, MS), |plan, name| {
            plan.schedule(name, MS).window(0, "worker", 0, MS).window(1, "first", 0, MS)
        });
    Bench::with(&plan.schedule_keys("change_actions.worker = 'stop'").to_string(), |bench| {
        let switch = |schedule| call(1, SetModuleSchedule, [schedule, 0, 0]);
        for (setup, mode) in
            [(&[switch(2)][..], Stop), (&[order(1, WarmStart), switch(1)], ColdStart)]
        {
            let board = bench.boot(setup, true);
            (0..2).for_each(|_| pass_a_frame(board));
            assert_eq!(status(board, 1).mode, mode as u8);
            bench.check("before its first window");
        }
    });
}
