//! Finds an invariant for each loop, and proves it by induction.
//!
//! The first guess is that nothing changes. A round of the loop is run from the guess, the guess is
//! weakened wherever the round ends outside it, and so on until a round ends inside. Only that round's
//! obligations and exits are kept. So a guess needs no justification, and a bad one only fails a proof.

use bulkhead_a64::{Values, ones};

use super::place::Located;
use super::state::{Content, Location, Meeting, State};
use super::time::{Elapsed, Stretches};
use super::{Frame, MOST_STEPS, Run};
use crate::graph::{Element, Loop};
use crate::objects::Kind;
use crate::term::{Field, Label, Node, Term, Traits, signed};
use crate::{Map, Set, Theorem};

/// A loop whose every test is evident is simply run, for up to this many rounds.
const MOST_UNROLLED: usize = 600;
/// So is any other that is evidently over within this many.
const MOST_UNROLLED_EXITS: usize = 8;
/// How many different modes one loop may be entered or repeated in.
const MOST_MODES: usize = 12;
const MOST_ROUNDS: u64 = 1 << 32;
const SECRET: Label = Label::STALE.and(Label::FOREIGN);

/// What a location holds at the head of a loop, from the most that can be said to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    /// What it held on entry, plus this much for each round, in so many bits.
    Stride(u64, u32),
    /// This field of some record. Those in one group that began with one record still share theirs.
    Field(Field, usize),
    /// Zero, or some record of this kind.
    Record(Kind),
    Any,
}

/// A guess. It outlives one entry to its loop, since the next is likely to need the same.
#[derive(Clone, Default)]
pub struct Invariant {
    /// Those that change, with the sources that they may depend on.
    shapes: Map<Location, (Shape, Label)>,
    groups: usize,
    secret_until: Vec<Meeting>,
    secret_branch: Option<u64>,
    failed_bounds: Set<BoundName>,
}

/// The branch that suggested a bound, and which of its suggestions it is.
type BoundName = (u64, usize);

/// Says that `step` times the number of rounds is below `limit`, or at most that.
#[derive(Clone, Copy)]
struct Bound {
    name: BoundName,
    step: u64,
    is_strict: bool,
    limit: Term,
}

/// How far the findings had got, so that a round can be taken back.
struct Mark {
    obligations: usize,
    evident: [usize; Theorem::ALL.len()],
    branches: usize,
    stretches: Stretches,
    traps: usize,
    exits: Vec<usize>,
}

impl Run<'_> {
    pub(super) fn run_loop(&mut self, frame: &mut Frame, it: &Loop) {
        // Paths that enter in the middle run on to the head.
        self.run_elements(frame, &it.body);
        let mut entries = self.gather(frame, it.head);
        for count in 0.. {
            let Some(entry) = entries.pop() else { return };
            if count >= MOST_MODES {
                (self.address, self.call) = (frame.function.nodes[it.head].address, frame.call);
                self.give_up(&entry, Theorem::Safety, "a loop keeps changing which locks are held");
            } else if let Some(entry) = self.unroll(frame, it, entry) {
                entries.extend(self.settle(frame, it, entry));
            }
        }
    }

    fn mark(&self, frame: &Frame, it: &Loop) -> Mark {
        let exits = it.exits.iter().map(|&exit| frame.waiting[exit].len()).collect();
        let (obligations, evident) = (self.findings.obligations.len(), self.findings.evident);
        Mark {
            obligations,
            evident,
            branches: self.branches.len(),
            stretches: self.stretches,
            traps: self.traps.len(),
            exits,
        }
    }

    fn take_back(&mut self, frame: &mut Frame, it: &Loop, mark: &Mark) {
        it.exits
            .iter()
            .zip(&mark.exits)
            .for_each(|(&exit, &length)| frame.waiting[exit].truncate(length));
        self.findings.obligations.truncate(mark.obligations);
        self.findings.evident = mark.evident;
        self.branches.truncate(mark.branches);
        self.stretches = mark.stretches;
        self.traps.truncate(mark.traps);
    }

    /// Returns the states that come back to the head.
    fn round(&mut self, frame: &mut Frame, it: &Loop, state: State) -> Vec<State> {
        self.run_node(frame, it.head, state);
        self.run_elements(frame, &it.body);
        self.gather(frame, it.head)
    }

    /// Gives the entry back if the loop needs an invariant.
    fn unroll(&mut self, frame: &mut Frame, it: &Loop, entry: State) -> Option<State> {
        if !it.is_simple
            || self.invariants.contains_key(&(frame.call, it.head, entry.mode.has_ended))
        {
            return Some(entry);
        }
        let (mark, mut state) = (self.mark(frame, it), entry.clone());
        for count in 0..MOST_UNROLLED {
            let mut back = self.round(frame, it, state);
            state = back.pop()?;
            let may_have_left = self.mark(frame, it).exits != mark.exits;
            // Paths that a secret parted would get to their meeting in different rounds.
            let is_meeting = |it: &Element| matches!(*it, Element::Node(node) if state.secret_until.contains(&(frame.call, node)));
            if !back.is_empty()
                || it.body.iter().any(is_meeting)
                || state.elapsed.is_retry
                || may_have_left && count >= MOST_UNROLLED_EXITS
            {
                break;
            }
        }
        self.take_back(frame, it, &mark);
        Some(entry)
    }

    /// Returns the states that come back in another mode, which have to enter afresh.
    fn settle(&mut self, frame: &mut Frame, it: &Loop, mut entry: State) -> Vec<State> {
        let (terms, key) = (self.terms, (frame.call, it.head, entry.mode.has_ended));
        let mut invariant = self.invariants.remove(&key).unwrap_or_default();
        let outer = std::mem::take(&mut self.stretches);
        self.loop_depth += 1;
        let mut at_head = Some(entry.elapsed);
        let (mark, mut bounds, mut counter) = (self.mark(frame, it), Vec::new(), None);
        entry.monitor = None;
        let mut strays = loop {
            entry.secret_branch = invariant.secret_branch.or(entry.secret_branch);
            invariant.secret_until.iter().for_each(|&it| entry.keep_secret_until(it));
            let mut label = if entry.mode.window.is_some() { Label::OWN } else { Label::PUBLIC };
            if entry.is_on_secret_path() {
                label = label | SECRET;
            }
            let rounds = counter.filter(|&it| terms.label(it) == label).unwrap_or_else(|| {
                bounds.clear();
                terms.unknown("the loop's round", Traits::ANY.labelled(label))
            });
            counter = Some(rounds);
            let mut head = self.generalise(&mut invariant, &entry, rounds);
            if !bounds.iter().all(|&bound| head.known.assume(terms, self.holds_in(bound, rounds))) {
                // Each holds on entry, so no state enters.
                break Vec::new();
            }
            head.elapsed = Elapsed::default();
            let (mut alike, mut strays): (Vec<_>, Vec<_>) = self
                .round(frame, it, head.clone())
                .into_iter()
                .partition(|back| back.mode == entry.mode);
            strays.retain(|stray| !self.guess(stray, Term::FALSE));
            let Some(back) = alike.pop().filter(|_| self.steps <= MOST_STEPS) else { break strays };
            if !self.suggest_bounds(&mut invariant, &mut bounds, &entry, rounds, mark.branches) {
                let count = bounds.len();
                let has_weakened = self.weaken(&mut invariant, &entry, &back, rounds);
                // While the shapes are too strong, a round may prove less than it will.
                bounds.retain(|&bound| {
                    let holds = has_weakened
                        || self.guess(&back, self.holds_in(bound, terms.plus(rounds, 1)));
                    invariant.failed_bounds.extend((!holds).then_some(bound.name));
                    holds
                });
                if !has_weakened && bounds.len() == count {
                    let most = |it: &Bound| {
                        (entry.known.range(terms, it.limit).1 / it.step).saturating_add(1)
                    };
                    at_head = self.at_head(
                        &entry,
                        &head,
                        &back,
                        rounds,
                        bounds.iter().map(most).collect(),
                    );
                    break strays;
                }
            }
            self.take_back(frame, it, &mark);
        };
        self.invariants.insert(key, invariant);
        let mut inner = std::mem::replace(&mut self.stretches, outer);
        inner.unbounded_loop = inner
            .unbounded_loop
            .or(at_head.is_none().then_some(frame.function.nodes[it.head].address));
        let at_head = at_head.unwrap_or(entry.elapsed);
        self.stretches.include(at_head, inner);
        for (&exit, &first) in it.exits.iter().zip(&mark.exits) {
            frame.waiting[exit][first..]
                .iter_mut()
                .for_each(|it| it.elapsed = at_head.then(it.elapsed));
        }
        strays.iter_mut().for_each(|it| it.elapsed = at_head.then(it.elapsed));
        self.loop_depth -= 1;
        if self.loop_depth == 0 && std::mem::take(&mut self.has_left_kernel) {
            self.findings.stretches = self.stretches;
        }
        strays
    }

    fn holds_in(&self, Bound { step, is_strict, limit, .. }: Bound, round: Term) -> Term {
        let progress = self.terms.times(round, step);
        if is_strict {
            self.terms.below(progress, limit)
        } else {
            self.terms.at_most(progress, limit)
        }
    }

    /// The comparisons that a truth is made of.
    pub fn comparisons(&self, truth: Term) -> Vec<Term> {
        let (mut found, mut pending) = (Vec::new(), vec![truth.positive()]);
        for _ in 0..64 {
            match pending.pop().map(|it| (it, self.terms.node(it))) {
                Some((_, Node::Both(a, b))) => pending.extend([a.positive(), b.positive()]),
                Some((atom, _)) if !found.contains(&atom) => found.push(atom),
                Some(_) => {}
                None => break,
            }
        }
        found
    }

    /// Guesses that the loop ends about when the two sides of some test meet. True if a guess is new.
    fn suggest_bounds(
        &self,
        invariant: &mut Invariant,
        bounds: &mut Vec<Bound>,
        entry: &State,
        rounds: Term,
        since: usize,
    ) -> bool {
        let (terms, count) = (self.terms, bounds.len());
        for &(address, condition) in
            self.branches[since..].iter().filter(|it| !terms.is_older(it.1, rounds))
        {
            for (number, atom) in self.comparisons(condition).into_iter().enumerate() {
                let mut difference = terms.sum(match terms.node(atom) {
                    Node::AtMost(a, b) => terms.subtract(a, b),
                    Node::Equal(word, value) => terms.plus(word, value.wrapping_neg()),
                    _ => continue,
                });
                let mut width = 64;
                for (part, factor) in difference.parts.clone() {
                    if let Node::Bits { word, low: 0, width: 32 } = terms.node(part)
                        && !terms.is_older(word, rounds)
                    {
                        (difference, width) =
                            (difference.without(part).plus(&terms.sum(word), factor), 32);
                    }
                }
                let Some(&(_, factor)) = difference.parts.iter().find(|part| part.0 == rounds)
                else {
                    continue;
                };
                let (rest, step) =
                    (terms.total(difference.without(rounds)), signed(factor).unsigned_abs() as u64);
                if !terms.is_older(rest, rounds) {
                    continue;
                }
                let limit = if signed(factor) > 0 { terms.times(rest, u64::MAX) } else { rest };
                let limit = terms.bits(limit, 0, width);
                let guesses = [limit, terms.plus(limit, step)]
                    .into_iter()
                    .flat_map(|it| [(true, it), (false, it)]);
                let named = (4 * number..).zip(guesses);
                let own = named.map(|(it, (is_strict, limit))| Bound {
                    name: (address, it),
                    step,
                    is_strict,
                    limit,
                });
                let finite = Bound {
                    name: (0, 0),
                    step: 1,
                    is_strict: false,
                    limit: terms.word(MOST_ROUNDS),
                };
                for bound in own.chain([finite]) {
                    if invariant.failed_bounds.contains(&bound.name)
                        || bounds.iter().any(|it| it.name == bound.name)
                    {
                        continue;
                    }
                    match self.guess(entry, self.holds_in(bound, terms.word(0))) {
                        true => bounds.push(bound),
                        false => _ = invariant.failed_bounds.insert(bound.name),
                    }
                }
            }
        }
        bounds.len() > count
    }

    /// The state at the head in any round. Weakens the shapes that the entry does not have.
    fn generalise(&mut self, invariant: &mut Invariant, entry: &State, rounds: Term) -> State {
        let (terms, mut head) = (self.terms, entry.clone());
        let mut records: Map<(usize, Term, Label), Term> = Map::default();
        for location in entry.locations() {
            let Some((shape, label)) = invariant.shapes.get_mut(&location) else { continue };
            let Content::Value(first) = entry.content(location) else {
                (*shape, *label) = (Shape::Any, *label | Label::OWN);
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
            if !self.has_shape(entry, first, *shape) {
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

    fn has_shape(&mut self, state: &State, word: Term, shape: Shape) -> bool {
        match shape {
            Shape::Field(field, _) => self.record_of(word, field).is_some(),
            Shape::Record(kind) => {
                let goal = self.is_record_or_zero(word, kind);
                goal != Term::FALSE && self.guess(state, goal)
            }
            Shape::Stride(..) => false,
            Shape::Any => true,
        }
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
    fn likely_shape(&mut self, first: Term, next: Term) -> Shape {
        let terms = self.terms;
        if let Some(stride) = terms.value(terms.subtract(next, first)) {
            return Shape::Stride(stride, 64);
        }
        if let Some(stride) = terms.value(terms.bits(terms.subtract(next, first), 0, 32)) {
            return Shape::Stride(i64::from(stride as i32).cast_unsigned(), 32);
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
            _ => Shape::Any,
        }
    }

    /// Makes the invariant admit the state that came back. False if it did already.
    fn weaken(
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
        for location in entry.locations() {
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
                    self.likely_shape(first, next)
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
                    if self.has_shape(back, next, shape) =>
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
        has_weakened
    }
}
