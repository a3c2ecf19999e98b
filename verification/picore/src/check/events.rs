//! Checks events and their bodies.

use super::scope::{Checker, Context, Meaning, Reads};
use crate::error::{Place, Result, fail};
use crate::limits::STATEMENTS;
use crate::model::{
    Access, Assignment, Block, Event, Expr, ExprKind, Field, Root, Specification, Statement,
    StatementKind, Type,
};
use crate::syntax::tree::{self, ExprKind as WrittenExpr, StatementKind as Written};

const BODY: Context =
    Context { what: "a program", reads: Reads::State, parameters: true, locals: true };

impl Checker {
    pub fn event(&mut self, event: &tree::Event) -> Result<()> {
        let (name, place) = (event.name.it.clone(), event.name.place);
        if self.events.insert(name.clone(), self.model.events.len()).is_some() {
            return fail(place, format!("the event `{name}` is already declared"));
        }
        if self.events_fixed {
            return fail(place, "events come before any `GUARANTEE` that is outside an event");
        }
        self.cores_fixed = true;
        self.statements = 0;
        let mut parameters = Vec::new();
        for (name, ty) in &event.parameters {
            let ty = self.plain_type(ty, "a parameter")?;
            self.declare(name, Meaning::Parameter(parameters.len(), ty.clone()))?;
            parameters.push(Field { name: name.it.clone(), ty });
        }
        if let Some(core) = &event.core {
            self.declare(core, Meaning::Core)?;
        }
        let mut locals = Vec::new();
        for (typed, initial) in &event.locals {
            let local = self.variable(typed, Some(initial))?;
            self.declare(&typed.0, Meaning::Local(locals.len(), local.ty.clone()))?;
            locals.push(local);
        }
        let domain = self.event_domain(event)?;
        let specification = self.specification(&event.specification)?;
        self.context = Context::new("a guard", Reads::State);
        let guard = self.condition(&event.guard)?;
        self.context = BODY;
        let body = self.block(&event.body, false)?;

        let typed = event.parameters.iter().chain(event.locals.iter().map(|(typed, _)| typed));
        for name in typed.map(|(name, _)| name).chain(&event.core) {
            self.values.remove(&name.it);
        }
        let event = Event { name, place, parameters, locals, domain, specification, guard, body };
        self.model.events.push(event);
        Ok(())
    }

    fn event_domain(&mut self, event: &tree::Event) -> Result<Option<Expr>> {
        match &event.domain {
            Some(domain) => {
                let domains = self.security(domain.place)?.domains.clone();
                self.context = Context::new("an event's domain", Reads::State);
                self.expect(domain, &domains).map(Some)
            }
            None if self.model.security.is_none() => Ok(None),
            None => fail(event.name.place, "in a model with `DOMAINS`, each event has a `DOMAIN`"),
        }
    }

    pub fn specification(&mut self, written: &tree::Specification) -> Result<Specification> {
        // A precondition holds before the event's arguments are chosen.
        let pre = Context { parameters: false, ..Context::new("a precondition", Reads::State) };
        Ok(Specification {
            pre: self.claims(&written.pre, pre)?,
            rely: self.claims(&written.rely, Context::new("a rely", Reads::TwoStates))?,
            guarantee: self
                .claims(&written.guarantee, Context::new("a guarantee", Reads::TwoStates))?,
            post: self.claims(&written.post, Context::new("a postcondition", Reads::State))?,
        })
    }

    fn block(&mut self, block: &[tree::Statement], atomic: bool) -> Result<Block> {
        let checked: Block = self.scoped(|checker| {
            block.iter().map(|statement| checker.statement(statement, atomic)).collect()
        })?;
        if !atomic && checked.iter().all(|each| matches!(each.kind, StatementKind::Assert(_))) {
            return fail(block[0].place, "an assertion is not a step; add `SKIP`");
        }
        Ok(checked)
    }

    fn statement(&mut self, statement: &tree::Statement, atomic: bool) -> Result<Statement> {
        let place = statement.place;
        self.statements += 1;
        if self.statements > STATEMENTS {
            return fail(place, format!("more statements than the limit of {STATEMENTS} an event"));
        }
        let kind = match &statement.it {
            Written::Basic(pairs) => {
                let pairs = pairs.iter().map(|(target, value)| self.assignment(target, value));
                StatementKind::Basic(pairs.collect::<Result<_>>()?)
            }
            Written::Cond(condition, then, otherwise) => StatementKind::Cond(
                self.condition(condition)?,
                self.block(then, atomic)?,
                self.block(otherwise, atomic)?,
            ),
            Written::While(_, _, Some(variant), _) if !atomic => {
                return fail(variant.place, "only a loop inside an atomic step has a `VARIANT`");
            }
            Written::While(condition, invariants, variant, body) => StatementKind::While {
                condition: self.condition(condition)?,
                invariants: self.claims(invariants, BODY)?,
                variant: variant.as_ref().map(|v| self.expect(v, &Type::Int)).transpose()?,
                body: self.block(body, atomic)?,
            },
            Written::Await(condition, body) => {
                if atomic && !matches!(condition.it, WrittenExpr::Bool(true)) {
                    return fail(place, "an atomic step cannot wait once it has begun");
                }
                StatementKind::Await(self.condition(condition)?, self.block(body, true)?)
            }
            Written::Nondt(binders, condition, body) => self.scoped(|checker| {
                let (binders, condition) =
                    (checker.binders(binders)?, checker.condition(condition)?);
                Ok(StatementKind::Nondt(binders, condition, checker.block(body, true)?))
            })?,
            Written::Let(..) if !atomic => {
                return fail(place, "a `LET` lasts one step; put it in `ATOM`, or use a `LOCAL`");
            }
            Written::Let(name, value) => {
                let value = self.infer(value, None)?;
                self.bind(&name.it, name.place, value.ty.clone())?;
                StatementKind::Let(value)
            }
            Written::Assert(claim) => StatementKind::Assert(self.claim(claim, BODY)?),
        };
        Ok(Statement { kind, place })
    }

    fn assignment(&mut self, target: &tree::Expr, value: &tree::Expr) -> Result<Assignment> {
        let checked = self.infer(target, None)?;
        let value = self.expect(value, &checked.ty)?;
        let mut path = Vec::new();
        let root = destination(checked, &mut path, target.place)?;
        Ok(Assignment { root, path, value })
    }
}

fn destination(target: Expr, path: &mut Vec<Access>, place: Place) -> Result<Root> {
    let (base, access) = match target.kind {
        ExprKind::Variable(index) => return Ok(Root::Variable(index)),
        ExprKind::Local(index) => return Ok(Root::Local(index)),
        ExprKind::Field(record, index) => (record, Access::Field(index)),
        ExprKind::Index(map, key) => (map, Access::Index(*key)),
        _ => return fail(place, "only a `VAR`, a `LOCAL` or a part of one can be assigned"),
    };
    let root = destination(*base, path, place)?;
    path.push(access);
    Ok(root)
}
