//! What each name means, and what the expression in hand may read.

use std::cell::Cell;
use std::collections::HashMap;

use super::types::written_size;
use crate::error::{Place, Result, fail};
use crate::limits::{BOUND_VARIABLES, CHECKING_WORK};
use crate::model::{Model, Type};
use crate::syntax::tree::Name;

#[derive(Clone)]
pub enum Meaning {
    Constant(usize),
    Definition(usize),
    Variable(usize),
    Variant(usize, usize),
    Element(usize, usize),
    None,
    Some,
    Core,
    Parameter(usize, Type),
    Local(usize, Type),
}

/// How much an expression reads. Each level includes those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reads {
    #[default]
    Constants,
    State,
    TwoStates,
}

/// What an expression uses, through definitions too.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub reads: Reads,
    pub size: usize,
    pub depth: usize,
    /// One more than the index of the last open constant used.
    pub constants: usize,
}

/// What may be read at the place being checked.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// Names the place in an error.
    pub what: &'static str,
    pub reads: Reads,
    pub parameters: bool,
    pub locals: bool,
}

impl Context {
    pub fn new(what: &'static str, reads: Reads) -> Self {
        Context { what, reads, parameters: true, locals: false }
    }
}

#[derive(Default)]
pub struct Checker {
    pub model: Model,
    pub types: HashMap<String, Type>,
    pub values: HashMap<String, Meaning>,
    pub events: HashMap<String, usize>,
    pub bound: Vec<(String, Type)>,
    pub definitions: Vec<Usage>,
    pub context: Context,
    pub usage: Usage,
    pub depth: usize,
    pub statements: usize,
    /// See [`Self::spend`].
    pub work: Cell<usize>,
    /// Whether `CORES` has been declared, or something has depended on its absence.
    pub cores_fixed: bool,
    /// Whether a guarantee has been declared for several events, which a later one would escape.
    pub events_fixed: bool,
}

impl Checker {
    pub fn new() -> Self {
        Checker {
            types: [("bool".into(), Type::Bool), ("int".into(), Type::Int)].into(),
            values: [("none".into(), Meaning::None), ("some".into(), Meaning::Some)].into(),
            ..Checker::default()
        }
    }

    /// Accounts for work that a short text can repeat, such as copying a large type.
    pub fn spend(&self, work: usize, place: Place) -> Result<()> {
        self.work.set(self.work.get() + work);
        if self.work.get() > CHECKING_WORK {
            return fail(place, format!("checking this passes the limit of {CHECKING_WORK} steps"));
        }
        Ok(())
    }

    pub fn declare(&mut self, name: &Name, meaning: Meaning) -> Result<()> {
        self.unused(&name.it, name.place)?;
        self.values.insert(name.it.clone(), meaning);
        Ok(())
    }

    /// Nothing shadows anything, so that a name has one meaning wherever it is visible.
    fn unused(&self, name: &str, place: Place) -> Result<()> {
        let bound = name != "_" && self.bound.iter().any(|(other, _)| other == name);
        if bound || self.values.contains_key(name) {
            return fail(place, format!("`{name}` is already declared"));
        }
        Ok(())
    }

    pub fn bind(&mut self, name: &str, place: Place, ty: Type) -> Result<()> {
        self.unused(name, place)?;
        if self.bound.len() == BOUND_VARIABLES {
            return fail(place, format!("more variables than the limit of {BOUND_VARIABLES}"));
        }
        self.spend(written_size(&ty) + name.len() / 16, place)?;
        self.bound.push((name.into(), ty));
        Ok(())
    }

    /// Forgets whatever `check` binds.
    pub fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let height = self.bound.len();
        let checked = check(self);
        self.bound.truncate(height);
        checked
    }

    pub fn read(&mut self, reads: Reads, what: &str, place: Place) -> Result<()> {
        self.usage.reads = self.usage.reads.max(reads);
        if reads <= self.context.reads {
            return Ok(());
        }
        let state = if reads == Reads::State { "the state" } else { "the next state" };
        fail(place, format!("{what} reads {state}, which {} cannot", self.context.what))
    }
}

/// Suggests a known name that differs only in case, or by one slip of the hand.
pub fn unknown<'a, T>(
    kind: &str,
    name: &str,
    place: Place,
    known: impl Iterator<Item = &'a String>,
) -> Result<T> {
    let letters = |word: &str| word.to_lowercase().chars().collect::<Vec<_>>();
    let ours = letters(name);
    let is_near = |other: &&String| {
        let theirs = letters(other);
        let prefix = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
        let ends = ours[prefix..].iter().rev().zip(theirs[prefix..].iter().rev());
        let shared = prefix + ends.take_while(|(a, b)| a == b).count();
        shared >= 2.min(ours.len()) && ours.len().max(theirs.len()) - shared <= 1
    };
    let hint = match known.filter(is_near).min() {
        Some(near) => format!("did you mean `{near}`?"),
        None => "a name must be declared before it is used".into(),
    };
    fail(place, format!("unknown {kind} `{name}`; {hint}"))
}
