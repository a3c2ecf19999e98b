//! Noninterference, tried on the real image: what an observer sees does not depend on the secrets or
//! the conduct of partitions that may not reach it, and does depend on those that may.

mod role;
mod twins;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::System;
use bulkhead_test_kit::Shape;

use role::Conduct;
use twins::{Records, Twins, may_reach};

/// For each board and kind of machine. `BULKHEAD_TWINS` asks for more.
const SYSTEMS: usize = 4;

fn parse(text: &str) -> System {
    System::parse("system.toml", text).unwrap_or_else(|error| panic!("{error}"))
}

/// `None` if every partition may reach every other.
fn random_twins(seed: u64, board: &'static Board, cores: usize) -> Option<Twins> {
    let small = Shape::small(seed);
    let shape = Shape {
        cores,
        partitions: small.partitions + 1,
        devices: vec![role::device_of(board)],
        memory_kib: 160,
        slot_us: if cores == 1 { 200 } else { 500 },
        ..small
    };
    let system = parse(&shape.system(seed));
    // The most observers that still leave somebody to vary.
    let sizes = (0..shape.partitions).map(|index| (may_reach(&system, index).len(), index));
    let (_, observer) = sizes.filter(|&(size, _)| size < shape.partitions).max()?;
    Some(Twins::new(system, board, observer, seed))
}

/// An observer that sent a message, and the one that read it.
fn used_flow(twins: &Twins, records: &Records) -> Option<(usize, usize)> {
    twins.system.ports().iter().enumerate().find_map(|(reader, ports)| {
        let port = records[reader].iter().find_map(|line| {
            let [_, "read", port, status, ..] = line.split(' ').collect::<Vec<_>>()[..] else {
                return None;
            };
            let length = u64::from_str_radix(status, 16).unwrap() >> 32;
            // Shorter messages could be the same by chance.
            (length >= 4).then(|| usize::from_str_radix(port, 16).unwrap())
        })?;
        Some((twins.system.channels[ports[port].channel].source.partition, reader))
    })
}

fn compare_random_systems(cores: impl Fn(u64) -> usize) {
    let systems = std::env::var("BULKHEAD_TWINS").map_or(SYSTEMS, |count| count.parse().unwrap());
    for (board, first_seed) in BOARDS.into_iter().zip((0..).step_by(100_000)) {
        let all = (first_seed..).filter_map(|seed| random_twins(seed, board, cores(seed)));
        let mut flows_shown = 0;
        for twins in all.take(systems) {
            let mut roles = twins.roles(0, &[]);
            let (calm, wild) = (twins.boot(&roles), twins.boot(&twins.roles(1, &Conduct::ALL)));
            if let Some(difference) = twins.difference(&calm, &wild) {
                panic!("a leak in {difference}");
            }
            if let Some((writer, reader)) = used_flow(&twins, &calm) {
                roles[writer].secret ^= 1;
                assert_ne!(twins.boot(&roles)[reader], calm[reader], "a flow went unnoticed");
                flows_shown += 1;
            }
        }
        assert!(flows_shown > 0);
    }
}

#[test]
fn on_one_core_nothing_leaks_not_even_through_time() {
    compare_random_systems(|_| 1);
}

#[test]
fn on_several_cores_nothing_leaks() {
    compare_random_systems(|seed| 2 + seed as usize % 3);
}

/// The other partition runs just before the observer, has the device, and reads its channels.
fn pair(board: &'static Board, when_full: &str) -> Twins {
    let back = if when_full == "block" { ", 'other -> observer'" } else { "" };
    let system = format!(
        r#"name = "pair"
        cores = 1
        partition = [
          {{ name = "observer", memory = "160KiB" }},
          {{ name = "other", memory = "160KiB", on_fault = "cold_start", devices = ["{}"] }},
        ]
        channel = [
          {{ mode = "sampling", source = "observer.a", destinations = ["other.a"], max_message_size = 500 }},
          {{ mode = "queuing", source = "observer.b", destinations = ["other.b"], max_message_size = 500, max_messages = 2, when_full = "{when_full}" }},
        ]
        policy.allow = ['observer -> other'{back}]
        [[schedule]]
        name = "only"
        major_frame = "300us"
        windows = [
          {{ core = 0, partition = "other", start = "0us", duration = "150us" }},
          {{ core = 0, partition = "observer", start = "150us", duration = "150us" }},
        ]"#,
        role::device_of(board)
    );
    Twins::new(parse(&system), board, 0, 0)
}

#[test]
fn no_one_conduct_of_a_predecessor_shows() {
    for board in BOARDS {
        let twins = pair(board, "overwrite");
        let calm = twins.boot(&twins.roles(0, &[]));
        for conduct in Conduct::ALL {
            let busy = twins.boot(&twins.roles(1, &[conduct]));
            if let Some(difference) = twins.difference(&calm, &busy) {
                panic!("{conduct:?} leaks in {difference}");
            }
        }
    }
}

#[test]
fn back_pressure_shows_where_the_policy_allows_it() {
    let twins = pair(BOARDS[0], "block");
    let mut roles = twins.roles(0, &[]);
    let drained = twins.boot(&roles);
    (roles[1].is_observer, roles[1].conducts) = (false, Vec::new());
    assert_ne!(twins.boot(&roles)[0], drained[0]);
}
