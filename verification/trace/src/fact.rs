//! One piece of the kernel's state, in the model's terms.

use picore::model::Type;
use picore::semantics::{Halt, Instance, Value};

/// `name[keys].field` is `value`, where `name` is a variable or a definition of the model.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    name: &'static str,
    keys: Vec<Value>,
    field: Option<&'static str>,
    value: Value,
}

impl Fact {
    pub fn new(name: &'static str, keys: &[Value], value: impl Into<Value>) -> Self {
        Self { name, keys: keys.to_vec(), field: None, value: value.into() }
    }

    pub fn in_field(self, field: &'static str) -> Self {
        Self { field: Some(field), ..self }
    }

    /// Says how the model's state differs, if it does.
    pub(crate) fn check(&self, instance: &Instance<'_>, state: &[Value]) -> Result<(), String> {
        let mut key_types = Vec::new();
        let (ty, found) = self
            .look_up(instance, state, &mut key_types)
            .map_err(|halt| format!("the model has no `{}`: {halt}", self.name))?;
        if found == self.value {
            return Ok(());
        }
        let keys = key_types.iter().zip(&self.keys);
        let keys: String = keys.map(|(ty, key)| format!("[{}]", instance.show(ty, key))).collect();
        Err(format!(
            "{}{keys}{} is {} in the kernel, but {} in the model",
            self.name,
            self.field.map(|field| format!(".{field}")).unwrap_or_default(),
            instance.show(ty, &self.value),
            instance.show(ty, &found),
        ))
    }

    fn look_up<'m>(
        &self,
        instance: &Instance<'m>,
        state: &[Value],
        key_types: &mut Vec<&'m Type>,
    ) -> Result<(&'m Type, Value), Halt> {
        let model = instance.model;
        let (mut ty, mut found);
        if let Some(index) = model.variables.iter().position(|it| it.name == self.name) {
            (ty, found) = (&model.variables[index].ty, state[index].clone());
            for key in &self.keys {
                found = instance.entry(&found, key)?;
                if let Type::Map(keys, values) = ty {
                    key_types.push(keys);
                    ty = values;
                }
            }
        } else {
            found = instance.call(self.name, &self.keys, state)?;
            let definition = model.definitions.iter().find(|it| it.name == self.name);
            key_types.extend(definition.iter().flat_map(|it| &it.parameters).map(|it| &it.ty));
            ty = definition.map_or(&Type::Int, |it| &it.body.ty);
        }
        if let (Some(name), Type::Record(index)) = (self.field, ty) {
            let record = &model.records[*index];
            found = found.field(model, &record.name, name)?.clone();
            ty = record.fields.iter().find(|it| it.name == name).map_or(ty, |it| &it.ty);
        }
        Ok((ty, found))
    }
}
