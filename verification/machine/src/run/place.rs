//! From an address to the object that it lies in, and from the tables to their values.
//!
//! A pointer is a leaf that stands for the address of an object. One only ever comes from a field of a
//! record that was itself proved to exist, so the object that it points to exists too.

use bulkhead_a64::{Operator, Values};

use super::Run;
use crate::objects::{Class, Kind, Member};
use crate::term::{Field, Node, Sum, Term, Traits};

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub kind: Kind,
    /// The pointer to the object, or to its list.
    pub root: Term,
    pub object: Term,
    pub offset: Term,
    /// That the object is in its list.
    pub exists: Term,
}

#[derive(Clone, Copy, Debug)]
pub enum Located {
    In(Place),
    /// It depends on this condition.
    Cases(Term),
    Nowhere,
}

impl<'a> Run<'a> {
    /// A field by its name. One that may be zero is taken not to be.
    pub fn field(&self, kind: Kind, name: &str, record: Term) -> Term {
        self.member_value(kind, self.kernel.objects.member(kind, name), record)
    }

    pub fn member_value(&self, kind: Kind, member: &Member, record: Term) -> Term {
        let traits = match member.class {
            Class::Number(traits) => traits,
            Class::One(to) | Class::Optional(to, _) | Class::List(to, _) => to.address(),
            _ => Traits::ANY,
        };
        let field =
            Field { record: kind, offset: member.span.offset, bytes: member.span.bytes as u32 };
        self.terms.field(field, record, traits)
    }

    /// The bytes at an offset in a constant record.
    pub fn constant(&self, kind: Kind, record: Term, offset: u64, bytes: u32) -> Term {
        let (terms, objects) = (self.terms, &self.kernel.objects);
        let end = offset + u64::from(bytes);
        let (value, reached) = match objects.member_at(kind, offset) {
            Some(member) if member.span.bytes <= 8 => {
                let boot_table = terms.word(self.kernel.binary.boot_table);
                let whole = match member.class {
                    Class::CopyOf(None) => boot_table,
                    Class::CopyOf(Some(name)) => self.field(Kind::BootTable, name, boot_table),
                    Class::Optional(_, name) => {
                        let presence = Field {
                            record: kind,
                            offset: objects.member(kind, name).span.offset,
                            bytes: 0,
                        };
                        let is_absent =
                            terms.is(terms.field(presence, record, Traits::within(0, 1)), 0);
                        terms.select(
                            is_absent,
                            terms.word(0),
                            self.member_value(kind, member, record),
                        )
                    }
                    _ => self.member_value(kind, member, record),
                };
                let reached = end.min(member.span.offset + member.span.bytes);
                let [low, width] =
                    [offset - member.span.offset, reached - offset].map(|it| 8 * it as u32);
                (terms.bits(whole, low, width), reached)
            }
            _ => {
                let starts = objects.members(kind).iter().map(|it| it.span.offset);
                let reached = starts.filter(|&it| it > offset).fold(end, u64::min);
                let field = Field { record: kind, offset, bytes: (reached - offset) as u32 };
                (terms.field(field, record, Traits::of_bytes(field.bytes)), reached)
            }
        };
        if reached == end {
            return value;
        }
        let rest = self.constant(kind, record, reached, (end - reached) as u32);
        terms.scaled(value, rest, 1 << (8 * (reached - offset)))
    }

    /// The record and the member that a pointer was loaded from.
    pub fn origin(&self, pointer: Term) -> Option<(Kind, &'a Member, Term)> {
        let Node::Field(field, record) = self.terms.node(pointer) else { return None };
        Some((field.record, self.kernel.objects.member_at(field.record, field.offset)?, record))
    }

    /// How many objects a pointer leads to, if it is a list's.
    pub fn length(&self, pointer: Term) -> Option<Term> {
        let (kind, member, record) =
            self.origin(pointer).filter(|it| matches!(it.1.class, Class::List(..)))?;
        Some(self.member_value(kind, self.kernel.objects.length_of(kind, member), record))
    }

    /// The record of the partition from whose tables an object was reached.
    pub fn owner(&mut self, root: Term) -> Option<Term> {
        match self.origin(root)? {
            (Kind::Partition, _, partition) => Some(partition),
            (Kind::Window, _, window) => Some(self.field(Kind::Window, "partition", window)),
            (_, _, record) => match self.locate(record) {
                Located::In(place) if place.kind != Kind::Partition => self.owner(place.root),
                _ => None,
            },
        }
    }

    pub fn locate(&mut self, address: Term) -> Located {
        if let Some(&located) = self.places.get(&address) {
            return located;
        }
        let located = self.find(address);
        self.places.insert(address, located);
        located
    }

    fn find(&mut self, address: Term) -> Located {
        let (terms, sum) = (self.terms, self.terms.sum(address));
        let mut roots = sum.parts.iter().filter(|part| part.1 == 1);
        if let Some((root, kind)) = roots.find_map(|it| Some((it.0, terms.traits(it.0).points_to?)))
        {
            let offset = terms.total(sum.without(root));
            let place = Place { kind, root, object: root, offset, exists: Term::TRUE };
            return Located::In(match self.length(root) {
                Some(length) if !matches!(kind, Kind::ConsoleBuffer | Kind::Pristine) => {
                    self.element(place, length)
                }
                _ => self.inner(place),
            });
        }
        let Some((condition, yes, no)) = terms.cases(address, |it| terms.has_pointer(it)) else {
            return Located::Nowhere;
        };
        match (self.locate(yes), self.locate(no)) {
            // One of two records is a record.
            (Located::In(a), Located::In(b))
                if a.kind.is_table()
                    && (a.kind, a.offset) == (b.kind, b.offset)
                    && terms.value(a.offset).is_some() =>
            {
                let (object, exists) = (
                    terms.subtract(address, a.offset),
                    terms.choose(condition, a.exists, b.exists),
                );
                Located::In(Place { root: object, object, exists, ..a })
            }
            _ => Located::Cases(condition),
        }
    }

    /// From a place in a list to the place in one of its objects.
    fn element(&self, list: Place, length: Term) -> Place {
        let (terms, size) = (self.terms, self.kernel.objects.size(list.kind));
        let (index, offset) = terms.sum(list.offset).divided(size);
        let (index, offset) = (terms.total(index), terms.total(offset));
        let exists = terms.both(list.exists, terms.below(index, length));
        self.inner(Place { object: terms.scaled(list.object, index, size), offset, exists, ..list })
    }

    /// Goes on into an array of records, if the place is in one.
    fn inner(&self, place: Place) -> Place {
        let (terms, objects) = (self.terms, &self.kernel.objects);
        match objects.member_at(place.kind, terms.sum(place.offset).constant) {
            Some(&Member { span, class: Class::Inline(kind), .. }) => {
                let object = terms.plus(place.object, span.offset);
                let offset = terms.plus(place.offset, span.offset.wrapping_neg());
                self.element(
                    Place { kind, object, offset, ..place },
                    terms.word(span.bytes / objects.size(kind)),
                )
            }
            _ => place,
        }
    }

    /// That a word is zero, or the address of a record of this kind.
    pub fn is_record_or_zero(&mut self, word: Term, kind: Kind) -> Term {
        let terms = self.terms;
        match (self.locate(word), terms.cases(word, |it| terms.has_pointer(it))) {
            (Located::In(place), _)
                if place.kind == kind && terms.value(place.offset) == Some(0) =>
            {
                place.exists
            }
            (Located::Cases(_), Some((condition, yes, no))) => terms.choose(
                condition,
                self.is_record_or_zero(yes, kind),
                self.is_record_or_zero(no, kind),
            ),
            _ => terms.truth(terms.value(word) == Some(0)),
        }
    }

    /// An offset in a channel as a slot's number, and the offset from the first slot's start that
    /// the same byte has in that one.
    pub fn slot(&self, port: Term, offset: Term) -> Option<(Term, Term)> {
        let (size, sum): (_, Sum) =
            (self.field(Kind::Port, "slot_size", port), self.terms.sum(offset));
        sum.parts.iter().find_map(|&(atom, factor)| match self.terms.node(atom) {
            Node::Apply(Operator::Multiply, a, b) if factor == 1 && (a == size || b == size) => {
                Some((if a == size { b } else { a }, self.terms.total(sum.without(atom))))
            }
            _ => None,
        })
    }
}
