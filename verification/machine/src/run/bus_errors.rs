//! The error from a partition's store arrives late. It must not be left for the next window to take.

use bulkhead_a64::Values;
use bulkhead_a64::system::{Barrier, Effect};

use super::state::{Content, Ghost, Location};
use super::step::Step;
use crate::Theorem::Flow;
use crate::term::{Label, Term, Traits};

/// The bit of `ISR_EL1` that says that one is pending.
const PENDING: u32 = 8;

// What `Ghost::Drained` holds after a `dsb`, and after an `isb` has followed that.
const COMPLETED: u64 = 1;
const SYNCHRONISED: u64 = 2;

impl Step<'_, '_> {
    /// As a partition or a guest is entered.
    pub(super) fn expect_bus_errors(&mut self) {
        for ghost in [Ghost::Drained, Ghost::BusError] {
            self.state.put(Location::Ghost(ghost), Content::Stale);
        }
    }

    pub(super) fn follow_bus_errors(&mut self, effect: Effect) {
        let drained = match effect {
            Effect::CompletionBarrier(Barrier::FULL_SYSTEM) => COMPLETED,
            Effect::InstructionBarrier if self.state.mode.takes_bus_errors => {
                return self.note(Ghost::BusError, self.evident(Ghost::Drained).is_none());
            }
            Effect::InstructionBarrier if self.evident(Ghost::Drained).is_some() => SYNCHRONISED,
            _ => return,
        };
        self.state.set(Location::Ghost(Ghost::Drained), self.terms.word(drained));
    }

    pub(super) fn read_pending(&mut self) -> Term {
        let pending = self.terms.unknown("ISR_EL1", Traits::ANY.labelled(Label::OWN));
        if self.evident(Ghost::Drained) == Some(SYNCHRONISED) {
            self.state.set(Location::Ghost(Ghost::BusError), self.terms.bits(pending, PENDING, 1));
        }
        pending
    }

    /// As a window closes.
    pub(super) fn require_no_bus_error(&mut self) {
        let goal = self.terms.is(self.ghost(Ghost::BusError), 0);
        self.require(Flow, goal, "a window may leave a bus error for the next one to take");
    }
}
