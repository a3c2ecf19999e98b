//! Expressions.

use std::rc::Rc;

use super::maps::{Map, Origin};
use super::{Encoder, Scope, Symbolic, Values};
use crate::model::{Binder, Claim, Expr, ExprKind, Operator, Pattern, Quantifier, Type};
use crate::prove::smt::Term;

impl<'m> Encoder<'m> {
    /// The value of a condition or an integer.
    pub fn term(&mut self, expr: &'m Expr, scope: &Scope<'m>) -> Term {
        self.value(expr, scope).term()
    }

    pub fn all_hold(&mut self, claims: &'m [Claim], scope: &Scope<'m>) -> Term {
        let parts: Vec<Term> = claims.iter().map(|it| self.term(&it.condition, scope)).collect();
        self.terms.and(&parts)
    }

    pub fn value(&mut self, expr: &'m Expr, scope: &Scope<'m>) -> Symbolic<'m> {
        if !self.spend(1) {
            return self.first(&expr.ty);
        }
        self.nesting += 1;
        let value = self.translate(expr, scope);
        self.nesting -= 1;
        value
    }

    fn translate(&mut self, expr: &'m Expr, scope: &Scope<'m>) -> Symbolic<'m> {
        match &expr.kind {
            ExprKind::Bool(value) => Symbolic::Scalar(Term::of(*value)),
            ExprKind::Int(value) => Symbolic::Scalar(self.terms.int(*value)),
            ExprKind::Element(index) => Symbolic::Scalar(self.element(&expr.ty, *index)),
            ExprKind::Constant(index) => self.constants[*index].clone(),
            ExprKind::Variable(index) => scope.state[*index].clone(),
            ExprKind::Parameter(index) => scope.arguments[*index].clone(),
            ExprKind::Local(index) => scope.locals[*index].clone(),
            ExprKind::Core => scope.core.clone().expect("only an event names its core"),
            ExprKind::Bound(index) => scope.bound[*index].clone(),
            ExprKind::Next(inner) => {
                self.value(inner, &Scope { state: scope.next.clone(), ..scope.clone() })
            }
            ExprKind::Call(index, arguments) => {
                let scope = self.call(arguments, scope);
                self.value(&self.model.definitions[*index].body, &scope)
            }
            ExprKind::Not(inner) => {
                let inner = self.term(inner, scope);
                Symbolic::Scalar(self.terms.not(inner))
            }
            ExprKind::And(parts) => {
                let parts = self.until(Term::FALSE, parts, scope);
                Symbolic::Scalar(self.terms.and(&parts))
            }
            ExprKind::Or(parts) => {
                let parts = self.until(Term::TRUE, parts, scope);
                Symbolic::Scalar(self.terms.or(&parts))
            }
            ExprKind::Binary(operator, left, right) => {
                let (left, right) = (self.value(left, scope), self.value(right, scope));
                Symbolic::Scalar(self.binary(*operator, &left, &right))
            }
            ExprKind::If(condition, then, otherwise) => match self.term(condition, scope) {
                Term::TRUE => self.value(then, scope),
                Term::FALSE => self.value(otherwise, scope),
                test => {
                    let (then, otherwise) = (self.value(then, scope), self.value(otherwise, scope));
                    self.choose(test, &then, &otherwise)
                }
            },
            ExprKind::Let(value, body) => {
                let value = self.value(value, scope);
                self.value(body, &scope.with(value))
            }
            ExprKind::Match(subject, arms) => self.arms(subject, arms, &expr.ty, scope),
            ExprKind::Quantified(quantifier, binders, body) => {
                Symbolic::Scalar(self.quantified(*quantifier, binders, body, scope))
            }
            ExprKind::Variant(index, payload) => {
                let payload = self.values(payload, scope);
                self.variant(self.payloads(&expr.ty).len(), *index, payload)
            }
            ExprKind::Record(fields) => Symbolic::Record(self.values(fields, scope)),
            ExprKind::Field(record, index) => self.value(record, scope).fields()[*index].clone(),
            ExprKind::WithField(record, index, value) => {
                self.value(record, scope).with_field(*index, self.value(value, scope))
            }
            ExprKind::Map(body) => {
                Map::of(self.model.parts(&expr.ty)[0], Origin::Formula(body, scope.clone()))
            }
            ExprKind::Index(map, key) => self.index(map, key, &expr.ty, scope),
            ExprKind::WithEntry(map, key, value) => {
                let map = self.value(map, scope);
                map.with_entry(self.value(key, scope), self.value(value, scope))
            }
        }
    }

    fn values(&mut self, parts: &'m [Expr], scope: &Scope<'m>) -> Values<'m> {
        Rc::new(parts.iter().map(|part| self.value(part, scope)).collect())
    }

    /// The scope of a definition's body.
    fn call(&mut self, arguments: &'m [Expr], scope: &Scope<'m>) -> Scope<'m> {
        let bound = arguments.iter().map(|argument| self.value(argument, scope)).collect();
        Scope { bound, ..scope.clone() }
    }

    /// The operands of a connective, up to one that settles it.
    fn until(&mut self, settling: Term, parts: &'m [Expr], scope: &Scope<'m>) -> Vec<Term> {
        let mut terms = Vec::new();
        for part in parts {
            match self.term(part, scope) {
                term if term == settling => return vec![term],
                term => terms.push(term),
            }
        }
        terms
    }

    fn binary(&mut self, operator: Operator, left: &Symbolic<'m>, right: &Symbolic<'m>) -> Term {
        let terms = &mut self.terms;
        match operator {
            Operator::Equal => self.equal(left, right),
            Operator::Less => {
                let at_least = terms.at_most(right.term(), left.term());
                terms.not(at_least)
            }
            Operator::LessOrEqual => terms.at_most(left.term(), right.term()),
            Operator::Add => terms.add(left.term(), right.term()),
            Operator::Subtract => terms.subtract(left.term(), right.term()),
            Operator::Multiply => terms.multiply(left.term(), right.term()),
            Operator::Divide => terms.divide(left.term(), right.term()),
            Operator::Remainder => terms.remainder(left.term(), right.term()),
        }
    }

    fn arms(
        &mut self,
        subject: &'m Expr,
        arms: &'m [(Pattern, Expr)],
        ty: &'m Type,
        scope: &Scope<'m>,
    ) -> Symbolic<'m> {
        let value = self.value(subject, scope);
        let mut possible = Vec::new();
        for (pattern, body) in arms {
            let mut scope = scope.clone();
            let matches = self.matches(pattern, &subject.ty, &value, &mut scope.bound);
            if matches != Term::FALSE {
                possible.push((matches, self.value(body, &scope)));
            }
            if matches == Term::TRUE {
                break;
            }
        }
        // The arms cover the type, so the last needs no test.
        let Some((_, last)) = possible.pop() else { return self.first(ty) };
        possible.iter().rfold(last, |later, (matches, arm)| self.choose(*matches, arm, &later))
    }

    fn index(
        &mut self,
        map: &'m Expr,
        key: &'m Expr,
        ty: &'m Type,
        at: &Scope<'m>,
    ) -> Symbolic<'m> {
        let (map, key) = (self.value(map, at), self.value(key, at));
        let entry = self.read(map.map(), &key);
        match self.contains(map.map().keys, &key) {
            Term::TRUE => entry,
            inside => {
                let first = self.first(ty);
                self.choose(inside, &entry, &first)
            }
        }
    }

    pub fn quantified(
        &mut self,
        quantifier: Quantifier,
        binders: &'m [Binder],
        body: &'m Expr,
        scope: &Scope<'m>,
    ) -> Term {
        let dual = |this: &mut Self, term: Term| match quantifier {
            Quantifier::Forall => term,
            Quantifier::Exists => this.terms.not(term),
        };
        let all =
            self.forall_binders(binders, vec![(scope.clone(), Term::TRUE)], &mut |this, it| {
                let (scope, inside) = &it[0];
                let holds = this.term(body, scope);
                let holds = dual(this, holds);
                this.terms.implies(*inside, holds)
            });
        dual(self, all)
    }

    /// A formula that is valid exactly when the condition is, in which the variables of the outer
    /// universal quantifiers are witnesses.
    pub fn with_witnesses(&mut self, expr: &'m Expr, scope: &Scope<'m>) -> Term {
        match &expr.kind {
            ExprKind::Call(index, arguments) => {
                let scope = self.call(arguments, scope);
                self.with_witnesses(&self.model.definitions[*index].body, &scope)
            }
            ExprKind::Quantified(Quantifier::Forall, binders, body) => {
                let mut bounded = [(scope.clone(), Term::TRUE)];
                self.any_binders(binders, &mut bounded);
                let holds = self.with_witnesses(body, &bounded[0].0);
                self.terms.implies(bounded[0].1, holds)
            }
            _ => self.term(expr, scope),
        }
    }
}
