//! A goal to prove from some facts, with what a report says of it.

use std::mem;

use super::{Need, Path, Rules};
use crate::Place;
use crate::model::Claim;
use crate::prove::encode::{Named, Scope};
use crate::prove::smt::Term;
use crate::prove::{Group, Premise, Rule};

/// What an obligation is about. A loop that is unrolled asks several queries on one subject.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subject {
    pub rule: Rule,
    pub place: Place,
    pub claim: Option<Place>,
    pub statement: String,
    pub premise: Premise,
}

/// What a counterexample shows.
#[derive(Clone, Default)]
pub struct Scene<'m> {
    pub states: Vec<(Group, Scope<'m>)>,
    pub values: Vec<(Group, Named<'m>)>,
}

pub struct Query<'m> {
    pub subject: Subject,
    pub facts: Vec<Term>,
    pub goal: Term,
    pub scene: Scene<'m>,
}

impl<'m> Scene<'m> {
    /// States in the order of their groups: before, after, and the same for another run.
    pub fn of(states: &[&Scope<'m>]) -> Self {
        let groups = [Group::Before, Group::After, Group::OtherBefore, Group::OtherAfter];
        let states = groups.into_iter().zip(states.iter().map(|&it| it.clone())).collect();
        Scene { states, values: Vec::new() }
    }

    pub fn of_two_runs(one: &Scope<'m>, other: &Scope<'m>) -> Self {
        let states = vec![(Group::Before, one.clone()), (Group::OtherBefore, other.clone())];
        Scene { states, values: Vec::new() }
    }

    pub fn and(mut self, group: Group, value: Named<'m>) -> Self {
        self.values.push((group, value));
        self
    }
}

impl<'m> Rules<'_, 'm> {
    /// Asks for a goal, with the witnesses that were made for it.
    pub(super) fn oblige(&mut self, subject: Subject, facts: &[Term], goal: Term, of: &Scene<'m>) {
        let witnesses = mem::take(&mut self.encoder.witnesses);
        if !self.checks {
            return;
        }
        let goal = self.unknown_part(facts, goal);
        let mut query = Query { subject, facts: Vec::new(), goal, scene: Scene::default() };
        if goal != Term::TRUE {
            self.encoder.spend(facts.len());
            (query.facts, query.scene) = (facts.to_vec(), of.clone());
            query.scene.values.extend(witnesses.into_iter().map(|it| (Group::Witness, it)));
        }
        self.queries.push(query);
    }

    /// Asks for a goal about the state that a path has come to.
    pub(super) fn oblige_here(&mut self, subject: Subject, path: &Path<'m>, goal: Term) {
        self.oblige(subject, &path.facts, goal, &Scene::of(&[&path.scope]));
    }

    /// A claim as a goal.
    pub(super) fn goal(&mut self, claim: &'m Claim, scope: &Scope<'m>) -> Term {
        match self.explains {
            _ if !self.checks => Term::TRUE,
            true => self.encoder.with_witnesses(&claim.condition, scope),
            false => self.encoder.term(&claim.condition, scope),
        }
    }

    /// Asks for each claim in the state that a path has come to. The obligation is at `place`, or
    /// else at its claim.
    pub(super) fn claims_here(
        &mut self,
        need: impl Fn(&'m Claim) -> Need<'m>,
        place: Option<Place>,
        claims: &'m [Claim],
        path: &Path<'m>,
    ) {
        self.claims(need, place, claims, &path.scope, path, &Scene::of(&[&path.scope]));
    }

    /// Asks for each claim about `scope`, which is a state or a step that the path knows of.
    pub(super) fn claims(
        &mut self,
        need: impl Fn(&'m Claim) -> Need<'m>,
        place: Option<Place>,
        claims: &'m [Claim],
        scope: &Scope<'m>,
        path: &Path<'m>,
        scene: &Scene<'m>,
    ) {
        for claim in claims {
            let goal = self.goal(claim, scope);
            self.oblige(need(claim).at(place.unwrap_or(claim.place)), &path.facts, goal, scene);
        }
    }
}
