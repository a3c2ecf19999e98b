//! The rules of the time theorem.
//!
//! The kernel runs with interrupts masked, so it knows that there is still time only from a sign: a
//! reading of the clock that it has found to be before a deadline, or a partition that the timer has not
//! yet stopped. The theorem bounds the instructions from the last sign until the core sleeps for the
//! next window.

mod deadlines;
mod elapsed;
mod order;
mod progress;
mod rounds;

use bulkhead_a64::Values;
use bulkhead_a64::system::{CNTP_CTL_EL0, CNTP_CVAL_EL0};

use super::Run;
use super::state::{CLOCK, Ghost, Location, State};
use super::step::location;
use crate::Theorem::Time;
use crate::decide::{Effort, follows};
use crate::margins::{Work, WorstCase};
use crate::term::{Node, Term, Traits};
use elapsed::{ENDLESS, Sign, Stretch};
pub use elapsed::{Elapsed, Reading};
pub use order::PLACE;
pub use progress::NO_INTERRUPT;
pub use rounds::Round;

/// At 1 GHz, the counter takes a century to get here.
const LATEST_TICK: u64 = 1 << 62;

/// The core falls asleep until a window's start.
pub struct Pad {
    until: Term,
    pub elapsed: Elapsed,
}

impl Run<'_> {
    pub fn read_clock(&mut self, state: &mut State) -> Term {
        let now = self.terms.unknown(CLOCK, Traits::ANY);
        state.saw(crate::run::refinement::Seen::Clock(now));
        let elapsed = &mut state.elapsed;
        elapsed.reading = elapsed.since_barrier.map_or(Reading::Lost, |it| Reading::Taken(now, it));
        now
    }

    /// Takes from a branch, which `state` has just taken, whatever it says of the time.
    pub(super) fn note_branch(&mut self, state: &mut State, condition: Term) {
        let terms = self.terms;
        state.elapsed.restrict(terms, &state.known);
        self.note_spurious(state);
        let leaves = terms.leaves(condition);
        if leaves.contains(&self.setting("flush_ns"))
            && state.known.states(!terms.is(self.flush_ticks(), 0))
        {
            state.elapsed.stretches.iter_mut().for_each(|it| it.flushes = true);
        }
        let Reading::Taken(now, count) = state.elapsed.reading else { return };
        let now = state.known.resolve(terms, now);
        if !terms.leaves(now).iter().any(|it| leaves.contains(it)) {
            return;
        }
        self.note_waking(state, now, count);
        if let Some(sign) =
            self.sign_in_window(state, now).or_else(|| self.sign_between(state, now))
        {
            state.elapsed.stretches = vec![Stretch::new(sign, count, self.address)];
        }
    }

    /// What is known of an instant, against the deadlines of the window that is due.
    fn sign_in_window(&self, state: &State, instant: Term) -> Option<Sign> {
        let (preemption, cutoff) = (self.preemption(state)?, self.cutoff(state)?);
        let signs = [
            (Sign::TurnBeforePreemption, self.has_turn(instant, preemption)),
            (Sign::BeforePreemption, self.terms.below(instant, preemption)),
            (Sign::BeforeCutoff, self.terms.below(instant, cutoff)),
        ];
        signs
            .into_iter()
            .find(|it| follows(self.terms, &state.known, it.1, Effort::Goal))
            .map(|it| it.0)
    }

    /// That a turn fits after an instant, and before the start of a window that the code has named.
    fn sign_between(&self, state: &State, instant: Term) -> Option<Sign> {
        let (terms, mut state) = (self.terms, state.mode.window.is_none().then(|| state.clone())?);
        let turn = self.clock_constant("data.console.longest_turn");
        for fact in state.known.facts().to_vec().into_iter().rev() {
            let Node::AtMost(deadline, _) = terms.node(fact) else { continue };
            let start = terms.add(deadline, self.flush_ticks());
            if self.window_starting_at(start).is_none() {
                continue;
            }
            let leaves = terms.leaves(fact);
            let readings = leaves.iter().filter(|&&it| terms.is_named(it, CLOCK));
            let mut limits = readings.map(|&it| (it, LATEST_TICK)).chain([(turn, u32::MAX.into())]);
            if limits
                .all(|(it, most)| state.known.assume(terms, terms.at_most(it, terms.word(most))))
                && self.guess(&state, self.has_turn(instant, deadline))
                // A timer, unlike the counter, can be so late that adding a turn overflows.
                && self.guess(&state, terms.at_most(instant, terms.word(u64::MAX << 32)))
            {
                return Some(Sign::TurnBefore(start));
            }
        }
        None
    }

    fn require_timer_on(&mut self, state: &mut State) {
        self.require_none_active(state);
        let goal = self.terms.is(state.get(self.terms, location(CNTP_CTL_EL0)), 1);
        self.require(state, Time, goal, "the core waits for a timer that is off");
    }

    /// The core is about to wait, or to run a partition or a guest, until the timer fires at the latest.
    pub fn await_timer(&mut self, state: &mut State) {
        self.require_timer_on(state);
        let timer = state.get(self.terms, location(CNTP_CVAL_EL0));
        let goal = self.preemption(state).map_or(Term::FALSE, |it| self.terms.at_most(timer, it));
        self.require(state, Time, goal, "the timer is set for after the window's preemption");
        (state.elapsed.reading, state.elapsed.since_barrier) = (Reading::Lost, None);
    }

    /// Ends [`Self::await_timer`]. If the timer had fired before, no instruction has run in between, so
    /// only an interrupt or a bus error can have ended it.
    pub fn resume(&self, state: &mut State, has_run: bool) {
        if has_run {
            state.elapsed.stretches.clear();
        }
        state.elapsed.add(self.terms, Stretch::new(Sign::BeforePreemption, 0, self.address));
    }

    pub fn sleep(&mut self, state: &mut State) {
        let terms = self.terms;
        let [timer, control] =
            [CNTP_CVAL_EL0, CNTP_CTL_EL0].map(|it| state.get(terms, location(it)));
        if state.mode.has_ended || terms.value(control) == Some(0) {
            state.elapsed =
                Elapsed::since(Stretch::new(Sign::BeforePreemption, ENDLESS, self.address));
        } else if state.mode.window.is_some() {
            self.await_timer(state);
            self.resume(state, false);
        } else if let Some(window) = self.window_starting_at(timer) {
            self.require_timer_on(state);
            self.require_next(state, window);
            self.pads.push(Pad { until: timer, elapsed: std::mem::take(&mut state.elapsed) });
            state.set(Location::Ghost(Ghost::SleptUntil), timer);
            state.elapsed = Elapsed::since(Stretch::new(Sign::Woken, 0, self.address));
        } else {
            self.require_none_active(state);
            let sign = self.sign_between(state, timer).filter(|_| terms.value(control) == Some(1));
            let elapsed = &mut state.elapsed;
            (elapsed.reading, elapsed.since_barrier) = (Reading::Lost, None);
            match sign {
                Some(sign) => elapsed.add(terms, Stretch::new(sign, 0, self.address)),
                None => elapsed.stretches.iter_mut().for_each(|it| it.count = ENDLESS),
            }
        }
    }

    /// The longest stretch of each kind, once every loop has been left.
    pub(super) fn worst_cases(&mut self) -> Vec<WorstCase> {
        let mut all = Elapsed::default();
        for Pad { until, elapsed } in std::mem::take(&mut self.pads) {
            for mut stretch in elapsed.stretches {
                if let Sign::TurnBefore(start) = &mut stretch.sign
                    && std::mem::replace(start, Term::TRUE) != until
                {
                    stretch.count = ENDLESS;
                }
                if stretch.sign == Sign::Woken {
                    (stretch.sign, stretch.count) = (Sign::BeforePreemption, ENDLESS);
                }
                all.add(self.terms, Stretch { guard: Term::TRUE, ..stretch });
            }
        }
        // A core that woke early may fall asleep again after the window's start, and begins that much
        // later. No window starts after its own preemption, so the two together are short work.
        let [early, begun] = [Sign::Early, Sign::Begun]
            .map(|sign| all.stretches.extract_if(.., |it| it.sign == sign).collect::<Vec<_>>());
        let late = early.iter().flat_map(|early| begun.iter().map(|it| early.then(self.terms, it)));
        for stretch in late.chain(early.iter().chain(&begun).cloned()) {
            all.add(self.terms, Stretch { sign: Sign::BeforePreemption, ..stretch });
        }
        let mut cases = Vec::new();
        for Stretch { sign, flushes, count, begins, loops, .. } in all.stretches {
            if count == ENDLESS {
                self.address = loops.iter().find(|it| it.1 == ENDLESS).map_or(begins, |it| it.0);
                self.give_up(&State::default(), Time, "the way to the next window has no bound");
            }
            let work = match sign {
                Sign::BeforeCutoff => Work::Long,
                Sign::TurnBeforePreemption => Work::TurnInWindow,
                Sign::TurnBefore(_) => Work::Turn,
                _ => Work::Short,
            };
            cases.push(WorstCase {
                work,
                flushes,
                instructions: count,
                begins,
                loops: loops.to_vec(),
            });
        }
        cases.sort_by_key(|it| (it.flushes, it.work));
        cases
    }
}
