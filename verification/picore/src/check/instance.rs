//! Checks an `INSTANCE`.

use super::scope::{Checker, Context, Meaning, Reads};
use crate::error::{Place, Result, fail};
use crate::limits::SORT_ELEMENTS;
use crate::model::{Expr, Instance, Type};
use crate::syntax::tree::{self, Choice, Name};

impl Checker {
    pub fn instance(&mut self, choices: &[Choice], place: Place) -> Result<()> {
        let mut sorts = vec![Vec::new(); self.model.sorts.len()];
        let mut total = 0;
        for choice in choices {
            let (name, size) = match choice {
                Choice::Elements(name, elements) => (name, elements.len()),
                Choice::Size(name, size) => (name, usize::try_from(*size).unwrap_or(0)),
                Choice::Value(..) => continue,
            };
            let sort = match self.types.get(&name.it) {
                Some(Type::Sort(sort)) if sorts[*sort].is_empty() => *sort,
                _ => return fail(name.place, format!("`{}` is not a sort left to give", name.it)),
            };
            total = size.saturating_add(total);
            if size == 0 || total > SORT_ELEMENTS {
                let limit = format!("all together at most {SORT_ELEMENTS}");
                return fail(name.place, format!("a sort has at least one element, and {limit}"));
            }
            if let Choice::Elements(_, elements) = choice {
                for (index, element) in elements.iter().enumerate() {
                    self.declare(element, Meaning::Element(sort, index))?;
                    sorts[sort].push(element.it.clone());
                }
            } else {
                let stem: String = name.it.chars().take(32).collect();
                sorts[sort] = (0..size).map(|index| format!("{stem}#{index}")).collect();
            }
        }
        if let Some(missing) = sorts.iter().position(Vec::is_empty) {
            let name = &self.model.sorts[missing].name;
            return fail(place, format!("the instance gives the sort `{name}` no elements"));
        }
        // Patterns in the constants' values need the elements.
        self.model.instance = Some(Instance { place, sorts, constants: Vec::new() });
        let mut values = vec![None; self.model.constants.len()];
        for choice in choices {
            if let Choice::Value(name, value) = choice {
                self.choose(name, value, &mut values)?;
            }
        }
        if let Some(missing) = values.iter().position(Option::is_none) {
            let name = &self.model.constants[missing].name;
            return fail(place, format!("the instance gives the constant `{name}` no value"));
        }
        if let Some(instance) = &mut self.model.instance {
            instance.constants = values.into_iter().flatten().collect();
        }
        Ok(())
    }

    fn choose(
        &mut self,
        name: &Name,
        value: &tree::Expr,
        values: &mut [Option<Expr>],
    ) -> Result<()> {
        let index = match self.values.get(&name.it) {
            Some(Meaning::Constant(index)) if values[*index].is_none() => *index,
            _ => return fail(name.place, format!("`{}` is not a constant left to give", name.it)),
        };
        self.context = Context::new("a constant", Reads::Constants);
        self.usage.constants = 0;
        values[index] = Some(self.expect(value, &self.model.constants[index].ty.clone())?);
        if self.usage.constants > index {
            return fail(
                value.place,
                "this can use only constants declared before the one it gives",
            );
        }
        Ok(())
    }
}
