//! The rule for each class of field in the kernel's state.

use bulkhead_a64::Values;
use bulkhead_abi::tables::CONSOLE_OVERHANG;

use super::access::{Access, NOT_OWN, OUTSIDE, UNLOCKED};
use super::place::Place;
use super::refinement::{End, Piece, Seen};
use super::state::{Ghost, Location};
use super::step::{Step, Stop};
use crate::ONCE_COMPLETE;
use crate::Theorem::{Flow, Footprints, Safety};
use crate::objects::{Class, Kind};
use crate::term::{Label, Term};

pub const PLAN: &str = "a plan";

impl Step<'_, '_> {
    /// An object of the state, each of whose members has its class.
    pub fn member(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        let (terms, objects) = (self.terms, &self.run.kernel.objects);
        let first = terms.sum(place.offset).constant;
        let member = objects.member_at(place.kind, first);
        if place.kind == Kind::Kernel && member.is_none_or(|it| it.class != Class::Published) {
            self.require_ghost(
                Ghost::Published,
                ONCE_COMPLETE,
                "the kernel's shared state is used before it is ready",
            );
        }
        if place.kind == Kind::Kernel
            && member.is_none_or(|it| matches!(it.class, Class::CopyOf(_) | Class::Number(_)))
        {
            let is_constant = |offset| {
                objects
                    .member_at(place.kind, offset)
                    .is_none_or(|it| matches!(it.class, Class::CopyOf(_) | Class::Number(_)))
            };
            let is_clear = terms.value(place.offset).is_some()
                && (first..first + u64::from(access.bytes)).all(is_constant);
            self.check(Footprints, is_clear, OUTSIDE);
            return Ok(self.table(place, access));
        }
        let Some(member) = member else {
            return self.forbid(Footprints, "the kernel touches bytes that have no class");
        };
        self.require_within(
            place.offset,
            member.span.offset,
            terms.word(member.span.bytes),
            access,
        );
        let is_store = access.stored.is_some();
        Ok(match member.class {
            Class::Lock => self.lock(place, access)?,
            Class::Locked => {
                self.check(Footprints, self.holds(place.kind, place.object), UNLOCKED);
                if place.kind == Kind::ConsoleState {
                    return Ok(self.anything("a word of the console's", Label::FOREIGN, access));
                }
                self.require_visible_store(access);
                if place.kind == Kind::Kernel {
                    return Ok(self.anything("a record of strays", Label::OWN, access));
                }
                let value = self.words(place.kind, place.offset, objects.size(place.kind), access);
                self.touched_locked(place, access);
                value
            }
            Class::Count if place.kind == Kind::PartitionState => {
                self.publish(access);
                self.backlog(place, place.object, access)
            }
            Class::Count => self.received(place, access)?,
            Class::Mailbox => self.mailbox(place, access),
            Class::Plan { is_ordered } => {
                self.check(
                    Footprints,
                    access.order.ordered || !is_ordered,
                    "a plan is touched without its barrier",
                );
                let is_whole = u64::from(access.bytes) == member.span.bytes;
                self.check(Footprints, is_whole, "only part of a plan is touched");
                if is_store {
                    let right = self
                        .own_partition()
                        .map(|it| self.run.field(Kind::Partition, "may_set_schedule", it));
                    let goal = right.map_or(Term::FALSE, |it| !terms.is(it, 0));
                    self.require(Flow, goal, "a partition without the right changes the schedule");
                }
                self.require_visible_store(access);
                self.anything(PLAN, Label::PUBLIC, access)
            }
            Class::Ending => self.ending(access),
            Class::Orders => {
                let slot = self
                    .right_over(place)
                    .map(|right| self.run.field(Kind::Supervised, "slot", right));
                let is_its_slot =
                    slot.map(|it| terms.equal(place.offset, terms.plus(it, member.span.offset)));
                let is_own = terms.truth(self.is_own(place));
                self.require(
                    Footprints,
                    is_its_slot.filter(|_| access.bytes == 1).unwrap_or(is_own),
                    NOT_OWN,
                );
                self.check(
                    Footprints,
                    access.order.ordered || !is_store,
                    "an order is stored without release order",
                );
                self.require_visible_store(access);
                let value = self.anything("an order", Label::OWN, access);
                self.touched_order(place, access, value);
                value
            }
            Class::Status => {
                let is_allowed =
                    self.is_own(place) || !is_store && self.right_over(place).is_some();
                self.check(Footprints, is_allowed, NOT_OWN);
                self.check(Footprints, !is_store || self.holds(place.kind, place.object), UNLOCKED);
                self.check(
                    Footprints,
                    access.order.ordered,
                    "a status is touched without its barrier",
                );
                self.require_visible_store(access);
                self.anything("a partition's status", Label::OWN, access)
            }
            Class::Scheduler => self.scheduler_word(access),
            Class::Console => self.anything("a word of the console's", Label::FOREIGN, access),
            _ => {
                self.check(Footprints, !is_store, "the kernel writes to something constant");
                let status = self.anything("the state of boot", Label::PUBLIC, access);
                if access.order.ordered {
                    self.state.set(Location::Ghost(Ghost::Published), status);
                }
                status
            }
        })
    }

    fn lock(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        let (terms, lock) = (self.terms, (place.kind, place.object));
        let origin = self.run.origin(place.root);
        let window = origin.filter(|it| it.0 == Kind::Window).map(|it| it.2);
        let (is_allowed, label) = match place.kind {
            Kind::ConsoleState => (true, Label::FOREIGN),
            Kind::VcpuState if self.state.mode.window.is_none() => {
                (window.is_some(), Label::PUBLIC)
            }
            Kind::VcpuState => (window == self.state.mode.window, Label::OWN),
            Kind::Kernel => {
                let right = self
                    .own_partition()
                    .map(|it| self.run.field(Kind::Partition, "hears_strays", it));
                self.require(Footprints, right.map_or(Term::FALSE, |it| !terms.is(it, 0)), NOT_OWN);
                (true, Label::OWN)
            }
            _ => (self.is_own(place) && origin.is_some_and(|it| it.1.name == "state"), Label::OWN),
        };
        self.check(Footprints, is_allowed, NOT_OWN);
        if let Some((Kind::Port, _, port)) = origin {
            self.state.saw(Seen::Port(port));
        }
        let Some(value) = access.stored else {
            let value = self.anything("a lock", label, access);
            self.state.saw(Seen::Lock(value));
            return Ok(value);
        };
        if place.kind != Kind::ConsoleState {
            self.require_visible_store(access);
        }
        if self.holds(place.kind, place.object) {
            self.ends_holding(place.kind);
        }
        self.state.forget(place.kind, 0..u64::MAX);
        if self.holds(place.kind, place.object) {
            let is_release = terms.both(
                terms.is(value, 0),
                terms.truth(access.order.ordered && !access.order.exclusive),
            );
            self.require(Footprints, is_release, "a lock is let go without release order");
            self.state.mode.locks.retain(|&it| it != lock);
            if place.kind == Kind::VcpuState {
                self.close_window();
            }
            return Ok(value);
        }
        let monitor = self
            .state
            .monitor
            .filter(|it| it.address == access.address && it.acquired && access.order.exclusive);
        let Some(monitor) =
            monitor.filter(|_| self.state.mode.locks.iter().all(|it| it.0 != place.kind))
        else {
            return self.forbid(
                Footprints,
                "a lock is written other than by taking it with acquire order",
            );
        };
        let is_taken = terms.both(terms.is(monitor.value, 0), !terms.is(value, 0));
        self.require(Footprints, is_taken, "a lock is taken while another core may hold it");
        self.state.mode.locks.push(lock);
        self.state.mode.locks.sort_unstable();
        if place.kind != Kind::ConsoleState {
            self.note(Ghost::Fenced, false);
        }
        if let (Kind::VcpuState, Some(window)) = (place.kind, window) {
            self.open_window(window);
        }
        self.began_holding(place.kind);
        Ok(value)
    }

    /// A count tells readers that what was written before it is whole.
    pub fn publish(&mut self, access: Access) {
        if access.stored.is_some() {
            self.check(Footprints, access.order.ordered, "a count is stored without release order");
            self.note(Ghost::Fenced, false);
        }
    }

    /// A partition's console buffer, or a mark in it. `life` is the object whose lock its writer holds.
    fn backlog(&mut self, place: Place, life: Term, access: Access) -> Term {
        let is_own = self.is_own(place);
        if access.stored.is_some() {
            self.check(Footprints, is_own, NOT_OWN);
            self.check(Footprints, self.holds(Kind::PartitionState, life), UNLOCKED);
            self.require_visible_store(access);
        } else if !is_own {
            let is_console = self.state.mode.locks.iter().any(|it| it.0 == Kind::ConsoleState);
            self.check(Footprints, is_console, NOT_OWN);
        }
        self.anything(
            "a console buffer's word",
            if is_own { Label::OWN } else { Label::FOREIGN },
            access,
        )
    }

    pub fn bytes(&mut self, place: Place, access: Access) -> Term {
        let length = self.run.length(place.root).unwrap_or(self.terms.word(0));
        let partition = self.run.owner(place.root).unwrap_or(place.root);
        if place.kind == Kind::Pristine {
            self.require_within(place.offset, 0, length, access);
            self.check(Safety, access.stored.is_none(), "the kernel writes to something constant");
            let is_own = self.is_own(place);
            self.check(Footprints, is_own, NOT_OWN);
            let value = self.anything("initial data", Label::OWN, access);
            let piece = Piece { end: End::Pristine, offset: place.offset, bytes: access.bytes };
            return self.loaded_text(piece, value);
        }
        self.require_within(place.offset, 0, self.terms.plus(length, CONSOLE_OVERHANG), access);
        if access.stored.is_some() {
            self.require_ghost(
                Ghost::Fenced,
                1,
                "a line is overwritten before a barrier has given it up",
            );
        }
        self.backlog(place, self.run.field(Kind::Partition, "state", partition), access)
    }
}
