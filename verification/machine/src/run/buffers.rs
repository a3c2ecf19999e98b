//! Accesses to a partition's memory.
//!
//! The audit's rule `zones` says that a buffer is mapped if it passes one test against the zone that
//! its address picks. So each access must lie in a buffer that has passed that test.

use bulkhead_a64::system::TTBR0_EL1;
use bulkhead_a64::{Operator, Values};
use bulkhead_abi::address_space::{REGION_BIT, USER_BASE, ZONE_SIZE, ZONES};
use bulkhead_abi::limits::MAX_MESSAGE_SIZE;

use super::Run;
use super::refinement::{End, Piece};
use super::state::Ghost;
use super::step::{Step, Stop, location};
use crate::Theorem::{Footprints, Safety};
use crate::objects::Kind;
use crate::term::{Label, Node, Term, Traits};

/// A hint that the code has tested some buffer: its last byte, its zone, and the truth that says that
/// both its ends have the zone's `mapped_bit`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Check {
    last: Term,
    zone: Term,
    has_bit: Term,
}

/// The address that the partition gave, and an offset from there.
pub type UserPointer = (Term, Term);

impl Run<'_> {
    pub fn note_buffer_checks(&mut self, condition: Term) {
        let terms = self.terms;
        let operands = |word| match terms.node(word) {
            Node::Apply(Operator::And, a, b) => Some([(a, b), (b, a)]),
            _ => None,
        };
        for atom in self.comparisons(condition) {
            let Node::Equal(word, 0) = terms.node(atom) else { continue };
            for (pair, c) in operands(word).into_iter().flatten() {
                let triples = operands(pair)
                    .into_iter()
                    .flatten()
                    .flat_map(|(a, b)| [[a, b, c], [a, c, b], [c, a, b]]);
                for [first, last, bit] in triples {
                    let origin = self
                        .origin(bit)
                        .filter(|it| it.0 == Kind::Zone && it.1.name == "mapped_bit");
                    let Some((_, _, zone)) = origin else { continue };
                    let (checks, check) = (
                        self.checked_buffers.entry(first).or_default(),
                        Check { last, zone, has_bit: !atom },
                    );
                    if !checks.contains(&check) {
                        checks.push(check);
                    }
                }
            }
        }
    }

    fn has_passed(
        &self,
        partition: Term,
        first: Term,
        Check { last, zone, has_bit }: Check,
        is_written: bool,
    ) -> Term {
        let (terms, of_zone) = (self.terms, |name| self.field(Kind::Zone, name, zone));
        terms.all([
            self.is_picked(partition, first, zone),
            terms.at_most(
                of_zone(if is_written { "writable_start" } else { "readable_start" }),
                first,
            ),
            terms.at_most(first, last),
            terms.below(last, of_zone("end")),
            terms.below(terms.subtract(last, first), terms.word(MAX_MESSAGE_SIZE as u64)),
            has_bit,
        ])
    }

    /// Whether a buffer passes the test of its zone. `None` if the code never makes that test.
    pub fn passes_its_test(
        &self,
        partition: Term,
        first: Term,
        length: Term,
        is_written: bool,
    ) -> Option<Term> {
        let last = self.terms.plus(self.terms.add(first, length), u64::MAX);
        let checks = self.checked_buffers.get(&first)?.iter().filter(|check| check.last == last);
        let terms = self.terms;
        let any = |holds: &dyn Fn(Check) -> Term| {
            checks.clone().map(|&check| holds(check)).reduce(|a, b| terms.either(a, b))
        };
        let passes = any(&|check| self.has_passed(partition, first, check, is_written))?;
        // To fail the test of another zone says nothing.
        let is_tested = any(&|check| self.is_picked(partition, first, check.zone))?;
        let untested = terms.unknown_truth("whether the buffer is usable", Label::PUBLIC);
        Some(terms.either(passes, terms.both(!is_tested, untested)))
    }

    fn is_picked(&self, partition: Term, first: Term, zone: Term) -> Term {
        let picked = self.picked_zone(partition, first);
        match self.terms.node(picked) {
            Node::Select(condition, own, _) if own == zone => condition,
            Node::Select(condition, _, shared) if shared == zone => !condition,
            _ => self.terms.equal(zone, picked),
        }
    }

    fn picked_zone(&self, partition: Term, address: Term) -> Term {
        let (terms, objects) = (self.terms, &self.kernel.objects);
        let (size, shift) = (objects.size(Kind::Zone), ZONE_SIZE.ilog2());
        let zones = terms.plus(partition, objects.member(Kind::Partition, "zones").span.offset);
        let own = terms.scaled(zones, terms.bits(address, shift, ZONES.ilog2()), size);
        let mask =
            terms.plus(self.field(Kind::Partition, "region_zones.length", partition), u64::MAX);
        let index = terms.apply(Operator::And, mask, terms.shifted(address, shift));
        let shared = terms.scaled(
            self.field(Kind::Partition, "region_zones.address", partition),
            index,
            size,
        );
        terms.select(terms.is(terms.bits(address, REGION_BIT.ilog2(), 1), 0), own, shared)
    }
}

impl Step<'_, '_> {
    /// The kernel sets `USER_BASE` in each address that it takes from a partition.
    pub fn user_pointer(&self, address: Term) -> Option<UserPointer> {
        let sum = self.terms.sum(address);
        sum.parts.iter().find_map(|&(atom, factor)| match self.terms.node(atom) {
            Node::Apply(Operator::Or, given, bit)
                if factor == 1 && self.terms.value(bit) == Some(USER_BASE) =>
            {
                Some((given, self.terms.total(sum.without(atom))))
            }
            _ => None,
        })
    }

    pub fn user_access(
        &mut self,
        (first, offset): UserPointer,
        bytes: u32,
        stored: Option<Term>,
    ) -> Result<Term, Stop> {
        let terms = self.terms;
        let (Some(partition), Some(checks)) =
            (self.own_partition(), self.run.checked_buffers.get(&first))
        else {
            return self.forbid(Safety, "a partition's buffer is used without a check");
        };
        let (mut any_passed, mut any_holds) = (Term::FALSE, Term::FALSE);
        for &check in checks {
            let span = terms.subtract(check.last, first);
            // What may be written may be read.
            let start = self.run.field(Kind::Zone, "writable_start", check.zone);
            let is_written =
                stored.is_some() || self.state.known.states(terms.at_most(start, first));
            let has_passed = self.run.has_passed(partition, first, check, is_written);
            let holds = terms.fits(offset, bytes.into(), terms.plus(span, 1));
            any_passed = terms.either(any_passed, has_passed);
            any_holds = terms.either(any_holds, terms.both(has_passed, holds));
        }
        self.require(
            Safety,
            any_passed,
            "a partition's buffer has not passed the test of its zone",
        );
        if !self.state.known.assume(terms, any_passed) {
            return Err(Stop::End);
        }
        self.require(Footprints, any_holds, "an access runs outside the partition's buffer");
        self.require_translation();
        let space = self.state.get(terms, location(TTBR0_EL1));
        let is_entered =
            terms.equal(space, self.run.field(Kind::Partition, "address_space", partition));
        self.require(
            Footprints,
            is_entered,
            "a buffer is used in another partition's address space",
        );
        self.require_ghost(
            Ghost::Synchronised,
            1,
            "a buffer is used before an `isb` has changed the address space",
        );
        self.require_in_view(
            terms.add(first, offset),
            "the address in a partition's memory depends on a secret",
        );
        let piece = Piece { end: End::Buffer(first), offset, bytes };
        if let Some(value) = stored {
            self.stored_text(piece, value);
            self.require_not_ended();
            self.require_in_view(value, "a partition's memory gets a value from outside its view");
            return Ok(value);
        }
        let traits = Traits::of_bytes(bytes).labelled(Label::OWN);
        Ok(self.loaded_text(piece, terms.unknown("a word of the partition's memory", traits)))
    }
}
