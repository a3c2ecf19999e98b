//! Values that can be anything of their type, and the elements of sorts.

use std::rc::Rc;

use super::maps::{Map, Origin};
use super::{Encoder, Symbolic, Universe, Values};
use crate::model::Type;
use crate::prove::smt::{Interval, Sort, Symbol, Term};

/// The first numbers of the identities of symbols.
const UNKNOWN: usize = 0;
const FIRST_ELEMENT: usize = 1;
const PRESENCE: usize = 2;
const COPY: usize = 3;

/// A part of an unknown: the way to it through fields and payloads, and the keys on that way.
#[derive(Clone)]
pub struct Part<'m> {
    hint: &'m str,
    identity: Vec<usize>,
    pub keys: Vec<Term>,
}

impl Part<'_> {
    fn inner(&self, index: usize) -> Self {
        let mut inner = self.clone();
        inner.identity.push(index);
        inner
    }
}

impl<'m> Encoder<'m> {
    pub fn unknown(&mut self, hint: &'m str, ty: &'m Type) -> Symbolic<'m> {
        self.unknowns += 1;
        self.part(Part { hint, identity: vec![UNKNOWN, self.unknowns], keys: Vec::new() }, ty)
    }

    pub(super) fn part(&mut self, part: Part<'m>, ty: &'m Type) -> Symbolic<'m> {
        self.spend(1);
        let scalar = match ty {
            Type::Bool => self.symbol(part, Sort::Bool, None),
            Type::Int => self.symbol(part, Sort::Int, None),
            Type::Range(low, high) if low == high => self.terms.int(*low),
            Type::Range(low, high) => {
                self.symbol(part, Sort::Int, Some(((*low).into(), (*high).into())))
            }
            Type::Sort(sort) => {
                let any = self.symbol(part, self.sort(*sort), None);
                let (present, first) = (self.is_present(*sort, any), self.first_element(*sort));
                self.terms.choose(present, any, first)
            }
            Type::Record(_) => return Symbolic::Record(self.parts(&part, self.model.parts(ty))),
            Type::Enumeration(_) | Type::Option(_) => {
                let variants = self.payloads(ty).into_iter().enumerate();
                let payload = |(index, types)| Some(self.parts(&part.inner(index), types));
                let payloads: Vec<_> = variants.map(payload).collect();
                let tag = self.symbol(part, Sort::of_choice(payloads.len()), None);
                return Symbolic::Variant(tag, payloads.into());
            }
            Type::Map(keys, values) => return Map::of(keys, Origin::Unknown(part, values)),
        };
        Symbolic::Scalar(scalar)
    }

    fn parts(&mut self, of: &Part<'m>, types: impl IntoIterator<Item = &'m Type>) -> Values<'m> {
        let typed = types.into_iter().enumerate();
        Rc::new(typed.map(|(index, ty)| self.part(of.inner(index), ty)).collect())
    }

    /// A function is held to its interval where it is read, which spares a quantified axiom.
    fn symbol(&mut self, part: Part<'m>, result: Sort, interval: Option<Interval>) -> Term {
        let parameters: Vec<Sort> = part.keys.iter().map(|&key| self.terms.sort(key)).collect();
        let (interval, clamp) =
            if parameters.is_empty() { (interval, None) } else { (None, interval) };
        let symbol = Symbol {
            hint: part.hint.into(),
            identity: part.identity,
            parameters,
            result,
            interval,
        };
        let term = self.terms.apply(symbol, part.keys);
        clamp.map_or(term, |interval| self.terms.clamp(term, interval))
    }

    pub(super) fn sort(&self, sort: usize) -> Sort {
        self.size(sort).map_or(Sort::Open(sort), Sort::of_choice)
    }

    pub fn element(&mut self, ty: &Type, index: usize) -> Term {
        let size = if let Type::Sort(sort) = ty { self.size(*sort) } else { None };
        self.terms.choice(size.expect("only a finite sort's elements have names"), index)
    }

    pub(super) fn first_element(&mut self, sort: usize) -> Term {
        if let Some(size) = self.size(sort) {
            return self.terms.choice(size, 0);
        }
        let part = Part { hint: "first", identity: vec![FIRST_ELEMENT, sort], keys: Vec::new() };
        self.symbol(part, Sort::Open(sort), None)
    }

    /// In a small universe the solver chooses which elements a sort has, beside its first.
    pub fn is_present(&mut self, sort: usize, element: Term) -> Term {
        if !matches!(self.universe, Universe::Small(_)) {
            return Term::TRUE;
        }
        let first = self.first_element(sort);
        let part = Part { hint: "present", identity: vec![PRESENCE, sort], keys: vec![element] };
        let cases = [self.terms.equal(element, first), self.symbol(part, Sort::Bool, None)];
        self.terms.or(&cases)
    }

    /// A constant through which a solver can be asked for a term's value.
    pub fn copy_of(&mut self, index: usize, term: Term) -> Term {
        let part = Part { hint: "shown", identity: vec![COPY, index], keys: Vec::new() };
        self.symbol(part, self.terms.sort(term), None)
    }
}
