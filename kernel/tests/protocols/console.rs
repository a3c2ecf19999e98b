//! `console/backlog.rs`, with the least of a kernel around it.

use std::cell::RefCell;
use std::ops::Deref;

use bulkhead_abi::tables::{List, MESSAGE_HEADER_SIZE};

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::Relaxed;
use crate::backlog::{Backlog, Cursor};
use crate::clock::Ticks;
use crate::line::Line;
use crate::search::{Cores, assert_outcomes, record, relax_each_ordering, require};

const TEXT_LENGTH: u64 = 16;
/// Each line overwrites the last.
const BUFFER_SIZE: u64 = MESSAGE_HEADER_SIZE + TEXT_LENGTH;

#[derive(Default)]
pub struct ConsoleMarks {
    pub written: AtomicU64,
    pub oldest: AtomicU64,
}

#[derive(Default)]
pub struct Life {
    pub lines_printed: u32,
}

#[derive(Default)]
pub struct PartitionState {
    pub console: ConsoleMarks,
}

pub struct Partition {
    pub name: [u8; 1],
    pub console: List,
    state: PartitionState,
    words: [AtomicU64; BUFFER_SIZE as usize / 8],
}

impl Default for Partition {
    fn default() -> Self {
        let (state, words) = Default::default();
        Self { name: *b"p", console: List { address: 0, length: BUFFER_SIZE }, state, words }
    }
}

impl Partition {
    pub fn state(&self) -> &PartitionState {
        &self.state
    }

    pub fn console_words(&self) -> &[AtomicU64] {
        &self.words
    }
}

/// A line of this one letter.
#[derive(Clone, Copy)]
pub struct Readable(u8);

impl Readable {
    pub fn length(self) -> u64 {
        TEXT_LENGTH
    }
}

pub trait Hardware: Copy + Deref<Target = RefCell<String>> {
    fn now(self) -> Ticks {
        Ticks(0)
    }

    fn copy_in(self, from: Readable, to: &[AtomicU64]) {
        to.iter().for_each(|word| word.store(u64::from_le_bytes([from.0; 8]), Relaxed));
    }

    fn try_send(self, byte: u8) -> bool {
        self.borrow_mut().push(byte.into());
        true
    }
}

/// What a terminal has been sent.
impl Hardware for &RefCell<String> {}

fn print_two_lines(partition: &Partition) {
    let mut life = Life::default();
    for letter in *b"ab" {
        Backlog::of(partition).append(&RefCell::default(), &mut life, Some(Readable(letter)));
    }
}

fn send_a_line(partition: &Partition) {
    let (terminal, mut line) = (RefCell::default(), Line::EMPTY);
    Backlog::of(partition).fetch(&mut Cursor::default(), &mut line);
    line.send_all(&terminal);
    let sent = terminal.take();
    require(RIGHT.contains(&sent.trim_end()), "a line is whole, or is counted as lost");
    record(format_args!("{}", sent.trim_end()));
}

const RACE: Cores<Partition> = &[print_two_lines, send_a_line];
const RIGHT: [&str; 3] = ["", "[p] aaaaaaaaaaaaaaaa", "[kernel] console lost 1 lines from p"];

#[test]
fn a_line_that_is_overwritten_while_it_is_fetched_is_never_sent() {
    assert_outcomes(RACE, &RIGHT);
}

#[test]
fn relaxing_either_fence_or_the_mark_of_what_is_written_breaks_that() {
    let source = include_str!("../../src/console/backlog.rs");
    // The other mark's orderings only spare the reader a wasted turn.
    assert_eq!(relax_each_ordering(&[RACE], source, |code| !code.contains("oldest")), 4);
}
