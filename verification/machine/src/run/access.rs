//! The rule for each load and store: who may make it, under which lock, and what a load may return.

use bulkhead_a64::system::SCTLR_EL1;
use bulkhead_a64::{Order, Values};
use bulkhead_abi::address_space::PAGE_SIZE;

use super::place::{Located, Place};
use super::step::{Step, Stop, location};
use crate::STACK_BYTES;
use crate::Theorem::{Flow, Safety};
use crate::objects::Kind;
use crate::term::{Label, Term, Traits};

pub const OUTSIDE: &str = "an access runs outside its object";
pub const NOT_OWN: &str = "the kernel touches what is not the running partition's";
pub const UNLOCKED: &str = "an object is touched without its lock";
pub const HAS_ENDED: &str = "whether the module has ended";
pub const LEAK: &str = "a stored value depends on something outside the domain's view";

#[derive(Clone, Copy)]
pub struct Access {
    pub address: Term,
    pub bytes: u32,
    pub stored: Option<Term>,
    pub order: Order,
}

impl Step<'_, '_> {
    /// Returns the value that is loaded. For a store, the result means nothing.
    pub fn access(
        &mut self,
        address: Term,
        bytes: u32,
        stored: Option<Term>,
        order: Order,
    ) -> Result<Term, Stop> {
        let access = Access { address, bytes, stored, order };
        if self.is_at_el2() {
            return self.access_at_el2(access);
        }
        if let Some(buffer) = self.user_pointer(address) {
            self.check(
                Safety,
                order == Order::default(),
                "an atomic access is made to a partition's memory",
            );
            let value = self.user_access(buffer, bytes, stored)?;
            if stored.is_none() {
                self.note_window_end(buffer.1, bytes, value);
            }
            return Ok(value);
        }
        let place = match self.run.locate(address) {
            Located::In(place) => Some(place),
            Located::Cases(condition) => return Err(Stop::Cases(condition)),
            Located::Nowhere => None,
        };
        let watchdog = self.run.kernel.board.bcm2711_watchdog.zip(self.terms.value(address));
        if watchdog.is_some_and(|(start, at)| {
            at.wrapping_sub(start) < PAGE_SIZE && at % 4 == 0 && bytes == 4
        }) {
            let control = self.state.get(self.terms, location(SCTLR_EL1));
            let is_off = self.terms.is(self.terms.bits(control, 0, 1), 0);
            self.require(
                Safety,
                is_off,
                "the watchdog, which is not mapped, is touched with the MMU on",
            );
            return Ok(self.ending(access));
        }
        self.require_translation();
        if order != Order::default() {
            self.require_aligned(address, bytes.into());
        }
        let Some(place) = place else {
            return self.fixed_access(access).inspect(|_| self.require_in_event(None, access));
        };
        self.require_in_event(Some(place.kind), access);
        self.require(Safety, place.exists, "an index runs past the end of its list");
        match place.kind {
            Kind::Stack => Ok(self.words(Kind::Stack, place.offset, STACK_BYTES, access)),
            Kind::Channel => self.channel(place, access),
            Kind::ConsoleBuffer | Kind::Pristine => Ok(self.bytes(place, access)),
            kind if kind.is_table() => Ok(self.table(place, access)),
            _ => self.member(place, access),
        }
    }

    pub fn require_aligned(&mut self, address: Term, bytes: u64) {
        if bytes > 1 {
            let goal = self.terms.is(self.terms.bits(address, 0, bytes.ilog2()), 0);
            self.require(Safety, goal, "an access that must be aligned is not");
        }
    }

    pub fn require_within(&mut self, offset: Term, start: u64, extent: Term, access: Access) {
        let offset = self.terms.plus(offset, start.wrapping_neg());
        self.require(Safety, self.terms.fits(offset, access.bytes.into(), extent), OUTSIDE);
    }

    /// Any value, which depends on `source` and on whatever the address does.
    pub fn anything(&mut self, name: &'static str, source: Label, access: Access) -> Term {
        if let Some(value) = access.stored {
            return value;
        }
        let mut label = source;
        for other in [Label::OWN, Label::STALE | Label::FOREIGN] {
            if !label.meets(Label::FOREIGN)
                && self.run.may_depend(self.state, access.address, other)
            {
                label = label | other;
            }
        }
        self.terms.unknown(name, Traits::of_bytes(access.bytes).labelled(label))
    }

    pub fn require_visible_store(&mut self, access: Access) {
        if let Some(value) = access.stored {
            self.require_in_view(value, LEAK);
            self.require_in_view(access.address, "the address of a store depends on a secret");
        }
    }

    pub fn own_partition(&self) -> Option<Term> {
        Some(self.run.field(Kind::Window, "partition", self.state.mode.window?))
    }

    pub fn is_own(&mut self, place: Place) -> bool {
        self.own_partition().is_some_and(|own| self.run.owner(place.root) == Some(own))
    }

    /// The record that makes the running partition a supervisor of the object's owner.
    pub fn right_over(&mut self, place: Place) -> Option<Term> {
        let owner = self.run.owner(place.root)?;
        let (Kind::Supervised, _, right) = self.run.origin(owner)? else { return None };
        let Located::In(in_list) = self.run.locate(right) else { return None };
        self.is_own(in_list).then_some(right)
    }

    pub fn holds(&self, kind: Kind, object: Term) -> bool {
        self.state.mode.locks.contains(&(kind, object))
    }

    /// An address with no pointer in it: the image, or a device.
    fn fixed_access(&mut self, access: Access) -> Result<Term, Stop> {
        let (terms, kernel) = (self.terms, self.run.kernel);
        let sum = terms.sum(access.address);
        let least = |atom| self.state.known.range(terms, atom).0;
        let first = sum
            .parts
            .iter()
            .fold(sum.constant, |all, it| all.wrapping_add(least(it.0).wrapping_mul(it.1)));
        for (kind, start) in
            [(Kind::Kernel, kernel.shared), (Kind::BootTable, kernel.binary.boot_table)]
        {
            if first.wrapping_sub(start) < kernel.objects.size(kind) {
                let (object, offset) =
                    (terms.word(start), terms.plus(access.address, start.wrapping_neg()));
                let place = Place { kind, root: object, object, offset, exists: Term::TRUE };
                return if kind.is_table() {
                    Ok(self.table(place, access))
                } else {
                    self.member(place, access)
                };
            }
        }
        let mut within = |range: &std::ops::Range<u64>| {
            range.contains(&first).then(|| {
                self.require_within(
                    access.address,
                    range.start,
                    terms.word(range.end - range.start),
                    access,
                )
            })
        };
        if within(&kernel.binary.constants).is_some() {
            self.check(
                Safety,
                access.stored.is_none(),
                "the kernel writes to its own code or constants",
            );
            let exact =
                terms.value(access.address).and_then(|it| kernel.binary.read(it, access.bytes));
            let value = exact.map(|it| terms.word(it)).or_else(|| self.listed_constant(access));
            Ok(value.unwrap_or_else(|| self.anything("a constant", Label::PUBLIC, access)))
        } else if let Some((fixed, range)) = kernel.fixed.iter().find(|it| within(&it.1).is_some())
        {
            Ok(self.fixed(*fixed, terms.plus(access.address, range.start.wrapping_neg()), access))
        } else if let Some((condition, ..)) = terms.cases(access.address, |_| true) {
            Err(Stop::Cases(condition))
        } else {
            self.forbid(Safety, "an address lies in no object that the kernel may touch")
        }
    }

    /// Once a core has tried to store here, it is proved never to enter a partition again.
    pub fn ending(&mut self, access: Access) -> Term {
        if let Some(value) = access.stored {
            let depends = self.terms.depends_when(value, Label::STALE | Label::FOREIGN);
            self.require(Flow, !depends, "the record of the module's end holds a secret");
        }
        self.state.mode.has_ended |= access.stored.is_some() || access.order.exclusive;
        self.anything(HAS_ENDED, Label::PUBLIC, access)
    }

    pub fn scheduler_word(&mut self, access: Access) -> Term {
        let is_allowed = access.stored.is_none()
            || self.state.mode.window.is_none()
            || self.state.mode.has_ended;
        self.check(Flow, is_allowed, "a partition's event changes the scheduler's state");
        self.require_visible_store(access);
        // A core that has ended the module may have stored anything here.
        let mode = &self.state.mode;
        let is_done = mode.window.is_none() && (mode.is_halting || mode.has_ended);
        let label = if is_done { Label::PUBLIC } else { Label::FOREIGN };
        self.anything("a word of the scheduler's", label, access)
    }
}
