//! The values of each type in an instance: how many, which, and whether a value is among them.

use std::slice;
use std::sync::Arc;

use super::{Cause, Instance, Result, Value};
use crate::model::Type;

impl<'m> Instance<'m> {
    /// How many values the type has, stopping at `u64::MAX`, or `None` for infinitely many.
    pub fn count(&self, ty: &Type) -> Option<u64> {
        match ty {
            Type::Bool => Some(2),
            Type::Int => None,
            Type::Range(low, high) => Some(high.abs_diff(*low).saturating_add(1)),
            Type::Sort(sort) => Some(self.sorts[*sort].len() as u64),
            Type::Enumeration(index) => {
                self.model.enumerations[*index].variants.iter().try_fold(0, |sum: u64, variant| {
                    Some(sum.saturating_add(self.count_tuples(&variant.payload)?))
                })
            }
            Type::Record(_) => self.count_tuples(self.model.parts(ty)),
            Type::Option(inner) => Some(self.count(inner)?.saturating_add(1)),
            Type::Map(key, value) => {
                let keys = u32::try_from(self.count(key)?).unwrap_or(u32::MAX);
                Some(self.count(value)?.saturating_pow(keys))
            }
        }
    }

    /// Every value of the type, unless they are infinitely many.
    pub fn values(&self, ty: &Type) -> Option<impl Iterator<Item = Value>> {
        Some((0..self.count(ty)?).map(move |index| self.nth(ty, index)))
    }

    pub(crate) fn count_tuples<'t>(
        &self,
        types: impl IntoIterator<Item = &'t Type>,
    ) -> Option<u64> {
        types.into_iter().try_fold(1, |all: u64, ty| Some(all.saturating_mul(self.count(ty)?)))
    }

    /// The count of a type that has to be enumerated for the sake of `what`.
    pub(crate) fn finite(&self, ty: &Type, what: impl FnOnce() -> String) -> Result<u64> {
        self.count(ty).ok_or_else(|| {
            let (what, ty) = (what(), self.model.type_name(ty));
            Cause::Infinite.because(format!("{what} can be any `{ty}`, and those are endless"))
        })
    }

    /// The value with this index, which is below the type's count. Every type has a value 0.
    pub(crate) fn nth(&self, ty: &Type, mut index: u64) -> Value {
        match ty {
            Type::Bool => Value::Bool(index == 1),
            Type::Int => Value::Int(0),
            Type::Range(low, _) => Value::Int(low.wrapping_add_unsigned(index)),
            Type::Sort(_) => Value::Element(index as usize),
            Type::Enumeration(enumeration) => {
                let variants = &self.model.enumerations[*enumeration].variants;
                let mut variant = 0;
                while let Some(count) = self.count_tuples(&variants[variant].payload)
                    && index >= count
                {
                    index -= count;
                    variant += 1;
                }
                Value::Variant(variant, self.nth_tuple(&variants[variant].payload, index).into())
            }
            Type::Record(_) => Value::Record(self.nth_tuple(self.model.parts(ty), index).into()),
            Type::Option(_) if index == 0 => Value::none(),
            Type::Option(inner) => Value::Variant(1, Arc::new([self.nth(inner, index - 1)])),
            Type::Map(key, value) => {
                let base = self.count(value).unwrap_or(u64::MAX);
                let mut entries = Vec::new();
                while index > 0 {
                    entries
                        .push((self.nth(key, entries.len() as u64), self.nth(value, index % base)));
                    index /= base;
                }
                Value::map(self.nth(value, 0), entries)
            }
        }
    }

    /// The first part changes fastest.
    pub(crate) fn nth_tuple<'t>(
        &self,
        types: impl IntoIterator<Item = &'t Type>,
        mut index: u64,
    ) -> Vec<Value> {
        let part = |ty| {
            let base = self.count(ty).unwrap_or(u64::MAX);
            let value = self.nth(ty, index % base);
            index /= base;
            value
        };
        types.into_iter().map(part).collect()
    }

    /// Whether the value belongs to the type, ranges included. A map that a formula gives at more
    /// than [`super::TABLE_KEYS`] keys is checked only at its other entries.
    pub fn contains(&self, ty: &Type, value: &Value) -> bool {
        match (ty, value) {
            (Type::Bool, Value::Bool(_)) | (Type::Int, Value::Int(_)) => true,
            (Type::Range(low, high), Value::Int(value)) => (low..=high).contains(&value),
            (Type::Sort(sort), Value::Element(index)) => *index < self.sorts[*sort].len(),
            (Type::Enumeration(_) | Type::Option(_), Value::Variant(..))
            | (Type::Record(_), Value::Record(_)) => {
                self.part_types(ty, value).is_some_and(|types| {
                    types.len() == value.parts().len()
                        && types.iter().zip(value.parts()).all(|(ty, part)| self.contains(ty, part))
                })
            }
            (Type::Map(keys, values), Value::Map(map)) => {
                let covered = || self.count(keys) == Some(map.entries.len() as u64);
                map.entries().all(|(k, v)| self.contains(keys, k) && self.contains(values, v))
                    && map.default_value().is_none_or(|v| self.contains(values, v) || covered())
            }
            _ => false,
        }
    }

    /// The types of [`Value::parts`].
    pub(super) fn part_types<'t>(&'t self, ty: &'t Type, value: &Value) -> Option<&'t [Type]> {
        match (ty, value) {
            (Type::Enumeration(index), Value::Variant(variant, _)) => {
                Some(&self.model.enumerations[*index].variants.get(*variant)?.payload)
            }
            (Type::Option(_), Value::Variant(0, _)) => Some(&[]),
            (Type::Option(inner), Value::Variant(1, _)) => Some(slice::from_ref(inner)),
            (Type::Record(index), Value::Record(_)) => Some(&self.field_types[*index]),
            _ => None,
        }
    }
}
