//! Checks declarations.

use std::collections::HashSet;

use super::scope::{Checker, Context, Meaning, Reads, Usage, unknown};
use crate::error::{Place, Result, fail};
use crate::model::{
    CoreRely, Definition, Enumeration, EventSystem, Record, Sort, Type, Variable, Variant,
};
use crate::syntax::tree::{self, Declaration, DeclarationKind as Declared, Name, Typed};

impl Checker {
    pub fn declaration(&mut self, declaration: &Declaration) -> Result<()> {
        let place = declaration.place;
        if self.model.instance.is_some() {
            return fail(place, "`INSTANCE` must be the last declaration");
        }
        self.usage = Usage::default();
        self.bound.clear();
        match &declaration.it {
            Declared::Sorts(names) => {
                for name in names {
                    self.declare_type(name, Type::Sort(self.model.sorts.len()))?;
                    self.model.sorts.push(Sort { name: name.it.clone() });
                }
            }
            Declared::Enumeration(name, variants) => self.enumeration(name, variants)?,
            Declared::Record(name, fields) => self.record_type(name, fields)?,
            Declared::Alias(name, ty) => self.declare_type(name, self.ty(ty)?)?,
            Declared::Constant(typed, None) => {
                self.declare(&typed.0, Meaning::Constant(self.model.constants.len()))?;
                self.model.constants.push(self.field(typed)?);
            }
            Declared::Constant((name, ty), Some(value)) => {
                self.context = Context::new("a constant", Reads::Constants);
                self.definition(name, &[], ty, value)?;
            }
            Declared::Definition(name, parameters, result, body) => {
                self.context = Context::new("a definition", Reads::TwoStates);
                self.definition(name, parameters, result, body)?;
            }
            Declared::Axiom(claim) => {
                let claim = self.claim(claim, Context::new("an axiom", Reads::Constants))?;
                self.model.axioms.push(claim);
            }
            Declared::Variable(typed, initial) => {
                let variable = self.variable(typed, initial.as_ref())?;
                self.declare(&typed.0, Meaning::Variable(self.model.variables.len()))?;
                self.model.variables.push(variable);
            }
            Declared::Invariant(claim) => {
                let claim = self.claim(claim, Context::new("an invariant", Reads::State))?;
                self.model.invariants.push(claim);
            }
            Declared::Cores(ty) => {
                if std::mem::replace(&mut self.cores_fixed, true) {
                    return fail(place, "`CORES` comes once, before any event or `RELY`");
                }
                self.model.cores = self.plain_type(ty, "a core")?;
            }
            Declared::Rely(core, claim) => {
                self.cores_fixed = true;
                let core = self.selector(core, &self.model.cores.clone())?;
                let claim = self.claim(claim, Context::new("a rely", Reads::TwoStates))?;
                self.model.relies.push(CoreRely { core, claim });
            }
            Declared::Event(event) => self.event(event)?,
            Declared::Guarantee(guarantee) => self.common_guarantee(guarantee)?,
            Declared::System(core, first, set) => self.system(core, first, set, place)?,
            Declared::Specification(specification) => {
                let added = self.specification(specification)?;
                let whole = &mut self.model.specification;
                whole.pre.extend(added.pre);
                whole.rely.extend(added.rely);
                whole.guarantee.extend(added.guarantee);
                whole.post.extend(added.post);
            }
            Declared::Domains(ty) => self.domains(ty, place)?,
            Declared::Policy(flows) => self.policy(flows, place)?,
            Declared::View(domain, sights) => {
                let sights = self.sights(domain, sights)?;
                self.security(place)?.views.extend(sights);
            }
            Declared::Observe(domain, sights) => {
                let sights = self.sights(domain, sights)?;
                self.security(place)?.observations.get_or_insert_default().extend(sights);
            }
            Declared::Instance(choices) => self.instance(choices, place)?,
        }
        Ok(())
    }

    fn enumeration(&mut self, name: &Name, variants: &[(Name, Vec<tree::Type>)]) -> Result<()> {
        let index = self.model.enumerations.len();
        let mut checked = Vec::new();
        for (variant, payload) in variants {
            self.declare(variant, Meaning::Variant(index, checked.len()))?;
            let payload = payload.iter().map(|ty| self.ty(ty)).collect::<Result<_>>()?;
            checked.push(Variant { name: variant.it.clone(), payload });
        }
        self.model.enumerations.push(Enumeration { name: name.it.clone(), variants: checked });
        self.declare_type(name, Type::Enumeration(index))
    }

    fn record_type(&mut self, name: &Name, fields: &[Typed]) -> Result<()> {
        let mut seen = HashSet::new();
        if let Some((twice, _)) = fields.iter().find(|(field, _)| !seen.insert(&field.it)) {
            return fail(twice.place, format!("the field `{}` is declared twice", twice.it));
        }
        let fields = fields.iter().map(|field| self.field(field)).collect::<Result<_>>()?;
        self.model.records.push(Record { name: name.it.clone(), fields });
        self.declare_type(name, Type::Record(self.model.records.len() - 1))
    }

    fn definition(
        &mut self,
        name: &Name,
        parameters: &[Typed],
        result: &tree::Type,
        body: &tree::Expr,
    ) -> Result<()> {
        let mut fields = Vec::new();
        for parameter in parameters {
            let field = self.field(parameter)?;
            self.bind(&field.name, parameter.0.place, field.ty.clone())?;
            fields.push(field);
        }
        let body = self.expect(body, &self.ty(result)?)?;
        self.declare(name, Meaning::Definition(self.definitions.len()))?;
        self.definitions.push(self.usage);
        self.model.definitions.push(Definition { name: name.it.clone(), parameters: fields, body });
        Ok(())
    }

    pub fn variable(
        &mut self,
        (name, ty): &Typed,
        initial: Option<&tree::Expr>,
    ) -> Result<Variable> {
        let ty = self.ty(ty)?;
        self.context = Context::new("an initial value", Reads::Constants);
        let initial = initial.map(|initial| self.expect(initial, &ty)).transpose()?;
        Ok(Variable { name: name.it.clone(), place: name.place, ty, initial })
    }

    fn system(
        &mut self,
        core: &tree::Pattern,
        first: &[Name],
        set: &[Name],
        place: Place,
    ) -> Result<()> {
        self.cores_fixed = true;
        let checked = self.selector(core, &self.model.cores.clone())?;
        let earlier: Vec<_> = self.model.systems.iter().map(|system| &system.core).collect();
        if earlier.contains(&&checked) || self.covers(&earlier, &self.model.cores, place)? {
            return fail(place, "an earlier `SYSTEM` already takes every core that this one names");
        }
        let (first, set) = (self.events_named(first)?, self.events_named(set)?);
        self.model.systems.push(EventSystem { place, core: checked, first, set });
        Ok(())
    }

    pub fn events_named<C: FromIterator<usize>>(&self, names: &[Name]) -> Result<C> {
        let event = |name: &Name| match self.events.get(&name.it) {
            Some(index) => Ok(*index),
            None => unknown("event", &name.it, name.place, self.events.keys()),
        };
        names.iter().map(event).collect()
    }

    /// Refuses what would leave part of the model unchecked without a word.
    pub fn complete(&self) -> Result<()> {
        let systems = &self.model.systems;
        let running: HashSet<usize> = systems.iter().flat_map(EventSystem::events).collect();
        let mut events = self.model.events.iter().enumerate();
        if let Some((_, event)) = events.find(|(index, _)| !running.contains(index)) {
            return fail(event.place, format!("no `SYSTEM` runs the event `{}`", event.name));
        }
        if let Some(post) = self.model.specification.post.first()
            && systems.iter().any(|system| !system.set.is_empty())
        {
            return fail(post.place, "a system with an event set never ends, so it has no `POST`");
        }
        match &self.model.security {
            Some(security) if security.views.is_empty() => {
                fail(security.place, "the model has `DOMAINS` but no `VIEW`")
            }
            _ => Ok(()),
        }
    }
}
