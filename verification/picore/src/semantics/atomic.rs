//! Runs one atomic step to its end.

use std::sync::Arc;

use super::{BRANCHING, Binding, Cause, Evaluator, Result, Value};
use crate::Place;
use crate::model::{Access, Assignment, Binder, Claim, Expr, Root, Statement, StatementKind, Type};

/// Decides each `NONDT` of a step.
pub(super) enum Choices<'c> {
    /// The caller's values, in the order of their binders. Past them, there must be only one choice.
    Given(&'c [Value]),
    /// One path through the tree of choices, which [`Choices::advance`] moves to the next.
    All { path: Vec<Fork>, depth: usize },
}

pub(super) struct Fork {
    options: Vec<Vec<Value>>,
    taken: usize,
}

impl Choices<'_> {
    pub fn all() -> Self {
        Choices::All { path: Vec::new(), depth: 0 }
    }

    /// Prepares to run the step again with other choices, if any are left.
    pub fn advance(&mut self) -> bool {
        let Choices::All { path, depth } = self else { return false };
        *depth = 0;
        while path.pop_if(|fork| fork.taken + 1 == fork.options.len()).is_some() {}
        path.last_mut().map(|fork| fork.taken += 1).is_some()
    }
}

/// The first assertion or loop invariant that was false, with its witness.
pub(super) type Broken<'m> = Option<(&'m Claim, Vec<Binding>)>;

pub(super) struct Execution<'a, 'm, 'r, 'c> {
    pub evaluator: Evaluator<'a>,
    pub choices: &'r mut Choices<'c>,

    pub locals: &'m [crate::model::Variable],
    /// Whether to evaluate assertions, which may quantify over infinite types.
    pub checking: bool,
    pub broken: Broken<'m>,
}

impl<'m> Execution<'_, 'm, '_, '_> {
    /// The condition of an outermost `AWAIT` is the caller's to test.
    pub fn run(&mut self, statement: &'m Statement) -> Result<()> {
        match &statement.kind {
            StatementKind::Basic(assignments) => self.assign(assignments, statement.place),
            StatementKind::Cond(condition, then, otherwise) => {
                let holds = self.evaluator.holds(condition)?;
                self.block(if holds { then } else { otherwise })
            }
            StatementKind::While { condition, invariants, body, .. } => {
                self.repeat(condition, invariants, body, statement.place)
            }
            StatementKind::Await(_, body) => self.block(body),
            StatementKind::Nondt(binders, condition, body) => {
                let height = self.evaluator.scope.bound.len();
                self.choose(binders, condition, statement.place)?;
                self.block(body)?;
                self.evaluator.scope.bound.truncate(height);
                Ok(())
            }
            StatementKind::Let(value) => {
                let value = self.evaluator.value(value)?;
                self.evaluator.scope.bound.push(value);
                Ok(())
            }
            StatementKind::Assert(claim) => self.check([claim]),
        }
    }

    pub fn check(&mut self, claims: impl IntoIterator<Item = &'m Claim>) -> Result<()> {
        for claim in claims {
            if self.checking && self.broken.is_none() {
                self.broken = self.evaluator.refute(&claim.condition)?.map(|at| (claim, at));
            }
        }
        Ok(())
    }

    fn block(&mut self, block: &'m [Statement]) -> Result<()> {
        let height = self.evaluator.scope.bound.len();
        block.iter().try_for_each(|statement| self.run(statement))?;
        self.evaluator.scope.bound.truncate(height);
        Ok(())
    }

    /// Finds an endless loop by Brent's method: it returns to the state of the last power of two.
    fn repeat(
        &mut self,
        condition: &Expr,
        invariants: &'m [Claim],
        body: &'m [Statement],
        place: Place,
    ) -> Result<()> {
        let mut landmark = None;
        for turn in 1u64.. {
            self.check(invariants)?;
            if !self.evaluator.holds(condition)? {
                break;
            }
            self.evaluator.spend(place)?;
            let now = (&self.evaluator.scope.state, &self.evaluator.scope.locals);
            if matches!(&landmark, Some((state, locals)) if (state, locals) == now)
                && !matches!(self.choices, Choices::Given([_, ..]))
            {
                return Err(Cause::Fault.at(place, "this loop can run for ever in an atomic step"));
            }
            if turn.is_power_of_two() {
                landmark = Some((now.0.clone(), now.1.clone()));
            }
            self.block(body)?;
        }
        Ok(())
    }

    fn choose(&mut self, binders: &[Binder], condition: &Expr, place: Place) -> Result<()> {
        let evaluator = &mut self.evaluator;
        let values = match self.choices {
            Choices::Given(given @ [_, ..]) => {
                let wrong = || Cause::Misuse.at(place, "the given values are not a choice here");
                let (values, rest) = given.split_at_checked(binders.len()).ok_or_else(wrong)?;
                *given = rest;
                let allowed = allows(evaluator, binders, condition, values)?;
                return if allowed { Ok(()) } else { Err(wrong()) };
            }
            Choices::Given([]) => match &options(evaluator, binders, condition, place)?[..] {
                [only] => only.clone(),
                _ => return Err(Cause::Misuse.at(place, "this step needs its choices given")),
            },
            Choices::All { path, depth } => {
                if *depth == path.len() {
                    if *depth as u64 == BRANCHING {
                        return Err(too_many_choices(place));
                    }
                    let options = options(evaluator, binders, condition, place)?;
                    path.push(Fork { options, taken: 0 });
                }
                let fork = &path[*depth];
                *depth += 1;
                fork.options[fork.taken].clone()
            }
        };
        evaluator.scope.bound.extend(values);
        Ok(())
    }

    fn assign(&mut self, assignments: &[Assignment], place: Place) -> Result<()> {
        let evaluator = &mut self.evaluator;
        let mut stores = Vec::with_capacity(assignments.len());
        for Assignment { root, path, value } in assignments {
            let part = |access: &Access| match access {
                Access::Field(index) => Ok(Value::Element(*index)),
                Access::Index(key) => evaluator.value(key),
            };
            let path: Vec<Value> = path.iter().map(part).collect::<Result<_>>()?;
            stores.push((*root, path, evaluator.value(value)?));
        }
        let instance = evaluator.instance;
        for (root, path, value) in stores {
            let (variable, slot) = match root {
                Root::Variable(index) => {
                    (&instance.model.variables[index], &mut evaluator.scope.state.to_mut()[index])
                }
                Root::Local(index) => {
                    (&self.locals[index], &mut evaluator.scope.locals.to_mut()[index])
                }
            };
            instance.store(slot, &variable.ty, &path, value).map_err(|mut halt| {
                halt.message = format!("in `{}`, {}", variable.name, halt.message);
                halt.near(place)
            })?;
        }
        Ok(())
    }
}

impl super::Instance<'_> {
    /// `path` has a key for each map on the way, and a field's index for each record.
    fn store(&self, slot: &mut Value, ty: &Type, path: &[Value], value: Value) -> Result<()> {
        match (ty, path) {
            (Type::Map(keys, values), [key, rest @ ..]) => {
                self.fits("key", keys, key)?;
                let mut entry = self.entry(slot, key)?;
                self.store(&mut entry, values, rest, value)?;
                if let Value::Map(map) = slot {
                    Arc::make_mut(map).set(key.clone(), entry);
                }
            }
            (Type::Record(record), [Value::Element(field), rest @ ..]) => {
                if let Value::Record(fields) = slot {
                    let ty = &self.field_types[*record][*field];
                    self.store(&mut Arc::make_mut(fields)[*field], ty, rest, value)?;
                }
            }
            _ => {
                self.fits("value", ty, &value)?;
                *slot = value;
            }
        }
        Ok(())
    }

    /// A fault, unless the value is in the type.
    pub(super) fn fits(&self, what: &str, ty: &Type, value: &Value) -> Result<()> {
        if self.contains(ty, value) {
            return Ok(());
        }
        let (value, ty) = (self.show(ty, value), self.model.type_name(ty));
        Err(Cause::Fault.because(format!("the {what} {value} is outside `{ty}`")))
    }
}

pub(super) fn too_many_choices(place: Place) -> super::Halt {
    Cause::Limit.at(place, format!("this step has more choices than the limit of {BRANCHING}"))
}

fn options(
    evaluator: &mut Evaluator<'_>,
    binders: &[Binder],
    condition: &Expr,
    place: Place,
) -> Result<Vec<Vec<Value>>> {
    let mut options = Vec::new();
    let too_many = evaluator.find(binders, place, &mut |this| {
        if this.holds(condition)? {
            options.push(this.innermost(binders).to_vec());
        }
        Ok(options.len() as u64 > BRANCHING)
    })?;
    if too_many {
        return Err(too_many_choices(place));
    }
    if options.is_empty() {
        return Err(Cause::Fault.at(place, "no values meet the condition of this `NONDT`"));
    }
    Ok(options)
}

/// Binds the values, and says whether they are a choice.
fn allows(
    evaluator: &mut Evaluator<'_>,
    binders: &[Binder],
    condition: &Expr,
    values: &[Value],
) -> Result<bool> {
    for (binder, value) in binders.iter().zip(values) {
        let ty = match &binder.bounds {
            Some((low, high)) => Type::Range(evaluator.integer(low)?, evaluator.integer(high)?),
            None => binder.ty.clone(),
        };
        if !evaluator.instance.contains(&ty, value) {
            return Ok(false);
        }
        evaluator.scope.bound.push(value.clone());
    }
    evaluator.holds(condition)
}
