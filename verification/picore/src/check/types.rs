//! Resolves and compares types.

use super::scope::{Checker, unknown};
use crate::error::{Place, Result, fail};
use crate::limits::{NESTING, TYPE_SIZE};
use crate::model::{Field, Type};
use crate::syntax::tree::{self, Name, TypeKind, Typed};

/// The type of a value that may come from either side. Ranges mix with `int`, except as keys.
pub fn join(left: &Type, right: &Type) -> Option<Type> {
    match (left, right) {
        _ if left == right => Some(left.clone()),
        (Type::Int | Type::Range(..), Type::Int | Type::Range(..)) => Some(Type::Int),
        (Type::Option(left), Type::Option(right)) => Some(Type::Option(join(left, right)?.into())),
        (Type::Map(key, left), Type::Map(other, right)) if key == other => {
            Some(Type::Map(key.clone(), join(left, right)?.into()))
        }
        _ => None,
    }
}

/// The parts of a type that a copy of it holds.
pub fn written_size(ty: &Type) -> usize {
    match ty {
        Type::Option(inner) => 1 + written_size(inner),
        Type::Map(key, value) => 1 + written_size(key) + written_size(value),
        _ => 1,
    }
}

impl Checker {
    pub fn ty(&self, ty: &tree::Type) -> Result<Type> {
        let resolved = match &ty.it {
            TypeKind::Named(name) => match self.types.get(name) {
                Some(found) => found.clone(),
                None => return unknown("type", name, ty.place, self.types.keys()),
            },
            TypeKind::Range(low, high) if low > high => {
                return fail(ty.place, format!("the range {low}..{high} is empty"));
            }
            TypeKind::Range(low, high) => Type::Range(*low, *high),
            TypeKind::Option(inner) => Type::Option(self.ty(inner)?.into()),
            TypeKind::Map(key, value) => {
                Type::Map(self.plain_type(key, "a key")?.into(), self.ty(value)?.into())
            }
        };
        self.within_limits(&resolved, ty.place)?;
        Ok(resolved)
    }

    /// A type whose values can be quantified over.
    pub fn plain_type(&self, ty: &tree::Type, what: &str) -> Result<Type> {
        let resolved = self.ty(ty)?;
        if self.model.holds_map(&resolved) {
            return fail(ty.place, format!("{what} cannot hold a map"));
        }
        Ok(resolved)
    }

    pub fn within_limits(&self, ty: &Type, place: Place) -> Result<()> {
        let mut pending = vec![(ty, 1)];
        for _ in 0..=TYPE_SIZE {
            let Some((ty, depth)) = pending.pop() else { return Ok(()) };
            if depth > NESTING {
                return fail(place, format!("this type nests deeper than the limit of {NESTING}"));
            }
            let variants = match ty {
                Type::Enumeration(index) => self.model.enumerations[*index].variants.len(),
                _ => 0,
            };
            self.spend(1 + variants / 16, place)?;
            pending.extend(self.model.parts(ty).into_iter().map(|part| (part, depth + 1)));
        }
        fail(place, format!("this type has more parts than the limit of {TYPE_SIZE}"))
    }

    pub fn declare_type(&mut self, name: &Name, ty: Type) -> Result<()> {
        self.within_limits(&ty, name.place)?;
        if name.it == "option" || self.types.insert(name.it.clone(), ty).is_some() {
            return fail(name.place, format!("the type `{}` is already declared", name.it));
        }
        Ok(())
    }

    pub fn field(&self, (name, ty): &Typed) -> Result<Field> {
        Ok(Field { name: name.it.clone(), ty: self.ty(ty)? })
    }

    /// The index and type of a record's field.
    pub fn field_of(&self, record: &Type, name: &Name) -> Result<(usize, Type)> {
        if let Type::Record(index) = record {
            let fields = &self.model.records[*index].fields;
            self.spend(fields.len() / 16, name.place)?;
            if let Some(found) = fields.iter().position(|field| field.name == name.it) {
                return Ok((found, fields[found].ty.clone()));
            }
        }
        let record = self.model.type_name(record);
        fail(name.place, format!("`{record}` has no field `{}`", name.it))
    }

    pub fn mismatch<T>(&self, wanted: &str, found: &Type, place: Place) -> Result<T> {
        fail(place, format!("expected {wanted}, found `{}`", self.model.type_name(found)))
    }

    pub fn joined(&self, wanted: &Type, found: &Type, place: Place) -> Result<Type> {
        match join(wanted, found) {
            Some(ty) => Ok(ty),
            None => self.mismatch(&format!("`{}`", self.model.type_name(wanted)), found, place),
        }
    }
}
