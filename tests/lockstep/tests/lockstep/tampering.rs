//! The replay can fail: records that were changed are refused, at the event that was changed.

use bulkhead_abi::codes::ReturnCode::{self, Again, NoError, NotAvailable};
use bulkhead_abi::service::Service::{self, *};
use bulkhead_test_kit::Shape;
use bulkhead_trace::{Event, Kind, Record, Replay};
use fastrand::Rng;

use crate::{random, twin};

const SEED: u64 = 0;

/// What it stands for, which events it suits, and what it does to an event's records.
type Tampering = (&'static str, fn(&Event) -> bool, fn(&mut [Record]));

fn gave(event: &Event, service: Service, code: ReturnCode) -> bool {
    event.service() == Some(service) && event.reply().code() == code as u32
}

const TAMPERINGS: [Tampering; 10] = [
    (
        "another message",
        |it| it.message.is_some() && it.reply().detail() != 0,
        |it| it[1].words[0] ^= 1,
    ),
    (
        "AGAIN with no race",
        |it| gave(it, ReceiveQueuingMessage, NotAvailable),
        |it| it[1].words[0] = Again as u64,
    ),
    (
        "a port that is not its own",
        |it| gave(it, SendQueuingMessage, NoError),
        |it| it[0].words[0] = 99,
    ),
    (
        "a buffer that is not its own",
        |it| gave(it, SendQueuingMessage, NoError),
        |it| it[0].words[1] = 8,
    ),
    ("a time outside the call", |it| gave(it, GetTime, NoError), |it| it[1].words[1] += 10_000),
    (
        "a timer that is late",
        |it| gave(it, SetTimer, NoError) && it.begin.words[0] < 1 << 40,
        |it| it[1].vcpu.as_mut().unwrap().timer_ns += 1000,
    ),
    (
        "an upcall with another cause",
        |it| it.begin.kind == Kind::Upcall,
        |it| it[1].words[0] ^= 1 << 20,
    ),
    (
        "another partition's window",
        |it| it.begin.kind == Kind::Schedule && it.end.owner == Some((0, 0)),
        |it| it[1].owner = Some((1, 0)),
    ),
    (
        "a window that opens early",
        |it| it.begin.kind == Kind::Schedule && it.end.words[1] != 0,
        |it| it[1].time_ns = it[1].words[0] + it[1].words[1] - 1,
    ),
    ("a call between windows", |it| it.begin.kind == Kind::Pad, |it| it[0].kind = Kind::Call),
];

#[test]
fn each_changed_event_is_the_first_to_be_refused() {
    // On one core, each event has only one order.
    let seeds = (0..).filter(|&seed| Shape::small(seed).cores == 1);
    let runs: Vec<_> = seeds.take(8).map(random::run).collect();
    for (name, suits, tamper) in TAMPERINGS {
        let place = runs.iter().find_map(|(system, board)| {
            let records = &board.chip().records;
            let is_suited =
                |&index: &usize| Event::at_start_of(&records[index..]).is_some_and(|it| suits(&it));
            Some((system, board, (0..records.len()).find(is_suited)?))
        });
        let (system, board, index) = place.unwrap_or_else(|| panic!("no place for {name}"));
        let (twin, mut records) = (twin(system, &board.memory.image), board.chip().records.clone());
        tamper(&mut records[index..]);
        let refusal = Replay::new(&twin).unwrap().run(&records).expect_err(name);
        assert_eq!((refusal.record, refusal.is_certain), (index, true), "{name}: {refusal}");
    }
}

/// As a kernel that has gone wrong might make them.
#[test]
fn damaged_records_get_a_verdict_and_never_a_panic() {
    let (system, board) = random::run(SEED);
    let (twin, random) = (twin(&system, &board.memory.image), &mut Rng::with_seed(SEED));
    let (start, mut refused) = (Replay::new(&twin).unwrap(), 0);
    for _ in 0..300 {
        let mut records = board.chip().records[..100].to_vec();
        let (record, noise) = (&mut records[random.usize(..100)], random.u64(..));
        match random.u8(..7) {
            0 => record.kind = Kind::ALL[random.usize(..Kind::ALL.len())],
            1 => record.core = noise as u8,
            2 => record.owner = Some((noise as u8 >> random.u8(..8), random.u8(..3))),
            3 => record.detail = noise as u16 >> random.u8(..16),
            4 => record.time_ns = noise,
            5 => record.vcpu = None,
            _ => record.words = [noise; 3],
        }
        refused +=
            start.clone().run(&records).inspect_err(|it| drop(it.to_string())).is_err() as u32;
    }
    assert!(refused > 100, "{refused}");
}
