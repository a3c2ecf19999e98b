//! The switch at EL2, under bare monitors that write their own guests.

use bulkhead_boards::{Board, VIRT};
use bulkhead_test_kit::{Plan, Run, every_board};

use super::{MS, US, all_finish, assert_passed, numbers, reports, witness};

const GUEST: &str = "memory = '1MiB'; guest = { kernel = 'no_guest.txt' }";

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

/// EL2 then finds the guest's saved state in scattered pages.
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

/// A hostile guest and a hostile native partition come before a guest and a native partition that
/// observe. Seed 0 keeps the hostile guest asleep.
fn world(board: &'static Board, seed: u64, thousands: u64) -> bulkhead_test_kit::Built {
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
    let margin = board.switch_margin_ns;
    let turns = [("hostile", 150), ("guest", 60), ("hostile", 150), ("native", 30)];
    let turns = turns.into_iter().chain([("witness", 30), ("fuzzer", 15), ("guest", 60)]);
    let plan = turns.fold(plan, |plan, (name, us)| plan.then(name, 0, us * US + margin));
    // For the console.
    plan.then_idle(200 * US).build(board)
}

fn observations(run: &Run) -> [Vec<&str>; 2] {
    ["guest", "native"].map(|name| run.of(name))
}

#[test]
fn a_million_hostile_accesses_change_no_bit_and_no_tick_that_a_neighbour_sees() {
    for board in every_board() {
        let thousands = if board == &VIRT { 200 } else { 50 };
        let mut starts = 0;
        let hostile = witness::watch(&world(board, 1, thousands), |line| {
            starts += u32::from(line == "[hostile] starts");
            starts == 2
        });
        let ["starts", made, "starts"] = hostile.of("hostile")[..] else {
            panic!("{:#?}", hostile.of("hostile"))
        };
        let [accesses, _] = numbers(made);
        assert!(accesses >= 1000 * thousands);
        assert!(!reports(&hostile, "fault in hostile").is_empty());
        assert!(!hostile.of("kernel").iter().any(|line| line.contains("overr")));

        let seen = observations(&hostile);
        let [readable, trapped] = numbers(seen[0][0]);
        assert!(readable >= 80 && trapped >= 80 && seen[0].len() > 20, "{:#?}", seen[0]);
        let mut left = seen.iter().map(Vec::len).sum::<usize>() + 4;
        let quiet = world(board, 0, 0).run_until(|line| {
            left -= usize::from(line.starts_with("[guest] ") || line.starts_with("[native] "));
            left == 0
        });
        for (seen, wanted) in seen.iter().zip(observations(&quiet)) {
            assert!(wanted.len() >= seen.len());
            let difference = seen.iter().zip(wanted).find(|(seen, wanted)| *seen != wanted);
            assert_eq!(difference, None, "on {}", board.name);
        }
    }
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
