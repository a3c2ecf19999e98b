//! Guesses that some location holds the last window's record whenever a flush is due.

use bulkhead_a64::Values;

use super::Invariant;
use super::shapes::Shape;
use crate::decide::{Effort, follows};
use crate::objects::Kind;
use crate::run::Run;
use crate::run::state::{Ghost, Location, State};
use crate::term::{Node, Term};

fn witnesses(invariant: &Invariant) -> Vec<Location> {
    let changes = invariant.shapes.contains_key(&Location::Ghost(Ghost::Unflushed));
    let windows = invariant.shapes.iter().filter(|it| it.1.0 == Shape::Record(Kind::Window));
    windows
        .map(|it| *it.0)
        .filter(|it| changes && !invariant.failed_witnesses.contains(it))
        .collect()
}

impl Run<'_> {
    pub(super) fn assume_witnesses(
        &self,
        invariant: &mut Invariant,
        entry: &State,
        head: &mut State,
    ) {
        self.drop_witnesses(invariant, entry);
        for location in witnesses(invariant) {
            // Only a window that has an owner is ever opened.
            let is_owned = self.has_owner(head.get(self.terms, location));
            let is_owned = self.terms.implies(self.is_flush_due(head), is_owned);
            let claim = self.terms.both(self.bears_witness(head, location), is_owned);
            _ = head.known.assume(self.terms, claim);
        }
    }

    /// True if a guess fails in this state.
    pub(super) fn drop_witnesses(&self, invariant: &mut Invariant, state: &State) -> bool {
        let mut failed = witnesses(invariant);
        failed.retain(|&location| {
            let claim = self.bears_witness(&mut state.clone(), location);
            !follows(self.terms, &state.known, claim, Effort::Goal)
        });
        invariant.failed_witnesses.extend(&failed);
        !failed.is_empty()
    }

    fn bears_witness(&self, state: &mut State, location: Location) -> Term {
        let window = state.get(self.terms, location);
        let last = state.get(self.terms, Location::Ghost(Ghost::Unflushed));
        self.terms.implies(self.is_flush_due(state), self.terms.equal(window, last))
    }

    fn has_owner(&self, window: Term) -> Term {
        let terms = self.terms;
        if let Node::Select(condition, yes, no) = terms.node(window) {
            return terms.choose(condition, self.has_owner(yes), self.has_owner(no));
        }
        let span = self.kernel.objects.member(Kind::Window, "partition").span;
        let owner = self.constant(Kind::Window, window, span.offset, span.bytes as u32);
        terms.both(!terms.is(window, 0), !terms.is(owner, 0))
    }
}
