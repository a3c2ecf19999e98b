//! Values. A copy is cheap: every compound value is shared.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::maps::Formula;

/// `==` compares representations, and one map can have several. [`super::Instance::equal`]
/// compares meanings.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Bool(bool),
    Int(i64),
    /// The element with this index of a sort.
    Element(usize),
    /// The variant with this index of an enumeration or an option, and its payload.
    Variant(usize, Arc<[Value]>),
    /// Fields in the order of their declaration.
    Record(Arc<[Value]>),
    Map(Arc<Map>),
}

/// A total function: some entries, and a rule for every other key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Map {
    pub(super) entries: BTreeMap<Value, Value>,
    pub(super) rest: Rest,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Rest {
    Constant(Value),
    Formula(Formula),
}

impl Map {
    /// The keys that are given one by one, in order.
    pub fn entries(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.entries.iter()
    }

    /// The value at every other key, unless a formula gives it.
    pub fn default_value(&self) -> Option<&Value> {
        match &self.rest {
            Rest::Constant(value) => Some(value),
            Rest::Formula(_) => None,
        }
    }

    pub(super) fn set(&mut self, key: Value, value: Value) {
        if self.default_value() == Some(&value) {
            self.entries.remove(&key);
        } else {
            self.entries.insert(key, value);
        }
    }
}

impl Value {
    pub fn none() -> Value {
        Value::Variant(0, Arc::default())
    }

    pub fn some(content: impl Into<Value>) -> Value {
        Value::Variant(1, Arc::new([content.into()]))
    }

    /// The map with these entries, and `default` at every other key.
    pub fn map<K: Into<Value>, V: Into<Value>>(
        default: impl Into<Value>,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> Value {
        let mut map = Map { entries: BTreeMap::new(), rest: Rest::Constant(default.into()) };
        for (key, value) in entries {
            map.set(key.into(), value.into());
        }
        Value::Map(Arc::new(map))
    }

    /// The map with one value at every key.
    pub fn constant_map(value: impl Into<Value>) -> Value {
        Value::map::<Value, Value>(value, [])
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Value::Bool(value) = self { Some(*value) } else { None }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Value::Int(value) = self { Some(*value) } else { None }
    }

    /// A record's fields or a variant's payload. Other values have none.
    pub fn parts(&self) -> &[Value] {
        match self {
            Value::Variant(_, parts) | Value::Record(parts) => parts,
            _ => &[],
        }
    }

    /// This record or variant with other parts.
    pub(super) fn with_parts(&self, parts: Vec<Value>) -> Value {
        match self {
            Value::Variant(index, _) => Value::Variant(*index, parts.into()),
            _ => Value::Record(parts.into()),
        }
    }

    /// An estimate from above of the memory that the value takes when nothing in it is shared.
    pub fn bytes(&self) -> usize {
        const TREE_NODE: usize = 640;
        let inside: usize = match self {
            Value::Map(map) => {
                let entries = map.entries().map(|(key, value)| 2 * (key.bytes() + value.bytes()));
                TREE_NODE + entries.sum::<usize>() + map.default_value().map_or(0, Value::bytes)
            }
            _ => self.parts().iter().map(|part| 8 + part.bytes()).sum(),
        };
        size_of::<Value>() + inside
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Value {
        Value::Bool(value)
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Value {
        Value::Int(value)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or_else(Value::none, Value::some)
    }
}
