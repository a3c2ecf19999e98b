//! A core takes its own windows, one after another, and opens none before its start.
//!
//! The proof keeps its own place in the schedule, and holds each window that the core wakes for to that.

use bulkhead_a64::Values;
use bulkhead_abi::limits::MAX_SCHEDULES;

use super::elapsed::{Sign, Stretch};
use crate::Theorem::Time;
use crate::objects::Kind;
use crate::run::Run;
use crate::run::members::PLAN;
use crate::run::place::Place;
use crate::run::state::{Content, Ghost, Location, State};
use crate::term::{Node, Term};

/// The proof's place in the schedule. The code must keep each of these somewhere too.
pub const PLACE: [Ghost; 5] =
    [Ghost::Windows, Ghost::WindowCount, Ghost::NextWindow, Ghost::Frame, Ghost::MajorFrame];

impl Run<'_> {
    /// A core that looks up a list of windows takes up the plan that named its schedule.
    pub fn take_up_plan(&mut self, state: &mut State, list: Place) {
        let (terms, objects) = (self.terms, &self.kernel.objects);
        let offset = terms.sum(terms.subtract(list.object, list.root));
        let (number, offset) = offset.divided(objects.size(Kind::Schedule));
        let (number, offset) = (terms.total(number), terms.total(offset));
        let first = terms.word(objects.member(Kind::Schedule, "windows").span.offset);
        let own = terms.scaled(first, self.core, objects.size(Kind::WindowList));
        self.require(state, Time, terms.equal(offset, own), "a core follows another's windows");

        let bits = MAX_SCHEDULES.ilog2();
        let plan = match terms.node(number) {
            Node::Bits { word, low: 0, width } if width == bits => word,
            _ => number,
        };
        // Until it has woken for a window, a core has the first plan, which is zero.
        let is_unmoved = |it| state.content(Location::Ghost(it)) == Content::Value(terms.word(0));
        let is_first = is_unmoved(Ghost::Frame)
            && is_unmoved(Ghost::NextWindow)
            && terms.value(plan) == Some(0);
        let goal = terms.truth(is_first || self.is_plan(plan));
        self.require(state, Time, goal, "a core takes up a schedule that no plan names");

        let schedule = terms.subtract(list.object, offset);
        let place = [
            self.field(Kind::WindowList, "address", list.object),
            self.field(Kind::WindowList, "length", list.object),
            terms.word(0),
            terms.shifted(plan, bits),
            self.field(Kind::Schedule, "major_frame_ns", schedule),
        ];
        PLACE.into_iter().zip(place).for_each(|(it, value)| state.set(Location::Ghost(it), value));
        state.put(Location::Ghost(Ghost::Due), Content::Stale);
    }

    fn is_plan(&self, word: Term) -> bool {
        match self.terms.node(word) {
            Node::Select(_, yes, no) => self.is_plan(yes) && self.is_plan(no),
            _ => self.terms.is_named(word, PLAN),
        }
    }

    /// Requires that a window, in the major frame with this start, is the core's next. Gives its index.
    pub(super) fn require_next(
        &mut self,
        state: &mut State,
        (window, its_frame): (Term, Term),
    ) -> Term {
        let terms = self.terms;
        let [windows, count, next, frame, major_frame] =
            PLACE.map(|it| state.get(terms, Location::Ghost(it)));
        let size = self.kernel.objects.size(Kind::Window);
        let (index, rest) = terms.sum(terms.subtract(window, windows)).divided(size);
        let index = terms.total(index);
        let is_at =
            |number, start| terms.both(terms.equal(index, number), terms.equal(its_frame, start));
        let in_next_frame = is_at(terms.word(0), terms.add(frame, major_frame));
        let follows = terms.choose(terms.equal(next, count), in_next_frame, is_at(next, frame));
        let goal = terms.both(terms.is(terms.total(rest), 0), follows);
        self.require(state, Time, goal, "a core wakes for another window than its next");
        index
    }

    /// If the core has slept for a window, and `now` shows that it has begun, that window is due.
    pub(super) fn note_waking(&mut self, state: &mut State, now: Term, age: u64) {
        let (terms, slept) = (self.terms, Location::Ghost(Ghost::SleptUntil));
        let Content::Value(timer) = state.content(slept) else { return };
        let Some((window, its_frame)) = self.window_starting_at(timer) else { return };
        if self.guess(state, terms.below(now, timer)) {
            state.elapsed.stretches = vec![Stretch::new(Sign::Early, age, self.address)];
        }
        if state.mode.window.is_some() || !self.guess(state, terms.at_most(timer, now)) {
            return;
        }
        state.elapsed.stretches.iter_mut().for_each(Stretch::note_start);
        // It may have taken up another plan since it fell asleep.
        let index = self.require_next(state, (window, its_frame));
        state.put(slept, Content::Stale);
        for (ghost, value) in [
            (Ghost::Due, window),
            (Ghost::Frame, its_frame),
            (Ghost::NextWindow, terms.plus(index, 1)),
        ] {
            state.set(Location::Ghost(ghost), value);
        }
    }

    pub fn require_due(&mut self, state: &mut State, window: Term) {
        let goal = self.terms.equal(state.get(self.terms, Location::Ghost(Ghost::Due)), window);
        let goal = self.terms.both(goal, self.terms.truth(!state.mode.is_halting));
        self.require(
            state,
            Time,
            goal,
            "a window opens though the core has not slept until its start",
        );
    }
}
