//! Guesses what each location holds at the head of a loop, and weakens a guess that a round breaks.

use bulkhead_a64::{Values, ones};

use super::mirrors::mirrored;
use super::{Invariant, SECRET};
use crate::Map;
use crate::decide::{Effort, follows};
use crate::objects::Kind;
use crate::run::Run;
use crate::run::place::Located;
use crate::run::state::{CLOCK, Content, Location, State};
use crate::run::time::{Elapsed, Reading};
use crate::term::{Field, Label, Node, Term, Traits};

/// Compilers move a loop's head to between a reading and its test, but not much further.
const OLDEST_READING: u64 = 32;

/// What a location holds at the head of a loop, from the most that can be said to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// What it held on entry, plus this much for each round, in so many bits.
    Stride(u64, u32),
    /// This field of some record. Those in one group that began with one record still share theirs.
    Field(Field, usize),
    /// Zero, or some record of this kind.
    Record(Kind),
    /// An instant no later than the preemption that was due on entry.
    Deadline,
    /// The last reading of the clock, taken at most [`OLDEST_READING`] instructions ago.
    Reading,
    Any,
}

impl Run<'_> {
    /// The state at the head in any round. Weakens the shapes that the entry does not have.
    pub(super) fn generalise(
        &mut self,
        invariant: &mut Invariant,
        entry: &State,
        rounds: Term,
    ) -> State {
        let (terms, mut head) = (self.terms, entry.clone());
        head.elapsed = Elapsed::at_head();
        let mut records: Map<(usize, Term, Label), Term> = Map::default();
        for location in entry.locations() {
            let Some((shape, label)) = invariant.shapes.get_mut(&location) else { continue };
            let Content::Value(first) = entry.content(location) else {
                (*shape, *label) = (Shape::Any, *label | Label::OWN | terms.label(rounds));
                if label.meets(SECRET) {
                    head.put(location, Content::Stale);
                }
                continue;
            };
            let first = entry.known.resolve(terms, first);
            if let Shape::Stride(stride, width) = *shape
                && terms.range(first).1 <= ones(width)
            {
                head.set(location, terms.bits(terms.scaled(first, rounds, stride), 0, width));
                continue;
            }
            if !self.has_shape(entry, entry, first, *shape) {
                *shape = Shape::Any;
            }
            *label = self.widened(*label | terms.label(rounds), entry, Content::Value(first));
            let record = |kind: Kind| terms.unknown("a record", kind.address().labelled(*label));
            let content = match *shape {
                _ if location.blank() == Content::Own => Content::Own,
                Shape::Field(field, group) => {
                    let (first_record, traits) =
                        self.record_of(first, field).unwrap_or((first, Traits::ANY));
                    let record = records
                        .entry((group, first_record, *label))
                        .or_insert_with(|| record(field.record));
                    Content::Value(terms.field(field, *record, traits.labelled(Label::PUBLIC)))
                }
                Shape::Record(kind) => Content::Value(terms.select(
                    terms.unknown_truth("whether there is a record", *label),
                    record(kind),
                    terms.word(0),
                )),
                Shape::Deadline => {
                    let any = location.unknown(terms, Traits::ANY.labelled(*label));
                    let is_in_time = self.preemption(entry).map(|it| terms.at_most(any, it));
                    let _ = head.known.assume(terms, is_in_time.unwrap_or(Term::TRUE));
                    Content::Value(any)
                }
                Shape::Reading => {
                    let now = terms.unknown(CLOCK, Traits::ANY.labelled(*label));
                    head.elapsed.reading = Reading::Taken(now, OLDEST_READING);
                    Content::Value(now)
                }
                // A register that counts the rounds down needs a name.
                _ if matches!(location, Location::General(_)) => {
                    Content::Value(location.unknown(terms, Traits::ANY.labelled(*label)))
                }
                _ if label.meets(SECRET) => Content::Stale,
                _ if *label == Label::OWN => Content::Own,
                _ => Content::Value(location.unknown(terms, Traits::ANY)),
            };
            head.put(location, content);
        }
        self.generalise_place(invariant, entry, &mut head);
        self.assume_witnesses(invariant, entry, &mut head);
        head
    }

    /// The record of which a word is this field, whichever way its choices go, and the field's traits.
    fn record_of(&self, word: Term, field: Field) -> Option<(Term, Traits)> {
        match self.terms.node(word) {
            Node::Field(own, record) if own == field => Some((record, self.terms.traits(word))),
            Node::Select(condition, yes, no) => {
                let (yes, no) = (self.record_of(yes, field)?, self.record_of(no, field)?);
                Some((self.terms.select(condition, yes.0, no.0), yes.1))
            }
            _ => None,
        }
    }

    fn has_shape(&mut self, entry: &State, state: &State, word: Term, shape: Shape) -> bool {
        match shape {
            Shape::Field(field, _) => self.record_of(word, field).is_some(),
            Shape::Record(kind) => {
                let goal = self.is_record_or_zero(word, kind);
                goal != Term::FALSE && self.guess(state, goal)
            }
            Shape::Deadline => self.is_deadline(entry, state, word, Effort::Goal),
            Shape::Reading => self.is_fresh_reading(state, word),
            Shape::Stride(..) => false,
            Shape::Any => true,
        }
    }

    fn is_deadline(&self, entry: &State, state: &State, word: Term, effort: Effort) -> bool {
        let goal = self.preemption(entry).map(|latest| self.terms.at_most(word, latest));
        goal.is_some_and(|goal| follows(self.terms, &state.known, goal, effort))
    }

    fn is_fresh_reading(&self, state: &State, word: Term) -> bool {
        matches!(state.elapsed.reading, Reading::Taken(now, ..=OLDEST_READING) if state.known.resolve(self.terms, now) == word)
    }

    /// `label` with the sources that the content may depend on.
    pub fn widened(&self, mut label: Label, state: &State, content: Content) -> Label {
        for sources in [SECRET, Label::OWN] {
            let depends = || match content {
                Content::Value(value) if sources == SECRET => self.may_depend(state, value, SECRET),
                Content::Value(value) => self.terms.label(value).meets(sources),
                Content::Own => sources == Label::OWN,
                Content::Stale => true,
            };
            if !label.meets(sources | SECRET) && depends() {
                label = label | sources;
            }
        }
        label
    }

    /// The strongest shape after the first that the two values might have in common.
    fn likely_shape(&mut self, entry: &State, first: Term, next: Term) -> Shape {
        let terms = self.terms;
        if let Some(stride) = terms.value(terms.subtract(next, first)) {
            return Shape::Stride(stride, 64);
        }
        if let Some(stride) = terms.value(terms.bits(terms.subtract(next, first), 0, 32)) {
            return Shape::Stride(i64::from(stride as i32).cast_unsigned(), 32);
        }
        if self.is_fresh_reading(entry, first) {
            return Shape::Reading;
        }
        let some_case = |word| {
            let cases = std::iter::successors(Some(word), |&it| match terms.node(it) {
                Node::Select(_, yes, no) => Some(if terms.value(yes).is_some() { no } else { yes }),
                _ => None,
            });
            cases.last().unwrap_or(word)
        };
        match (terms.node(some_case(first)), self.locate(some_case(next))) {
            (Node::Field(field, _), _) if field.record.is_table() => Shape::Field(field, 0),
            (_, Located::In(place)) if place.kind.is_table() => Shape::Record(place.kind),
            _ if terms.value(first).is_none()
                && self.is_deadline(entry, entry, first, Effort::Guess) =>
            {
                Shape::Deadline
            }
            _ => Shape::Any,
        }
    }

    /// Makes the invariant admit the state that came back. False if it did already.
    pub(super) fn weaken(
        &mut self,
        invariant: &mut Invariant,
        entry: &State,
        back: &State,
        rounds: Term,
    ) -> bool {
        let terms = self.terms;
        let secrets: Vec<_> =
            back.secret_until.iter().filter(|it| !entry.secret_until.contains(it)).collect();
        let mut has_weakened = !secrets.is_empty();
        invariant.secret_until.extend(secrets);
        invariant.secret_branch =
            invariant.secret_branch.or(back.secret_branch.filter(|_| has_weakened));
        let mut groups: Map<(usize, Term), Vec<(Term, usize)>> = Map::default();
        has_weakened |= self.weaken_place(invariant, entry, back);
        let is_place = |it: &Location| mirrored().any(|ghost| *it == Location::Ghost(ghost));
        for location in entry.locations().filter(|it| !is_place(it)) {
            let old = invariant.shapes.get(&location).copied();
            let resolved = |state: &State| match state.content(location) {
                Content::Value(value) => Content::Value(state.known.resolve(terms, value)),
                blank => blank,
            };
            let (first, next) = (resolved(entry), resolved(back));
            let is_unchanged = first == next || entry.content(location) == back.content(location);
            if first == Content::Stale || (old.is_none() && is_unchanged) {
                continue;
            }
            let is_word =
                !matches!(location, Location::Flag(_)) && location.blank() != Content::Own;
            let mut shape = match (old, first, next) {
                (None, Content::Value(first), Content::Value(next)) if is_word => {
                    self.likely_shape(entry, first, next)
                }
                (
                    Some((Shape::Stride(stride, width), _)),
                    Content::Value(first),
                    Content::Value(next),
                ) => {
                    let due = terms.scaled(first, terms.plus(rounds, 1), stride);
                    match width {
                        _ if next == terms.bits(due, 0, width) => Shape::Stride(stride, width),
                        64 if next == terms.bits(due, 0, 32) => Shape::Stride(stride, 32),
                        _ => Shape::Any,
                    }
                }
                (Some((shape, _)), _, Content::Value(next))
                    if self.has_shape(entry, back, next, shape) =>
                {
                    shape
                }
                _ => Shape::Any,
            };
            if let (Shape::Field(field, group), Content::Value(first), Content::Value(next)) =
                (&mut shape, first, next)
                && let (Some((first, _)), Some((next, _))) =
                    (self.record_of(first, *field), self.record_of(next, *field))
            {
                let splits = groups.entry((*group, first)).or_insert(vec![(next, *group)]);
                if splits.iter().all(|it| it.0 != next) {
                    invariant.groups += 1;
                    splits.push((next, invariant.groups));
                }
                *group = splits.iter().find(|it| it.0 == next).map_or(*group, |it| it.1);
            }
            let label = old.map_or(Label::PUBLIC, |old| old.1);
            let label = if matches!(shape, Shape::Stride(..)) {
                label
            } else {
                self.widened(label, back, next)
            };
            has_weakened |= old != Some((shape, label));
            invariant.shapes.insert(location, (shape, label));
        }
        has_weakened || self.drop_witnesses(invariant, back)
    }
}
