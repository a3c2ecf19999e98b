//! Two-run tests of noninterference on the real image: what an observer sees does not depend on the secrets or
//! the conduct of partitions that may not reach it, and does depend on those that may.

mod experiment;
pub mod role;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::System;
use bulkhead_test_kit::{Plan, Shape, US, boards, every_board};

use experiment::{Experiment, Records, may_reach};
use role::Conduct;

/// For each board and kind of machine. `BULKHEAD_TWO_RUN_SYSTEMS` asks for more.
const SYSTEMS: usize = 4;

fn parse(text: &str) -> System {
    System::parse("system.toml", text).unwrap_or_else(|error| panic!("{error}"))
}

/// `None` if every partition may reach every other.
fn random_experiment(seed: u64, board: &'static Board, cores: usize) -> Option<Experiment> {
    let small = Shape::small(seed);
    let shape = Shape {
        cores,
        partitions: small.partitions + 1,
        regions: 1,
        devices: vec![role::device_of(board)],
        memory_kib: 160,
        slot_us: if cores == 1 { 200 } else { 500 } + board.switch_margin_ns / US,
        awkward_margin_ns: Some(board.switch_margin_ns),
        ..small
    };
    let declaration = if seed % 2 == 1 { role::declaration(board) } else { String::new() };
    let system = parse(&(shape.system(seed) + &declaration));
    // The most observers that still leave somebody to vary.
    let sizes = (0..shape.partitions).map(|index| (may_reach(&system, index).len(), index));
    let (_, observer) = sizes.filter(|&(size, _)| size < shape.partitions).max()?;
    Some(Experiment::new(system, board, observer, seed))
}

/// An observer that sent a message, and the one that read it.
fn used_flow(experiment: &Experiment, records: &Records) -> Option<(usize, usize)> {
    experiment.system.ports().iter().enumerate().find_map(|(reader, ports)| {
        let port = records[reader].iter().find_map(|line| {
            let [_, "read", port, status, ..] = line.split(' ').collect::<Vec<_>>()[..] else {
                return None;
            };
            let length = u64::from_str_radix(status, 16).unwrap() >> 32;
            // Shorter messages could be the same by chance.
            (length >= 4).then(|| usize::from_str_radix(port, 16).unwrap())
        })?;
        Some((experiment.system.channels[ports[port].channel].source.partition, reader))
    })
}

fn compare_random_systems(cores: impl Fn(u64) -> usize) {
    let systems =
        std::env::var("BULKHEAD_TWO_RUN_SYSTEMS").map_or(SYSTEMS, |count| count.parse().unwrap());
    for board in boards() {
        let first_seed = 100_000 * BOARDS.iter().position(|&it| it == board).unwrap() as u64;
        let all = (first_seed..).filter_map(|seed| random_experiment(seed, board, cores(seed)));
        let mut flows_shown = 0;
        // By chance no observer may have read a message yet, and then it tries a few more.
        for (tried, experiment) in all.take(systems + 10).enumerate() {
            if tried >= systems && flows_shown > 0 {
                break;
            }
            let mut roles = experiment.roles(0, &[]);
            let (calm, wild) =
                (experiment.boot(&roles), experiment.boot(&experiment.roles(1, &Conduct::ALL)));
            if let Some(difference) = experiment.difference(&calm, &wild) {
                panic!("a leak in {difference}");
            }
            if let Some((writer, reader)) = used_flow(&experiment, &calm) {
                roles[writer].secret ^= 1;
                assert_ne!(experiment.boot(&roles)[reader], calm[reader], "a flow went unnoticed");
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

/// The two take turns on one core. The other has the device, and reads the observer's channels.
/// Idle time of these lengths comes before the first window, between the two, and after the second.
fn pair(board: &'static Board, when_full: &str, order: [&str; 2], gaps_ns: [u64; 3]) -> Experiment {
    let flows = ["observer -> other", "other -> observer"];
    let keys = format!("on_fault = 'cold_start'; devices = ['{}']", role::device_of(board));
    let plan = Plan::new(1, gaps_ns[0])
        .keys(&format!("name = 'a pair, {} first, with gaps of {gaps_ns:?} ns'", order[0]))
        .partition("observer", "actor", "memory = '160KiB'")
        .partition("other", "actor", &format!("memory = '160KiB'; {keys}"))
        .sampling("observer.a", &["other.a"], 500)
        .queue_of(2, "observer.b", "other.b", 500, when_full)
        .sampling("observer.c", &["observer.d"], 16384)
        .sampling("other.c", &["other.d"], 16384)
        .allow(&flows[..if when_full == "block" { 2 } else { 1 }])
        .then(order[0], 0, 150 * US)
        .then_idle(gaps_ns[1])
        .then(order[1], 0, 150 * US)
        .then_idle(gaps_ns[2]);
    Experiment::new(parse(&plan.to_string()), board, 0, 0)
}

#[test]
fn no_one_conduct_of_a_predecessor_shows() {
    for board in every_board() {
        let experiment = pair(board, "overwrite", ["other", "observer"], [0; 3]);
        let calm = experiment.boot(&experiment.roles(0, &[]));
        for conduct in Conduct::ALL {
            let busy = experiment.boot(&experiment.roles(1, &[conduct]));
            if let Some(difference) = experiment.difference(&calm, &busy) {
                panic!("{conduct:?} leaks in {difference}");
            }
        }
    }
}

/// A flood leaves the kernel with work to do in every margin and gap.
#[test]
fn no_awkward_gap_lets_a_predecessor_show() {
    for board in boards() {
        let almost_the_margin = board.switch_margin_ns - 1;
        for (order, gaps_ns) in [
            (["observer", "other"], [50, 0, 0]),
            (["observer", "other"], [1, 0, 1]),
            (["observer", "other"], [almost_the_margin, 3, 0]),
            (["other", "observer"], [0, 33, almost_the_margin]),
        ] {
            let experiment = pair(board, "overwrite", order, gaps_ns);
            let calm = experiment.boot(&experiment.roles(0, &[]));
            let busy = experiment.boot(&experiment.roles(1, &[Conduct::Flood]));
            if let Some(difference) = experiment.difference(&calm, &busy) {
                panic!("a leak in {difference}");
            }
        }
    }
}

#[test]
fn a_flush_shows_nothing_of_a_coloured_predecessor() {
    for board in boards() {
        let mut experiment = pair(board, "overwrite", ["other", "observer"], [0; 3]);
        let (system, colours) = (&mut experiment.system, [2, 7].into_iter().collect());
        let place = system.cores_place;
        system.flush_on_switch = Some(place);
        system.partitions[0].cache_colours = Some(bulkhead_config::ColourGrant { place, colours });
        let calm = experiment.boot(&experiment.roles(0, &[]));
        for conducts in [&[Conduct::LongCopies][..], &[Conduct::Flood], &Conduct::ALL] {
            let busy = experiment.boot(&experiment.roles(1, conducts));
            if let Some(difference) = experiment.difference(&calm, &busy) {
                panic!("a leak in {difference}");
            }
        }
    }
}

#[test]
fn a_region_carries_its_writers_secret_and_nothing_of_its_readers() {
    let plan = Plan::new(1, 0)
        .partition("writer", "actor", "memory = '160KiB'")
        .partition("reader", "actor", "memory = '160KiB'; on_fault = 'cold_start'")
        .table("region", "name = 'r'; size = 64; writers = ['writer']; readers = ['reader']")
        .then("reader", 0, 150 * US)
        .then("writer", 0, 150 * US);
    let of_writer = Experiment::new(parse(&plan.to_string()), BOARDS[0], 0, 0);
    let [calm, wild] = [(0, &[][..]), (1, &Conduct::ALL)]
        .map(|(world, it)| of_writer.boot(&of_writer.roles(world, it)));
    if let Some(difference) = of_writer.difference(&calm, &wild) {
        panic!("a leak in {difference}");
    }
    let of_reader = Experiment::new(parse(&plan.to_string()), BOARDS[0], 1, 0);
    let mut roles = of_reader.roles(0, &[]);
    let before = of_reader.boot(&roles);
    roles[0].secret ^= 1;
    assert_ne!(of_reader.boot(&roles)[1], before[1]);
}

/// The actors use a shared channel's regions directly, as a hostile peer would.
#[test]
fn a_shared_channel_carries_nothing_backwards_unless_it_blocks() {
    let experiment = |when_full, observer| {
        let plan = Plan::new(1, 0)
            .partition("writer", "actor", "memory = '160KiB'")
            .partition("reader", "actor", "memory = '160KiB'; on_fault = 'cold_start'")
            .sampling("writer.a", &["reader.a"], 500)
            .queue_of(2, "writer.b", "reader.b", 500, when_full)
            .shared()
            .then("reader", 0, 150 * US)
            .then("writer", 0, 150 * US);
        Experiment::new(parse(&plan.to_string()), BOARDS[0], observer, 0)
    };
    let leak = |of_writer: Experiment| {
        let [calm, wild] = [(0, &[][..]), (1, &Conduct::ALL)]
            .map(|(world, it)| of_writer.boot(&of_writer.roles(world, it)));
        of_writer.difference(&calm, &wild)
    };
    if let Some(difference) = leak(experiment("overwrite", 0)) {
        panic!("a leak in {difference}");
    }
    assert!(leak(experiment("block", 0)).is_some());
    let of_reader = experiment("overwrite", 1);
    let mut roles = of_reader.roles(0, &[]);
    let before = of_reader.boot(&roles);
    roles[0].secret ^= 1;
    assert_ne!(of_reader.boot(&roles)[1], before[1]);
}

#[test]
fn back_pressure_shows_where_the_policy_allows_it() {
    let experiment = pair(BOARDS[0], "block", ["other", "observer"], [0; 3]);
    let mut roles = experiment.roles(0, &[]);
    let drained = experiment.boot(&roles);
    (roles[1].is_observer, roles[1].conducts) = (false, Vec::new());
    assert_ne!(experiment.boot(&roles)[0], drained[0]);
}

/// The bystander runs after each of the other two, and the ward's memory takes it long to scrub.
#[test]
fn a_supervisor_sees_its_ward_restart_and_a_bystander_does_not() {
    let plan = Plan::new(1, 0)
        .partition("bystander", "actor", "memory = '160KiB'")
        .partition("supervisor", "actor", "memory = '160KiB'; supervises = ['ward']")
        .partition("ward", "actor", "memory = '1MiB'; on_fault = 'cold_start'; max_restarts = 2");
    let turns = ["supervisor", "bystander", "ward", "bystander"];
    let plan = turns.into_iter().fold(plan, |plan, name| plan.then(name, 0, 150 * US));
    let of_bystander = Experiment::new(parse(&plan.to_string()), BOARDS[0], 0, 0);
    let calm = of_bystander.boot(&of_bystander.roles(0, &[]));
    for conduct in [Conduct::Spin, Conduct::Fault] {
        let mut roles = of_bystander.roles(1, &[conduct]);
        roles[1].conducts = vec![Conduct::Supervise];
        if let Some(difference) = of_bystander.difference(&calm, &of_bystander.boot(&roles)) {
            panic!("a leak in {difference}");
        }
    }
    let of_pair = Experiment::new(parse(&plan.to_string()), BOARDS[0], 1, 0);
    let states = |conduct: Conduct| {
        let mut roles = of_pair.roles(0, &[]);
        roles[1].conducts = vec![Conduct::Supervise];
        (roles[2].is_observer, roles[2].conducts) = (false, vec![conduct]);
        of_pair.boot(&roles).swap_remove(1)
    };
    assert_ne!(states(Conduct::Idle), states(Conduct::Restart));
}
