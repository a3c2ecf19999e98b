//! What one path through a service and its event must agree on.

use bulkhead_a64::Values;

use super::model::{Effect, Value};
use super::path::Path;
use super::{Seen, Word};
use crate::term::{Node, Term, Terms};

/// The variables of the model whose changes are compared with the code's.
const COMPARED: [&str; 8] =
    ["told", "written", "received", "slots", "memory", "contents", "writer_lock", "receiver_lock"];

/// What a path has done by its end.
pub(super) struct Outcome {
    pub reply: [Term; 2],
    /// How many bytes of a message it has copied for certain.
    pub copied: Term,
    pub has_delivered: Term,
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

fn assignments<'e>(effects: &'e [Effect], variable: &'e str) -> impl Iterator<Item = &'e Effect> {
    effects.iter().filter(move |it| it.variable == variable)
}

impl Path<'_, '_> {
    fn is_int(&self, model: &Value, word: Term) -> Term {
        if let Value::Int(own, _) = *model { self.run.terms.equal(own, word) } else { Term::FALSE }
    }

    fn is_slot(&self, key: Option<&Value>, slot: Term) -> Term {
        let terms = self.run.terms;
        match (key, terms.node(slot)) {
            (Some(&Value::Remainder(number, slots)), Node::Remainder(own, divisor))
                if slots == divisor =>
            {
                terms.both(terms.equal(number, own), terms.below(own, terms.word(1 << 63)))
            }
            _ => Term::FALSE,
        }
    }

    fn slots(&self, written: bool) -> impl Iterator<Item = Term> {
        self.trace.iter().filter_map(move |&it| match it {
            Seen::Slot { number, is_written } if is_written == written => Some(number),
            _ => None,
        })
    }

    fn stores(&self, word: Word) -> Vec<Term> {
        let value = |&it: &Seen| match it {
            Seen::Stored(own, value) if own == word => Some(value),
            _ => None,
        };
        self.trace.iter().filter_map(value).collect()
    }

    fn is_stored(&self, word: Word, model: &Value) -> Term {
        if let [value] = self.stores(word)[..] { self.is_int(model, value) } else { Term::FALSE }
    }

    /// The kernel keeps no stamp in a queue's slot, and there the model has 0.
    fn is_stamp(&self, model: &Value) -> Term {
        let terms = self.run.terms;
        match self.stores(Word::Stamp)[..] {
            [] => terms.both(!self.samples(), self.is_int(model, terms.word(0))),
            [ticks] => terms
                .both(self.samples(), self.is_int(model, terms.subtract(ticks, self.run.epoch()))),
            _ => Term::FALSE,
        }
    }

    fn is_reply(&self, told: &Value, [status, value]: [Term; 2]) -> Term {
        let terms = self.run.terms;
        let Value::Variant(tag, Some((reply, fields))) = told else { return Term::FALSE };
        let [Value::Variant(code, None), Value::Int(detail, _), Value::Int(answer, _)] = fields[..]
        else {
            return Term::FALSE;
        };
        let is_time = terms.leaves(answer).iter().any(|it| [self.now, self.stamp].contains(it));
        terms.all([
            terms.is(*tag, *reply as u64),
            is_zero(terms, terms.subtract(status, terms.scaled(code, detail, 1 << 32))),
            if is_time { self.run.is_converted(value, answer) } else { terms.equal(value, answer) },
        ])
    }

    /// Those about the code alone: its locks, its order, and its port.
    fn goals_of_order(&self) -> [(Term, &'static str); 5] {
        let terms = self.run.terms;
        let ports = self.trace.iter().filter_map(|&it| {
            if let Seen::Port(port) = it { Some(terms.equal(port, self.port)) } else { None }
        });
        let read_slots = self
            .slots(false)
            .flat_map(|slot| self.slots_read.iter().map(move |key| self.is_slot(Some(key), slot)));
        let reads_slot = self.slots(false).next().is_none() || !self.slots_read.is_empty();
        let locks = self.trace.iter().filter(|it| matches!(it, Seen::Lock(_))).count();
        let is_in_one_lock =
            locks == 0 && !self.is_writer || locks <= 1 && !self.trace.contains(&Seen::Unlocked);
        // The event checks the second, and only the last is known to come after the slot was read.
        let checks_last = self.is_writer || self.loads(Word::Written).count() <= 2;
        let mut after_commit = self.trace.iter().skip_while(|it| !it.is_commit()).skip(1);
        let commits_last = after_commit.all(|it| matches!(it, Seen::Port(_)));
        [
            (
                terms.truth(is_in_one_lock),
                "a port service that takes its lock also works outside it",
            ),
            (
                terms.truth(checks_last),
                "a reader loads its count again after the one that it checks",
            ),
            (terms.truth(commits_last), "a port service goes on after it has stored its count"),
            (terms.all(ports), "a port service uses another port than the one that it was given"),
            (
                terms.all(read_slots.chain([terms.truth(reads_slot)])),
                "a port service reads another slot than its event does",
            ),
        ]
    }

    pub fn goals(&self, effects: &[Effect], outcome: &Outcome) -> Vec<(Term, &'static str)> {
        let terms = self.run.terms;
        let each = |variable, holds: &dyn Fn(&Effect) -> Term| {
            terms.all(assignments(effects, variable).map(|it| terms.implies(it.guard, holds(it))))
        };
        // The event makes such an assignment just if the code does, and each is the code's.
        let agree = |variable, is_done: Term, is_same: &dyn Fn(&Effect) -> Term| {
            let happens = !terms.all(assignments(effects, variable).map(|it| !it.guard));
            terms.choose(is_done, terms.both(happens, each(variable, is_same)), !happens)
        };
        let is_for_channel =
            |it: &Effect| terms.truth(it.keys.first() == Some(&Value::The("channel")));
        let count = |variable, word| {
            agree(variable, terms.truth(!self.stores(word).is_empty()), &|it| {
                terms.both(is_for_channel(it), self.is_stored(word, &it.value))
            })
        };
        let message = |field: usize, holds: &dyn Fn(&Value) -> Term| {
            each("slots", &|it| match &it.value {
                Value::Record(fields) if fields.len() == 3 => holds(&fields[field]),
                _ => Term::FALSE,
            })
        };
        let is_in_slot = |it: &Effect| {
            let places = self.slots(true).map(|slot| self.is_slot(it.keys.get(1), slot));
            terms.all(places.chain([is_for_channel(it), terms.truth(it.keys.len() == 2)]))
        };
        let is_length =
            |it: &Value| terms.both(self.is_stored(Word::Length, it), self.is_int(it, self.size));
        let is_in_memory = |it: &Effect| {
            let is_buffer = it.keys == [Value::The("partition"), self.texts.page()];
            terms.both(terms.truth(is_buffer), self.is_int(&it.value, self.texts.in_slot))
        };
        let is_in_region = |it: &Effect| match &it.value {
            Value::Changed(map, when, entry)
                if map == "contents" && it.keys.is_empty() && entry[0] == Value::The("region") =>
            {
                let is_due = terms.choose(*when, self.texts.is_shared, !self.texts.is_shared);
                terms.both(is_due, self.is_int(&entry[1], self.texts.in_slot))
            }
            _ => Term::FALSE,
        };
        let has_filled = terms.truth(self.slots(true).next().is_some());
        let is_whole =
            |is_copied, length| terms.implies(is_copied, terms.at_most(length, outcome.copied));
        let others = effects.iter().filter(|it| !COMPARED.contains(&it.variable.as_str()));
        let goals = [
            (
                agree("told", Term::TRUE, &|it| self.is_reply(&it.value, outcome.reply)),
                "a service's reply is not its event's",
            ),
            (
                count("written", Word::Written),
                "the count of written messages does not change as in the event",
            ),
            (
                count("received", Word::Received),
                "the count of received messages does not change as in the event",
            ),
            (
                terms.both(agree("slots", has_filled, &is_in_slot), message(0, &is_length)),
                "a slot does not change as in the event",
            ),
            (message(1, &|it| self.is_stamp(it)), "a message's stamp is not the event's"),
            (
                message(2, &|it| self.is_int(it, self.texts.in_buffer(terms))),
                "the event sends something other than the caller's buffer",
            ),
            (
                agree("memory", outcome.has_delivered, &is_in_memory),
                "the caller's memory does not change as in the event",
            ),
            (
                agree("contents", outcome.has_delivered, &is_in_region),
                "a buffer in a shared region does not change as in the event",
            ),
            (
                terms.both(
                    is_whole(has_filled, self.size),
                    is_whole(outcome.has_delivered, self.length),
                ),
                "a byte of a message is not copied",
            ),
            (
                terms.all(others.map(|it| !it.guard)),
                "the event does something that its service does not",
            ),
        ];
        self.goals_of_order().into_iter().chain(goals).collect()
    }
}
