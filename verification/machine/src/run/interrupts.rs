//! The rules for the interrupt controller.
//!
//! A device's interrupt is unmasked only from the part of the open window's table that is in use, only
//! by virtual CPU 0, and only for this core. That virtual CPU's window masks the whole of that part
//! after its last unmasking. So no interrupt is unmasked outside its owner's window.

use bulkhead_a64::{Operator, Values};

use super::access::Access;
use super::place::Place;
use super::state::{Ghost, Location};
use super::step::Step;
use crate::Theorem::Footprints;
use crate::objects::{Class, Kind, Member};
use crate::term::Term;

const SET_ENABLE: u64 = 0x100;
const CLEAR_ENABLE: u64 = 0x180;
const V2_TARGETS: u64 = 0x800;
const V2_SOFTWARE_INTERRUPT: u64 = 0xF00;
const V3_ROUTES: u64 = 0x6000;

const ID_BYTES: u64 = size_of::<u16>() as u64;
/// A signal's set of cores has this many bits, and the kernel's interrupt in it has the id 0.
const SIGNALLED_CORES: u64 = 8;

const NOT_LISTED: &str = "the kernel changes an interrupt that is not the partition's";
const WRONG_CORE: &str = "the kernel interrupts a core that no mailbox named";

/// What `ICC_SGI1R_EL1` takes to signal one core.
fn signal_for(affinity: u64) -> u64 {
    let level = |low: u32| affinity >> low & 0xFF;
    level(32) << 48
        | (level(0) / 16) << 44
        | level(16) << 32
        | level(8) << 16
        | 1 << (level(0) % 16)
}

impl Step<'_, '_> {
    /// Follows each load of a member of a table.
    pub(super) fn note_interrupt(&mut self, place: Place, it: &Member, access: Access, id: Term) {
        if self.own_partition() != Some(place.object) {
            return;
        }
        if it.class == Class::Interrupts && u64::from(access.bytes) == ID_BYTES {
            self.require_aligned(place.offset, ID_BYTES);
            let entry = self.terms.plus(place.offset, it.span.offset.wrapping_neg());
            self.state.set(Location::Ghost(Ghost::Interrupt), id);
            self.state.set(Location::Ghost(Ghost::Entry), entry);
            self.note(Ghost::Routed, false);
        } else if it.name == "interrupt_count" {
            // It is safe to forget at any time. Here, it lets the loop that follows count from zero.
            self.note(Ghost::Masked, false);
        }
    }

    /// How many bytes of ids are in use, and that the window is one that may unmask them.
    fn own_interrupts(&self) -> Option<(Term, Term)> {
        let count = self.run.field(Kind::Partition, "interrupt_count", self.own_partition()?);
        let vcpu = self.run.field(Kind::Window, "vcpu", self.state.mode.window?);
        Some((self.terms.times(count, ID_BYTES), self.terms.is(vcpu, 0)))
    }

    pub(super) fn require_interrupts_masked(&mut self) {
        let Some((in_use, may_unmask)) = self.own_interrupts() else { return };
        let are_masked = self.terms.at_most(in_use, self.ghost(Ghost::Masked));
        let goal = self.terms.implies(may_unmask, are_masked);
        self.require(Footprints, goal, "a window closes with an interrupt that it has not masked");
    }

    fn bit(&self, position: Term) -> Term {
        let terms = self.terms;
        terms.bits(terms.apply(Operator::ShiftLeft, terms.word(1), position), 0, 32)
    }

    pub(super) fn store_to_distributor(&mut self, offset: Term, value: Term, bytes: u32) {
        let (terms, board, core) = (self.terms, self.run.kernel.board, self.run.core);
        let is_v2 = self.run.kernel.has_gicv2();
        if is_v2 && terms.value(offset) == Some(V2_SOFTWARE_INTERRUPT) && bytes == 4 {
            return self.require_signal(value, |core| Some(1 << (16 + core)));
        }
        let Some((in_use, may_unmask)) = self.own_interrupts() else {
            return self.check(Footprints, false, NOT_LISTED);
        };
        let failure = "a secret decides which interrupt is changed";
        [offset, value].into_iter().for_each(|it| self.require_in_view(it, failure));
        let (id, entry) = (self.ghost(Ghost::Interrupt), self.ghost(Ghost::Entry));
        self.require(Footprints, terms.below(entry, in_use), NOT_LISTED);
        let is_at = |start, index, size| {
            let is_there = terms.equal(offset, terms.scaled(terms.word(start), index, size));
            terms.both(terms.truth(u64::from(bytes) == size), is_there)
        };
        let is_its_bit = terms.equal(value, self.bit(terms.bits(id, 0, 5)));
        let switches = |start| terms.both(is_at(start, terms.bits(id, 5, 5), 4), is_its_bit);
        // This only picks the rule. Each says where the store must be.
        match self.state.known.range(terms, offset).0 {
            ..CLEAR_ENABLE => {
                self.require(Footprints, switches(SET_ENABLE), NOT_LISTED);
                let failure = "a virtual CPU other than the first unmasks an interrupt";
                self.require(Footprints, may_unmask, failure);
                let failure = "an interrupt is unmasked before it is routed to this core";
                self.require_ghost(Ghost::Routed, 1, failure);
                self.note(Ghost::Masked, false);
            }
            CLEAR_ENABLE..V2_TARGETS => {
                self.require(Footprints, switches(CLEAR_ENABLE), NOT_LISTED);
                let old = self.ghost(Ghost::Masked);
                let new = terms.select(terms.equal(entry, old), terms.plus(old, ID_BYTES), old);
                self.state.set(Location::Ghost(Ghost::Masked), new);
            }
            _ => {
                let (start, size, target) = match is_v2 {
                    true => (V2_TARGETS, 1, self.bit(core)),
                    false => (V3_ROUTES, 8, self.run.entry_of(board.cores, 0, core)),
                };
                self.require(Footprints, is_at(start, terms.bits(id, 0, 10), size), NOT_LISTED);
                let failure = "a device's interrupt is routed to another core";
                self.require(Footprints, terms.equal(value, target), failure);
                let failure = "a virtual CPU other than the first routes an interrupt";
                self.require(Footprints, may_unmask, failure);
                self.note(Ghost::Routed, true);
            }
        }
    }

    pub(super) fn signal_by_register(&mut self, value: Term) {
        let cores = self.run.kernel.board.cores;
        self.require_signal(value, |core| cores.get(core as usize).copied().map(signal_for));
    }

    /// Until the module ends, a signal is for the core that a mailbox named last, and for no other.
    fn require_signal(&mut self, value: Term, request_for: impl Fn(u64) -> Option<u64>) {
        if self.state.mode.has_ended {
            return;
        }
        let terms = self.terms;
        let word = self.ghost(Ghost::Notified);
        self.require(Footprints, !terms.is(word, 0), WRONG_CORE);
        let named = terms.bits(terms.plus(word, u64::MAX), 0, SIGNALLED_CORES.ilog2());
        for core in 0..SIGNALLED_CORES {
            let is_right = request_for(core).map_or(Term::FALSE, |it| terms.is(value, it));
            self.require(Footprints, terms.implies(terms.is(named, core), is_right), WRONG_CORE);
        }
    }
}

#[test]
fn a_signal_names_each_level_of_affinity() {
    assert_eq!(signal_for(0), 1);
    assert_eq!(signal_for(0x04_0003_0215), 0x0004_1003_0002_0020);
}
