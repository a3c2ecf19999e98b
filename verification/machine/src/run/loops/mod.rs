//! Finds an invariant for each loop, and proves it by induction.
//!
//! The first guess is that nothing changes. A round of the loop is run from the guess, the guess is
//! weakened wherever the round ends outside it, and so on until a round ends inside. Only that round's
//! obligations and exits are kept. So a guess needs no justification, and a bad one only fails a proof.

mod bounds;
mod mirrors;
mod shapes;
mod unflushed;

use super::state::{Ghost, Location, Meeting, NEVER, State};
use super::time::Round;
use super::{Frame, MOST_STEPS, Run};
use crate::graph::{Element, Loop};
use crate::term::{Label, Term, Traits};
use crate::{Map, Set, Theorem};
use bounds::{Bound, BoundName};
use shapes::Shape;

/// A loop whose every test is evident is simply run, for up to this many rounds.
const MOST_UNROLLED: usize = 600;
/// So is any other that is evidently over within this many.
const MOST_UNROLLED_EXITS: usize = 8;
/// How many different modes one loop may be entered or repeated in.
const MOST_MODES: usize = 12;
const SECRET: Label = Label::STALE.and(Label::FOREIGN);

/// A guess. It outlives one entry to its loop, since the next is likely to need the same.
#[derive(Clone, Default)]
pub struct Invariant {
    /// Those that change, with the sources that they may depend on.
    shapes: Map<Location, (Shape, Label)>,
    groups: usize,
    /// For each part of the place in the schedule that changes, the locations that may equal it.
    mirrors: Map<Ghost, Vec<Location>>,
    secret_until: Vec<Meeting>,
    secret_branch: Option<u64>,
    /// The locations that need not hold the last window's record when a flush is due.
    failed_witnesses: Set<Location>,
    failed_bounds: Set<BoundName>,
}

/// How far the findings had got, so that a round can be taken back.
struct Mark {
    obligations: usize,
    evident: [usize; Theorem::ALL.len()],
    branches: usize,
    pads: usize,
    traps: usize,
    closed: usize,
    exits: Vec<usize>,
}

fn has_node(elements: &[Element], node: usize) -> bool {
    elements.iter().any(|element| match element {
        Element::Node(it) => *it == node,
        Element::Loop(it) => it.head == node || has_node(&it.body, node),
    })
}

fn awaits_meeting_in(state: &State, frame: &Frame, it: &Loop) -> bool {
    state.secret_until.iter().any(|&(call, node)| call == frame.call && has_node(&it.body, node))
}

impl Run<'_> {
    pub(super) fn run_loop(&mut self, frame: &mut Frame, it: &Loop) {
        // Paths that enter in the middle run on to the head.
        self.run_elements(frame, &it.body);
        let mut entries = self.gather(frame, it.head);
        for count in 0.. {
            let Some(mut entry) = entries.pop() else { return };
            // The path that a secret parted from this one may have passed their meeting already.
            if awaits_meeting_in(&entry, frame, it) {
                entry.keep_secret_until(NEVER);
            }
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
            pads: self.pads.len(),
            traps: self.traps.len(),
            closed: self.closed.len(),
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
        self.pads.truncate(mark.pads);
        self.traps.truncate(mark.traps);
        self.closed.truncate(mark.closed);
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
            if !back.is_empty()
                || awaits_meeting_in(&state, frame, it)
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
        let mut at_head = entry.elapsed.clone();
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
                    let (address, limits) =
                        (frame.function.nodes[it.head].address, bounds.iter().map(most).collect());
                    self.call = frame.call;
                    at_head = self.elapsed_at_head(&Round {
                        address,
                        entry: &entry,
                        head: &head,
                        back: &back,
                        number: rounds,
                        limits,
                    });
                    if strays.is_empty() && self.mark(frame, it).exits == mark.exits {
                        self.address = address;
                        self.require_reason_to_stop(&back);
                    }
                    break strays;
                }
            }
            self.take_back(frame, it, &mark);
        };
        self.invariants.insert(key, invariant);
        let opens_windows = entry.mode.window.is_none() && self.traps.len() > mark.traps;
        for (&exit, &first) in it.exits.iter().zip(&mark.exits) {
            for state in &mut frame.waiting[exit][first..] {
                state.elapsed = at_head.then(terms, &state.elapsed);
                state.mode.is_halting |=
                    opens_windows && state.mode.window.is_none() && !state.is_on_secret_path();
            }
        }
        let pads = self.pads[mark.pads..].iter_mut().map(|pad| &mut pad.elapsed);
        for elapsed in strays.iter_mut().map(|state| &mut state.elapsed).chain(pads) {
            *elapsed = at_head.then(terms, elapsed);
        }
        strays
    }
}
