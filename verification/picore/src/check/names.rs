//! Checks the use of a name in an expression.

use super::expressions::Checked;
use super::patterns::arity;
use super::scope::{Checker, Meaning, Reads, unknown};
use crate::error::{Place, Result, fail};
use crate::model::{Expr, ExprKind, Type};
use crate::syntax::tree;

impl Checker {
    pub fn name(
        &mut self,
        name: &str,
        arguments: &[tree::Expr],
        hint: Option<&Type>,
        place: Place,
    ) -> Checked {
        if let Some(slot) = self.bound.iter().position(|(bound, _)| bound == name) {
            arity(name, 0, arguments.len(), place)?;
            return Ok((ExprKind::Bound(slot), self.bound[slot].1.clone()));
        }
        match self.values.get(name).cloned() {
            None => {
                let known = self.values.keys().chain(self.bound.iter().map(|(name, _)| name));
                unknown("name", name, place, known)
            }
            Some(Meaning::Definition(index)) => self.call(index, arguments, place),
            Some(Meaning::Variant(owner, index)) => {
                let payload = self.model.enumerations[owner].variants[index].payload.clone();
                let payload = self.arguments(name, arguments, &payload, place)?;
                Ok((ExprKind::Variant(index, payload), Type::Enumeration(owner)))
            }
            Some(Meaning::Some) => {
                arity(name, 1, arguments.len(), place)?;
                let hint = if let Some(Type::Option(inner)) = hint { Some(&**inner) } else { None };
                let inner = self.infer(&arguments[0], hint)?;
                let ty = Type::Option(inner.ty.clone().into());
                self.within_limits(&ty, place)?;
                Ok((ExprKind::Variant(1, vec![inner]), ty))
            }
            Some(_) if !arguments.is_empty() => {
                fail(place, format!("`{name}` takes no arguments; a map is read as `{name}[key]`"))
            }
            Some(meaning) => self.value(name, meaning, hint, place),
        }
    }

    fn value(
        &mut self,
        name: &str,
        meaning: Meaning,
        hint: Option<&Type>,
        place: Place,
    ) -> Checked {
        let what = self.context.what;
        Ok(match (meaning, hint) {
            (Meaning::Constant(index), _) => {
                self.usage.constants = self.usage.constants.max(index + 1);
                (ExprKind::Constant(index), self.model.constants[index].ty.clone())
            }
            (Meaning::Variable(index), _) => {
                self.read(Reads::State, &format!("`{name}`"), place)?;
                (ExprKind::Variable(index), self.model.variables[index].ty.clone())
            }
            (Meaning::Element(sort, index), _) => (ExprKind::Element(index), Type::Sort(sort)),
            (Meaning::Core, _) => (ExprKind::Core, self.model.cores.clone()),
            (Meaning::Parameter(..), _) if !self.context.parameters => {
                return fail(place, format!("{what} cannot read the parameter `{name}`"));
            }
            (Meaning::Parameter(index, ty), _) => (ExprKind::Parameter(index), ty),
            (Meaning::Local(..), _) if !self.context.locals => {
                return fail(place, format!("{what} cannot read the local `{name}`"));
            }
            (Meaning::Local(index, ty), _) => (ExprKind::Local(index), ty),
            (_, Some(ty @ Type::Option(_))) => (ExprKind::Variant(0, Vec::new()), ty.clone()),
            (_, Some(ty)) => {
                let ty = self.model.type_name(ty);
                return fail(place, format!("expected `{ty}`, found `none`"));
            }
            (_, None) => return fail(place, "nothing here tells which option this `none` is"),
        })
    }

    fn call(&mut self, index: usize, arguments: &[tree::Expr], place: Place) -> Checked {
        let definition = &self.model.definitions[index];
        let (name, result) = (definition.name.clone(), definition.body.ty.clone());
        let types: Vec<Type> = definition.parameters.iter().map(|p| p.ty.clone()).collect();
        let used = self.definitions[index];
        self.read(used.reads, &format!("`{name}`"), place)?;
        self.usage.constants = self.usage.constants.max(used.constants);
        self.grow(used.size, used.depth, place)?;
        Ok((ExprKind::Call(index, self.arguments(&name, arguments, &types, place)?), result))
    }

    fn arguments(
        &mut self,
        name: &str,
        arguments: &[tree::Expr],
        types: &[Type],
        place: Place,
    ) -> Result<Vec<Expr>> {
        arity(name, types.len(), arguments.len(), place)?;
        arguments.iter().zip(types).map(|(argument, ty)| self.expect(argument, ty)).collect()
    }
}
