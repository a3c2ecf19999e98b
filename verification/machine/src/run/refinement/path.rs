//! What one path through a port service gives its event to read, and what the two must agree on.

use bulkhead_a64::Values;
use bulkhead_abi::tables::{PortKind, SPARE_SLOTS};

use super::model::{Effect, Value, World};
use super::{Seen, Word};
use crate::objects::Kind;
use crate::run::Run;
use crate::run::state::State;
use crate::term::{Label, Node, Term, Terms, Traits};

/// No count gets this far: at a message a nanosecond, that would take a century.
const GREATEST_COUNT: i64 = 1 << 62;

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
    pub length: Term,
    /// The model's statements that have read `written`, and the keys with which it has read `slots`.
    pub counted_in: Vec<usize>,
    pub slots_read: Vec<Value>,
}

impl Path<'_, '_> {
    pub fn loads(&self, word: Word) -> impl Iterator<Item = Term> {
        self.trace.iter().filter_map(move |&seen| match seen {
            Seen::Loaded(own, value) if own == word => Some(value),
            _ => None,
        })
    }

    /// Where the code made no such load, the event may find any count.
    fn count(&self, word: Word, position: usize) -> Value {
        let any = || self.run.terms.unknown("a count", Traits::within(0, GREATEST_COUNT as u64));
        Value::Int(self.loads(word).nth(position).unwrap_or_else(any), (0, GREATEST_COUNT))
    }

    fn field(&self, name: &str) -> Term {
        self.run.field(Kind::Port, name, self.port)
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
        let is_locked = self.trace.iter().any(|it| matches!(it, Seen::Lock(_)));
        for (position, &earlier) in self.trace.iter().enumerate() {
            let Seen::Loaded(word @ (Word::Written | Word::Received), first) = earlier else {
                continue;
            };
            relies.push(terms.at_most(first, terms.word(GREATEST_COUNT as u64)));
            relies.extend(self.trace[position + 1..].iter().filter_map(|&later| {
                match (word, later) {
                    (Word::Written, Seen::Loaded(Word::Written, second)) if self.is_writer => {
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
        Some(match (name, keys) {
            ("cur", [Value::The("core")]) => Value::The("virtual CPU"),
            ("owner", [Value::The("virtual CPU")]) => Value::The("partition"),
            ("port_count", [Value::The("partition")]) => {
                int(self.run.field(Kind::Partition, "ports.length", self.partition))
            }
            ("ports", [Value::The("partition")]) | ("slots", [Value::The("channel")]) => {
                return None;
            }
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
                Value::Record(vec![
                    Value::Int(self.length, (0, u32::MAX.into())),
                    Value::Opaque,
                    Value::Opaque,
                ])
            }
            _ => Value::Opaque,
        })
    }
}

/// By cases, in each of which most of the word cancels.
fn is_zero(terms: &Terms, word: Term) -> Term {
    let first =
        terms.sum(word).parts.into_iter().find(|it| matches!(terms.node(it.0), Node::Select(..)));
    match first.and_then(|first| terms.cases(word, |it| it == first.0)) {
        Some((condition, yes, no)) => {
            terms.choose(condition, is_zero(terms, yes), is_zero(terms, no))
        }
        None => terms.is(word, 0),
    }
}

impl Path<'_, '_> {
    pub fn goals(
        &self,
        effects: &[Effect],
        [status, value]: [Term; 2],
    ) -> Vec<(Term, &'static str)> {
        let terms = self.run.terms;
        let is_int = |model: &Value, word| {
            if let Value::Int(own, _) = *model { terms.equal(own, word) } else { Term::FALSE }
        };
        let is_slot = |key: Option<&Value>, slot| match (key, terms.node(slot)) {
            (Some(&Value::Remainder(number, slots)), Node::Remainder(own, divisor))
                if slots == divisor =>
            {
                terms.both(terms.equal(number, own), terms.below(own, terms.word(1 << 63)))
            }
            _ => Term::FALSE,
        };
        let on = |variable: &'static str| effects.iter().filter(move |it| it.variable == variable);
        let happens = |variable| !terms.all(on(variable).map(|it| !it.guard));
        // The event makes such an assignment just if the code does, and each is the code's.
        let agree = |variable, is_done: bool, is_same: &dyn Fn(&Effect) -> Term| match is_done {
            true => terms.all(
                on(variable)
                    .map(|it| terms.implies(it.guard, is_same(it)))
                    .chain([happens(variable)]),
            ),
            false => !happens(variable),
        };
        let stored = |word| -> Vec<Term> {
            self.trace
                .iter()
                .filter_map(|&it| {
                    if let Seen::Stored(own, value) = it {
                        (own == word).then_some(value)
                    } else {
                        None
                    }
                })
                .collect()
        };
        let is_stored = |word, model: &Value| {
            if let [value] = stored(word)[..] { is_int(model, value) } else { Term::FALSE }
        };
        let is_for_channel =
            |it: &Effect| terms.truth(it.keys.first() == Some(&Value::The("channel")));
        let count = |variable, word| {
            agree(variable, !stored(word).is_empty(), &|it| {
                terms.both(is_for_channel(it), is_stored(word, &it.value))
            })
        };
        let slots = |written: bool| {
            self.trace.iter().filter_map(move |&it| match it {
                Seen::Slot { number, is_written } if is_written == written => Some(number),
                _ => None,
            })
        };
        let is_message = |it: &Effect| match &it.value {
            Value::Record(fields) if !fields.is_empty() => {
                let places = slots(true).map(|slot| is_slot(it.keys.get(1), slot));
                terms.all(places.chain([is_for_channel(it), is_stored(Word::Length, &fields[0])]))
            }
            _ => Term::FALSE,
        };
        let is_reply = |it: &Effect| match &it.value {
            Value::Variant(tag, Some((reply, fields))) => match &fields[..] {
                [Value::Variant(code, None), Value::Int(detail, _), answer] => terms.all([
                    terms.is(*tag, *reply as u64),
                    is_zero(terms, terms.subtract(status, terms.scaled(*code, *detail, 1 << 32))),
                    // A time is in ticks here, and in nanoseconds there.
                    if *answer == Value::Opaque { Term::TRUE } else { is_int(answer, value) },
                ]),
                _ => Term::FALSE,
            },
            _ => Term::FALSE,
        };
        const COMPARED: [&str; 8] = [
            "told",
            "written",
            "received",
            "slots",
            "memory",
            "contents",
            "writer_lock",
            "receiver_lock",
        ];
        let others = effects.iter().filter(|it| !COMPARED.contains(&it.variable.as_str()));
        let ports = self.trace.iter().filter_map(|&it| {
            if let Seen::Port(port) = it { Some(terms.equal(port, self.port)) } else { None }
        });
        let read_slots = slots(false)
            .flat_map(|slot| self.slots_read.iter().map(move |key| is_slot(Some(key), slot)));
        let reads_slot = slots(false).next().is_none() || !self.slots_read.is_empty();
        let locks = self.trace.iter().filter(|it| matches!(it, Seen::Lock(_))).count();
        let is_in_one_lock = locks == 0 || locks == 1 && !self.trace.contains(&Seen::Unlocked);
        let mut after_commit = self.trace.iter().skip_while(|it| !it.is_commit()).skip(1);
        let commits_last = after_commit.all(|it| matches!(it, Seen::Port(_)));
        vec![
            (
                terms.truth(is_in_one_lock),
                "a port service that takes its lock also works outside it",
            ),
            (terms.truth(commits_last), "a port service goes on after it has stored its count"),
            (terms.all(ports), "a port service uses another port than the one that it was given"),
            (
                terms.all(read_slots.chain([terms.truth(reads_slot)])),
                "a port service reads another slot than its event does",
            ),
            (agree("told", true, &is_reply), "a port service's reply is not its event's"),
            (
                count("written", Word::Written),
                "the count of written messages does not change as in the event",
            ),
            (
                count("received", Word::Received),
                "the count of received messages does not change as in the event",
            ),
            (
                agree("slots", slots(true).next().is_some(), &is_message),
                "a slot does not change as in the event",
            ),
            (
                agree("memory", self.trace.contains(&Seen::Delivered), &|_| Term::TRUE),
                "a message is delivered just where the event delivers none, or the reverse",
            ),
            (
                terms.all(others.map(|it| !it.guard)),
                "the event does something that its service does not",
            ),
        ]
    }
}
