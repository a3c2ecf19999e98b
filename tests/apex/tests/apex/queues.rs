//! Queuing channels between partitions.

use bulkhead_boards::{BOARDS, Board, VIRT};

use super::suite::{conforms, conforms_in_the_end, partition, queuing, scenario, side_by_side};

fn two_partitions(frame: &str) -> String {
    side_by_side(frame, [("sender", 0), ("receiver", 0)])
}

#[test]
fn a_hundred_thousand_messages_cross_between_cores_in_order_with_every_gap_reported() {
    let source = include_str!("programs/stream.c");
    let toml = two_partitions("100ms")
        + &queuing("sender.blocking", "receiver.blocking", 256, "block")
        + &queuing("sender.overwriting", "receiver.overwriting", 256, "overwrite");
    for board in BOARDS {
        let built = scenario(&toml, source).build(board).in_real_time();
        assert_ne!(conforms_in_the_end(&built, source, 2).of("receiver")[0], "0 gaps");
    }
}

#[test]
fn a_waiting_receiver_hears_from_another_core_within_the_stated_time() {
    let toml = two_partitions("200ms") + &queuing("sender.port", "receiver.port", 1, "block");
    conforms(&toml, include_str!("programs/latency.c"), 1);
}

/// What the sender sees, to the nanosecond, beside each kind of receiver in `one_way.c`.
fn senders_views(when_full: &str, board: &'static Board) -> [Vec<String>; 4] {
    let schedule = "
        cores = 1
        [[schedule]]
        name = 'only'
        major_frame = '2ms'
        windows = [
          { core = 0, partition = 'sender', start = '0ms', duration = '1ms' },
          { core = 0, partition = 'receiver', start = '1ms', duration = '1ms' },
        ]\n";
    let channel = queuing("sender.port", "receiver.port", 4, when_full);
    let toml = [schedule, &channel, &partition("sender"), &partition("receiver")].concat();
    [2, 3, 4, 5].map(|kind| {
        let toml = format!("{toml}identifier = {kind}");
        let run = scenario(&toml, include_str!("programs/one_way.c")).build(board).run(6);
        run.of("sender").into_iter().map(String::from).collect()
    })
}

#[test]
fn the_sender_of_an_overwriting_queue_learns_nothing_of_the_receiver() {
    for board in BOARDS {
        let [first, others @ ..] = senders_views("overwrite", board);
        assert_eq!(first.len(), 15);
        assert!(first.iter().all(|line| line.starts_with("code 0, 0 queued, 0 waiting")));
        others.iter().for_each(|other| assert_eq!(*other, first));
    }
}

#[test]
fn the_sender_of_a_blocking_queue_does() {
    let [ignored, drained, ..] = senders_views("block", &VIRT);
    assert!(ignored[4].starts_with("code 6, 4 queued"));
    assert!(drained[4].starts_with("code 0, 2 queued"));
}
