//! The channel protocol's own source under `loom`, which tries the interleavings and the stale loads
//! that a weakly ordered processor allows and an x86 host never shows.

mod atomic;
#[path = "../../src/ring.rs"]
mod ring;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use atomic::Ordering::Relaxed;
use atomic::{AtomicU64, ORDERED, WEAKENED};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::tables::SPARE_SLOTS;
use ring::Ring;

/// A channel holds one message, so the one after this many overwrites the first.
const SLOTS: u64 = 1 + SPARE_SLOTS as u64;

thread_local! {
    static BROKEN: Cell<Option<&'static str>> = const { Cell::new(None) };
    static OUTCOMES: RefCell<BTreeSet<String>> = const { RefCell::new(BTreeSet::new()) };
}

/// Unlike a panic, this lets the search end in good order.
fn require(holds: bool, promise: &'static str) {
    if !holds {
        BROKEN.set(Some(promise));
    }
}

fn record(outcome: impl std::fmt::Debug) {
    OUTCOMES.with_borrow_mut(|outcomes| outcomes.insert(format!("{outcome:?}")));
}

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

type Cores = &'static [fn(&Channel)];

/// Runs each of `cores` on a core of its own, in every way, and returns what they recorded.
fn explore(cores: Cores) -> Result<BTreeSet<String>, &'static str> {
    // Settings from the environment could cut the search short.
    let mut model = loom::model::Builder::new();
    (model.preemption_bound, model.max_duration, model.max_permutations) = (None, None, None);
    model.check(move || {
        let channel = Rc::new(Channel::default());
        for core in &cores[1..] {
            let channel = channel.clone();
            loom::thread::spawn(move || core(&channel));
        }
        cores[0](&channel);
    });
    let outcomes = OUTCOMES.take();
    BROKEN.take().map_or(Ok(outcomes), Err)
}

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

/// The promises hold, and the search has reached each of `outcomes` and no other.
#[track_caller]
fn assert_outcomes(cores: Cores, outcomes: &[&str]) {
    assert_eq!(explore(cores), Ok(outcomes.iter().map(|&outcome| outcome.into()).collect()));
}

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
    for cores in all {
        explore(cores).unwrap();
    }
    let (source, places) = (include_str!("../../src/ring.rs"), ORDERED.take());
    let count = |ordering| source.matches(ordering).count();
    assert_eq!(places.len(), count("Acquire)") + count("Release)"), "the search missed one");
    for place in places {
        WEAKENED.set(Some(place));
        let code = source.lines().nth(place.0 as usize - 1).unwrap().trim();
        let broken = all.iter().find_map(|cores| explore(cores).err());
        println!("relaxing `{code}` breaks: {}", broken.unwrap_or("nothing"));
        assert!(broken.is_some());
    }
}
