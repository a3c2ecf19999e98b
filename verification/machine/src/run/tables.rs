//! What a load from a boot table returns.

use bulkhead_a64::Values;

use super::Run;
use super::access::{Access, OUTSIDE};
use super::place::Place;
use super::state::Location;
use super::step::Step;
use crate::Theorem::Safety;
use crate::objects::{Class, Kind, Member};
use crate::term::{Label, Term, Traits};

/// A list of constants that is longer than this is not followed.
const LONGEST_LIST: u64 = bulkhead_boards::MOST_CORES as u64;

impl Run<'_> {
    /// The value that `index` picks, where it is known to pick one. The first has the index `least`.
    pub fn entry_of(&self, values: &[u64], least: u64, index: Term) -> Term {
        let terms = self.terms;
        (least + 1..).zip(&values[1..]).fold(terms.word(values[0]), |others, (at, &value)| {
            terms.select(terms.is(index, at), terms.word(value), others)
        })
    }
}

impl Step<'_, '_> {
    pub fn table(&mut self, place: Place, access: Access) -> Term {
        let size = self.run.kernel.objects.size(place.kind);
        self.check(Safety, access.stored.is_none(), "the kernel writes to something constant");
        self.require_within(place.offset, 0, self.terms.word(size), access);
        if place.kind == Kind::WindowList {
            self.run.take_up_plan(self.state, place);
        }
        let value = match self.terms.value(place.offset).filter(|&it| it < size) {
            Some(offset) => {
                let value = self.run.constant(place.kind, place.object, offset, access.bytes);
                self.state.known.resolve(self.terms, value)
            }
            None => self.anything("an entry of a table", Label::PUBLIC, access),
        };
        let member =
            self.run.kernel.objects.member_at(place.kind, self.terms.sum(place.offset).constant);
        if let Some(member) = member.filter(|_| place.kind == Kind::Partition) {
            self.note_interrupt(place, member, access, value);
            self.note_devices(member);
        }
        value
    }

    /// A load from a short list among the kernel's constants, such as the board's cores.
    pub fn listed_constant(&self, access: Access) -> Option<Term> {
        let sum = self.terms.sum(access.address);
        let [(index, stride)] = sum.parts[..] else { return None };
        let (least, most) = self.state.known.range(self.terms, index);
        (most - least < LONGEST_LIST && most < u64::MAX).then_some(())?;
        let addresses = (least..=most).map(|it| sum.constant.wrapping_add(it.wrapping_mul(stride)));
        let values = addresses.map(|it| self.run.kernel.binary.read(it, access.bytes));
        Some(self.run.entry_of(&values.collect::<Option<Vec<_>>>()?, least, index))
    }

    /// Memory that only this core can change, and whose contents are therefore remembered.
    pub fn words(&mut self, kind: Kind, offset: Term, extent: u64, access: Access) -> Term {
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

    pub fn admits(&self, traits: Traits, value: Term) -> Term {
        let terms = self.terms;
        let stray = terms.apply(bulkhead_a64::Operator::And, value, terms.word(!traits.possible));
        let [least, most] = [traits.range.0, traits.range.1].map(|it| terms.word(it));
        terms.all([terms.at_most(least, value), terms.at_most(value, most), terms.is(stray, 0)])
    }
}
