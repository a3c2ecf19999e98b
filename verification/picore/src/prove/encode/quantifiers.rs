//! Quantifiers. One over few values is written out, so that a finite model needs none.

use std::rc::Rc;

use super::{Encoder, Named, Scope, Symbolic};
use crate::model::{Binder, Type};
use crate::prove::smt::{Interval, Sort, Term};

/// The most copies that are made of a formula. Beside open sorts, copies decide nothing.
const COPIES: u128 = 4096;
const COPIES_BESIDE_OPEN_SORTS: u128 = 4;
/// The most integers for which one quantifier is written out.
const INTEGERS: u128 = 64;

type Body<'b, 'm, T> = &'b mut dyn FnMut(&mut Encoder<'m>, T) -> Term;

/// A scope, and whether the variables bound in it are between their bounds.
pub type Bounded<'m> = (Scope<'m>, Term);

impl<'m> Encoder<'m> {
    pub fn forall(&mut self, ty: &'m Type, body: Body<'_, 'm, Symbolic<'m>>) -> Term {
        if !self.spend(1) {
            return Term::TRUE;
        }
        match ty {
            Type::Bool if self.affords(2) => {
                self.each(2, &mut |this, index| body(this, Symbolic::Scalar(Term::of(index == 1))))
            }
            Type::Bool => self.quantify(Sort::Bool, None, body),
            Type::Int => self.integers(None, body),
            Type::Range(low, high) => self.integers(Some(((*low).into(), (*high).into())), body),
            Type::Sort(sort) => {
                let mut if_present = |this: &mut Self, element: Symbolic<'m>| {
                    let present = this.is_present(*sort, element.term());
                    let holds = body(this, element);
                    this.terms.implies(present, holds)
                };
                match self.size(*sort).filter(|&size| size == 1 || self.affords(size as u128)) {
                    Some(size) => self.each(size, &mut |this, index| {
                        let element = this.element(ty, index);
                        if_present(this, Symbolic::Scalar(element))
                    }),
                    None => self.quantify(self.sort(*sort), None, &mut if_present),
                }
            }
            Type::Record(_) => {
                self.tuples(&self.model.parts(ty), Vec::new(), &mut |this, fields| {
                    body(this, Symbolic::Record(Rc::new(fields)))
                })
            }
            Type::Enumeration(_) | Type::Option(_) => self.variants(ty, body),
            Type::Map(..) => unreachable!("the type checker allows no quantifier over maps"),
        }
    }

    fn variants(&mut self, ty: &'m Type, body: Body<'_, 'm, Symbolic<'m>>) -> Term {
        let payloads = self.payloads(ty);
        let count = payloads.len();
        let is_plain = payloads.iter().all(|payload| payload.is_empty());
        if is_plain && count > 1 && !self.affords(count as u128) {
            return self.quantify(Sort::of_choice(count), None, &mut |this, tag| {
                body(this, Symbolic::Variant(tag.term(), vec![Some(Rc::default()); count].into()))
            });
        }
        self.each(count, &mut |this, index| {
            let types: Vec<&Type> = payloads[index].iter().collect();
            this.tuples(&types, Vec::new(), &mut |this, payload| {
                let variant = this.variant(count, index, Rc::new(payload));
                body(this, variant)
            })
        })
    }

    /// Quantifies over values of the types, which follow those `chosen` so far.
    pub fn tuples(
        &mut self,
        types: &[&'m Type],
        chosen: Vec<Symbolic<'m>>,
        body: Body<'_, 'm, Vec<Symbolic<'m>>>,
    ) -> Term {
        let Some(ty) = types.get(chosen.len()) else { return body(self, chosen) };
        self.forall(ty, &mut |this, value| {
            this.tuples(types, chosen.iter().cloned().chain([value]).collect(), body)
        })
    }

    fn integers(&mut self, within: Option<Interval>, body: Body<'_, 'm, Symbolic<'m>>) -> Term {
        match within {
            Some((low, high)) if low > high => Term::TRUE,
            Some((low, high))
                if high.abs_diff(low) < INTEGERS && self.affords(high.abs_diff(low) + 1) =>
            {
                self.each((high - low) as usize + 1, &mut |this, index| {
                    let value = this.terms.int(low + index as i128);
                    body(this, Symbolic::Scalar(value))
                })
            }
            _ => self.quantify(Sort::Int, within, body),
        }
    }

    fn affords(&self, copies: u128) -> bool {
        let limit = if self.has_open_sorts() { COPIES_BESIDE_OPEN_SORTS } else { COPIES };
        self.copies.saturating_mul(copies) <= limit
    }

    fn each(&mut self, count: usize, body: Body<'_, 'm, usize>) -> Term {
        let outer = self.copies;
        self.copies = outer.saturating_mul(count as u128);
        let parts: Vec<Term> = (0..count).map(|index| body(self, index)).collect();
        self.copies = outer;
        self.terms.and(&parts)
    }

    fn quantify(
        &mut self,
        sort: Sort,
        within: Option<Interval>,
        body: Body<'_, 'm, Symbolic<'m>>,
    ) -> Term {
        let variable = self.terms.bound(self.level, sort, within);
        self.level += 1;
        let holds = body(self, Symbolic::Scalar(variable));
        self.level -= 1;
        self.terms.forall(variable, holds)
    }

    /// Binds the same values in several scopes. A binder's bounds can differ between them.
    pub fn forall_binders(
        &mut self,
        binders: &'m [Binder],
        scopes: Vec<Bounded<'m>>,
        body: Body<'_, 'm, Vec<Bounded<'m>>>,
    ) -> Term {
        let Some((binder, rest)) = binders.split_first() else { return body(self, scopes) };
        let bounds: Vec<_> = scopes.iter().map(|(scope, _)| self.bounds(binder, scope)).collect();
        let mut inner = |this: &mut Self, value: Symbolic<'m>| {
            let bound = |(scope, bounds): (_, &_)| this.bind(scope, *bounds, &value);
            let scopes = scopes.iter().zip(&bounds).map(bound).collect();
            this.forall_binders(rest, scopes, body)
        };
        if binder.bounds.is_none() {
            return self.forall(&binder.ty, &mut inner);
        }
        let hull = bounds.iter().flatten().try_fold((i128::MAX, i128::MIN), |hull, (low, high)| {
            let (low, high) = (self.terms.interval(*low)?.0, self.terms.interval(*high)?.1);
            Some((hull.0.min(low), hull.1.max(high)))
        });
        if self.spend(1) { self.integers(hull, &mut inner) } else { Term::TRUE }
    }

    /// Binds the same unknowns in several scopes, and records them as witnesses.
    pub fn any_binders(&mut self, binders: &'m [Binder], scopes: &mut [Bounded<'m>]) {
        for binder in binders {
            let value = self.unknown(&binder.name, &binder.ty);
            for scope in scopes.iter_mut() {
                let bounds = self.bounds(binder, &scope.0);
                *scope = self.bind(scope, bounds, &value);
            }
            self.witnesses.push(Named { name: &binder.name, ty: &binder.ty, value });
        }
    }

    fn bounds(&mut self, binder: &'m Binder, scope: &Scope<'m>) -> Option<(Term, Term)> {
        let (low, high) = binder.bounds.as_ref()?;
        Some((self.term(low, scope), self.term(high, scope)))
    }

    fn bind(
        &mut self,
        (scope, inside): &Bounded<'m>,
        bounds: Option<(Term, Term)>,
        value: &Symbolic<'m>,
    ) -> Bounded<'m> {
        let between = bounds.map(|(low, high)| self.terms.between(low, value.term(), high));
        (scope.with(value.clone()), between.map_or(*inside, |it| self.terms.and(&[*inside, it])))
    }
}
