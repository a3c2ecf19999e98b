//! Checks patterns, and that a `MATCH` leaves no case out.

use std::collections::BTreeMap;

use super::scope::{Checker, Meaning, unknown};
use super::types::written_size;
use crate::error::{Place, Result, fail};
use crate::model::{Pattern, Type};
use crate::syntax::tree::{self, PatternKind};

impl Checker {
    /// Binds the pattern's variables.
    pub fn pattern(&mut self, pattern: &tree::Pattern, ty: &Type) -> Result<Pattern> {
        let place = pattern.place;
        self.spend(written_size(ty), place)?;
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

    /// A pattern for cores or domains. One that matches none would leave something unchecked.
    pub fn selector(&mut self, pattern: &tree::Pattern, ty: &Type) -> Result<Pattern> {
        let checked = self.pattern(pattern, ty)?;
        let mut pending = vec![(&checked, ty.clone())];
        while let Some(part) = pending.pop() {
            match part {
                (Pattern::Int(value), Type::Range(low, high)) if !(low..=high).contains(value) => {
                    return fail(pattern.place, format!("{value} is outside `{low}..{high}`"));
                }
                (Pattern::Variant(index, parts), Type::Enumeration(owner)) => {
                    let payload = &self.model.enumerations[owner].variants[*index].payload;
                    pending.extend(parts.iter().zip(payload.iter().cloned()));
                }
                (Pattern::Variant(_, parts), Type::Option(inner)) => {
                    pending.extend(parts.iter().zip([*inner]));
                }
                _ => {}
            }
        }
        Ok(checked)
    }

    /// Whether the patterns plainly match every value. A variant with several parts needs one
    /// pattern that matches all of them, which keeps this check linear.
    pub fn covers(&self, patterns: &[&Pattern], ty: &Type, place: Place) -> Result<bool> {
        self.spend(1 + patterns.len(), place)?;
        let is_wild = |pattern: &Pattern| matches!(pattern, Pattern::Any | Pattern::Bind);
        if patterns.iter().any(|pattern| is_wild(pattern)) {
            return Ok(true);
        }
        // For each value or variant, the patterns of its payload.
        let mut cases: BTreeMap<usize, Vec<&[Pattern]>> = BTreeMap::new();
        for pattern in patterns {
            let (case, parts) = match pattern {
                Pattern::Bool(value) => (usize::from(*value), &[][..]),
                Pattern::Element(index) => (*index, &[][..]),
                Pattern::Variant(index, parts) => (*index, &parts[..]),
                _ => continue,
            };
            cases.entry(case).or_default().push(parts);
        }
        let count = match ty {
            Type::Bool | Type::Option(_) => Some(2),
            Type::Sort(sort) => self.model.instance.as_ref().map(|it| it.sorts[*sort].len()),
            Type::Enumeration(index) => Some(self.model.enumerations[*index].variants.len()),
            _ => None,
        };
        if count != Some(cases.len()) {
            return Ok(false);
        }
        for (variant, rows) in self.model.variants(ty).iter().zip(cases.values()) {
            let covered = match &variant.payload[..] {
                [only] => {
                    let column: Vec<&Pattern> = rows.iter().map(|parts| &parts[0]).collect();
                    self.covers(&column, only, place)?
                }
                _ => rows.iter().any(|parts| parts.iter().all(is_wild)),
            };
            if !covered {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Pattern {
    pub(super) fn size(&self) -> usize {
        match self {
            Pattern::Variant(_, parts) => 1 + parts.iter().map(Pattern::size).sum::<usize>(),
            _ => 1,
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
