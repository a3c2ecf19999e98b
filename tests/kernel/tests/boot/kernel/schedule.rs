//! Windows come in the order and at the times that the system gives, on any number of cores.

use bulkhead_config::System;
use bulkhead_test_kit::{Plan, Run};

use super::{MS, US, all_finish, numbers, reports};

const FRAMES: u64 = 3;

/// A partition's name, a virtual CPU, and when its window starts and is preempted.
type Turn<'a> = (&'a str, u64, u64, u64);

fn scheduled(system: &System, margin_ns: u64) -> Vec<Turn<'_>> {
    let schedule = &system.schedules[0];
    let mut turns = Vec::new();
    for frame_start in (0..FRAMES).map(|frame| frame * schedule.major_frame_ns) {
        turns.extend(schedule.windows.iter().map(|window| {
            let name = system.partitions[window.partition].name.as_str();
            let preempted_at = frame_start + window.end_ns() - margin_ns;
            (name, window.vcpu as u64, frame_start + window.start_ns, preempted_at)
        }));
    }
    turns.sort_by_key(|&(_, _, start, _)| start);
    turns
}

/// In the console's order, with each start rounded down to 10 µs.
fn taken(run: &Run) -> Vec<Turn<'_>> {
    let lines = run.lines.iter().filter_map(|line| line[1..].split_once("] "));
    let turns = lines.filter(|&(name, _)| name != "kernel").map(|(name, text)| {
        let [vcpu, start, end] = numbers(text);
        (name, vcpu, start - start % (10 * US), end)
    });
    turns.collect()
}

fn assert_followed(plan: &Plan) {
    for built in plan.builds() {
        let run = built.run(FRAMES);
        assert_eq!(taken(&run), scheduled(&built.system, built.machine.board.switch_margin_ns));
        assert_eq!(reports(&run, "switch margin"), [""; 0]);
    }
}

#[test]
fn windows_follow_the_schedule_on_one_to_four_cores() {
    for cores in 1..=4 {
        let mut plan = Plan::new(cores, 10 * MS);
        for core in 0..cores {
            let (twice, once) = (format!("twice{core}"), format!("once{core}"));
            let offset = core as u64 * 130 * US;
            // Out of order, with a gap, back to back, and up to the frame's end.
            plan = plan
                .partition(&twice, "bare/ticker.c", "")
                .partition(&once, "bare/ticker.c", "")
                .window(core, &twice, 7 * MS + offset, 3 * MS - offset)
                .window(core, &once, 2 * MS + offset, MS)
                .window(core, &twice, offset, 2 * MS);
        }
        assert_followed(&plan);
    }
}

#[test]
fn virtual_cpus_move_between_cores_from_one_window_to_the_next() {
    let mut plan = Plan::new(4, 5 * MS).partition("nomad", "bare/ticker.c", "");
    for turn in 0..4 {
        let start = turn as u64 * MS;
        plan = plan.window(turn, "nomad", start, MS);
        plan = plan.vcpu_window((turn + 2) % 4, "nomad", 1, start + 500 * US, MS);
    }
    assert_followed(&plan);
}

#[test]
fn a_partition_s_virtual_cpus_run_at_once() {
    let plan = (0..4)
        .fold(Plan::new(4, 50 * MS).partition("team", "bare/team.c", ""), |plan, at| {
            plan.vcpu_window(3 - at, "team", at, 0, 50 * MS)
        });
    for built in plan.builds().chain(plan.real_time_builds()) {
        let run = built.run_until(all_finish(&["team"]));
        let [sum, token, frames] = numbers(run.of("team")[0]);
        assert_eq!((sum, token), (10_000 * (1 + 2 + 3 + 4), 25 * 4));
        assert!(frames == 0 || !built.machine.deterministic);
    }
}
