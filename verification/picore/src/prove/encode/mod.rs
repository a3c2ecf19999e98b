//! Translates a model's values and expressions to terms.
//!
//! Records and variants are taken apart into their scalars, and a map is read through to the
//! uninterpreted functions that it was built from. A solver sees no arrays and no lambdas.

mod expressions;
mod maps;
mod quantifiers;
mod unknowns;
mod values;
mod views;

use std::rc::Rc;

pub use values::Symbolic;

use super::smt::{Term, Terms};
use crate::model::{Model, Type};

/// Operations that the translation of one task may take.
const EFFORT: usize = 4_000_000;
/// How deeply the translation may call itself.
const NESTING: usize = 2048;

/// What a model's sorts and open constants stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Universe {
    /// Anything.
    Open,
    /// Anything, with at most this many elements in each sort.
    Small(usize),
    /// What the model's `INSTANCE` says.
    Instance,
}

pub type Values<'m> = Rc<Vec<Symbolic<'m>>>;

/// Everything that an expression can read, apart from the constants.
#[derive(Clone, Default)]
pub struct Scope<'m> {
    pub state: Values<'m>,
    /// The state that a prime reads.
    pub next: Values<'m>,
    pub arguments: Values<'m>,
    pub locals: Values<'m>,
    pub core: Option<Symbolic<'m>>,
    pub bound: Vec<Symbolic<'m>>,
}

impl<'m> Scope<'m> {
    pub fn with(&self, value: Symbolic<'m>) -> Self {
        let mut scope = self.clone();
        scope.bound.push(value);
        scope
    }

    /// The scope of a rely or a guarantee, for a step from this state to `next`.
    pub fn before(&self, next: &Scope<'m>) -> Self {
        Scope { next: next.state.clone(), ..self.clone() }
    }
}

/// A value that a counterexample shows.
#[derive(Clone)]
pub struct Named<'m> {
    pub name: &'m str,
    pub ty: &'m Type,
    pub value: Symbolic<'m>,
}

pub struct Encoder<'m> {
    pub model: &'m Model,
    pub terms: Terms,
    pub universe: Universe,
    pub constants: Vec<Symbolic<'m>>,
    /// The variables of universal claims that were given names since this was last emptied.
    pub witnesses: Vec<Named<'m>>,
    /// How many unknowns have been made. The same task makes the same ones each time.
    unknowns: usize,
    /// The quantified variables around the term being built.
    level: u32,
    /// The copies that are being made of that term, by writing quantifiers out.
    copies: u128,
    nesting: usize,
    effort: usize,
}

impl<'m> Encoder<'m> {
    pub fn new(model: &'m Model) -> Self {
        Encoder {
            model,
            terms: Terms::new(),
            universe: Universe::Open,
            constants: Vec::new(),
            witnesses: Vec::new(),
            unknowns: 0,
            level: 0,
            copies: 1,
            nesting: 0,
            effort: 0,
        }
    }

    /// Starts a task, and gives what is known of the constants.
    pub fn begin(&mut self, universe: Universe) -> Term {
        (self.universe, self.unknowns, self.effort) = (universe, 0, 0);
        self.terms.too_deep = false;
        self.constants.clear();
        self.witnesses.clear();
        let (model, scope) = (self.model, Scope::default());
        let mut known = Vec::new();
        for (index, constant) in model.constants.iter().enumerate() {
            let value = match model.instance.as_ref().filter(|_| universe == Universe::Instance) {
                Some(instance) => {
                    let value = self.value(&instance.constants[index], &scope);
                    known.push(self.contains(&constant.ty, &value));
                    value
                }
                None => self.unknown(&constant.name, &constant.ty),
            };
            self.constants.push(value);
        }
        known.push(self.all_hold(&model.axioms, &scope));
        self.terms.and(&known)
    }

    /// Whether the task passed a limit. If so, its terms mean nothing.
    pub fn is_exhausted(&self) -> bool {
        self.effort > EFFORT || self.terms.too_deep
    }

    /// Counts some work, and says whether to go on.
    pub fn spend(&mut self, effort: usize) -> bool {
        self.effort += if self.nesting > NESTING { EFFORT + 1 } else { effort };
        !self.is_exhausted()
    }

    /// The most elements that a sort can have.
    pub fn size(&self, sort: usize) -> Option<usize> {
        match self.universe {
            Universe::Open => None,
            Universe::Small(size) => Some(size),
            Universe::Instance => self.model.instance.as_ref().map(|it| it.sorts[sort].len()),
        }
    }

    pub fn has_open_sorts(&self) -> bool {
        self.universe == Universe::Open && !self.model.sorts.is_empty()
    }
}
