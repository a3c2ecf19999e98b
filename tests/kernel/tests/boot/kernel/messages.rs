//! Channels between cores.

use bulkhead_test_kit::Plan;

use super::{MS, US, all_finish, assert_passed, numbers};

#[test]
fn a_read_that_races_a_write_gives_one_whole_message_and_no_error() {
    let names = ["writer", "reader", "receiver"];
    let plan = |frame_ns: u64| {
        let add = |plan: Plan, (core, name)| {
            plan.partition(name, "with_sdk/race.c", "").window(core, name, 0, frame_ns)
        };
        (names.into_iter().enumerate().fold(Plan::new(3, frame_ns), add))
            .sampling("writer.sample", &["reader.sample"], 16384)
            .queue("writer.queue", "receiver.queue", 16384, "block")
    };
    // When the cores take turns, a read is sure to be overtaken in the middle of its copy.
    for built in plan(10 * MS).real_time_builds().chain(plan(500 * US).builds()) {
        let run = built.run_until(all_finish(&names[1..]));
        assert_eq!(run.of("writer"), [""; 0]);
        assert_passed(&run, "reader", 1000);
        assert_passed(&run, "receiver", 400);
    }
}

#[test]
fn each_destination_gets_the_message_and_judges_its_freshness_by_its_own_period() {
    let mut plan = Plan::new(3, 10 * MS).partition("source", "with_sdk/freshness.c", "");
    for (core, name, refresh_ms) in [(0, "strict", 4), (1, "middling", 6), (2, "patient", 26)] {
        plan = plan.partition(name, "with_sdk/freshness.c", &format!("identifier = {refresh_ms}"));
        plan = plan.window(core, name, 5 * MS, MS);
    }
    let destinations = ["strict.news", "middling.news", "patient.news"];
    let plan = plan.window(0, "source", 0, MS).sampling("source.news", &destinations, 8);
    for built in plan.builds() {
        // The message is 5, 15, 25 and 35 ms old when read, and then 5 ms again.
        let run = built.run(6);
        let expected = |fresh: usize| {
            let old = (0..4).map(|read| if read < fresh { "longer fresh" } else { "longer stale" });
            let new = if fresh > 0 { "new fresh" } else { "new stale" };
            ["none"].into_iter().chain(old).chain([new]).collect::<Vec<_>>()
        };
        let seen = ["strict", "middling", "patient"].map(|name| run.of(name));
        assert_eq!(seen, [0, 1, 3].map(expected));
    }
}

#[test]
fn a_writer_cannot_keep_a_reader_in_the_kernel() {
    const FRAME: u64 = 300 * US;
    let plan = Plan::new(2, FRAME)
        .partition("writer", "bare/overtake.c", "")
        .partition("reader", "bare/overtake.c", "")
        .partition("next", "bare/ticker.c", "")
        .sampling("writer.out", &["reader.in"], 16384)
        .window(1, "writer", 0, FRAME)
        .window(0, "reader", 0, 150 * US)
        .window(0, "next", 150 * US, 100 * US);
    for built in plan.builds() {
        let run = built.run(100);
        assert_eq!(run.of("reader"), ["overtaken"]);
        assert_eq!(run.of("next").len(), 100);
        for (frame, line) in (0..).zip(run.of("next")) {
            let [_, time, end] = numbers(line);
            assert!((frame * FRAME + 150 * US..end).contains(&time), "{line}");
        }
    }
}
