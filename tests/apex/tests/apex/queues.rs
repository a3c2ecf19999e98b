//! Queuing channels between partitions.

use bulkhead_boards::Board;
use bulkhead_test_kit::{MS, Plan, boards, one_board};

use super::suite::{
    conforms, conforms_in_the_end, conforms_on_either_channel, scenario, side_by_side,
    with_partitions,
};

fn two_partitions(frame_ns: u64) -> Plan {
    side_by_side(frame_ns, [("sender", 0), ("receiver", 0)])
}

#[test]
fn a_hundred_thousand_messages_cross_between_cores_in_order_with_every_gap_reported() {
    let source = include_str!("programs/stream.c");
    let plan = two_partitions(100 * MS)
        .queue_of(256, "sender.blocking", "receiver.blocking", 8, "block")
        .queue_of(256, "sender.overwriting", "receiver.overwriting", 8, "overwrite");
    let shared = plan.clone().shared();
    for (plan, board) in
        boards().into_iter().map(|board| (&plan, board)).chain([(&shared, one_board())])
    {
        let built = scenario(plan, source).build(board).in_real_time();
        assert_ne!(conforms_in_the_end(&built, source, 2).of("receiver")[0], "0 gaps");
    }
}

#[test]
fn a_waiting_receiver_hears_from_another_core_within_the_stated_time() {
    let plan = two_partitions(200 * MS).queue_of(1, "sender.port", "receiver.port", 8, "block");
    conforms(&plan, include_str!("programs/latency.c"), 1);
}

/// What the sender sees, to the nanosecond, beside each kind of receiver in `one_way.c`.
fn senders_views(when_full: &str, board: &'static Board) -> [Vec<String>; 4] {
    let plan = with_partitions(Plan::new(1, 0), &["sender", "receiver"])
        .then("sender", 0, MS)
        .then("receiver", 0, MS)
        .queue_of(4, "sender.port", "receiver.port", 8, when_full);
    [2, 3, 4, 5].map(|kind| {
        let plan = plan.clone().partition_keys("receiver", &format!("identifier = {kind}"));
        let run = scenario(&plan, include_str!("programs/one_way.c")).build(board).run(6);
        run.of("sender").into_iter().map(String::from).collect()
    })
}

#[test]
fn the_sender_of_an_overwriting_queue_learns_nothing_of_the_receiver() {
    for board in boards() {
        let [first, others @ ..] = senders_views("overwrite", board);
        assert_eq!(first.len(), 15);
        assert!(first.iter().all(|line| line.starts_with("code 0, 0 queued, 0 waiting")));
        others.iter().for_each(|other| assert_eq!(*other, first));
    }
}

#[test]
fn the_sender_of_a_blocking_queue_does() {
    let [ignored, drained, ..] = senders_views("block", one_board());
    assert!(ignored[4].starts_with("code 6, 4 queued"));
    assert!(drained[4].starts_with("code 0, 2 queued"));
}

#[test]
fn each_end_creates_its_port_with_its_own_values() {
    let plan = two_partitions(10 * MS).table(
        "channel",
        "mode = 'queuing'; source = 'sender.port'; destinations = ['receiver.port']; \
         max_message_size = 8; max_messages = 8; when_full = 'block'; \
         ports.'sender.port' = { max_messages = 4, max_message_size = 16 }",
    );
    conforms_on_either_channel(&plan, include_str!("programs/unequal_ends.c"), 2);
}
