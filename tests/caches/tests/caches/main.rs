//! Prime and probe on the real kernel, under the model of the caches.

use bulkhead_boards::{Board, VIRT};
use bulkhead_cache_model::{Hierarchy, Kind, LAST_LEVEL_MISS, LEVEL_1_MISS, TLB_MISS};
use bulkhead_test_kit::{Plan, US, boards};

/// In the order of `prime_and_probe.c`.
const CACHES: [&str; 5] = ["data", "instructions", "TLB", "last level", "kernel"];
const BITS: usize = 12;
const SECRET: u64 = 0b1011_0001_1010;
const WINDOW: u64 = 300 * US;

const LOW: &str = "cache_colours = [0, 1, 2, 3, 4, 5, 6, 7]";
const HIGH: &str = "cache_colours = [8, 9, 10, 11, 12, 13, 14, 15]";
const FLUSH: &str = "flush_on_switch = true";

/// The victim runs first in each frame, on core 0, and the spy then runs on the last core.
fn pair(cores: usize, keys: &str, [spy, victim]: [&str; 2]) -> Plan {
    let program = "bare/prime_and_probe.c";
    Plan::new(cores, 2 * WINDOW)
        .keys(keys)
        .partition("spy", program, &format!("memory = '640KiB'; identifier = 0; {spy}"))
        .partition("victim", program, &format!("memory = '1152KiB'; {victim}"))
        .window(0, "victim", 0, WINDOW)
        .window(cores - 1, "spy", WINDOW, WINDOW)
}

/// For each cache, how long the spy waited after each bit of the secret.
fn probes(plan: &Plan, board: &'static Board, secret: u64) -> Vec<Vec<u64>> {
    let mut built =
        plan.clone().partition_keys("victim", &format!("identifier = {secret}")).build(board);
    let plugin = std::env::current_exe().unwrap().with_file_name("libbulkhead_cache_model.so");
    let plugin =
        format!("{},board={}", plugin.display().to_string().replace(',', ",,"), board.name);
    built.machine.extra_arguments = vec!["-plugin".into(), plugin.into()];
    let run = built.run_until(|line| line == "[spy] finished" || line.contains("fault in"));
    let cycles: Vec<_> = run.of("spy").iter().filter_map(|line| line.parse().ok()).collect();
    assert_eq!(cycles.len(), CACHES.len() * BITS);
    let probes: Vec<_> = cycles.chunks(BITS).map(<[u64]>::to_vec).collect();
    println!("cycles in {CACHES:?}: {probes:?}");
    probes
}

/// A slow probe stands for a 1.
fn guess(probes: &[u64]) -> u64 {
    let middle = probes.iter().min().unwrap().midpoint(*probes.iter().max().unwrap());
    probes.iter().enumerate().map(|(bit, &cycles)| u64::from(cycles > middle) << bit).sum()
}

/// The caches, apart from the kernel's own lines, through which the spy reads the whole secret.
fn leaks(plan: &Plan, board: &'static Board) -> Vec<&'static str> {
    let all = CACHES.into_iter().zip(probes(plan, board, SECRET)).take(4);
    all.filter(|(_, probes)| guess(probes) == SECRET).map(|(cache, _)| cache).collect()
}

/// Every probe takes the same cycles when each bit of the secret is the opposite. Gives the probes of
/// the kernel's own lines, which stay open.
fn assert_learns_nothing(plan: &Plan, board: &'static Board) -> Vec<u64> {
    let mut one = probes(plan, board, SECRET);
    let other = probes(plan, board, !SECRET % (1 << BITS));
    for cache in 0..4 {
        let (name, one, other) = (CACHES[cache], &one[cache], &other[cache]);
        assert!(one == other, "the secret shows in {name}: {one:?} and {other:?}");
    }
    // A spy whose lines never stayed in the cache would learn nothing either.
    assert!(one[3].iter().all(|&cycles| cycles > 0 && cycles < 384 * 16 * LAST_LEVEL_MISS / 2));
    one.remove(4)
}

#[test]
fn without_protection_a_spy_recovers_the_secret() {
    for board in boards() {
        assert_eq!(leaks(&pair(1, "", ["", ""]), board), CACHES[..4]);
        assert!(leaks(&pair(2, "", ["", ""]), board).contains(&"last level"));
    }
}

#[test]
fn half_of_the_protection_is_not_enough() {
    assert_eq!(leaks(&pair(1, FLUSH, ["", ""]), &VIRT), ["last level"]);
    assert!(leaks(&pair(1, "", [LOW, HIGH]), &VIRT).starts_with(&CACHES[..3]));
    assert!(leaks(&pair(2, "", [LOW, LOW]), &VIRT).contains(&"last level"));
}

#[test]
fn on_one_core_colours_and_a_flush_hide_all_but_the_kernels_lines() {
    for board in boards() {
        let kernels = assert_learns_nothing(&pair(1, FLUSH, [LOW, HIGH]), board);
        assert_eq!(guess(&kernels), SECRET, "the manual says that this channel is open");
    }
}

#[test]
fn on_two_cores_colours_hide_the_secret() {
    for board in boards() {
        assert_learns_nothing(&pair(2, "", [LOW, ""]), board);
    }
}

#[test]
fn the_model_has_the_boards_geometry() {
    let mut caches = Hierarchy::of(&VIRT);
    let cost = |caches: &mut Hierarchy, core: usize, kind: Kind, address: u64| {
        let before = caches.waited(core);
        caches.access(core, kind, address);
        caches.waited(core) - before
    };
    let load = |caches: &mut Hierarchy, address: u64| cost(caches, 0, Kind::Load, address);
    assert_eq!(load(&mut caches, 64), TLB_MISS + LEVEL_1_MISS + LAST_LEVEL_MISS);
    // Another set, another way and another level are not the line's.
    for operand in [128, 1 << 31 | 64, 64 | 2] {
        caches.invalidate_by_set_and_way(0, operand);
    }
    assert_eq!(load(&mut caches, 127), 0);
    caches.invalidate_by_set_and_way(0, 64);
    assert_eq!(load(&mut caches, 64), LEVEL_1_MISS);
    cost(&mut caches, 1, Kind::Store, 64);
    assert_eq!(load(&mut caches, 64), LEVEL_1_MISS);

    // Another core evicts it with the sixteenth line of its colour, and with none of another.
    for way in 1..=16 {
        assert_eq!(load(&mut caches, 64), 0);
        cost(&mut caches, 1, Kind::Load, (way << 16) + 4096 + 64);
        cost(&mut caches, 1, Kind::Load, (way << 16) + 64);
    }
    assert_eq!(load(&mut caches, 64), LEVEL_1_MISS + LAST_LEVEL_MISS);
}
