//! The switch at EL2, under bare monitors that write their own guests.

use bulkhead_abi::limits::CUTOFF_NS;
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;
use bulkhead_test_kit::{Built, Plan, Run, every_board};

use super::{MS, US, all_finish, assert_passed, numbers, reports, witness};

pub const GUEST: &str = "memory = '1MiB'; guest = { kernel = 'no_guest.txt' }";

#[test]
fn run_guest_checks_its_record_and_a_guest_reaches_only_its_own() {
    let plan = Plan::new(2, 2 * MS)
        .partition("monitor", "bare/guest_switch.c", GUEST)
        .partition("native", "bare/guest_switch.c", "")
        .window(0, "monitor", 0, MS)
        .vcpu_window(1, "monitor", 1, 0, 2 * MS)
        .window(0, "native", MS, MS);
    // The flush has a call of its own to EL2.
    for (board, flushes) in every_board().into_iter().zip([false, true].into_iter().cycle()) {
        let built = plan.clone().keys(&format!("flush_on_switch = {flushes}")).build(board);
        let run = built.run_until(all_finish(&["monitor", "native"]));
        assert_passed(&run, "monitor", 250);
        assert_passed(&run, "native", 1);
    }
}

/// The guest's RAM and its stage-2 tables then lie in scattered pages.
#[test]
fn a_guest_runs_in_its_cache_colours_with_a_flush() {
    let plan = Plan::new(2, 2 * MS)
        .keys("flush_on_switch = true")
        .partition("monitor", "bare/guest_switch.c", &format!("{GUEST}; cache_colours = [1, 6]"))
        .window(0, "monitor", 0, MS)
        .vcpu_window(1, "monitor", 1, 0, 2 * MS);
    for built in plan.builds() {
        assert_passed(&built.run_until(all_finish(&["monitor"])), "monitor", 250);
    }
}

#[test]
fn a_cold_start_waits_for_a_guest_that_runs_on_another_core() {
    let plan = Plan::new(2, 2 * MS)
        .partition("monitor", "bare/guest_restart.c", GUEST)
        .window(0, "monitor", 0, 2 * MS)
        .vcpu_window(1, "monitor", 1, 0, 2 * MS);
    for built in plan.builds() {
        assert_passed(&built.run_until(all_finish(&["monitor"])), "monitor", 500);
    }
}

/// A hostile guest and a hostile native partition come before a guest and a native partition that
/// observe. Seed 0 keeps the hostile guest asleep.
fn world(board: &'static Board, seed: u64, thousands: u64) -> Built {
    let hostile =
        format!("{GUEST}; on_fault = 'warm_start'; identifier = {}", 100 * thousands + seed);
    let fuzzer = format!("identifier = {}; on_fault = 'warm_start'", 1 + seed);
    let observer = "cycle_counter = true; identifier = 98";
    let plan = witness::add_to(Plan::new(1, 0))
        .partition_keys("witness", "identifier = 99")
        .partition("hostile", "bare/guest_hostile.c", &hostile)
        .partition("fuzzer", "bare/fuzz.c", &fuzzer)
        .loopbacks("fuzzer", 256)
        .partition("guest", "bare/guest_observer.c", &format!("{GUEST}; {observer}"))
        .partition("native", "bare/guest_observer.c", observer)
        .partition_keys("native", "identifier = 97");
    // The emulated boards have the least margin that a system may set.
    let margin = if board.switch_margin_ns < CUTOFF_NS {
        MIN_SWITCH_MARGIN_NS
    } else {
        board.switch_margin_ns
    };
    let turns = [("hostile", 150), ("guest", 60), ("hostile", 150), ("native", 30)];
    let turns = turns.into_iter().chain([("witness", 30), ("fuzzer", 15), ("guest", 60)]);
    let plan = turns.fold(plan, |plan, (name, us)| plan.then(name, 0, us * US + margin));
    // For the console.
    plan.margin(margin).then_idle(200 * US).build(board)
}

fn observations(run: &Run) -> [Vec<&str>; 2] {
    ["guest", "native"].map(|name| run.of(name))
}

/// The hostile guest makes that many thousand accesses, and then has a cold start.
fn assert_nothing_shows(board: &'static Board, seed: u64, thousands: u64) {
    let mut starts = 0;
    let hostile = witness::watch(&world(board, seed, thousands), |line| {
        starts += u32::from(line == "[hostile] starts");
        starts == 2
    });
    let seen = observations(&hostile);
    let mut left = seen.each_ref().map(Vec::len);
    let quiet = world(board, 0, 0).run_until(|line| {
        for (left, label) in left.iter_mut().zip(["[guest] ", "[native] "]) {
            *left = left.saturating_sub(line.starts_with(label).into());
        }
        left == [0; 2]
    });
    for (one, other) in seen.iter().zip(observations(&quiet)).flat_map(|(a, b)| a.iter().zip(b)) {
        assert!(*one == other, "a neighbour saw {one:?} in one boot and {other:?} in the other");
    }

    let ["starts", made, "starts"] = hostile.of("hostile")[..] else {
        panic!("{:#?}", hostile.of("hostile"))
    };
    let ([accesses, windows], [readable, trapped]) = (numbers(made), numbers(seen[0][0]));
    // Its conducts repeat after 24 windows, and the observer has a window after each of them.
    assert!(accesses >= 1000 * thousands && windows >= 24 && seen[0].len() as u64 > windows);
    assert!(readable >= 80 && trapped >= 80);
    assert!(!reports(&hostile, "fault in hostile").is_empty());
    assert!(reports(&hostile, "switch margin overruns").is_empty());
}

#[test]
fn a_hostile_guest_changes_no_bit_and_no_tick_that_a_neighbour_sees() {
    for (seed, board) in (1..).zip(every_board()) {
        assert_nothing_shows(board, seed, 100);
    }
}

#[test]
fn a_million_hostile_accesses_change_nothing_either() {
    assert_nothing_shows(&VIRT, 17, 1000);
}

/// In real time, since such a guest runs no instruction for a deterministic run to count.
#[test]
fn a_guest_that_cannot_even_fetch_its_vectors_is_preempted() {
    let plan = witness::add_to(Plan::new(1, 0)).partition("stuck", "bare/guest_stuck.c", GUEST);
    let built = plan.then("stuck", 0, 10 * MS).then("witness", 0, 10 * MS).build(&VIRT);
    assert_passed(&witness::watch(&built.in_real_time(), all_finish(&["stuck"])), "stuck", 6);
}

#[test]
fn a_system_with_guests_says_that_it_needs_el2() {
    let plan = Plan::new(1, 0).partition("stuck", "bare/guest_stuck.c", GUEST).then("stuck", 0, MS);
    let mut built = plan.build(&VIRT);
    built.machine.has_guests = false;
    let run = built.boot(Some(1), |line| line.contains("panic"));
    assert_eq!(reports(&run, "panic on core 0: "), ["a system with guests must be entered in EL2"]);
}
