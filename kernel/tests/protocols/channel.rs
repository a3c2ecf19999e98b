//! `ring.rs`, as each kind of channel uses it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::tables::SPARE_SLOTS;

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::Relaxed;
use crate::ring::Ring;
use crate::search::{assert_outcomes, record, relax_each_ordering, require};

/// A channel holds one message, so the one after this many overwrites the first.
const SLOTS: u64 = 1 + SPARE_SLOTS as u64;

/// Messages are counted from 1, and each is its count, twice.
#[derive(Default)]
struct Channel {
    written: AtomicU64,
    received: AtomicU64,
    slots: [[AtomicU64; 2]; SLOTS as usize],
}

impl Channel {
    fn ring(&self) -> Ring<'_> {
        Ring::new(&self.written, SLOTS)
    }

    fn write(&self, message: u64) {
        let fill = |slot| self.slot(slot).iter().for_each(|word| word.store(message, Relaxed));
        self.ring().write(fill);
    }

    fn slot(&self, slot: u64) -> &[AtomicU64; 2] {
        &self.slots[slot as usize]
    }

    fn copy(&self, slot: u64) -> Result<[u64; 2], ReturnCode> {
        Ok(self.slot(slot).each_ref().map(|word| word.load(Relaxed)))
    }

    fn read(&self) -> Result<u64, ReturnCode> {
        self.ring().read_newest(|slot| self.copy(slot)).map(whole)
    }

    fn receive(&self) -> Result<(u64, bool), ReturnCode> {
        let (words, overflowed) = self.ring().receive(&self.received, |slot| self.copy(slot))?;
        Ok((whole(words), overflowed))
    }

    fn queued(&self) -> u64 {
        let queued = catch_unwind(AssertUnwindSafe(|| self.ring().queued(&self.received)));
        require(queued.is_ok(), "no more is received than was written");
        queued.unwrap_or_default()
    }
}

fn whole([first, second]: [u64; 2]) -> u64 {
    require(first == second && first != 0, "a message is whole");
    first
}

type Cores = crate::search::Cores<Channel>;

fn write_a_lap(channel: &Channel) {
    (1..=SLOTS + 1).for_each(|message| channel.write(message));
}

fn send_a_lap(channel: &Channel) {
    for message in 1..=SLOTS + 1 {
        while channel.queued() == channel.ring().capacity() {
            loom::thread::yield_now();
        }
        channel.write(message);
    }
}

const SAMPLING: Cores = &[write_a_lap, |channel| record(channel.read())];

const OVERWRITING: Cores = &[write_a_lap, |channel| {
    let mut last = 0;
    for _ in 0..2 {
        let received = channel.receive();
        if let Ok((message, overflowed)) = received {
            require(message > last, "messages come in order");
            require(overflowed == (message != last + 1), "a gap, and only a gap, is an overflow");
            last = message;
        }
        record(received);
    }
}];

const BLOCKING: Cores = &[send_a_lap, |channel| {
    let receive = |_| loop {
        match channel.receive() {
            Err(ReturnCode::NotAvailable) => loom::thread::yield_now(),
            received => break received,
        }
    };
    record((0..=SLOTS).map(receive).collect::<Result<Vec<_>, _>>());
}];

// In these two, the receiver's other virtual CPU asks for the port's status, which takes no lock.
const STATUS_WHILE_RECEIVING: Cores = &[
    |channel| channel.write(1),
    |channel| _ = channel.receive(),
    |channel| record(channel.queued()),
];

const STATUS_WHILE_CLEARING: Cores = &[
    |channel| channel.write(1),
    |channel| channel.ring().clear(&channel.received),
    |channel| record(channel.queued()),
];

#[test]
fn a_read_gives_one_whole_message_or_asks_to_be_repeated() {
    assert_outcomes(SAMPLING, &["Err(NoAction)", "Err(Again)", "Ok(1)", "Ok(2)", "Ok(3)", "Ok(4)"]);
}

#[test]
fn an_overwriting_queue_keeps_order_and_tells_of_each_gap() {
    let in_turn = ["Ok((1, false))", "Ok((2, false))", "Ok((3, false))", "Ok((4, false))"];
    let after_a_gap = ["Ok((2, true))", "Ok((3, true))", "Ok((4, true))"];
    let none = ["Err(NotAvailable)", "Err(Again)"];
    assert_outcomes(OVERWRITING, &[&in_turn[..], &after_a_gap, &none].concat());
}

#[test]
fn a_blocking_queue_loses_nothing() {
    assert_outcomes(BLOCKING, &["Ok([(1, false), (2, false), (3, false), (4, false)])"]);
}

#[test]
fn the_count_of_queued_messages_is_never_negative() {
    assert_outcomes(STATUS_WHILE_RECEIVING, &["0", "1"]);
    assert_outcomes(STATUS_WHILE_CLEARING, &["0", "1"]);
}

#[test]
fn relaxing_any_one_ordering_breaks_a_promise() {
    let all = [STATUS_WHILE_RECEIVING, STATUS_WHILE_CLEARING, SAMPLING];
    let source = include_str!("../../src/ring.rs");
    let orderings = source.matches("Acquire)").count() + source.matches("Release)").count();
    assert_eq!(relax_each_ordering(&all, source, |_| true), orderings);
}
