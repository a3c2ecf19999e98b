//! Evaluates expressions.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use super::maps::Formula;
use super::value::Rest;
use super::{Cause, EFFORT, Instance, Map, Result, Running, TABLE_KEYS, Value};
use crate::Place;
use crate::model::{Binder, Expr, ExprKind, Operator, Pattern, Quantifier, Type};

/// Everything that an expression can read, apart from the constants.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope<'a> {
    pub state: Cow<'a, [Value]>,
    /// The state that a prime reads.
    pub next: Cow<'a, [Value]>,
    pub arguments: Cow<'a, [Value]>,
    pub locals: Cow<'a, [Value]>,
    pub core: Option<Value>,
    pub bound: Vec<Value>,
}

impl Scope<'_> {
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        [&*self.state, &self.next, &self.arguments, &self.locals, &self.bound].into_iter().flatten()
    }

    pub fn borrowed(&self) -> Scope<'_> {
        Scope {
            state: Cow::Borrowed(&self.state),
            next: Cow::Borrowed(&self.next),
            arguments: Cow::Borrowed(&self.arguments),
            locals: Cow::Borrowed(&self.locals),
            core: self.core.clone(),
            bound: self.bound.clone(),
        }
    }
}

pub(crate) struct Evaluator<'a> {
    pub instance: &'a Instance<'a>,
    pub scope: Scope<'a>,
    /// Where the current definition's part of `scope.bound` starts.
    pub(super) base: usize,
    effort: u64,
}

impl<'a> Evaluator<'a> {
    pub fn new(instance: &'a Instance<'a>, state: &'a [Value]) -> Self {
        Self::within(instance, Scope { state: state.into(), ..Scope::default() })
    }

    pub(super) fn within(instance: &'a Instance<'a>, scope: Scope<'a>) -> Self {
        Evaluator { instance, scope, base: 0, effort: 0 }
    }

    pub fn in_event(mut self, core: &Value, running: &'a Running) -> Self {
        self.scope.core = Some(core.clone());
        self.scope.arguments = running.arguments[..].into();
        self.scope.locals = running.locals[..].into();
        self
    }

    pub fn before(mut self, next: &'a [Value]) -> Self {
        self.scope.next = next.into();
        self
    }

    pub(super) fn spend(&mut self, place: Place) -> Result<()> {
        self.effort += 1;
        if self.effort > EFFORT {
            let message = format!("this takes more than the limit of {EFFORT} iterations");
            return Err(Cause::Limit.at(place, message));
        }
        Ok(())
    }

    pub fn holds(&mut self, expr: &Expr) -> Result<bool> {
        Ok(matches!(self.value(expr)?, Value::Bool(true)))
    }

    pub(super) fn integer(&mut self, expr: &Expr) -> Result<i64> {
        Ok(self.value(expr)?.as_int().unwrap_or_default())
    }

    pub fn value(&mut self, expr: &Expr) -> Result<Value> {
        Ok(match &expr.kind {
            ExprKind::Bool(value) => Value::Bool(*value),
            ExprKind::Int(value) => Value::Int(*value),
            ExprKind::Element(index) => Value::Element(*index),
            ExprKind::Constant(index) => self.instance.constants[*index].clone(),
            ExprKind::Variable(index) => self.scope.state[*index].clone(),
            ExprKind::Parameter(index) => self.scope.arguments[*index].clone(),
            ExprKind::Local(index) => self.scope.locals[*index].clone(),
            ExprKind::Core => self.scope.core.clone().unwrap_or(Value::Int(0)),
            ExprKind::Bound(index) => self.scope.bound[self.base + index].clone(),
            ExprKind::Not(inner) => Value::Bool(!self.holds(inner)?),
            ExprKind::And(parts) => Value::Bool(!self.any_is(false, parts)?),
            ExprKind::Or(parts) => Value::Bool(self.any_is(true, parts)?),
            ExprKind::Field(record, index) => self.value(record)?.parts()[*index].clone(),
            _ => return self.compound(expr),
        })
    }

    fn compound(&mut self, expr: &Expr) -> Result<Value> {
        match &expr.kind {
            ExprKind::Next(inner) => {
                mem::swap(&mut self.scope.state, &mut self.scope.next);
                let value = self.value(inner);
                mem::swap(&mut self.scope.state, &mut self.scope.next);
                value
            }
            ExprKind::Call(index, arguments) => self.call(*index, arguments, Self::value),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right),
            ExprKind::If(condition, then, otherwise) => {
                let branch = if self.holds(condition)? { then } else { otherwise };
                self.value(branch)
            }
            ExprKind::Let(value, body) => self.value(value).and_then(|it| self.with(it, body)),
            ExprKind::Match(subject, arms) => self.arms(subject, arms, Self::value),
            ExprKind::Quantified(quantifier, binders, body) => {
                let sought = *quantifier == Quantifier::Exists;
                let mut test = |this: &mut Self| Ok(this.holds(body)? == sought);
                Ok(Value::Bool(self.find(binders, expr.place, &mut test)? == sought))
            }
            ExprKind::Variant(index, parts) => Ok(Value::Variant(*index, self.values(parts)?)),
            ExprKind::Record(fields) => self.values(fields).map(Value::Record),
            ExprKind::WithField(record, index, value) => self.with_field(record, *index, value),
            ExprKind::Map(body) => self.map(key_type(expr), body),
            ExprKind::Index(map, key) => self.index(map, key, &expr.ty),
            ExprKind::WithEntry(map, key, value) => self.with_entry(map, key, value),
            _ => self.value(expr),
        }
    }

    fn values(&mut self, parts: &[Expr]) -> Result<Arc<[Value]>> {
        if parts.is_empty() {
            return Ok(Arc::default());
        }
        parts.iter().map(|part| self.value(part)).collect()
    }

    fn any_is(&mut self, sought: bool, parts: &[Expr]) -> Result<bool> {
        for part in parts {
            if self.holds(part)? == sought {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The value of `body` with one more value bound.
    pub(super) fn with(&mut self, value: Value, body: &Expr) -> Result<Value> {
        self.scope.bound.push(value);
        let value = self.value(body);
        self.scope.bound.pop();
        value
    }

    /// Gives `then` the definition's body, with its parameters bound.
    pub(super) fn call<T>(
        &mut self,
        definition: usize,
        arguments: &[Expr],
        then: impl FnOnce(&mut Self, &Expr) -> Result<T>,
    ) -> Result<T> {
        let arguments: Vec<Value> =
            arguments.iter().map(|argument| self.value(argument)).collect::<Result<_>>()?;
        let outer = mem::replace(&mut self.base, self.scope.bound.len());
        self.scope.bound.extend(arguments);
        let result = then(self, &self.instance.model.definitions[definition].body);
        self.scope.bound.truncate(mem::replace(&mut self.base, outer));
        result
    }

    /// Gives `then` the first arm that matches, with its names bound.
    pub(super) fn arms<T>(
        &mut self,
        subject: &Expr,
        arms: &[(Pattern, Expr)],
        then: impl FnOnce(&mut Self, &Expr) -> Result<T>,
    ) -> Result<T> {
        let value = self.value(subject)?;
        let height = self.scope.bound.len();
        let arm = arms.iter().find(|(pattern, _)| self.matches(pattern, &value));
        let (_, body) =
            arm.ok_or_else(|| Cause::Misuse.at(subject.place, "no arm matches this"))?;
        let result = then(self, body);
        self.scope.bound.truncate(height);
        result
    }

    /// Binds the pattern's names if it matches, and nothing if it does not.
    pub fn matches(&mut self, pattern: &Pattern, value: &Value) -> bool {
        let height = self.scope.bound.len();
        let matched = match (pattern, value) {
            (Pattern::Any, _) => true,
            (Pattern::Bind, _) => {
                self.scope.bound.push(value.clone());
                true
            }
            (Pattern::Bool(wanted), Value::Bool(found)) => wanted == found,
            (Pattern::Int(wanted), Value::Int(found)) => wanted == found,
            (Pattern::Element(wanted), Value::Element(found)) => wanted == found,
            (Pattern::Variant(wanted, patterns), Value::Variant(found, parts)) => {
                wanted == found && patterns.iter().zip(&**parts).all(|(p, v)| self.matches(p, v))
            }
            _ => false,
        };
        if !matched {
            self.scope.bound.truncate(height);
        }
        matched
    }

    fn binary(&mut self, operator: Operator, left: &Expr, right: &Expr) -> Result<Value> {
        if operator == Operator::Equal {
            let (a, b) = (self.value(left)?, self.value(right)?);
            return self.instance.equal(&left.ty, &a, &b).map(Value::Bool);
        }
        let (a, b) = (self.integer(left)?, self.integer(right)?);
        let result = match operator {
            Operator::Equal => return Ok(Value::Bool(a == b)),
            Operator::Less => return Ok(Value::Bool(a < b)),
            Operator::LessOrEqual => return Ok(Value::Bool(a <= b)),
            Operator::Add => a.checked_add(b),
            Operator::Subtract => a.checked_sub(b),
            Operator::Multiply => a.checked_mul(b),
            Operator::Divide if b == 0 => Some(0),
            Operator::Divide => a.checked_div_euclid(b),
            Operator::Remainder if b == 0 => Some(a),
            Operator::Remainder => Some(a.wrapping_rem_euclid(b)),
        };
        let overflow = || Cause::Limit.at(left.place, "this integer passes the limit of 64 bits");
        result.map(Value::Int).ok_or_else(overflow)
    }

    /// Binds the binders in every way until `test` is true, and says whether it ever was.
    pub(super) fn find(
        &mut self,
        binders: &[Binder],
        place: Place,
        test: &mut dyn FnMut(&mut Self) -> Result<bool>,
    ) -> Result<bool> {
        let Some((binder, rest)) = binders.split_first() else { return test(self) };
        let between;
        let ty = match &binder.bounds {
            Some((low, high)) => {
                let (low, high) = (self.integer(low)?, self.integer(high)?);
                if low > high {
                    return Ok(false);
                }
                between = Type::Range(low, high);
                &between
            }
            None => &binder.ty,
        };
        let count = self.instance.finite(ty, || format!("`{}`", binder.name));
        for index in 0..count.map_err(|halt| halt.near(place))? {
            self.spend(place)?;
            self.scope.bound.push(self.instance.nth(ty, index));
            let found = self.find(rest, place, test)?;
            self.scope.bound.pop();
            if found {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn with_field(&mut self, record: &Expr, index: usize, value: &Expr) -> Result<Value> {
        let mut fields = self.value(record)?.parts().to_vec();
        fields[index] = self.value(value)?;
        Ok(Value::Record(fields.into()))
    }

    fn with_entry(&mut self, map: &Expr, key: &Expr, value: &Expr) -> Result<Value> {
        let (mut result, key) = (self.value(map)?, self.value(key)?);
        if let Value::Map(entries) = &mut result
            && self.instance.contains(key_type(map), &key)
        {
            Arc::make_mut(entries).set(key, self.value(value)?);
        }
        Ok(result)
    }

    fn index(&mut self, map: &Expr, key: &Expr, ty: &Type) -> Result<Value> {
        let key = self.value(key)?;
        if !self.instance.contains(key_type(map), &key) {
            return Ok(self.instance.nth(ty, 0));
        }
        self.read(map, key)
    }

    /// Reads one entry of a map that is written out or defined, without building the rest of it.
    fn read(&mut self, map: &Expr, key: Value) -> Result<Value> {
        match &map.kind {
            ExprKind::Map(body) => self.with(key, body),
            ExprKind::Call(index, arguments) => {
                self.call(*index, arguments, |this, body| this.read(body, key))
            }
            _ => self.value(map).and_then(|map| self.instance.entry(&map, &key)),
        }
    }

    fn map(&mut self, keys: &Type, body: &Expr) -> Result<Value> {
        if !body.reads_bound(self.scope.bound.len() - self.base) {
            return self.with(Value::Bool(false), body).map(Value::constant_map);
        }
        let Some(count) = self.instance.count(keys).filter(|count| *count <= TABLE_KEYS) else {
            let rest = Rest::Formula(Formula::new(body, self.captured())?);
            return Ok(Value::Map(Arc::new(Map { entries: BTreeMap::new(), rest })));
        };
        let mut entries = Vec::new();
        for index in 0..count {
            self.spend(body.place)?;
            let key = self.instance.nth(keys, index);
            entries.push((key.clone(), self.with(key, body)?));
        }
        Ok(Value::map(entries[0].1.clone(), entries))
    }

    fn captured(&self) -> Scope<'static> {
        let scope = &self.scope;
        Scope {
            state: scope.state.to_vec().into(),
            next: scope.next.to_vec().into(),
            arguments: scope.arguments.to_vec().into(),
            locals: scope.locals.to_vec().into(),
            core: scope.core.clone(),
            bound: scope.bound[self.base..].to_vec(),
        }
    }
}

fn key_type(map: &Expr) -> &Type {
    if let Type::Map(key, _) = &map.ty { key } else { &map.ty }
}

impl Expr {
    fn reads_bound(&self, position: usize) -> bool {
        let reads = |expr: &Expr| expr.reads_bound(position);
        match &self.kind {
            ExprKind::Bound(index) => *index == position,
            ExprKind::Bool(_)
            | ExprKind::Int(_)
            | ExprKind::Element(_)
            | ExprKind::Constant(_)
            | ExprKind::Variable(_)
            | ExprKind::Parameter(_)
            | ExprKind::Local(_)
            | ExprKind::Core => false,
            ExprKind::Next(a) | ExprKind::Not(a) | ExprKind::Field(a, _) | ExprKind::Map(a) => {
                reads(a)
            }
            ExprKind::Binary(_, a, b)
            | ExprKind::Let(a, b)
            | ExprKind::WithField(a, _, b)
            | ExprKind::Index(a, b) => reads(a) || reads(b),
            ExprKind::If(a, b, c) | ExprKind::WithEntry(a, b, c) => {
                reads(a) || reads(b) || reads(c)
            }
            ExprKind::Call(_, parts)
            | ExprKind::And(parts)
            | ExprKind::Or(parts)
            | ExprKind::Variant(_, parts)
            | ExprKind::Record(parts) => parts.iter().any(reads),
            ExprKind::Match(subject, arms) => {
                reads(subject) || arms.iter().any(|(_, arm)| reads(arm))
            }
            ExprKind::Quantified(_, binders, body) => {
                let mut bounds = binders.iter().filter_map(|binder| binder.bounds.as_ref());
                reads(body) || bounds.any(|(low, high)| reads(low) || reads(high))
            }
        }
    }
}
