//! What may become of a partition's `Life` between taking its lock and letting it go.
//!
//! These rules say of the code what `ordered`, `history_after_error` and the guarantee
//! `restarts_have_a_cause` say in `kernel.pic`. Unlike the events, they are not read from there.

use bulkhead_a64::Values;
use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::codes::{Recovery, StartCondition};
use bulkhead_abi::service::Service;

use super::{End, Piece};
use crate::Theorem::Refinement;
use crate::decide::{Effort, follows};
use crate::objects::{Class, Kind};
use crate::run::access::Access;
use crate::run::place::Place;
use crate::run::state::{Content, Ghost, Location};
use crate::run::step::Step;
use crate::term::{Term, Traits};

// The kernel's `Phase`.
const STOPPED: u64 = 0;
const RESTARTING: u64 = 1;
const STARTED: u64 = 2;

// What `Ghost::Restart` holds.
const NOT_ORDERED: u64 = 0;
const UNASKED: u64 = 1;
const ASKED: u64 = 2;

const PHASE: &str = "life.data.phase";
const RECOVERY: &str = "life.data.recovery";
const CONDITION: &str = "life.data.condition";
const DIRTY: &str = "life.data.dirty_bytes";
const RECOVERIES: &str = "life.data.recoveries";
const SWITCHED_AT: &str = "life.data.switched_at_ns";
const HAS_RUN: &str = "life.data.has_run";
const FIELDS: [&str; 7] = [PHASE, RECOVERY, CONDITION, DIRTY, RECOVERIES, SWITCHED_AT, HAS_RUN];
/// These mean something only under the lock, and start at zero.
const GHOSTS: [Ghost; 4] = [Ghost::Restart, Ghost::Order, Ghost::Covered, Ghost::Ahead];

impl Step<'_, '_> {
    /// A locked field, from the word that it lies in.
    pub(super) fn locked(&mut self, kind: Kind, name: &str) -> Term {
        let (terms, objects) = (self.terms, &self.run.kernel.objects);
        let span = objects.member(kind, name).span;
        let traits = objects.kept_at(kind, span.offset & !7).unwrap_or(Traits::ANY);
        let word = self.state.get_with(terms, Location::Word(kind, span.offset & !7), traits);
        terms.bits(word, 8 * (span.offset % 8) as u32, 8 * span.bytes as u32)
    }

    /// Where a field has a word to itself: as it was when the lock was taken, and as it is. These lie
    /// past the object's end, where no code can get, and are forgotten with it.
    fn copies(&self, name: &str) -> [Location; 2] {
        let (objects, kind) = (&self.run.kernel.objects, Kind::PartitionState);
        let at = objects.size(kind) + 16 * objects.member(kind, name).span.offset;
        [at, at + 8].map(|it| Location::Word(kind, it))
    }

    fn old_and_new(&mut self, name: &str) -> [Term; 2] {
        self.copies(name).map(|it| self.state.get(self.terms, it))
    }

    pub(super) fn may_touch(&self, place: Place, access: Access, name: &str) -> bool {
        let span = self.run.kernel.objects.member(place.kind, name).span;
        let (least, most) = self.state.known.range(self.terms, place.offset);
        least < span.offset + span.bytes && span.offset < most.saturating_add(access.bytes.into())
    }

    /// The running partition, if this core holds the lock on its life.
    pub(super) fn partition_in_hand(&self) -> Option<Term> {
        let is_held = self.state.mode.locks.iter().any(|it| it.0 == Kind::PartitionState);
        self.own_partition().filter(|_| is_held)
    }

    pub(super) fn is_started(&mut self) -> Term {
        match self.partition_in_hand() {
            // A phase that this hold has stored need not be the one that it leaves.
            Some(_) => self.terms.all(self.old_and_new(PHASE).map(|it| self.terms.is(it, STARTED))),
            None => Term::FALSE,
        }
    }

    /// What holds of the life whenever its lock is free.
    fn life_invariant(&mut self) -> Term {
        let (terms, kind) = (self.terms, Kind::PartitionState);
        let members = self.run.kernel.objects.members(kind).iter();
        terms.all(members.map(|member| match member.class {
            Class::Part(traits) if traits != Traits::ANY => {
                let value = self.old_and_new(&member.name)[1];
                self.admits(traits, value)
            }
            _ => Term::TRUE,
        }))
    }

    pub(super) fn begin_life_step(&mut self) {
        let kind = Kind::PartitionState;
        for name in FIELDS {
            let value = self.locked(kind, name);
            self.copies(name).into_iter().for_each(|it| self.state.set(it, value));
        }
        let invariant = self.life_invariant();
        _ = self.state.known.assume(self.terms, invariant);
        GHOSTS.into_iter().for_each(|it| self.note(it, false));
    }

    /// To store a recovery is to order a restart.
    pub(super) fn touched_life(&mut self, place: Place, access: Access) {
        let (Some(partition), Some(stored)) = (self.partition_in_hand(), access.stored) else {
            return;
        };
        let terms = self.terms;
        for name in FIELDS {
            if self.may_touch(place, access, name) {
                let span = self.run.kernel.objects.member(place.kind, name).span;
                let start = terms.value(place.offset).and_then(|it| span.offset.checked_sub(it));
                let value = match start.filter(|it| it + span.bytes <= access.bytes.into()) {
                    Some(start) => terms.bits(stored, 8 * start as u32, 8 * span.bytes as u32),
                    None => self.locked(place.kind, name),
                };
                self.state.set(self.copies(name)[1], value);
            }
        }
        if self.may_touch(place, access, RECOVERY) {
            let is_ordered = !terms.is(self.ghost(Ghost::Order), 0);
            let is_asked = terms.either(is_ordered, self.is_serving(Service::SetPartitionMode));
            let restart = terms.select(is_asked, terms.word(ASKED), terms.word(UNASKED));
            self.state.set(Location::Ghost(Ghost::Restart), restart);
            self.note(Ghost::Heeded, false);
            self.owe_notices(partition);
        }
    }

    /// Where the last dirty page lies in the partition's writable memory, and its address.
    fn last_dirty_page(&mut self, partition: Term) -> (Term, Term) {
        let dirty = self.old_and_new(DIRTY)[0];
        let page = self.terms.plus(dirty, PAGE_SIZE.wrapping_neg());
        (page, self.terms.add(self.run.field(Kind::Partition, "writable.address", partition), page))
    }

    /// The same goal, with premises that always hold but that the arithmetic would not think of.
    fn in_whole_pages(&mut self, partition: Term, goal: Term) -> Term {
        let (terms, dirty) = (self.terms, self.old_and_new(DIRTY)[0]);
        if goal.positive() == Term::TRUE {
            return goal;
        }
        let is_whole =
            |it| terms.equal(it, terms.times(terms.shifted(it, PAGE_SIZE.ilog2()), PAGE_SIZE));
        let data = self.run.field(Kind::Partition, "pristine.length", partition);
        terms.implies(terms.both(is_whole(dirty), is_whole(data)), goal)
    }

    /// Under this lock, a store to the partition's memory must help to make that page pristine.
    pub(super) fn stored_to_page(&mut self, to: Piece, value: Term) {
        let (Some(partition), End::Buffer(first)) = (self.partition_in_hand(), to.end) else {
            return self.require_fit_to_write();
        };
        let (terms, (page, address)) = (self.terms, self.last_dirty_page(partition));
        let at = terms.add(page, to.offset);
        let is_pristine = match self.run.pieces.get(&value).copied() {
            Some(from) if (from.end, from.bytes) == (End::Pristine, to.bytes) => {
                terms.equal(from.offset, at)
            }
            _ => {
                let data = self.run.field(Kind::Partition, "pristine.length", partition);
                terms.both(
                    terms.is(value, 0),
                    self.in_whole_pages(partition, terms.at_most(data, page)),
                )
            }
        };
        let is_in_page = terms.fits(to.offset, to.bytes.into(), terms.word(PAGE_SIZE));
        let goal = terms.all([terms.equal(first, address), is_in_page, is_pristine]);
        self.require(
            Refinement,
            goal,
            "a cold start stores something other than a page's first contents",
        );
        self.cover(to.offset, to.bytes);
    }

    /// That the last dirty page has been made pristine. The audit shows that one which fails the test
    /// of its zone is not the partition's to write.
    fn has_scrubbed(&mut self, partition: Term) -> Term {
        let (terms, (_, address)) = (self.terms, self.last_dirty_page(partition));
        let page = terms.word(PAGE_SIZE);
        let passes = self.run.passes_its_test(partition, address, page, true);
        let is_covered = terms.at_most(page, self.ghost(Ghost::Covered));
        self.in_whole_pages(partition, terms.implies(passes.unwrap_or(Term::TRUE), is_covered))
    }

    pub(super) fn settle_page(&mut self) {
        let Some(partition) = self.partition_in_hand() else { return };
        let goal = self.has_scrubbed(partition);
        if goal != Term::FALSE && follows(self.terms, &self.state.known, goal, Effort::Goal) {
            self.state.set(Location::Ghost(Ghost::Covered), self.terms.word(PAGE_SIZE));
        }
    }

    pub(super) fn end_life_step(&mut self) {
        let Some(partition) = self.partition_in_hand() else { return };
        let terms = self.terms;
        let [phase, [_, recovery], [_, condition], dirty, recoveries, switched_at, _] =
            FIELDS.map(|it| self.old_and_new(it));
        let [length, limit] = ["writable.length", "restart_limit"]
            .map(|it| self.run.field(Kind::Partition, it, partition));
        let restart = self.ghost(Ghost::Restart);
        let is_order = !terms.is(restart, NOT_ORDERED);
        let [stops, is_cold] =
            [Recovery::Stop, Recovery::ColdStart].map(|it| terms.is(recovery, it as u64));
        let is_fault = terms.is(condition, StartCondition::HmPartitionRestart as u64);
        let stays = |[old, new]: [Term; 2]| terms.equal(old, new);
        let was_restarting = terms.is(phase[0], RESTARTING);

        let is_due =
            terms.choose(stops, terms.is(phase[1], STOPPED), terms.is(phase[1], RESTARTING));
        let starts =
            terms.all([was_restarting, terms.is(phase[1], STARTED), terms.is(dirty[1], 0)]);
        let covers_all = terms.choose(is_cold, terms.equal(dirty[1], length), stays(dirty));
        let scrubs = terms.all([
            was_restarting,
            !terms.is(dirty[0], 0),
            terms.equal(dirty[0], terms.plus(dirty[1], PAGE_SIZE)),
            self.has_scrubbed(partition),
        ]);
        let is_counted = terms.all([is_order, is_fault, !stops, !terms.is(limit, 0)]);
        let next = terms.plus(recoveries[0], 1);
        let counts = terms.both(terms.equal(recoveries[1], next), terms.below(next, limit));
        let has_switched = terms.below(switched_at[0], switched_at[1]);
        let has_cause = !terms.all([!is_fault, !terms.is(restart, ASKED), !has_switched]);
        for (goal, failure) in [
            (self.life_invariant(), "a field of a partition's life is left outside its type"),
            (terms.implies(is_order, is_due), "a restart leaves its partition in the wrong phase"),
            (terms.implies(is_order, covers_all), "a cold start does not cover all of the memory"),
            (
                terms.either(is_order, terms.either(stays(phase), starts)),
                "a partition starts before its memory is pristine",
            ),
            (
                terms.either(is_order, terms.either(stays(dirty), scrubs)),
                "a page counts as pristine that has not been made so",
            ),
            (
                terms.choose(is_counted, counts, stays(recoveries)),
                "the restarts after faults do not keep to `max_restarts`",
            ),
            (terms.implies(is_order, has_cause), "a partition is restarted for no cause"),
            (
                terms.at_most(switched_at[0], switched_at[1]),
                "a partition forgets that it has taken a change action",
            ),
        ] {
            self.require(Refinement, goal, failure);
        }
        self.require_notices_posted();
        GHOSTS.into_iter().for_each(|it| self.state.put(Location::Ghost(it), Content::Stale));
    }
}
