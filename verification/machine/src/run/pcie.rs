//! The rules for the PCIe devices' configuration, and for the SMMU's queue of strays.
//!
//! The SMMU records only the strays of partitions that hear of them. So a device that a record names
//! is in the view of whoever holds the lock on the strays.

use bulkhead_a64::{Operator, Values};
use bulkhead_boards::PcieHost;

use super::access::{Access, UNLOCKED};
use super::place::Located;
use super::state::{Ghost, Location};
use super::step::Step;
use crate::SMMU_EVENT_INDICES;
use crate::Theorem::Footprints;
use crate::objects::{Kind, Member};
use crate::term::{Label, Node, Term};

const COMMAND: u64 = 0x04;
const COMMAND_BYTES: u32 = 2;
const BUS_MASTER: u64 = 1 << 2;
const RECORD_BYTES: u64 = 32;

impl Step<'_, '_> {
    fn holds_strays(&self) -> bool {
        self.state.mode.locks.iter().any(|it| it.0 == Kind::Kernel)
    }

    /// Where a slot's command register is in the configuration space.
    fn command_of(&self, slot: Term) -> Term {
        self.terms.scaled(self.terms.word(COMMAND), slot, PcieHost::configuration_offset(1))
    }

    pub(super) fn queue_of_strays(&mut self, access: Access) -> Term {
        let terms = self.terms;
        self.check(Footprints, self.holds_strays(), UNLOCKED);
        self.require_visible_store(access);
        let value = self.anything("a word of the SMMU's queue", Label::OWN, access);
        // A record begins with its kind and its stream. The queue's indices are not so aligned.
        let within = terms.value(terms.bits(access.address, 0, RECORD_BYTES.ilog2()));
        if access.stored.is_some() {
            let smmu = self.run.kernel.board.pcie.map_or(0, |host| host.smmu);
            let offset = terms.value(access.address).map(|it| it.wrapping_sub(smmu));
            let is_index = offset.is_some_and(|it| SMMU_EVENT_INDICES.contains(&it));
            self.check(Footprints, is_index, "the kernel writes a record of the SMMU's");
        } else if within == Some(0) && access.bytes == 8 {
            let slot = terms.shifted(value, 32 + PcieHost::FUNCTIONS.ilog2());
            let command = self.command_of(slot);
            self.state.set(Location::Ghost(Ghost::Strayed), command);
        }
        value
    }

    pub(super) fn configuration(&mut self, offset: Term, access: Access) -> Term {
        let terms = self.terms;
        let offset = self.as_sum(offset);
        let own = self.own_device(offset);
        let is_own =
            own.map_or(Term::FALSE, |(slot, _)| terms.equal(offset, self.command_of(slot)));
        let has_strayed = terms.equal(offset, self.ghost(Ghost::Strayed));
        let has_strayed = terms.both(terms.truth(self.holds_strays()), has_strayed);
        self.require(
            Footprints,
            terms.both(
                terms.truth(access.bytes == COMMAND_BYTES),
                terms.either(is_own, has_strayed),
            ),
            "the kernel configures a device that is not the partition's and has not strayed",
        );
        self.require_visible_store(access);
        let value = self.anything("a device's command register", Label::OWN, access);
        // Where it is, and all that it holds but that bit.
        let others = terms.apply(Operator::And, value, terms.word(!BUS_MASTER));
        let command = terms.scaled(others, offset, 1 << (8 * COMMAND_BYTES));
        if access.stored.is_none() {
            self.state.set(Location::Ghost(Ghost::Command), command);
            return value;
        }
        let is_same = terms.equal(command, self.ghost(Ghost::Command));
        self.require(
            Footprints,
            is_same,
            "the kernel changes more than whether a device transfers",
        );
        let goal = terms.either(terms.equal(value, others), is_own);
        self.require(Footprints, goal, "the kernel lets another partition's device transfer");
        let (old, size) =
            (self.ghost(Ghost::Stopped), self.run.kernel.objects.size(Kind::PcieDevice));
        let is_next = own.map_or(Term::FALSE, |(_, at)| terms.both(is_own, terms.equal(at, old)));
        let more = terms.select(is_next, terms.plus(old, size), old);
        let stopped = terms.select(terms.equal(value, others), more, terms.word(0));
        self.state.set(Location::Ghost(Ghost::Stopped), stopped);
        value
    }

    fn has_dma(&self) -> bool {
        !self.run.kernel.objects.members(Kind::PcieDevice).is_empty()
    }

    /// Follows each load of a member of a partition's table.
    pub(super) fn note_devices(&mut self, member: &Member) {
        if member.name == "pcie_devices.length" {
            // It is safe to forget at any time. Here, it lets the loop that follows count from zero.
            self.note(Ghost::Stopped, false);
        }
    }

    /// Virtual CPU 0 stops each of its partition's devices before it takes the notice of a restart.
    pub(super) fn require_devices_stopped(&mut self, takes_notice: Term) {
        let Some((partition, window)) = self.own_partition().zip(self.state.mode.window) else {
            return;
        };
        if self.has_dma() {
            let (terms, size) = (self.terms, self.run.kernel.objects.size(Kind::PcieDevice));
            let count = self.run.field(Kind::Partition, "pcie_devices.length", partition);
            let is_first = terms.is(self.run.field(Kind::Window, "vcpu", window), 0);
            let are_stopped = terms.at_most(terms.times(count, size), self.ghost(Ghost::Stopped));
            let goal = terms.implies(terms.both(takes_notice, is_first), are_stopped);
            self.require(Footprints, goal, "a device may go on transferring after a restart");
        }
    }

    /// A compiler adds by `orr` where an earlier test has shown that no bits overlap.
    fn as_sum(&self, word: Term) -> Term {
        let terms = self.terms;
        terms.sum(word).parts.iter().fold(word, |all, &(atom, factor)| match terms.node(atom) {
            Node::Apply(Operator::Or, a, b)
                if self.run.guess(self.state, terms.is(terms.apply(Operator::And, a, b), 0)) =>
            {
                terms.scaled(all, terms.subtract(terms.add(a, b), atom), factor)
            }
            _ => all,
        })
    }

    /// The slot of the partition's device that an offset depends on, and its record's place in the list.
    fn own_device(&mut self, offset: Term) -> Option<(Term, Term)> {
        for &slot in self.terms.leaves(offset).iter() {
            if let Some((Kind::PcieDevice, member, device)) = self.run.origin(slot)
                && let Located::In(place) = self.run.locate(device)
                && member.name == "slot"
                && self.is_own(place)
            {
                return Some((slot, self.terms.subtract(device, place.root)));
            }
        }
        None
    }
}
