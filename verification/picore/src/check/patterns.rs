//! Checks patterns, and that a `MATCH` leaves no case out.

use super::scope::{Checker, Meaning, unknown};
use crate::error::{Place, Result, fail};
use crate::model::{Pattern, Type};
use crate::syntax::tree::{self, PatternKind};

impl Checker {
    /// Binds the pattern's variables.
    pub fn pattern(&mut self, pattern: &tree::Pattern, ty: &Type) -> Result<Pattern> {
        let place = pattern.place;
        let (name, parts) = match &pattern.it {
            PatternKind::Any => return Ok(Pattern::Any),
            PatternKind::Bool(value) => {
                return self.joined(ty, &Type::Bool, place).map(|_| Pattern::Bool(*value));
            }
            PatternKind::Int(value) => {
                return self.joined(ty, &Type::Int, place).map(|_| Pattern::Int(*value));
            }
            PatternKind::Name(name, parts) => (name, parts),
        };
        let (index, payload) = match (self.values.get(name), ty) {
            (Some(Meaning::Variant(owner, index)), Type::Enumeration(wanted))
                if owner == wanted =>
            {
                (*index, self.model.enumerations[*owner].variants[*index].payload.clone())
            }
            (Some(Meaning::None), Type::Option(_)) => (0, Vec::new()),
            (Some(Meaning::Some), Type::Option(inner)) => (1, vec![(**inner).clone()]),
            (Some(Meaning::Element(sort, index)), Type::Sort(wanted))
                if sort == wanted && parts.is_empty() =>
            {
                return Ok(Pattern::Element(*index));
            }
            (Some(_), _) => {
                let ty = self.model.type_name(ty);
                return fail(
                    place,
                    format!("`{name}` is neither a variant of `{ty}` nor a new name"),
                );
            }
            // A mistyped variant must not turn into a variable that matches everything.
            (None, _) if !parts.is_empty() || name.starts_with(char::is_uppercase) => {
                return unknown("variant", name, place, self.values.keys());
            }
            (None, _) => return self.bind(name, place, ty.clone()).map(|()| Pattern::Bind),
        };
        arity(name, payload.len(), parts.len(), place)?;
        let parts = parts.iter().zip(&payload).map(|(part, ty)| self.pattern(part, ty));
        Ok(Pattern::Variant(index, parts.collect::<Result<_>>()?))
    }

    /// Whether the patterns plainly match every value. A variant with several parts needs one
    /// pattern that matches all of them, which keeps this check linear.
    pub fn covers(&self, patterns: &[&Pattern], ty: &Type) -> bool {
        let is_wild = |pattern: &Pattern| matches!(pattern, Pattern::Any | Pattern::Bind);
        if patterns.iter().any(|pattern| is_wild(pattern)) {
            return true;
        }
        let has = |pattern: Pattern| patterns.contains(&&pattern);
        let covers_variant = |index: usize, payload: &[Type]| {
            let mut rows = patterns.iter().filter_map(|pattern| match pattern {
                Pattern::Variant(found, parts) if *found == index => Some(parts),
                _ => None,
            });
            match payload {
                [only] => self.covers(&rows.map(|parts| &parts[0]).collect::<Vec<_>>(), only),
                _ => rows.any(|parts| parts.iter().all(is_wild)),
            }
        };
        match ty {
            Type::Bool => has(Pattern::Bool(false)) && has(Pattern::Bool(true)),
            Type::Sort(sort) => self.model.instance.as_ref().is_some_and(|instance| {
                let size = instance.sorts.get(*sort).map_or(0, Vec::len);
                size > 0 && (0..size).all(|index| has(Pattern::Element(index)))
            }),
            Type::Enumeration(_) | Type::Option(_) => {
                let variants = self.model.variants(ty);
                variants.iter().enumerate().all(|(index, v)| covers_variant(index, &v.payload))
            }
            _ => false,
        }
    }
}

pub fn arity(name: &str, wanted: usize, found: usize, place: Place) -> Result<()> {
    if wanted == found {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    fail(place, format!("`{name}` takes {wanted} argument{plural}, not {found}"))
}
