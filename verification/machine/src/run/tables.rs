//! What a load from a boot table returns.

use bulkhead_a64::Values;

use super::access::{Access, OUTSIDE};
use super::place::Place;
use super::state::{Ghost, Location};
use super::step::Step;
use crate::Theorem::Safety;
use crate::objects::{Class, Kind, Member};
use crate::term::{Label, Term, Traits};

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

    fn admits(&self, traits: Traits, value: Term) -> Term {
        let terms = self.terms;
        let stray = terms.apply(bulkhead_a64::Operator::And, value, terms.word(!traits.possible));
        let [least, most] = [traits.range.0, traits.range.1].map(|it| terms.word(it));
        terms.all([terms.at_most(least, value), terms.at_most(value, most), terms.is(stray, 0)])
    }
}
