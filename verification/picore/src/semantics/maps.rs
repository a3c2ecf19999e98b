//! Reading maps, and comparing values that hold them.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::evaluate::Scope;
use super::value::Rest;
use super::{Cause, Evaluator, FORMULA_DEPTH, Instance, Map, Result, TABLE_KEYS, Value};
use crate::model::{Expr, Type};

/// `[x: K => body]` with the values that it reads. Only copies of one formula are equal.
#[derive(Clone, Debug)]
pub(super) struct Formula(pub Arc<(Expr, Scope<'static>, usize)>);

impl Formula {
    pub fn new(body: &Expr, scope: Scope<'static>) -> Result<Formula> {
        let depth = 1 + scope.values().map(formula_depth).max().unwrap_or(0);
        if depth > FORMULA_DEPTH {
            let message = format!(
                "this map of over {TABLE_KEYS} keys was built from others {FORMULA_DEPTH} times \
                 over; change single entries instead"
            );
            return Err(Cause::Limit.at(body.place, message));
        }
        Ok(Formula(Arc::new((body.clone(), scope, depth))))
    }
}

fn formula_depth(value: &Value) -> usize {
    let Value::Map(map) = value else {
        return value.parts().iter().map(formula_depth).max().unwrap_or(0);
    };
    let rest = match &map.rest {
        Rest::Constant(value) => formula_depth(value),
        Rest::Formula(formula) => formula.0.2,
    };
    map.entries.values().map(formula_depth).fold(rest, usize::max)
}

impl PartialEq for Formula {
    fn eq(&self, other: &Formula) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Formula {}

impl PartialOrd for Formula {
    fn partial_cmp(&self, other: &Formula) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Formula {
    fn cmp(&self, other: &Formula) -> Ordering {
        Arc::as_ptr(&self.0).cmp(&Arc::as_ptr(&other.0))
    }
}

impl Hash for Formula {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        Arc::as_ptr(&self.0).hash(hasher);
    }
}

impl Instance<'_> {
    /// `map[key]`, for a key of the map's key type.
    pub fn entry(&self, map: &Value, key: &Value) -> Result<Value> {
        let Value::Map(map) = map else { return Err(Cause::Misuse.because("this is not a map")) };
        match (map.entries.get(key), &map.rest) {
            (Some(value), _) | (None, Rest::Constant(value)) => Ok(value.clone()),
            (None, Rest::Formula(formula)) => {
                let (body, scope, _) = &*formula.0;
                Evaluator::within(self, scope.borrowed()).with(key.clone(), body)
            }
        }
    }

    /// Each key at which two canonical maps differ, with both values, unless they are too many.
    pub(crate) fn changed_entries(
        &self,
        keys: &Type,
        old: &Value,
        new: &Value,
    ) -> Option<Vec<(Value, Value, Value)>> {
        let candidates: BTreeSet<Value> = match (old, new) {
            (Value::Map(old), Value::Map(new)) if old.rest == new.rest => {
                old.entries.keys().chain(new.entries.keys()).cloned().collect()
            }
            _ => {
                let count = self.count(keys).filter(|count| *count <= TABLE_KEYS)?;
                (0..count).map(|index| self.nth(keys, index)).collect()
            }
        };
        let change = |key: Value| {
            let (old, new) = (self.entry(old, &key).ok()?, self.entry(new, &key).ok()?);
            (old != new).then_some((key, old, new))
        };
        Some(candidates.into_iter().filter_map(change).collect())
    }

    /// Whether two values of the type mean the same.
    pub fn equal(&self, ty: &Type, left: &Value, right: &Value) -> Result<bool> {
        if left == right {
            return Ok(true);
        }
        Ok(self.model.holds_map(ty) && self.canonical(ty, left)? == self.canonical(ty, right)?)
    }

    /// The one representation that all equal values share. A map's default is its commonest value.
    pub fn canonical(&self, ty: &Type, value: &Value) -> Result<Value> {
        match (ty, value) {
            (Type::Map(keys, values), Value::Map(map)) => self.canonical_map(keys, values, map),
            _ if value.parts().is_empty() || !self.model.holds_map(ty) => Ok(value.clone()),
            _ => {
                let parts = self.part_types(ty, value).into_iter().flatten().zip(value.parts());
                let parts = parts.map(|(ty, part)| self.canonical(ty, part));
                Ok(value.with_parts(parts.collect::<Result<_>>()?))
            }
        }
    }

    fn canonical_map(&self, keys: &Type, values: &Type, map: &Arc<Map>) -> Result<Value> {
        let whole = Value::Map(map.clone());
        let count = self.count(keys);
        let default = match &map.rest {
            Rest::Constant(default) => default,
            Rest::Formula(formula) => {
                let cause = if count.is_none() { Cause::Infinite } else { Cause::Limit };
                let message = format!(
                    "a map that a formula gives at over {TABLE_KEYS} keys cannot be compared"
                );
                return Err(cause.at(formula.0.0.place, message));
            }
        };
        match count {
            Some(count) if count <= 2 * map.entries.len() as u64 => {
                let entry = |index| {
                    let key = self.nth(keys, index);
                    let value = self.canonical(values, &self.entry(&whole, &key)?)?;
                    Ok((key, value))
                };
                let table: Vec<(Value, Value)> = (0..count).map(entry).collect::<Result<_>>()?;
                let mut tally: BTreeMap<&Value, usize> = BTreeMap::new();
                table.iter().for_each(|(_, value)| *tally.entry(value).or_default() += 1);
                let commonest = tally.into_iter().max_by_key(|&(value, n)| (n, Reverse(value)));
                Ok(Value::map(commonest.map_or(default, |(value, _)| value).clone(), table))
            }
            _ if !self.model.holds_map(values) => Ok(whole),
            _ => {
                let entries =
                    map.entries().map(|(k, v)| Ok((k.clone(), self.canonical(values, v)?)));
                let entries: Vec<(Value, Value)> = entries.collect::<Result<_>>()?;
                Ok(Value::map(self.canonical(values, default)?, entries))
            }
        }
    }
}
