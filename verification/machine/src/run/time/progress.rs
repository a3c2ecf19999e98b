//! What could keep a core from its next window for ever, however few instructions it runs.

use bulkhead_a64::Values;
use bulkhead_a64::system::CNTP_CTL_EL0;

use crate::Theorem::{Flow, Time};
use crate::run::Run;
use crate::run::access::HAS_ENDED;
use crate::run::state::{Content, Ghost, Location, State};
use crate::run::step::location;
use crate::term::Term;

/// The ids from here up to 1023 say that no interrupt was taken, and none above that is ever enabled.
const FIRST_SPURIOUS: u64 = 1020;
pub const NO_INTERRUPT: u64 = 1023;
const ACTIVE: Location = Location::Ghost(Ghost::Active);

impl Run<'_> {
    /// Until an interrupt that has been taken is ended, the controller holds back the timer's.
    pub fn require_none_active(&mut self, state: &mut State) {
        let goal = self.terms.is(state.get(self.terms, ACTIVE), NO_INTERRUPT);
        self.require(state, Time, goal, "an interrupt has been taken and not ended");
    }

    pub fn take_interrupt(&mut self, state: &mut State, acknowledged: Term) {
        self.require_none_active(state);
        // In a window it may be the partition's, which would notice the loss. A core that has turned
        // its timer off enters no partition.
        let is_parked = self.terms.is(state.get(self.terms, location(CNTP_CTL_EL0)), 0);
        if state.mode.window.is_some() && state.is_on_secret_path() {
            self.require(state, Flow, is_parked, "a secret decides whether an interrupt is taken");
        }
        state.set(ACTIVE, acknowledged);
    }

    pub fn end_interrupt(&mut self, state: &mut State, value: Term) {
        let [taken, ended] =
            [state.get(self.terms, ACTIVE), value].map(|it| self.terms.bits(it, 0, 32));
        let goal = self.terms.equal(taken, ended);
        self.require(state, Time, goal, "the kernel ends another interrupt than it took");
        state.set(ACTIVE, self.terms.word(NO_INTERRUPT));
    }

    /// Follows a branch, which may have found that the controller had nothing to give.
    pub(super) fn note_spurious(&self, state: &mut State) {
        let terms = self.terms;
        if let Content::Value(taken) = state.content(ACTIVE)
            && terms.value(taken).is_none()
        {
            // A GICv2 puts the sender of a signal above the id.
            let id = if self.kernel.has_gicv2() { terms.bits(taken, 0, 10) } else { taken };
            if self.guess(state, terms.at_most(terms.word(FIRST_SPURIOUS), id)) {
                state.set(ACTIVE, terms.word(NO_INTERRUPT));
            }
        }
    }

    /// For a state that never gets to another window. No partition may decide that, but by ending the module.
    pub fn require_reason_to_stop(&mut self, state: &State) {
        let terms = self.terms;
        let is_excused = state.mode.has_ended || state.mode.is_halting;
        if !is_excused && (state.mode.window.is_some() || state.is_on_secret_path()) {
            let leaves = state.known.facts().iter().flat_map(|&it| terms.leaves(it).to_vec());
            let endings = leaves.filter(|&it| terms.is_named(it, HAS_ENDED));
            let goal = !terms.all(endings.map(|it| terms.is(it, 0)));
            self.require(state, Time, goal, "a partition or a secret makes a core stop for good");
        }
    }
}
