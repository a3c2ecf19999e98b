//! The rule for each load and store: who may make it, under which lock, and what a load may return.

use bulkhead_a64::system::SCTLR_EL1;
use bulkhead_a64::{Order, Values};
use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{CACHE_LINE, CONSOLE_OVERHANG, MESSAGE_HEADER_SIZE, PortKind};

use super::place::{Located, Place};
use super::refinement::{Seen, Word};
use super::state::{Ghost, Location};
use super::step::{Step, Stop, location};
use crate::Theorem::{Flow, Footprints, Safety};
use crate::objects::{Class, Kind, Member};
use crate::term::{Label, Term, Traits};
use crate::{ONCE_COMPLETE, STACK_BYTES};

const OUTSIDE: &str = "an access runs outside its object";
pub const NOT_OWN: &str = "the kernel touches what is not the running partition's";
pub const UNLOCKED: &str = "an object is touched without its lock";
const LEAK: &str = "a stored value depends on something outside the domain's view";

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
        if let Some(buffer) = self.user_pointer(address) {
            self.check(
                Safety,
                order == Order::default(),
                "an atomic access is made to a partition's memory",
            );
            return self.user_access(buffer, bytes, stored);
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
        let Some(place) = place else { return self.fixed_access(access) };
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

    fn require_within(&mut self, offset: Term, start: u64, extent: Term, access: Access) {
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
    fn right_over(&mut self, place: Place) -> Option<Term> {
        let owner = self.run.owner(place.root)?;
        let (Kind::Supervised, _, right) = self.run.origin(owner)? else { return None };
        let Located::In(in_list) = self.run.locate(right) else { return None };
        self.is_own(in_list).then_some(right)
    }

    fn holds(&self, kind: Kind, object: Term) -> bool {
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
            Ok(exact.map_or_else(
                || self.anything("a constant", Label::PUBLIC, access),
                |it| terms.word(it),
            ))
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
        self.state.mode.has_ended |= access.stored.is_some() || access.order.exclusive;
        self.anything("whether the module has ended", Label::PUBLIC, access)
    }

    fn scheduler_word(&mut self, access: Access) -> Term {
        let is_allowed = access.stored.is_none()
            || self.state.mode.window.is_none()
            || self.state.mode.has_ended;
        self.check(Flow, is_allowed, "a partition's event changes the scheduler's state");
        self.require_visible_store(access);
        let label = if self.state.mode.window.is_none() { Label::PUBLIC } else { Label::FOREIGN };
        self.anything("a word of the scheduler's", label, access)
    }

    fn table(&mut self, place: Place, access: Access) -> Term {
        let size = self.run.kernel.objects.size(place.kind);
        self.check(Safety, access.stored.is_none(), "the kernel writes to something constant");
        self.require_within(place.offset, 0, self.terms.word(size), access);
        let value = match self.terms.value(place.offset).filter(|&it| it < size) {
            Some(offset) => {
                let value = self.run.constant(place.kind, place.object, offset, access.bytes);
                self.state.known.resolve(self.terms, value)
            }
            None => self.anything("an entry of a table", Label::PUBLIC, access),
        };
        let member =
            self.run.kernel.objects.member_at(place.kind, self.terms.sum(place.offset).constant);
        if let Some(Member { class: Class::Interrupts, span, .. }) = member
            && self.own_partition() == Some(place.object)
            && access.bytes == 2
        {
            self.require_within(place.offset, span.offset, self.terms.word(span.bytes), access);
            self.require_aligned(place.offset, 2);
            self.state.set(Location::Ghost(Ghost::Interrupt), value);
        }
        value
    }

    /// Memory that only this core can change, and whose contents are therefore remembered.
    fn words(&mut self, kind: Kind, offset: Term, extent: u64, access: Access) -> Term {
        let (terms, objects, bytes) =
            (self.terms, &self.run.kernel.objects, u64::from(access.bytes));
        let (least, most) = self.state.known.range(terms, offset);
        let is_bounded = most <= extent - bytes;
        self.check(Safety, is_bounded, OUTSIDE);
        if least != most || !is_bounded {
            if access.stored.is_some() {
                let is_kept = |it: &Member| matches!(it.class, Class::Keeps(_));
                let is_plain = !objects.members(kind).iter().any(is_kept);
                self.check(Safety, is_plain, "a store may break its field's invariant");
                self.state.forget(kind, if is_bounded { least..most + bytes } else { 0..0 });
            }
            let words = (least & !7..most.min(extent) + bytes)
                .step_by(8)
                .map(|at| Location::Word(kind, at));
            let label = words.fold(Label::PUBLIC, |label, it| {
                self.run.widened(label, self.state, self.state.content(it))
            });
            return self.anything(
                "an element of an array",
                if is_bounded { label } else { Label::OWN },
                access,
            );
        }
        let (mut loaded, mut done) = (terms.word(0), 0);
        while done < bytes {
            let (at, low) = ((least + done) & !7, 8 * ((least + done) % 8) as u32);
            let width = (64 - low).min(8 * (bytes - done) as u32);
            let (location, kept) = (Location::Word(kind, at), objects.kept_at(kind, at));
            let mut old = || self.state.get_with(terms, location, kept.unwrap_or(Traits::ANY));
            if let Some(value) = access.stored {
                let mut new = terms.times(terms.bits(value, 8 * done as u32, width), 1 << low);
                if low > 0 {
                    new = terms.add(new, terms.bits(old(), 0, low));
                }
                if low + width < 64 {
                    new = terms.scaled(new, terms.shifted(old(), low + width), 1 << (low + width));
                }
                if let Some(kept) = kept {
                    self.require(
                        Safety,
                        self.admits(kept, new),
                        "a store breaks its field's invariant",
                    );
                }
                self.state.set(location, new);
            } else {
                loaded = terms.scaled(loaded, terms.bits(old(), low, width), 1 << (8 * done));
            }
            done += u64::from(width / 8);
        }
        self.state.known.resolve(terms, loaded)
    }

    fn admits(&self, traits: Traits, value: Term) -> Term {
        let terms = self.terms;
        let stray = terms.apply(bulkhead_a64::Operator::And, value, terms.word(!traits.possible));
        let [least, most] = [traits.range.0, traits.range.1].map(|it| terms.word(it));
        terms.all([terms.at_most(least, value), terms.at_most(value, most), terms.is(stray, 0)])
    }

    /// An object of the state, each of whose members has its class.
    fn member(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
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
            && member.is_none_or(|it| matches!(it.class, Class::CopyOf(_)))
        {
            let is_constant = |offset| {
                objects
                    .member_at(place.kind, offset)
                    .is_none_or(|it| matches!(it.class, Class::CopyOf(_)))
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
                self.words(place.kind, place.offset, objects.size(place.kind), access)
            }
            Class::Count if place.kind == Kind::PartitionState => {
                self.publish(access);
                self.backlog(place, place.object, access)
            }
            Class::Count => self.received(place, access)?,
            Class::Mailbox => {
                let value = self.mailbox(place, access);
                self.state.set(Location::Ghost(Ghost::Notified), value);
                value
            }
            Class::Plan { is_ordered } => {
                self.check(
                    Footprints,
                    access.order.ordered || !is_ordered,
                    "a plan is touched without its barrier",
                );
                if is_store {
                    let right = self
                        .own_partition()
                        .map(|it| self.run.field(Kind::Partition, "may_set_schedule", it));
                    let goal = right.map_or(Term::FALSE, |it| !terms.is(it, 0));
                    self.require(Flow, goal, "a partition without the right changes the schedule");
                }
                self.require_visible_store(access);
                self.anything("a plan", Label::PUBLIC, access)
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
                self.anything("an order", Label::OWN, access)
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
        Ok(value)
    }

    /// A count tells readers that what was written before it is whole.
    fn publish(&mut self, access: Access) {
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

    fn bytes(&mut self, place: Place, access: Access) -> Term {
        let length = self.run.length(place.root).unwrap_or(self.terms.word(0));
        let partition = self.run.owner(place.root).unwrap_or(place.root);
        if place.kind == Kind::Pristine {
            self.require_within(place.offset, 0, length, access);
            self.check(Safety, access.stored.is_none(), "the kernel writes to something constant");
            let is_own = self.is_own(place);
            self.check(Footprints, is_own, NOT_OWN);
            return self.anything("initial data", Label::OWN, access);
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

    /// The port that an object was reached through, and the field.
    fn port(&mut self, place: Place) -> Result<(Term, bool), Stop> {
        match self.run.origin(place.root) {
            Some((Kind::Port, member, port)) if self.is_own(place) => {
                Ok((port, member.name == "state"))
            }
            _ => self.forbid(Footprints, NOT_OWN),
        }
    }

    /// Requires that a port is of one of these kinds, and locked.
    fn require_writer(&mut self, port: Term, kinds: &[PortKind], access: Access) {
        let kind = self.run.field(Kind::Port, "kind", port);
        let goal = !self.terms.all(kinds.iter().map(|&it| !self.terms.is(kind, it as u64)));
        self.require(Flow, goal, "a channel is changed from the wrong end");
        self.require_not_ended();
        self.check(
            Footprints,
            self.holds(Kind::PortState, self.run.field(Kind::Port, "state", port)),
            UNLOCKED,
        );
        self.require_visible_store(access);
    }

    fn received(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        let (port, is_own_end) = self.port(place)?;
        if access.stored.is_some() {
            self.check(Flow, is_own_end, "a channel is changed from the wrong end");
            self.require_writer(port, &[PortKind::QueuingDestination], access);
            self.publish(access);
        }
        let is_ordered = access.order.ordered || self.holds(Kind::PortState, place.object);
        self.check(
            Footprints,
            is_ordered,
            "a count is read with neither its lock nor acquire order",
        );
        self.state.saw(Seen::Port(port));
        Ok(self.channel_word("a count of received messages", Word::Received, access))
    }

    fn channel(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        use PortKind::{BlockingSource, OverwritingSource, SamplingSource};
        let (terms, (port, _)) = (self.terms, self.port(place)?);
        self.state.saw(Seen::Port(port));
        if access.stored.is_some() {
            self.require_writer(port, &[SamplingSource, OverwritingSource, BlockingSource], access);
        }
        let Some((slot, offset)) = self.run.slot(port, place.offset) else {
            self.require_within(place.offset, 0, terms.word(8), access);
            self.publish(access);
            if access.stored.is_none() {
                let unfenced = self.ghost(Ghost::Unfenced);
                self.state.set(Location::Ghost(Ghost::Unchecked), unfenced);
                if access.order.ordered {
                    self.note(Ghost::Acquired, true);
                }
            }
            return Ok(self.channel_word("a count of written messages", Word::Written, access));
        };
        self.require(Safety, terms.below(slot, self.run.field(Kind::Port, "slots", port)), OUTSIDE);
        let extent =
            terms.plus(self.run.field(Kind::Port, "max_message_size", port), MESSAGE_HEADER_SIZE);
        self.require_within(offset, CACHE_LINE, extent, access);
        if access.stored.is_some() {
            self.require_ghost(
                Ghost::Fenced,
                1,
                "a slot is written with no barrier after the count that gave it up",
            );
        } else {
            self.require_ghost(Ghost::Acquired, 1, "a slot is read without acquiring its count");
            self.note(Ghost::Unfenced, true);
            self.note(Ghost::Unchecked, true);
        }
        self.state.saw(Seen::Slot { number: slot, is_written: access.stored.is_some() });
        if terms.value(offset) == Some(CACHE_LINE) && access.bytes == 8 {
            return Ok(self.channel_word("a message's length", Word::Length, access));
        }
        if access.stored.is_some() {
            self.require(
                Footprints,
                terms.at_most(terms.word(CACHE_LINE + 8), offset),
                "a message's length is overwritten",
            );
        }
        Ok(self.anything("a word of a slot", Label::OWN, access))
    }

    fn channel_word(&mut self, name: &'static str, word: Word, access: Access) -> Term {
        self.check(Footprints, access.bytes == 8, "part of a count or a length is touched");
        let value = self.anything(name, Label::OWN, access);
        self.state.saw(if access.stored.is_some() {
            Seen::Stored(word, value)
        } else {
            Seen::Loaded(word, value)
        });
        value
    }

    fn mailbox(&mut self, place: Place, access: Access) -> Term {
        self.check(Footprints, access.order.ordered, "a mailbox is touched without its barrier");
        if self.state.mode.window.is_some() && self.right_over(place).is_none() {
            let is_own = self.is_own(place);
            self.check(Footprints, is_own, NOT_OWN);
            self.require_visible_store(access);
            return self.anything("a mailbox", Label::OWN, access);
        }
        // The scheduler and a supervisor may post a notice, but may learn nothing from the mailbox.
        self.require_blind_update(access);
        self.anything("a mailbox", Label::FOREIGN, access)
    }

    /// Requires that a store depends on no secret but the old value of the same word.
    fn require_blind_update(&mut self, access: Access) {
        let Some(value) = access.stored else { return };
        let old = self.state.monitor.filter(|it| it.address == access.address).map(|it| it.value);
        for &leaf in self.terms.leaves(value).iter().filter(|&&leaf| Some(leaf) != old) {
            self.require_in_view(leaf, LEAK);
        }
        self.require_in_view(access.address, "the address of a store depends on a secret");
    }
}
