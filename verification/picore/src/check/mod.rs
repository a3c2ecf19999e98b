//! The type checker: from a syntax tree to a [`Model`]. A name is declared before it is used.

mod declarations;
mod events;
mod expressions;
mod guarantees;
mod instance;
mod names;
mod patterns;
mod scope;
mod security;
mod types;

use crate::error::{Place, Result, fail};
use crate::model::Model;
use crate::syntax::tree::Declaration;
use scope::Checker;

pub(crate) fn model(declarations: &[Declaration]) -> Result<Model> {
    let mut checker = Checker::new();
    for declaration in declarations {
        checker.declaration(declaration)?;
    }
    checker.complete()?;
    if checker.model.systems.is_empty() {
        let place = declarations.last().map_or(Place { line: 1, column: 1 }, |last| last.place);
        return fail(place, "the model has no `SYSTEM` to say which events run");
    }
    Ok(checker.model)
}
