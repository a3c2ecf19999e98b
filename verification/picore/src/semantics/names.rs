//! Values to and from the names that a model gives them.

use super::{Cause, Evaluator, Instance, Result, Value};
use crate::model::{Model, Type};

/// Entries of a map that are shown before `…`.
const SHOWN_ENTRIES: usize = 16;

/// The index of `name`, which is meant to be a `kind`.
pub(super) fn position<'n>(
    mut names: impl Iterator<Item = &'n String>,
    kind: &str,
    name: &str,
) -> Result<usize> {
    let unknown = || Cause::Misuse.because(format!("there is no {kind} `{name}`"));
    names.position(|each| each == name).ok_or_else(unknown)
}

impl Value {
    /// A variant of any of the model's enumerations.
    pub fn variant(
        model: &Model,
        name: &str,
        payload: impl IntoIterator<Item = Value>,
    ) -> Result<Value> {
        let variants = || model.enumerations.iter().flat_map(|it| it.variants.iter().enumerate());
        let found = position(variants().map(|(_, variant)| &variant.name), "variant", name)?;
        let index = variants().nth(found).map_or(0, |(index, _)| index);
        Ok(Value::Variant(index, payload.into_iter().collect()))
    }

    /// A record of the type `record`, from all its fields in any order.
    pub fn record(model: &Model, record: &str, fields: &[(&str, Value)]) -> Result<Value> {
        let index = position(model.records.iter().map(|it| &it.name), "record", record)?;
        let declared = &model.records[index].fields;
        for (name, _) in fields {
            position(declared.iter().map(|field| &field.name), "field", name)?;
        }
        let value = |name: &str| match fields.iter().find(|(given, _)| *given == name) {
            Some((_, value)) => Ok(value.clone()),
            None => Err(Cause::Misuse.because(format!("the field `{name}` is missing"))),
        };
        declared.iter().map(|field| value(&field.name)).collect::<Result<_>>().map(Value::Record)
    }

    /// A field of this value, which is of the type `record`.
    pub fn field(&self, model: &Model, record: &str, field: &str) -> Result<&Value> {
        let index = position(model.records.iter().map(|it| &it.name), "record", record)?;
        let index = position(model.records[index].fields.iter().map(|f| &f.name), "field", field)?;
        let mismatch = || Cause::Misuse.because(format!("this is not a `{record}`"));
        self.parts().get(index).ok_or_else(mismatch)
    }
}

impl Instance<'_> {
    /// Applies a `DEF` without primes, or reads a `CONST`. `state` may be empty if it is not read.
    pub fn call(&self, name: &str, arguments: &[Value], state: &[Value]) -> Result<Value> {
        let model = self.model;
        if let Some(index) = model.constants.iter().position(|open| open.name == name) {
            return Ok(self.constants[index].clone());
        }
        let names = model.definitions.iter().map(|definition| &definition.name);
        let definition = &model.definitions[position(names, "definition", name)?];
        self.require_all(&definition.parameters, arguments, name)?;
        let first: Vec<Value>;
        let state = if state.len() == model.variables.len() {
            state
        } else {
            first = model.variables.iter().map(|variable| self.nth(&variable.ty, 0)).collect();
            &first
        };
        let mut evaluator = Evaluator::new(self, state).before(state);
        evaluator.scope.bound = arguments.to_vec();
        evaluator.value(&definition.body)
    }

    pub(super) fn require_all(
        &self,
        parameters: &[crate::model::Field],
        arguments: &[Value],
        name: &str,
    ) -> Result<()> {
        if parameters.len() != arguments.len() {
            let (wanted, given) = (parameters.len(), arguments.len());
            let message = format!("`{name}` takes {wanted} arguments, and was given {given}");
            return Err(Cause::Misuse.because(message));
        }
        parameters.iter().zip(arguments).try_for_each(|(it, v)| self.require(&it.ty, v, &it.name))
    }

    /// A value of the type, much as a model would write it.
    pub fn show(&self, ty: &Type, value: &Value) -> String {
        let types = self.part_types(ty, value).unwrap_or_default();
        let parts = types.iter().zip(value.parts()).map(|(ty, part)| self.show(ty, part));
        let parts: Vec<String> = parts.collect();
        match (ty, value) {
            (_, Value::Bool(value)) => value.to_string(),
            (_, Value::Int(value)) => value.to_string(),
            (Type::Sort(sort), Value::Element(index)) if *index < self.sorts[*sort].len() => {
                self.sorts[*sort][*index].clone()
            }
            (_, Value::Variant(index, _)) if self.part_types(ty, value).is_some() => {
                let name = self.model.variants(ty).swap_remove(*index).name;
                if parts.is_empty() { name } else { format!("{name}({})", parts.join(", ")) }
            }
            (Type::Record(index), Value::Record(_)) => {
                let record = &self.model.records[*index];
                let fields = record.fields.iter().zip(parts);
                let fields: Vec<String> =
                    fields.map(|(f, v)| format!("{} := {v}", f.name)).collect();
                format!("{} {{ {} }}", record.name, fields.join(", "))
            }
            (Type::Map(keys, values), Value::Map(_)) => self.show_map(keys, values, value),
            _ => format!("{value:?}"),
        }
    }

    fn show_map(&self, keys: &Type, values: &Type, whole: &Value) -> String {
        let entry = |key: &Value| {
            let value = self.entry(whole, key).map_or("?".into(), |it| self.show(values, &it));
            format!("{} => {value}", self.show(keys, key))
        };
        let mut shown: Vec<String> = Vec::new();
        match (self.count(keys), whole) {
            (Some(count), _) if count <= 4 => {
                shown.extend((0..count).map(|index| entry(&self.nth(keys, index))));
            }
            (_, Value::Map(map)) => {
                shown.extend(map.entries.keys().take(SHOWN_ENTRIES).map(entry));
                shown.extend((map.entries.len() > SHOWN_ENTRIES).then(|| "…".into()));
                let rest = map.default_value().map_or("…".into(), |it| self.show(values, it));
                shown.push(format!("_ => {rest}"));
            }
            _ => {}
        }
        format!("[{}]", shown.join(", "))
    }
}
