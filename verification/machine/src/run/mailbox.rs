//! The rules for a virtual CPU's mailbox.
//!
//! It names a core only while that core has the virtual CPU, so a signal finds no other's window.

use bulkhead_a64::Values;

use super::access::{Access, LEAK, NOT_OWN};
use super::place::Place;
use super::state::{Ghost, Location};
use super::step::Step;
use crate::Theorem::{Flow, Footprints};
use crate::term::{Label, Term};

/// How many kinds of notice there are.
const NOTICES: u32 = 4;

impl Step<'_, '_> {
    pub(super) fn mailbox(&mut self, place: Place, access: Access) -> Term {
        self.check(Footprints, access.order.ordered, "a mailbox is touched without its barrier");
        let [has_notices, has_core] = ["mailbox.notices", "mailbox.core"].map(|name| {
            let span = self.run.kernel.objects.member(place.kind, name).span;
            (self.terms.value(place.offset), access.bytes.into()) == (Some(span.offset), span.bytes)
        });
        self.check(Footprints, has_notices || has_core, "part of a word of a mailbox is touched");
        let label = if self.state.mode.window.is_some() && self.right_over(place).is_none() {
            let is_own = self.is_own(place);
            self.check(Footprints, is_own, NOT_OWN);
            self.require_visible_store(access);
            Label::OWN
        } else {
            self.require_blind_post(access);
            Label::FOREIGN
        };
        let value = self.anything("a mailbox", label, access);
        match (has_core, access.stored) {
            (false, _) => self.touched_mailbox(place, access, value),
            (true, None) => self.state.set(Location::Ghost(Ghost::Notified), value),
            (true, Some(_)) => self.name_core(place, value),
        }
        value
    }

    fn name_core(&mut self, place: Place, value: Term) {
        let terms = self.terms;
        let is_this = terms.equal(value, terms.plus(self.run.core, 1));
        let has_vcpu = terms.truth(self.holds(place.kind, place.object));
        let goal = terms.both(has_vcpu, terms.either(terms.is(value, 0), is_this));
        self.require(Footprints, goal, "a mailbox names a core that does not have its virtual CPU");
        self.state.set(Location::Ghost(Ghost::Arrived), value);
    }

    /// As a window closes.
    pub(super) fn require_departed(&mut self) {
        self.require_ghost(Ghost::Arrived, 0, "a window closes while its mailbox names the core");
    }

    /// The scheduler and a supervisor may add a notice. The store may depend on no secret but the old
    /// value of the same word.
    fn require_blind_post(&mut self, access: Access) {
        let Some(value) = access.stored else { return };
        let terms = self.terms;
        if self.state.mode.window.is_none() {
            self.require_not_ended();
        }
        let monitor = self.state.monitor.filter(|it| it.address == access.address);
        let old = monitor.filter(|_| access.order.exclusive).map(|it| it.value);
        for &leaf in terms.leaves(value).iter().filter(|&&leaf| Some(leaf) != old) {
            self.require_in_view(leaf, LEAK);
        }
        self.require_in_view(access.address, "the address of a store depends on a secret");
        let has = |word, bit| !terms.is(terms.bits(word, bit, 1), 0);
        let keeps = |old| (0..NOTICES).map(move |it| terms.implies(has(old, it), has(value, it)));
        let goal = old.map_or(Term::FALSE, |old| terms.all(keeps(old)));
        self.require(Flow, goal, "the scheduler or a supervisor takes a notice away");
    }
}
