//! One choice for everything that a model leaves open.

use super::{Cause, Evaluator, Result, Value};
use crate::model::{Model, Type};

/// Elements for every sort and a value for every open constant. Building one does not check the
/// axioms: [`Instance::broken_axioms`] does.
#[derive(Clone, Debug)]
pub struct Instance<'m> {
    pub model: &'m Model,
    pub(super) sorts: Vec<Vec<String>>,
    pub(super) constants: Vec<Value>,
    /// For each record, the types of its fields.
    pub(super) field_types: Vec<Vec<Type>>,
}

/// Builds an instance by name. A mistake is kept until [`Builder::build`].
#[derive(Debug)]
pub struct Builder<'m> {
    model: &'m Model,
    sorts: Vec<(String, Vec<String>)>,
    constants: Vec<(String, Value)>,
}

impl<'m> Instance<'m> {
    /// The model's own `INSTANCE`. A model that leaves nothing open needs none.
    pub fn declared(model: &'m Model) -> Result<Self> {
        let Some(declared) = &model.instance else {
            let sorts = model.sorts.iter().map(|sort| &sort.name);
            return match sorts.chain(model.constants.iter().map(|open| &open.name)).next() {
                Some(name) => Err(Cause::Misuse
                    .because(format!("the model leaves `{name}` open and has no `INSTANCE`"))),
                None => Ok(Self::with_sorts(model, Vec::new())),
            };
        };
        let mut instance = Self::with_sorts(model, declared.sorts.clone());
        for expr in &declared.constants {
            let value = Evaluator::new(&instance, &[]).value(expr)?;
            instance.push_constant(value).map_err(|halt| halt.near(expr.place))?;
        }
        Ok(instance)
    }

    /// Starts an instance that ignores the model's own.
    pub fn builder(model: &'m Model) -> Builder<'m> {
        Builder { model, sorts: Vec::new(), constants: Vec::new() }
    }

    fn with_sorts(model: &'m Model, sorts: Vec<Vec<String>>) -> Self {
        let records = model.records.iter();
        let field_types = records.map(|r| r.fields.iter().map(|f| f.ty.clone()).collect());
        Instance { model, sorts, constants: Vec::new(), field_types: field_types.collect() }
    }

    fn push_constant(&mut self, value: Value) -> Result<()> {
        let constant = &self.model.constants[self.constants.len()];
        self.require(&constant.ty, &value, &constant.name)?;
        self.constants.push(value);
        Ok(())
    }

    /// Refuses a value that a caller gave for `name`, unless it has the type.
    pub(super) fn require(&self, ty: &Type, value: &Value, name: &str) -> Result<()> {
        if self.contains(ty, value) {
            return Ok(());
        }
        let ty = self.model.type_name(ty);
        Err(Cause::Misuse.because(format!("the value for `{name}` is outside its type, `{ty}`")))
    }
}

impl<'m> Builder<'m> {
    /// Names a sort's elements. The one at index `i` is `Value::Element(i)`.
    pub fn sort(&mut self, name: &str, elements: impl IntoIterator<Item: ToString>) -> &mut Self {
        self.sorts.push((name.into(), elements.into_iter().map(|it| it.to_string()).collect()));
        self
    }

    pub fn constant(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.constants.push((name.into(), value.into()));
        self
    }

    /// Checks that each sort and constant was given once, and each value against its type.
    pub fn build(&self) -> Result<Instance<'m>> {
        let model = self.model;
        let sorts = in_order(&self.sorts, model.sorts.iter().map(|sort| &*sort.name).collect())?;
        if let Some(empty) = sorts.iter().position(Vec::is_empty) {
            let name = &model.sorts[empty].name;
            return Err(Cause::Misuse.because(format!("the sort `{name}` has no elements")));
        }
        let mut instance = Instance::with_sorts(model, sorts);
        for value in in_order(&self.constants, model.constants.iter().map(|c| &*c.name).collect())?
        {
            instance.push_constant(value)?;
        }
        Ok(instance)
    }
}

fn in_order<T: Clone>(given: &[(String, T)], wanted: Vec<&str>) -> Result<Vec<T>> {
    if let Some((name, _)) = given.iter().find(|(name, _)| !wanted.contains(&&**name)) {
        return Err(Cause::Misuse.because(format!("the model does not leave `{name}` open")));
    }
    let only = |name: &str| match &given.iter().filter(|it| it.0 == name).collect::<Vec<_>>()[..] {
        [(_, value)] => Ok(value.clone()),
        [] => Err(Cause::Misuse.because(format!("`{name}` is not given"))),
        _ => Err(Cause::Misuse.because(format!("`{name}` is given twice"))),
    };
    wanted.into_iter().map(only).collect()
}
