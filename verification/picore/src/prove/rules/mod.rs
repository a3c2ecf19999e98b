//! The proof rules and the unwinding conditions, which turn a model into queries.
//! `docs/calculus.md` states them, and `verification/theory` proves them sound.
//!
//! The assertion at a program point is worked out forwards: it is all that is known of the path
//! that leads there, with the other cores' interference between one step and the next.

mod events;
mod flows;
mod layout;
mod programs;
mod query;
mod stability;
mod system;
mod wording;

use std::rc::Rc;

pub use flows::{Comparison, DomainsDecided};
pub use layout::Layout;
pub use query::{Query, Scene, Subject};
pub use wording::Need;

use super::encode::{Encoder, Scope, Universe, Values};
use super::smt::Term;
use crate::model::{Claim, Model};

/// A part of the proof. In any universe, it gives queries on the same subjects.
#[derive(Clone)]
pub enum Task {
    /// Its queries are meant to be refuted: each denies that some assumptions can be met.
    Consistency,
    System,
    /// That the `lasting` clauses of a rely hold over any number of steps, unless that is `known`.
    Lasting {
        event: Option<usize>,
        lasting: Vec<bool>,
        known: Vec<bool>,
    },
    /// `rules` asks for everything but step consistency.
    Event {
        event: usize,
        lasting: Vec<bool>,
        rules: bool,
        comparison: Comparison,
    },
}

/// What is known at some place in a derivation.
#[derive(Clone)]
struct Path<'m> {
    facts: Vec<Term>,
    scope: Scope<'m>,
    /// Assertions that have to stay true until the next step, each on the branch that made it.
    pending: Vec<(Term, &'m Claim)>,
}

struct Rules<'a, 'm> {
    model: &'m Model,
    layout: &'a Layout<'m>,
    encoder: &'a mut Encoder<'m>,
    /// Whether a counterexample is sought, so that claims need witnesses.
    explains: bool,
    /// Off while a derivation is repeated only for its assertions.
    checks: bool,
    queries: Vec<Query<'m>>,
}

/// The task's queries, or `None` if it is too large to translate.
pub fn queries<'m>(
    encoder: &mut Encoder<'m>,
    layout: &Layout<'m>,
    task: &Task,
    universe: Universe,
    explains: bool,
) -> Option<Vec<Query<'m>>> {
    let axioms = encoder.begin(universe);
    let model = encoder.model;
    let mut rules = Rules { model, layout, encoder, explains, checks: true, queries: Vec::new() };
    let start = Path { facts: vec![axioms], scope: Scope::default(), pending: Vec::new() };
    match task {
        Task::Consistency => rules.consistency(&start),
        Task::System => rules.system(&start),
        Task::Lasting { event, lasting, known } => rules.lasting(&start, *event, lasting, known),
        Task::Event { event, lasting, rules: all, comparison } => {
            rules.event(&start, *event, lasting, *all, *comparison);
        }
    }
    (!rules.encoder.is_exhausted()).then_some(rules.queries)
}

impl<'m> Rules<'_, 'm> {
    fn assume(&mut self, path: &mut Path<'m>, fact: Term) {
        let fact = self.unknown_part(&path.facts, fact);
        if fact != Term::TRUE {
            path.facts.push(fact);
        }
    }

    fn assuming(&mut self, path: &Path<'m>, fact: Term) -> Path<'m> {
        let mut path = path.clone();
        self.assume(&mut path, fact);
        path
    }

    fn assume_claims(&mut self, path: &mut Path<'m>, claims: &'m [Claim]) {
        let all = self.encoder.all_hold(claims, &path.scope);
        self.assume(path, all);
    }

    /// The conjuncts of a formula that are not among the facts word for word.
    fn unknown_part(&mut self, facts: &[Term], formula: Term) -> Term {
        let terms = &mut self.encoder.terms;
        let is_new = |part: &Term| {
            *part != Term::TRUE
                && facts.iter().all(|it| terms.conjuncts(it).binary_search(part).is_err())
        };
        let new: Vec<Term> = terms.conjuncts(&formula).iter().copied().filter(is_new).collect();
        terms.and(&new)
    }

    /// Any state at all.
    fn any_state(&mut self) -> Values<'m> {
        let variables = self.model.variables.iter();
        Rc::new(variables.map(|it| self.encoder.unknown(&it.name, &it.ty)).collect())
    }

    /// Moves to any state that meets the invariants.
    fn anywhere(&mut self, path: &Path<'m>) -> Path<'m> {
        let mut path = path.clone();
        path.scope.state = self.any_state();
        self.assume_claims(&mut path, &self.model.invariants);
        path
    }
}
