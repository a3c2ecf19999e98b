//! Holds each port service to its event in `kernel.pic`.
//!
//! The service is run again from its vector, and notes what it loads from its channel and stores there.
//! The event is run on the same loaded values. On every path, the two must give the same reply, choose
//! the same slot, and make the same stores to the counts and to the message's length.

mod model;

use std::rc::Rc;

use bulkhead_a64::Values;
use bulkhead_a64::system::{ESR_EL1, FAR_EL1};
use bulkhead_abi::service::{Service, is_direct};
use bulkhead_abi::tables::{PortKind, SPARE_SLOTS};
use picore::Model;

use super::state::{CLOCK, Content, Location, State};
use super::step::location;
use super::{Frame, Run};
use crate::Theorem::Refinement;
use crate::graph::{Function, RETURNED, SYNCHRONOUS};
use crate::objects::Kind;
use crate::term::{Label, Node, Term, Terms, Traits};
use model::{Effect, Value, World};

const SERVICE_CALL: u64 = 0x5600_0000;
/// No count gets this far: at a message a nanosecond, that would take a century.
const GREATEST_COUNT: i64 = 1 << 62;

/// Something that a port service did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    /// It touched the state or the channel of this port.
    Port(Term),
    /// It found this in the lock.
    Lock(Term),
    /// It branched on whether the clock has reached some instant.
    Late(Term),
    Loaded(Word, Term),
    Stored(Word, Term),
    Slot {
        number: Term,
        is_written: bool,
    },
    /// It wrote to the caller's memory.
    Delivered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Written,
    Received,
    Length,
}

/// A state at the vector for synchronous exceptions, in some call of a function.
pub struct Trap {
    pub function: Rc<Function>,
    pub call: usize,
    pub state: State,
}

impl State {
    /// A service is easiest to compare one path at a time, but a copy has too many.
    pub fn is_kept_apart(&self) -> bool {
        let has_copied =
            |it: &Seen| matches!(it, Seen::Delivered | Seen::Slot { is_written: true, .. });
        self.mode.trace.as_ref().is_some_and(|trace| !trace.iter().any(has_copied))
    }

    /// Does nothing unless a port service is being compared with its event.
    pub fn saw(&mut self, seen: Seen) {
        let Some(trace) = &mut self.mode.trace else { return };
        if matches!(seen, Seen::Stored(..)) || !trace.contains(&seen) {
            trace.push(seen);
        }
    }
}

/// One path through a service, as the world in which its event is run.
struct Path<'r, 'a> {
    run: &'r Run<'a>,
    state: State,
    trace: Vec<Seen>,
    partition: Term,
    number: Term,
    port: Term,
    /// It holds the source's lock, under which the count stays as it is.
    is_writer: bool,
    length: Term,
    /// The model's statements that have read `written`, and the keys with which it has read `slots`.
    counted_in: Vec<usize>,
    slots_read: Vec<Value>,
}

impl Path<'_, '_> {
    fn loads(&self, word: Word) -> impl Iterator<Item = Term> {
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
    fn relies(&self) -> Vec<Term> {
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

impl Run<'_> {
    pub(super) fn note_lateness(&self, state: &mut State, condition: Term) {
        let is_clock = |word| matches!(self.terms.node(word), Node::Unknown(number) if self.terms.name(number) == CLOCK);
        for atom in self.comparisons(condition) {
            match self.terms.node(atom) {
                Node::AtMost(_, now) if is_clock(now) => state.saw(Seen::Late(atom)),
                Node::AtMost(now, _) if is_clock(now) => state.saw(Seen::Late(!atom)),
                _ => {}
            }
        }
    }

    pub(super) fn refine(&mut self, model: &Model) {
        let is_on_port = |it: &Service| {
            is_direct(*it as u64) && it.arguments().first().is_some_and(|it| it.0 == "port")
        };
        for trap in std::mem::take(&mut self.traps) {
            for service in Service::ALL.into_iter().filter(is_on_port) {
                self.refine_service(model, &trap, service);
            }
        }
    }

    fn refine_service(&mut self, model: &Model, trap: &Trap, service: Service) {
        let (terms, function, mut state) = (self.terms, trap.function.clone(), trap.state.clone());
        let arguments = [0, 1, 2].map(|number| state.get(terms, Location::General(number)));
        state.set(location(ESR_EL1), terms.word(SERVICE_CALL + service as u64));
        state.put(location(FAR_EL1), Content::Stale);
        state.mode.trace = Some(Vec::new());
        let mut frame = Frame {
            function: function.clone(),
            call: trap.call,
            waiting: vec![Vec::new(); function.nodes.len()],
        };
        frame.waiting[function.index[&(self.kernel.binary.code.start + SYNCHRONOUS)]].push(state);
        // The run for all syndromes has had these obligations already.
        let (count, evident) = (self.findings.obligations.len(), self.findings.evident);
        self.run_elements(&mut frame, &function.order);
        self.findings.obligations.truncate(count);
        self.findings.evident = evident;
        for state in
            function.index.get(&RETURNED).map_or(Vec::new(), |&node| self.gather(&mut frame, node))
        {
            self.require(&state, Refinement, Term::FALSE, "a port service is not served directly");
        }
        for (address, state) in std::mem::take(&mut self.replies) {
            (self.address, self.call) = (address, trap.call);
            match model.events.iter().find(|event| event.name == service.name()) {
                Some(event) => self.compare(model, event, arguments, state),
                None => {
                    self.give_up(&state, Refinement, "a port service has no event in the model")
                }
            }
        }
    }

    fn compare(
        &mut self,
        model: &Model,
        event: &picore::model::Event,
        [number, address, size]: [Term; 3],
        state: State,
    ) {
        let (terms, trace) = (self.terms, state.mode.trace.clone().unwrap_or_default());
        let Some(window) = state.mode.window else { return };
        let partition = self.field(Kind::Window, "partition", window);
        let port = terms.scaled(
            self.field(Kind::Partition, "ports.address", partition),
            number,
            self.kernel.objects.size(Kind::Port),
        );
        let is_writer = event.parameters.iter().any(|it| it.name == "length");
        let length = terms.unknown("a message's length", Traits::ANY);
        let mut path = Path {
            run: self,
            state,
            trace,
            partition,
            number,
            port,
            is_writer,
            length,
            counted_in: vec![],
            slots_read: vec![],
        };
        let loaded = path.loads(Word::Length).next();
        path.length = loaded.unwrap_or(length);
        let late = path
            .trace
            .iter()
            .find_map(|&it| if let Seen::Late(truth) = it { Some(truth) } else { None });
        // The event asks only whether so many bytes are usable.
        let usable = |length, is_written| {
            let passes = self.passes_its_test(partition, address, length, is_written);
            let passes = passes.unwrap_or_else(|| {
                terms.unknown_truth("whether the buffer is usable", Label::PUBLIC)
            });
            Value::Int(terms.select(passes, length, terms.word(0)), (i64::MIN, i64::MAX))
        };
        let parameter = |it: &picore::model::Field| match it.name.as_str() {
            "port" => Value::Int(number, (i64::MIN, i64::MAX)),
            "length" | "room" => Value::Int(size, (i64::MIN, i64::MAX)),
            "buffer" => {
                Value::Record(vec![Value::Opaque, usable(size, false), usable(path.length, true)])
            }
            "is_late" => Value::Bool(
                late.unwrap_or_else(|| terms.unknown_truth("whether it is late", Label::PUBLIC)),
            ),
            _ => Value::Opaque,
        };
        let parameters: Vec<_> = event.parameters.iter().map(parameter).collect();
        if !path.relies().into_iter().all(|rely| path.state.known.assume(terms, rely)) {
            return;
        }
        if self.guess(&path.state, Term::FALSE) {
            return;
        }
        let effects = model::effects(terms, model, event, &parameters, &mut path);
        let reply = [0, 1].map(|number| path.state.get(terms, Location::General(number)));
        let (goals, state) = (path.goals(&effects, reply), path.state);
        for (goal, failure) in goals {
            self.require(&state, Refinement, goal, failure);
        }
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
    fn goals(&self, effects: &[Effect], [status, value]: [Term; 2]) -> Vec<(Term, &'static str)> {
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
        vec![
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
