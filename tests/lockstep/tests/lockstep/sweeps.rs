//! Every case of a few kinds that random runs seldom reach.

use std::collections::BTreeSet;

use bulkhead_abi::address_space::{PROGRAM_BASE, STACK_ORDERS, stack_view};
use bulkhead_abi::codes::ReturnCode::{InvalidParam, NoError};
use bulkhead_abi::codes::{Recovery, ReturnCode};
use bulkhead_abi::limits::{MAX_LINE_LENGTH, MAX_MESSAGE_SIZE};
use bulkhead_abi::service::Service::{self, *};
use bulkhead_abi::service::{NEVER, cause};
use bulkhead_boards::{BOARDS, MOST_CORES};
use bulkhead_test_kit::{MS, Plan};
use bulkhead_trace::Kind;
use fastrand::Rng;

use crate::bench::{Bench, Input, call, give};
use crate::board::Board;
use crate::devices::device_groups;
use crate::hardware::Pause;
use crate::memory::{DATA, HEAP};

const FRAME_NS: u64 = 2 * MS;
const MEMORY: u64 = 64 << 10;
const KEYS: &str = "memory = '64KiB'; on_fault = 'warm_start'; may_set_schedule = true";

/// Makes a call, and returns the first two registers that the caller then has.
pub fn answer(board: &mut Board, core: usize, service: Service, arguments: [u64; 3]) -> [u64; 2] {
    let first = board.chip().records.len();
    give(board, call(core, service, arguments), None);
    // `Print` may pause for the console.
    if service == Print && board.pauses[core] == Pause::Asleep {
        give(board, Input::TimePasses, None);
    }
    let chip = board.chip();
    let mut own = chip.records[first..].iter().filter(|it| usize::from(it.core) == core);
    assert_eq!(own.next().map(|it| it.kind), Some(Kind::Call), "{service:?} was not made");
    let last = own.next_back().unwrap();
    [last.words[0], last.words[1]]
}

/// A value with which the argument of this name lets its call succeed.
fn good(argument: &str, port: u64) -> u64 {
    match argument {
        "port" => port,
        "buffer" | "registers" => HEAP,
        "length" | "room" => 8,
        "mode" => Recovery::WarmStart as u64,
        _ => 0,
    }
}

/// Such a value could select a hidden variant of a call.
#[test]
fn every_call_ignores_small_values_in_its_unused_arguments_on_every_core() {
    let board = BOARDS.iter().find(|board| board.cores.len() == MOST_CORES).unwrap();
    let mut plan = Plan::new(MOST_CORES, FRAME_NS).keys(&format!("board = '{}'", board.name));
    for core in 0..MOST_CORES {
        let (own, next) = (format!("p{core}"), format!("p{}", (core + 1) % MOST_CORES));
        plan = plan.partition(&own, "p.c", KEYS).window(core, &own, 0, FRAME_NS);
        plan = plan.queue_of(1, &format!("{own}.out"), &format!("{next}.in"), 8, "overwrite");
    }
    let values: Vec<u64> = (0..=16).chain([255, 1 << 32, u64::MAX]).collect();
    Bench::with(&plan.to_string(), |bench| {
        for core in 0..MOST_CORES {
            let board = bench.boot(&[], true);
            for service in Service::ALL {
                let used = service.arguments();
                // Each unused register alone, and then all of them together.
                let chosen = (used.len()..3).map(|register| register..register + 1);
                let chosen = chosen.chain((used.len() < 2).then_some(used.len()..3));
                for (registers, &value) in chosen.flat_map(|it| std::iter::repeat(it).zip(&values))
                {
                    let mut arguments = [0; 3];
                    arguments[registers].fill(value);
                    for port in 0..=u64::from(used.iter().any(|it| it.0 == "port")) {
                        (0..used.len()).for_each(|it| arguments[it] = good(used[it].0, port));
                        answer(board, core, service, arguments);
                    }
                }
            }
            bench.check(&format!("on core {core}"));
        }
    });
}

#[test]
fn long_and_odd_buffers_may_reach_the_end_of_a_mapping_and_not_a_byte_further() {
    let plan = Plan::new(2, FRAME_NS).partition("a", "p.c", KEYS).partition("b", "p.c", KEYS);
    let plan = plan.window(0, "a", 0, FRAME_NS).window(1, "b", 0, FRAME_NS);
    let plan = plan.sampling("a.port0", &["b.port0"], MAX_MESSAGE_SIZE as _);
    let plan = plan.queue_of(1, "a.port1", "b.port1", MAX_MESSAGE_SIZE as _, "overwrite");
    let block = 1 << STACK_ORDERS.start();
    let ends =
        [PROGRAM_BASE + MEMORY, stack_view(HEAP, block, HEAP.next_multiple_of(block)) + block];
    let powers = (1..=MAX_MESSAGE_SIZE.ilog2()).map(|power| 1_u64 << power);
    let lengths = powers.flat_map(|power| [power - 1, power, power + 1]);
    let lengths: BTreeSet<_> = lengths.filter(|&it| it <= MAX_MESSAGE_SIZE as u64).collect();

    Bench::with(&plan.to_string(), |bench| {
        let (board, mut random) = (bench.boot(&[], true), Rng::with_seed(0));
        let [sender, receiver] = [0, 1].map(|it| board.tables.partitions()[it].address_space);
        for (end, &length) in ends.into_iter().flat_map(|it| std::iter::repeat(it).zip(&lengths)) {
            let start = end - length;
            let expect = |board: &mut Board, core, service, arguments, code: ReturnCode| {
                let [status, _] = answer(board, core, service, arguments);
                assert_eq!(status as u32, code as u32, "{service:?} with {arguments:x?}");
            };
            let calls = [
                (0, WriteSamplingMessage, ReadSamplingMessage),
                (1, SendQueuingMessage, ReceiveQueuingMessage),
            ];
            for (port, send, receive) in calls {
                let message: Vec<_> = (0..length).map(|_| random.u8(..)).collect();
                board.memory.write(sender, start, &message).unwrap();
                for (core, service) in [(0, send), (1, receive)] {
                    expect(board, core, service, [port, start + 1, length], InvalidParam);
                    expect(board, core, service, [port, start, length], NoError);
                }
                assert!(board.memory.read(receiver, start, message.len()) == Some(message));
                // The page before `DATA` is code, which may be sent but not overwritten.
                expect(board, 0, send, [port, DATA - 1, length], NoError);
                expect(board, 1, receive, [port, DATA - 1, length], InvalidParam);
                expect(board, 1, receive, [port, start, length], NoError);
            }
            if length <= MAX_LINE_LENGTH as u64 {
                expect(board, 0, Print, [start + 1, length, 0], InvalidParam);
                expect(board, 0, Print, [start, length, 0], NoError);
            }
        }
        bench.check("at the ends of mappings");
    });
}

#[test]
fn every_interrupt_of_every_board_waits_for_its_owner_on_every_core() {
    for (board, devices) in
        BOARDS.iter().flat_map(|it| std::iter::repeat(it).zip(device_groups(it)))
    {
        for core in 0..board.cores.len() {
            let plan = Plan::new(board.cores.len(), FRAME_NS)
                .keys(&format!("board = '{}'", board.name))
                .partition("owner", "p.c", &format!("{KEYS}; devices = {devices:?}"))
                .partition("other", "p.c", KEYS)
                .window(core, "owner", 0, FRAME_NS / 2)
                .window(core, "other", FRAME_NS / 2, FRAME_NS / 2);
            Bench::with(&plan.to_string(), |bench| {
                let ids: Vec<_> =
                    bench.twin.configuration.irqs.iter().map(|&id| id as u16).collect();
                fire_each(bench.boot(&[], true), core, &ids);
                bench.check(&format!("with {devices:?} on core {core} of {}", board.name));
            });
        }
    }
}

/// The owner has the first half of the frame. `ids` are its interrupts in the ABI's order.
fn fire_each(board: &mut Board, core: usize, ids: &[u16]) {
    let enable_all = |board: &mut Board| {
        (0..ids.len() as u64).for_each(|it| _ = answer(board, core, EnableInterrupt, [it, 0, 0]));
    };
    enable_all(board);
    let run_until = |board: &mut Board, time_ns| {
        while board.chip().now < board.clock.tick_at(time_ns).0 {
            give(board, Input::TimePasses, None);
        }
    };
    run_until(board, FRAME_NS / 2);
    let before = board.chip().records.len();
    ids.iter().for_each(|&id| give(board, Input::Interrupt(id), None));
    assert_eq!(board.chip().records.len(), before, "an interrupt disturbed another's window");
    run_until(board, FRAME_NS);
    for (number, &id) in ids.iter().enumerate() {
        give(board, Input::Interrupt(id), None);
        let causes = answer(board, core, Wait, [NEVER, 0, 0]);
        assert_eq!(causes, [0, cause::FIRST_INTERRUPT << number], "for the interrupt {id}");
    }
    assert!(board.chip().routes.is_empty(), "an interrupt stays unmasked after it has fired");
}
