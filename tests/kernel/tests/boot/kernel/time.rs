//! No partition can move another's windows.

use std::process::Command;
use std::thread;
use std::time::Duration;

use bulkhead_boards::VIRT;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;
use bulkhead_test_kit::{Built, Plan, Run, boards};

use super::margins::with_margin;
use super::{MS, US, all_finish, numbers, reports};

const OVERRUNS: &str = "switch margin overruns so far: ";
const SLOT: u64 = 100 * US;
/// Enough for `bare/predecessor.c` to try each of its steps.
const FRAMES: u64 = 200;

/// What `bare/observer.c` saw.
#[derive(Debug, PartialEq, Eq)]
struct Observed {
    periods: u64,
    cycles: u64,
    earliest_ns: u64,
    latest_ns: u64,
    cycles_spread: u64,
}

impl Observed {
    fn in_run(run: &Run) -> Self {
        let [periods, cycles, earliest_ns, latest_ns, cycles_spread] =
            numbers(run.of("observer")[0]);
        Self { periods, cycles, earliest_ns, latest_ns, cycles_spread }
    }

    /// Each window began at the same instant, to the instruction, and no overrun was reported.
    #[track_caller]
    fn on_time(built: &Built) -> (Self, Run) {
        let run = built.run_until(all_finish(&["observer"]));
        let seen = Self::in_run(&run);
        assert_eq!((seen.latest_ns, seen.cycles_spread), (seen.earliest_ns, 0));
        assert_eq!(reports(&run, OVERRUNS), [""; 0]);
        (seen, run)
    }
}

fn with_observer(plan: Plan, windows: u64) -> Plan {
    let settings = format!("cycle_counter = true; identifier = {windows}");
    plan.partition("observer", "bare/observer.c", &settings)
}

/// Each of these runs just before a window of the observer's.
fn after_each(names: &[&str], frames: u64) -> Plan {
    let count = names.len() as u64;
    let mut plan = Plan::new(1, 2 * SLOT * count);
    for (turn, &name) in (0..).zip(names) {
        let recovery = match name {
            "warm" | "late_fault" => "warm_start",
            "cold" => "cold_start",
            _ => "stop",
        };
        let settings = format!("on_fault = '{recovery}'; console_buffer = '4KiB'");
        plan = plan
            .partition(name, "bare/predecessor.c", &settings)
            .sampling(&format!("{name}.0_write"), &[&format!("{name}.1_read")], 16384)
            .window(0, name, 2 * turn * SLOT, SLOT)
            .window(0, "observer", (2 * turn + 1) * SLOT, SLOT);
    }
    with_observer(plan, frames * count)
}

#[test]
fn a_window_starts_at_the_same_time_whatever_came_before() {
    let steady =
        after_each(&["idle", "spin", "stop", "warm", "cold", "flood", "events", "timers"], 10);
    let late = after_each(&["late_clock", "late_write", "late_read", "late_fault"], FRAMES);
    let printing = after_each(&["late_print"], FRAMES);
    for board in boards() {
        let observe = |plan: &Plan| Observed::on_time(&plan.build(board));
        let (alone, _) = observe(&after_each(&["idle"], 10));
        assert!((SLOT..SLOT + US).contains(&alone.earliest_ns));
        let runs = [&steady, &late, &printing].map(observe);
        assert!(runs.iter().all(|(seen, _)| seen.earliest_ns == alone.earliest_ns));

        let [(_, steady), (_, late), (_, printing)] = runs;
        for name in ["stop", "warm", "cold"] {
            assert!(!reports(&steady, &format!("fault in {name}")).is_empty());
        }
        assert!(!steady.of("flood").is_empty() && !printing.of("late_print").is_empty());
        assert_eq!(late.of("late_clock"), ["in time", "too late"], "the steps miss the end");
        assert!(reports(&late, "fault in late_fault").len() as u64 >= FRAMES - 1);
    }
}

#[test]
fn work_that_begins_at_the_last_moment_fits_the_least_margin() {
    let plan = after_each(&["last_write", "short_write"], FRAMES).margin(MIN_SWITCH_MARGIN_NS);
    for built in plan.builds() {
        let (_, run) = Observed::on_time(&built);
        assert_eq!(run.of("last_write"), ["in time, then put off"], "the steps miss the cutoff");
    }
}

#[test]
fn a_flush_moves_no_window_whatever_came_before() {
    let names = ["flood", "cold", "late_write", "late_fault", "late_print"];
    let plan = after_each(&names, FRAMES).keys("flush_on_switch = true");
    // On the physical boards the margin would take a whole slot.
    let built = plan.build(&VIRT);
    let mut run = built.run_until(all_finish(&["observer"]));
    let mut seen = Observed::in_run(&run);
    assert_eq!(seen.latest_ns, seen.earliest_ns);
    assert_eq!(reports(&run, OVERRUNS), [""; 0]);
    // On a busy host this image's cycles can differ between boots. A spread of the kernel's own repeats.
    if seen.cycles_spread != 0 {
        (seen, run) = Observed::on_time(&built);
    }
    assert!((SLOT..SLOT + US).contains(&seen.earliest_ns));
    assert!(!run.of("flood").is_empty() && !run.of("late_print").is_empty());
}

#[test]
fn a_flush_brings_the_cutoff_forward_by_its_own_length() {
    let plan = after_each(&["flushed_write"], FRAMES).keys("flush_on_switch = true");
    let (_, run) = Observed::on_time(&plan.margin(2 * US + VIRT.flush_ns).build(&VIRT));
    assert_eq!(run.of("flushed_write"), ["in time, then put off"]);
}

/// The console then has the most to choose from, and the longest lines to fetch.
#[test]
fn the_most_partitions_that_can_flood_the_console_move_no_window() {
    let names: Vec<_> = (10..73).map(|number| format!("{number:x>32}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for built in after_each(&names, 3).builds() {
        let (_, run) = Observed::on_time(&built);
        assert!(run.lines.iter().filter(|line| line.len() > 1024).count() > 50);
    }
}

#[test]
fn a_partition_is_preempted_one_margin_before_its_window_ends() {
    let plan = Plan::new(1, MS).partition("a", "bare/ticker.c", "").window(0, "a", 0, 300 * US);
    for board in boards() {
        let preempted_at = |plan: &Plan| numbers::<3>(plan.build(board).run(1).of("a")[0])[2];
        assert_eq!(preempted_at(&plan), 300 * US - board.switch_margin_ns);
        assert_eq!(preempted_at(&plan.clone().margin(123 * US)), 177 * US);
    }
}

#[test]
fn a_margin_that_is_too_short_shows_and_each_overrun_is_counted() {
    for board in boards() {
        // Less than a system may ask for, and than the longest write takes.
        let run = with_margin(after_each(&["late_write"], FRAMES), board, US).run(FRAMES + 2);
        let seen = Observed::in_run(&run);
        assert!(seen.latest_ns > seen.earliest_ns + US && seen.cycles_spread > US, "{seen:?}");
        let counts: Vec<_> = reports(&run, OVERRUNS).iter().map(|it| numbers::<1>(it)[0]).collect();
        let total = *counts.last().unwrap();
        assert_eq!(counts[..2], [1, 10]);
        assert!(counts.len() <= 4 && (11..FRAMES).contains(&total), "{counts:?}");
    }
}

#[test]
fn nothing_drifts_in_100_000_frames_of_no_whole_number_of_ticks() {
    const FRAME: u64 = 100_003;
    let plan = with_observer(Plan::new(1, FRAME), 100_001).window(0, "observer", 0, FRAME);
    for board in boards() {
        let hertz = if board == &VIRT { 62_500_000 } else { 54_000_000 };
        let mut built = plan.build(board);
        let frequency = format!("arm-cpu.cntfrq={hertz}");
        built.machine.extra_arguments = vec!["-global".into(), frequency.into()];
        let run = built.run_until(all_finish(&["observer"]));
        assert!(run.lines[1].ends_with(&format!("counter {hertz} Hz")));
        let seen = Observed::in_run(&run);
        // QEMU's tick lasts a whole number of cycles, so this does not rest on the kernel's clock.
        let tick = 1_000_000_000 / hertz;
        let ticks = 100_000 * FRAME * hertz / 1_000_000_000;
        assert_eq!(seen.periods, 100_000);
        assert!((seen.cycles / tick).abs_diff(ticks) <= 1, "{seen:?}");
        assert!(seen.latest_ns < US && seen.latest_ns - seen.earliest_ns <= tick + 1, "{seen:?}");
    }
}

#[test]
fn after_a_late_timer_every_core_rejoins_the_schedule() {
    const FRAME: u64 = 20 * MS;
    let plan = Plan::new(2, FRAME).partition("a", "bare/ticker.c", "");
    let plan = plan.partition("b", "bare/ticker.c", "").margin(MS);
    for built in plan.window(0, "a", 0, 10 * MS).window(1, "b", 5 * MS, 10 * MS).real_time_builds()
    {
        let mut console = built.machine.start(&built.image).unwrap();
        let qemu = console.process_id().to_string();
        let signal = |name: &str| {
            let kill =
                Command::new("/bin/sh").args(["-c", r#"kill "$0" "$1""#, name, &qemu]).status();
            assert!(kill.unwrap().success());
        };
        let (mut last_ends, mut in_step) = ([None; 2], [None; 2]);
        let (mut has_stalled, mut was_reported) = (false, false);
        while !was_reported || in_step.iter().any(|count| *count < Some(3)) {
            let line = console.next().expect("the run ended");
            was_reported |= line.contains(OVERRUNS);
            let Some(core) = ["[a]", "[b]"].iter().position(|it| line.starts_with(it)) else {
                continue;
            };
            let [_, time, end] = numbers(&line);
            assert!((end - core as u64 * 5 * MS) % FRAME == 9 * MS && time + 9 * MS >= end);
            // The windows that it missed are dropped, not run late.
            match last_ends[core].replace(end).map(|last| (end - last) / FRAME) {
                Some(10..) => in_step[core] = Some(0),
                Some(1) if time < end => in_step[core] = in_step[core].map(|count| count + 1),
                _ => (),
            }
            if !has_stalled && !last_ends.contains(&None) {
                // The board's counter follows the host's clock, and so runs on meanwhile.
                signal("-STOP");
                thread::sleep(Duration::from_nanos(15 * FRAME));
                signal("-CONT");
                has_stalled = true;
            }
        }
    }
}
