//! What one path through a service gives its event to read.

use bulkhead_a64::Values;
use bulkhead_abi::tables::{PortKind, SPARE_SLOTS};

use super::model::{ANY, Value, World};
use super::{Seen, Word};
use crate::objects::Kind;
use crate::run::Run;
use crate::run::state::State;
use crate::term::{Label, Term, Terms, Traits};

/// No count gets this far: at a message a nanosecond, that would take a century.
const GREATEST_COUNT: i64 = 1 << 62;

/// The model numbers a partition's pages and regions, and neither number gets this far.
const MOST_PAGES: i64 = 1 << 32;

/// The model has one number for all that a page or a message holds. Each of these is any number.
pub(super) struct Texts {
    /// The buffer's page, and how many pages and regions the caller has.
    page: Term,
    pages: Term,
    regions: Term,
    /// That the buffer lies in a region.
    pub is_shared: Term,
    in_memory: Term,
    in_region: Term,
    pub in_slot: Term,
}

impl Texts {
    pub fn new(terms: &Terms) -> Self {
        let [page, pages, regions] = ["the buffer's page", "the caller's pages", "its regions"]
            .map(|name| terms.unknown(name, Traits::within(0, MOST_PAGES as u64)));
        let [in_memory, in_region, in_slot] = ["a page's text", "a region's text", "a slot's text"]
            .map(|name| terms.unknown(name, Traits::ANY));
        let is_shared = terms.below(terms.subtract(page, pages), regions);
        Self { page, pages, regions, is_shared, in_memory, in_region, in_slot }
    }

    pub fn page(&self) -> Value {
        Value::Int(self.page, (0, MOST_PAGES))
    }

    pub fn in_buffer(&self, terms: &Terms) -> Term {
        terms.select(self.is_shared, self.in_region, self.in_memory)
    }
}

/// One path through a service, as the world in which its event is run.
pub(super) struct Path<'r, 'a> {
    pub run: &'r Run<'a>,
    pub state: State,
    pub trace: Vec<Seen>,
    pub partition: Term,
    pub number: Term,
    pub port: Term,
    /// It holds the source's lock, under which the count stays as it is.
    pub is_writer: bool,
    /// The length that the caller gave, and the length and the stamp in the slot that was read.
    pub size: Term,
    pub length: Term,
    pub stamp: Term,
    /// The call's last reading of the clock.
    pub now: Term,
    pub texts: Texts,
    /// The model's statements that have read `written`, and the keys with which it has read `slots`.
    pub counted_in: Vec<usize>,
    pub slots_read: Vec<Value>,
}

impl Path<'_, '_> {
    pub fn loads(&self, word: Word) -> impl Iterator<Item = Term> {
        self.trace.iter().filter_map(move |it| it.loaded(word))
    }

    /// Where the code made no such load, the event may find any count.
    fn count(&self, word: Word, position: usize) -> Value {
        let any = || self.run.terms.unknown("a count", Traits::within(0, GREATEST_COUNT as u64));
        Value::Int(self.loads(word).nth(position).unwrap_or_else(any), (0, GREATEST_COUNT))
    }

    fn field(&self, name: &str) -> Term {
        self.run.field(Kind::Port, name, self.port)
    }

    pub fn samples(&self) -> Term {
        let [source, destination] = [PortKind::SamplingSource, PortKind::SamplingDestination]
            .map(|it| self.run.terms.is(self.field("kind"), it as u64));
        self.run.terms.either(source, destination)
    }

    /// What the model's relies and invariants, and the conditions on the tables, say of the loads.
    pub fn relies(&self) -> Vec<Term> {
        let terms = self.run.terms;
        let no_receiver = terms.is(
            self.run.constant(
                Kind::Port,
                self.port,
                self.run.kernel.objects.member(Kind::Port, "receiver_state").span.offset,
                8,
            ),
            0,
        );
        let blocks = terms.is(self.field("kind"), PortKind::BlockingSource as u64);
        let mut relies =
            vec![terms.implies(blocks, !no_receiver), terms.implies(!no_receiver, blocks)];
        relies.push(terms.at_most(self.length, self.field("max_message_size")));
        relies.extend([self.now, self.stamp].into_iter().flat_map(|it| self.run.is_an_instant(it)));
        let is_locked = !self.trace.contains(&Seen::Unlocked);
        for (position, &earlier) in self.trace.iter().enumerate() {
            let Seen::Loaded(word @ (Word::Written | Word::Received), first) = earlier else {
                continue;
            };
            relies.push(terms.at_most(first, terms.word(GREATEST_COUNT as u64)));
            relies.extend(self.trace[position + 1..].iter().filter_map(|&later| {
                match (word, later) {
                    (Word::Written, Seen::Loaded(Word::Written, second))
                        if self.is_writer && is_locked =>
                    {
                        Some(terms.equal(first, second))
                    }
                    (_, Seen::Loaded(Word::Written, second)) => Some(terms.at_most(first, second)),
                    // Either lock keeps one of the two counts still.
                    (Word::Written, Seen::Loaded(Word::Received, second)) if is_locked => {
                        Some(terms.at_most(second, first))
                    }
                    _ => None,
                }
            }));
        }
        relies
    }
}

impl World for Path<'_, '_> {
    fn settle(&self, truth: Term) -> Term {
        let holds = |it| self.run.guess(&self.state, it);
        if holds(truth) {
            Term::TRUE
        } else if holds(!truth) {
            Term::FALSE
        } else {
            truth
        }
    }

    fn read(&mut self, name: &str, keys: &[Value], step: usize) -> Option<Value> {
        let terms = self.run.terms;
        let int = |word| {
            Value::Int(
                word,
                (terms.range(word).0 as i64, terms.range(word).1.min(i64::MAX as u64) as i64),
            )
        };
        let texts = &self.texts;
        Some(match (name, keys) {
            ("cur", [Value::The("core")]) => Value::The("virtual CPU"),
            ("owner", [Value::The("virtual CPU")]) => Value::The("partition"),
            ("port_count", [Value::The("partition")]) => {
                int(self.run.field(Kind::Partition, "ports.length", self.partition))
            }
            ("ports" | "memory" | "regions", [Value::The("partition")])
            | ("slots", [Value::The("channel")])
            | ("writes", [Value::The("region")]) => return None,
            ("pages", [Value::The("partition")]) => int(texts.pages),
            ("region_count", [Value::The("partition")]) => int(texts.regions),
            ("regions", [_, Value::Int(number, _)])
                if *number == terms.subtract(texts.page, texts.pages) =>
            {
                Value::The("region")
            }
            ("memory", [_, page]) if *page == texts.page() => Value::Int(texts.in_memory, ANY),
            ("contents", [Value::The("region")]) => Value::Int(texts.in_region, ANY),
            // The code stores only to a buffer that has passed the test for writing.
            ("writes", [_, Value::The("partition")]) => Value::Bool(Term::TRUE),
            ("ports", [_, Value::Int(number, _)]) if *number == self.number => {
                Value::Record(vec![Value::Variant(self.field("kind"), None), Value::The("channel")])
            }
            ("max_size", [Value::The("channel")]) => int(self.field("max_message_size")),
            ("capacity", [Value::The("channel")]) => {
                int(terms.subtract(self.field("slots"), terms.word(SPARE_SLOTS.into())))
            }
            ("writer_lock" | "receiver_lock", [Value::The("channel")]) => {
                let found = self
                    .trace
                    .iter()
                    .find_map(|&it| if let Seen::Lock(value) = it { Some(value) } else { None });
                let is_free = found.map_or_else(
                    || terms.unknown_truth("a lock", Label::PUBLIC),
                    |it| terms.is(it, 0),
                );
                Value::Variant(
                    terms.select(is_free, terms.word(0), terms.word(1)),
                    Some((1, vec![Value::Opaque])),
                )
            }
            ("written", [Value::The("channel")]) => {
                if self.counted_in.last() != Some(&step) {
                    self.counted_in.push(step);
                }
                self.count(
                    Word::Written,
                    if self.is_writer { 0 } else { self.counted_in.len() - 1 },
                )
            }
            ("received", [Value::The("channel")]) => self.count(Word::Received, 0),
            ("slots", [_, key]) => {
                self.slots_read.push(key.clone());
                let stamp = match self.settle(self.samples()) {
                    Term::TRUE => self.run.time_at(self.stamp),
                    _ => Value::Opaque,
                };
                Value::Record(vec![
                    Value::Int(self.length, (0, u32::MAX.into())),
                    stamp,
                    Value::Int(texts.in_slot, ANY),
                ])
            }
            _ => Value::Opaque,
        })
    }
}
