//! Seeded random systems, calls and interleavings.

use std::rc::Rc;

use bulkhead_boards::{BOARDS, VIRT};
use bulkhead_config::{Guest, System};
use bulkhead_test_kit::{MS, Plan, Shape};
use bulkhead_trace::{Replay, Twin};
use fastrand::Rng;

use crate::board::Board;
use crate::coverage::Coverage;
use crate::devices::device_groups;
use crate::dma::with_pcie_devices;
use crate::hardware::{Move, Pause};
use crate::memory::Memory;
use crate::programs::{Fashion, Program};
use crate::{agree, twin};

const SEEDS: u64 = 60;
const SPARE_SEEDS: u64 = 300;
const FRAMES: u64 = 5;
/// Short enough for long work to be put off.
const MARGIN_NS: u64 = VIRT.switch_margin_ns;
/// Far more than any run takes.
const MOST_STEPS: u32 = 2_000_000;

#[test]
fn random_runs_agree_with_the_model_and_reach_every_outcome() {
    let mut coverage = Coverage::default();
    let wanted = std::env::var("LOCKSTEP_SEEDS").ok();
    let least = wanted.map_or(SEEDS, |count| count.parse().expect("a number of seeds"));
    // Any change to the kernel changes every run, so a rare outcome may take more seeds. Fewer seeds
    // than usual are a quick check, which need not reach everything.
    for seed in 0..least + SPARE_SEEDS {
        if seed >= least && (least < SEEDS || coverage.missed().is_empty()) {
            return println!(
                "{seed} seeds, {} records, {} racing steps",
                coverage.records, coverage.races
            );
        }
        let (system, board) = run(seed);
        let twin = twin(&system, &board.memory.image);
        let mut replay = Replay::new(&twin).unwrap();
        agree(&mut replay, &twin, &board, || format!("with the seed {seed}"));
        coverage.add(&replay, &board.chip().records);
    }
    panic!("no run reached {:?}", coverage.missed());
}

/// A system, and its board at the frame limit.
pub fn run(seed: u64) -> (System, Board) {
    let mut random = Rng::with_seed(seed);
    let system = system(seed, &mut random);
    let frequency_hz = [1_000_000_000, 62_500_000, 54_000_000][random.usize(..3)];
    let mut board = Board::boot(Rc::new(Memory::new(&system)), frequency_hz, FRAMES);
    let image = board.memory.image.clone();
    drive(&mut board, &twin(&system, &image), &mut random);
    (system, board)
}

/// The boards take turns, each with some of its devices.
fn system(seed: u64, random: &mut Rng) -> System {
    let board = BOARDS[seed as usize % BOARDS.len()];
    let mut shape = Shape { memory_kib: 64, slot_us: 50, regions: 2, ..Shape::small(seed) };
    shape.supervision = !seed.is_multiple_of(5);
    shape.awkward_margin_ns = seed.is_multiple_of(3).then_some(MARGIN_NS);
    // Only such a board's turns can reach the cores beyond those of a small shape.
    let cores = board.cores.len();
    shape.cores = if cores > 4 { cores } else { shape.cores.min(cores) };
    shape.partitions = shape.partitions.max(cores / 2);
    shape.devices = device_groups(board).concat().into_iter().filter(|_| random.bool()).collect();
    loop {
        let text = format!(
            "board = '{}'\nswitch_margin = '{MARGIN_NS}ns'\n{}",
            board.name,
            shape.system(seed)
        );
        match System::parse("system.toml", &text) {
            Ok(system) => return with_pcie_devices(with_guests(system)),
            // Two devices that share an interrupt have gone to different partitions.
            Err(why) => _ = shape.devices.pop().unwrap_or_else(|| panic!("{why}")),
        }
    }
}

/// Every other partition has a guest, without RAM or files: the host runs none of its instructions.
fn with_guests(mut system: System) -> System {
    let plan = Plan::new(1, MS).partition("g", "p.c", "memory = '2MiB'; guest = { kernel = 'k' }");
    let guest = crate::system(&plan.window(0, "g", 0, MS).to_string()).partitions[0].guest.clone();
    for partition in system.partitions.iter_mut().step_by(2) {
        partition.guest = guest.clone().map(|guest| Guest { ram: 0, ..guest });
    }
    system
}

/// A core can stall anywhere, most of all in a copy, and at times for longer than a frame.
fn drive(board: &mut Board, twin: &Twin<'_>, random: &mut Rng) {
    let cores = board.pauses.len();
    let (mut stalled_until, mut fashion) = (vec![0; cores], Fashion::Anything);
    for step in 0..MOST_STEPS {
        if board.pauses.iter().all(|&pause| pause == Pause::Halted) {
            return;
        }
        if step % 200 == 0 {
            fashion = match random.u8(..10) {
                0 => Fashion::Restarts,
                1 | 2 => Fashion::Processes,
                3 | 4 => Fashion::Anything,
                _ => Fashion::Channel(random.usize(..twin.system.channels.len())),
            };
        }
        if step % 20 == 0 {
            let irqs = twin.configuration.irqs.iter().map(|&id| id as u16);
            board.chip().asserted = irqs.filter(|_| random.u8(..3) == 0).collect();
        }
        if step % 300 == 0 {
            board.chip().smmu.let_stray(twin.system, random);
        }
        let able: Vec<_> = (0..cores).filter(|&core| board.can_step(core)).collect();
        let unstalled = able.iter().copied().filter(|&core| stalled_until[core] <= step);
        let Some(core) = random.choice(unstalled.collect::<Vec<_>>()) else {
            if able.is_empty() {
                assert!(board.skip_to_next_timer(), "every core sleeps for ever");
            } else {
                board.chip().now += board.clock.ticks_in(100);
            }
            continue;
        };
        let next = match board.pauses[core] {
            Pause::InPartition { partition, vcpu } => {
                Program { random, twin, board, partition, vcpu }.next(fashion)
            }
            _ => Move::Compute,
        };
        board.chip().now += board.clock.ticks_in(random.u64(..400) / able.len() as u64);
        board.step(core, next);
        let odds = if board.pauses[core] == Pause::InCopy { 10 } else { 100 };
        if random.u32(..odds) == 0 {
            stalled_until[core] =
                step + if random.u8(..40) == 0 { 2000 } else { random.u32(..120) };
        }
    }
    panic!("the kernel does not halt");
}
