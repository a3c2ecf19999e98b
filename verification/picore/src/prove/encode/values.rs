//! Values whose scalars are terms.

use std::rc::Rc;
use std::slice;

use super::maps::{Map, Origin};
use super::{Encoder, Values};
use crate::model::{Model, Pattern, Type};
use crate::prove::smt::Term;

#[derive(Clone)]
pub enum Symbolic<'m> {
    Scalar(Term),
    Record(Values<'m>),
    /// Which variant it is, and a payload for each variant that it may be.
    Variant(Term, Rc<Vec<Option<Values<'m>>>>),
    Map(Rc<Map<'m>>),
}

impl<'m> Symbolic<'m> {
    /// The type checker has seen to it that this is a scalar.
    pub fn term(&self) -> Term {
        if let Symbolic::Scalar(term) = self { *term } else { unreachable!("not a scalar") }
    }

    pub fn fields(&self) -> &Values<'m> {
        if let Symbolic::Record(fields) = self { fields } else { unreachable!("not a record") }
    }

    pub fn with_field(&self, index: usize, value: Symbolic<'m>) -> Self {
        let mut fields = self.fields().clone();
        Rc::make_mut(&mut fields)[index] = value;
        Symbolic::Record(fields)
    }

    /// Whether the two are plainly one value.
    pub fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Symbolic::Scalar(a), Symbolic::Scalar(b)) => a == b,
            (Symbolic::Record(a), Symbolic::Record(b)) => Rc::ptr_eq(a, b),
            (Symbolic::Variant(s, a), Symbolic::Variant(t, b)) => s == t && Rc::ptr_eq(a, b),
            (Symbolic::Map(a), Symbolic::Map(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

fn holds_range(model: &Model, ty: &Type) -> bool {
    match ty {
        Type::Range(..) => true,
        Type::Map(_, values) => holds_range(model, values),
        _ => model.parts(ty).into_iter().any(|part| holds_range(model, part)),
    }
}

impl<'m> Encoder<'m> {
    /// The types in each variant's payload.
    pub fn payloads(&self, ty: &'m Type) -> Vec<&'m [Type]> {
        match ty {
            Type::Enumeration(index) => {
                let variants = &self.model.enumerations[*index].variants;
                variants.iter().map(|variant| &variant.payload[..]).collect()
            }
            Type::Option(inner) => vec![&[], slice::from_ref(inner)],
            _ => Vec::new(),
        }
    }

    pub fn variant(&mut self, count: usize, index: usize, parts: Values<'m>) -> Symbolic<'m> {
        let mut payloads = vec![None; count];
        payloads[index] = Some(parts);
        Symbolic::Variant(self.terms.choice(count, index), payloads.into())
    }

    fn is_choice(&mut self, tag: Term, count: usize, index: usize) -> Term {
        let choice = self.terms.choice(count, index);
        self.terms.equal(tag, choice)
    }

    /// The value that a map gives at a key outside its range.
    pub fn first(&mut self, ty: &'m Type) -> Symbolic<'m> {
        match ty {
            Type::Bool => Symbolic::Scalar(Term::FALSE),
            Type::Int => Symbolic::Scalar(self.terms.int(0)),
            Type::Range(low, _) => Symbolic::Scalar(self.terms.int(*low)),
            Type::Sort(sort) => Symbolic::Scalar(self.first_element(*sort)),
            Type::Record(_) => Symbolic::Record(self.firsts(self.model.parts(ty))),
            Type::Enumeration(_) | Type::Option(_) => {
                let payloads = self.payloads(ty);
                let parts = self.firsts(payloads[0]);
                self.variant(payloads.len(), 0, parts)
            }
            Type::Map(keys, values) => Map::of(keys, Origin::Constant(self.first(values))),
        }
    }

    pub(super) fn firsts(&mut self, types: impl IntoIterator<Item = &'m Type>) -> Values<'m> {
        Rc::new(types.into_iter().map(|ty| self.first(ty)).collect())
    }

    pub fn choose(&mut self, test: Term, a: &Symbolic<'m>, b: &Symbolic<'m>) -> Symbolic<'m> {
        match (a, b) {
            _ if test == Term::TRUE || a.is(b) || !self.spend(1) => a.clone(),
            _ if test == Term::FALSE => b.clone(),
            (Symbolic::Record(a), Symbolic::Record(b)) => {
                Symbolic::Record(self.choose_all(test, a, b))
            }
            (Symbolic::Variant(s, a), Symbolic::Variant(t, b)) => {
                let payload = |pair: (&Option<Values<'m>>, &Option<Values<'m>>)| match pair {
                    (Some(a), Some(b)) => Some(self.choose_all(test, a, b)),
                    (a, b) => a.clone().or(b.clone()),
                };
                let payloads = a.iter().zip(b.iter()).map(payload).collect();
                Symbolic::Variant(self.terms.choose(test, *s, *t), Rc::new(payloads))
            }
            (Symbolic::Map(a), Symbolic::Map(b)) => {
                Map::of(a.keys, Origin::Choice(test, a.clone(), b.clone()))
            }
            _ => Symbolic::Scalar(self.terms.choose(test, a.term(), b.term())),
        }
    }

    pub fn choose_all(&mut self, test: Term, a: &Values<'m>, b: &Values<'m>) -> Values<'m> {
        Rc::new(a.iter().zip(b.iter()).map(|(a, b)| self.choose(test, a, b)).collect())
    }

    pub fn equal(&mut self, left: &Symbolic<'m>, right: &Symbolic<'m>) -> Term {
        match (left, right) {
            _ if left.is(right) || !self.spend(1) => Term::TRUE,
            (Symbolic::Record(a), Symbolic::Record(b)) => self.all_equal(a, b),
            (Symbolic::Variant(s, a), Symbolic::Variant(t, b)) => {
                let mut parts = vec![self.terms.equal(*s, *t)];
                let tag = if self.terms.is_literal(*s) { *s } else { *t };
                for (index, pair) in a.iter().zip(b.iter()).enumerate() {
                    if let (Some(one), Some(other)) = pair
                        && !one.is_empty()
                    {
                        let is_this = self.is_choice(tag, a.len(), index);
                        let same = self.all_equal(one, other);
                        parts.push(self.terms.implies(is_this, same));
                    }
                }
                self.terms.and(&parts)
            }
            (Symbolic::Map(a), Symbolic::Map(b)) => self.forall(a.keys, &mut |this, key| {
                let (a, b) = (this.read(a, &key), this.read(b, &key));
                this.equal(&a, &b)
            }),
            _ => self.terms.equal(left.term(), right.term()),
        }
    }

    pub fn all_equal(&mut self, left: &[Symbolic<'m>], right: &[Symbolic<'m>]) -> Term {
        let parts: Vec<Term> = left.iter().zip(right).map(|(a, b)| self.equal(a, b)).collect();
        self.terms.and(&parts)
    }

    /// Whether every integer in the value is in its range.
    pub fn contains(&mut self, ty: &'m Type, value: &Symbolic<'m>) -> Term {
        match (ty, value) {
            _ if !holds_range(self.model, ty) => Term::TRUE,
            (Type::Range(low, high), _) => {
                let (low, high) = (self.terms.int(*low), self.terms.int(*high));
                self.terms.between(low, value.term(), high)
            }
            (Type::Map(keys, values), Symbolic::Map(map)) => self.forall(keys, &mut |this, key| {
                let entry = this.read(map, &key);
                this.contains(values, &entry)
            }),
            (_, Symbolic::Variant(tag, payloads)) => {
                let mut parts = Vec::new();
                for (index, types) in self.payloads(ty).into_iter().enumerate() {
                    if let Some(payload) = &payloads[index] {
                        let is_this = self.is_choice(*tag, payloads.len(), index);
                        let inside = self.contains_all(types, payload);
                        parts.push(self.terms.implies(is_this, inside));
                    }
                }
                self.terms.and(&parts)
            }
            _ => self.contains_all(self.model.parts(ty), value.fields()),
        }
    }

    fn contains_all(&mut self, types: impl IntoIterator<Item = &'m Type>, of: &Values<'m>) -> Term {
        let parts = types.into_iter().zip(of.iter()).map(|(ty, value)| self.contains(ty, value));
        let parts: Vec<Term> = parts.collect();
        self.terms.and(&parts)
    }

    /// The scalars of a key, such that equal keys have equal scalars.
    pub(super) fn flatten(&mut self, ty: &'m Type, key: &Symbolic<'m>, scalars: &mut Vec<Term>) {
        match key {
            Symbolic::Record(fields) => {
                let typed = self.model.parts(ty).into_iter().zip(fields.iter());
                typed.for_each(|(ty, field)| self.flatten(ty, field, scalars));
            }
            Symbolic::Variant(tag, payloads) => {
                scalars.push(*tag);
                let variants = self.payloads(ty).into_iter().enumerate();
                for (index, types) in variants.filter(|(_, types)| !types.is_empty()) {
                    let mut parts = self.firsts(types);
                    if let Some(payload) = &payloads[index] {
                        let is_this = self.is_choice(*tag, payloads.len(), index);
                        parts = self.choose_all(is_this, payload, &parts);
                    }
                    types
                        .iter()
                        .zip(parts.iter())
                        .for_each(|(ty, it)| self.flatten(ty, it, scalars));
                }
            }
            _ => scalars.push(key.term()),
        }
    }

    /// Whether the value matches. Unless that is `false`, the pattern's names have been pushed.
    pub fn matches(
        &mut self,
        pattern: &Pattern,
        ty: &'m Type,
        value: &Symbolic<'m>,
        bound: &mut Vec<Symbolic<'m>>,
    ) -> Term {
        let literal = match (pattern, ty, value) {
            (Pattern::Any, ..) => return Term::TRUE,
            (Pattern::Bind, ..) => {
                bound.push(value.clone());
                return Term::TRUE;
            }
            (Pattern::Bool(wanted), ..) => Term::of(*wanted),
            (Pattern::Int(wanted), ..) => self.terms.int(*wanted),
            (Pattern::Element(index), ..) => self.element(ty, *index),
            (Pattern::Variant(index, patterns), _, Symbolic::Variant(tag, payloads)) => {
                let Some(payload) = &payloads[*index] else { return Term::FALSE };
                let mut parts = vec![self.is_choice(*tag, payloads.len(), *index)];
                let typed = self.payloads(ty)[*index].iter().zip(payload.iter());
                for (pattern, (ty, part)) in patterns.iter().zip(typed) {
                    parts.push(self.matches(pattern, ty, part, bound));
                }
                return self.terms.and(&parts);
            }
            (Pattern::Variant(..), ..) => unreachable!("not a variant"),
        };
        self.terms.equal(value.term(), literal)
    }
}
