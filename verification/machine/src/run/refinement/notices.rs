//! An order reaches every virtual CPU of its partition, and one that is off stays off until the
//! partition has started.

use bulkhead_a64::Values;

use crate::Theorem::Refinement;
use crate::objects::Kind;
use crate::run::access::Access;
use crate::run::place::Place;
use crate::run::state::{Content, Ghost, Location};
use crate::run::step::Step;
use crate::term::Term;

// The bits of the kernel's `Notice`, and its `Activity`.
const RESTARTED: u32 = 1;
const ORDERED: u32 = 3;
const OFF: u64 = 0;

const ACTIVITY: &str = "context.data.activity";
const NOTICES: &str = "mailbox.notices";
const OWED: Location = Location::Ghost(Ghost::Owed);

impl Step<'_, '_> {
    /// Some facts are forgotten as a function returns, so what they show of the ghosts is noted first.
    pub fn returns(&mut self) {
        if let Content::Value(owed) = self.state.content(OWED)
            && self.run.guess(self.state, self.terms.is(owed, 0))
        {
            self.note(Ghost::Owed, false);
        }
        self.settle_page();
    }

    /// Just after a lock is taken.
    pub fn began_holding(&mut self, kind: Kind) {
        match kind {
            Kind::PartitionState => self.begin_life_step(),
            Kind::VcpuState => {
                self.state.put(Location::Ghost(Ghost::Activity), Content::Stale);
                self.note(Ghost::Heeded, false);
                self.note(Ghost::Owed, false);
            }
            _ => {}
        }
    }

    /// Just before it is let go.
    pub fn ends_holding(&mut self, kind: Kind) {
        match kind {
            Kind::PartitionState => self.end_life_step(),
            Kind::VcpuState => self.require_notices_posted(),
            _ => {}
        }
    }

    /// Just after an access to a context or a life.
    pub fn touched_locked(&mut self, place: Place, access: Access) {
        if place.kind == Kind::PartitionState {
            self.touched_life(place, access);
        } else if place.kind == Kind::VcpuState && self.may_touch(place, access, ACTIVITY) {
            let (terms, new) = (self.terms, self.locked(place.kind, ACTIVITY));
            if access.stored.is_some() {
                let turns_on = terms.both(self.is_off(), !terms.is(new, OFF));
                let goal = terms.implies(turns_on, self.is_started());
                self.require(Refinement, goal, "a virtual CPU starts before its partition has");
                self.heed_if(terms.is(new, OFF));
            }
            self.state.set(Location::Ghost(Ghost::Activity), new);
        }
    }

    fn heed_if(&mut self, condition: Term) {
        let heeded = self.terms.select(condition, self.terms.word(1), self.ghost(Ghost::Heeded));
        self.state.set(Location::Ghost(Ghost::Heeded), heeded);
    }

    fn is_off(&mut self) -> Term {
        self.terms.is(self.ghost(Ghost::Activity), OFF)
    }

    pub fn require_fit_to_run(&mut self) {
        let goal = !self.is_off();
        self.require(Refinement, goal, "a virtual CPU that is off is entered");
        let goal = !self.terms.is(self.ghost(Ghost::Heeded), 0);
        self.require(Refinement, goal, "a virtual CPU is entered with no look for a restart");
        self.require_notices_posted();
    }

    /// Or a store on its behalf could land in a page that a cold start has reset.
    pub(super) fn require_fit_to_write(&mut self) {
        let goal = self.terms.both(!self.is_off(), !self.terms.is(self.ghost(Ghost::Heeded), 0));
        self.require(Refinement, goal, "memory is written for a virtual CPU that may not run");
    }

    /// `value` has been loaded from a slot for a supervisor's order, or stored there.
    pub fn touched_order(&mut self, place: Place, access: Access, value: Term) {
        match (self.right_over(place), access.stored) {
            (Some(right), Some(_)) => {
                self.owe_notices(self.run.field(Kind::Supervised, "partition", right));
            }
            (None, Some(_)) => {
                let failure = "a partition leaves an order in its supervisor's name";
                self.require(Refinement, self.terms.is(value, 0), failure);
            }
            (None, None) if self.partition_in_hand().is_some() => {
                self.state.set(Location::Ghost(Ghost::Order), value);
            }
            _ => {}
        }
    }

    pub(super) fn owe_notices(&mut self, partition: Term) {
        self.require_notices_posted();
        let [first, count] = ["vcpus.address", "vcpus.length"]
            .map(|it| self.run.field(Kind::Partition, it, partition));
        let bytes = self.terms.times(count, self.run.kernel.objects.size(Kind::VcpuState));
        self.state.set(OWED, bytes);
        self.state.set(Location::Ghost(Ghost::OwedUntil), self.terms.add(first, bytes));
    }

    pub(super) fn require_notices_posted(&mut self) {
        let goal = self.terms.is(self.ghost(Ghost::Owed), 0);
        self.require(Refinement, goal, "a virtual CPU is not told of an order");
        self.note(Ghost::Owed, false);
    }

    /// `new` has been loaded or stored. A restart is posted under the lock on the life, and a
    /// supervisor's order without it.
    pub fn touched_mailbox(&mut self, place: Place, access: Access, new: Term) {
        let (terms, objects) = (self.terms, &self.run.kernel.objects);
        if !self.may_touch(place, access, NOTICES) {
            return;
        }
        let at_start = terms.is(place.offset, objects.member(place.kind, NOTICES).span.offset);
        let is_own = terms.truth(self.holds(place.kind, place.object));
        let has = |word, bit| !terms.is(terms.bits(word, bit, 1), 0);
        if access.stored.is_none() {
            return self.heed_if(terms.all([is_own, at_start, !has(new, RESTARTED)]));
        }
        let monitor =
            self.state.monitor.filter(|it| it.address == access.address && access.order.exclusive);
        let was_posted = monitor.map_or(Term::TRUE, |it| has(it.value, RESTARTED));
        let keeps = terms.both(at_start, terms.implies(was_posted, has(new, RESTARTED)));
        let goal = terms.either(keeps, terms.both(is_own, self.is_off()));
        self.require(Refinement, goal, "a virtual CPU loses the notice of a restart, and stays on");
        self.require_devices_stopped(!keeps);
        let is_new = terms.both(has(new, RESTARTED), monitor.map_or(Term::TRUE, |_| !was_posted));
        let may_order = terms.truth(self.partition_in_hand().is_some() && self.is_own(place));
        let has_ordered = terms.both(may_order, !terms.is(self.ghost(Ghost::Restart), 0));
        let goal = terms.implies(is_new, has_ordered);
        self.require(Refinement, goal, "a virtual CPU is told of a restart that was not ordered");
        let Content::Value(owed) = self.state.content(OWED) else { return };
        if terms.value(owed) != Some(0) {
            let notice = if self.partition_in_hand().is_some() { RESTARTED } else { ORDERED };
            let is_next = terms.equal(terms.add(place.object, owed), self.ghost(Ghost::OwedUntil));
            if self.run.guess(self.state, terms.all([at_start, is_next, has(new, notice)])) {
                self.state.set(OWED, terms.plus(owed, objects.size(place.kind).wrapping_neg()));
            }
        }
    }
}
