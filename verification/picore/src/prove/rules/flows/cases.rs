//! The hypotheses of a condition, together with what a counterexample to it shows.

use super::wording::Condition;
use super::{Acting, Flows};
use crate::Place;
use crate::model::Sight;
use crate::prove::Group;
use crate::prove::encode::{Named, Scope, Symbolic};
use crate::prove::rules::{Path, Scene};
use crate::prove::smt::Term;

#[derive(Clone, Default)]
pub(super) struct Case<'m> {
    /// The assertion of each run.
    known: [Vec<Term>; 2],
    given: Vec<Term>,
    scene: Scene<'m>,
    domains: Vec<(&'static str, Symbolic<'m>)>,
}

/// An observer, two states that must look alike to it, and two earlier states that did.
type ViewGoals<'g, 'm> = (&'g Symbolic<'m>, [&'g Scope<'m>; 2], Option<[&'g Scope<'m>; 2]>);

impl<'m> Case<'m> {
    pub fn of_step(from: &Scope<'m>, to: &Path<'m>) -> Self {
        let known = [to.facts.clone(), Vec::new()];
        Case { known, scene: Scene::of(&[from, &to.scope]), ..Case::default() }
    }

    pub fn of_two_states([one, other]: [&Path<'m>; 2]) -> Self {
        let scene = Scene::of_two_runs(&one.scope, &other.scope);
        Case { known: [one.facts.clone(), other.facts.clone()], scene, ..Case::default() }
    }

    pub fn given(mut self, fact: Term) -> Self {
        self.given.push(fact);
        self
    }

    pub fn by(mut self, domain: &Symbolic<'m>) -> Self {
        self.domains.push(("acting", domain.clone()));
        self
    }

    pub fn seen_by(mut self, domain: &Symbolic<'m>) -> Self {
        self.domains.push(("observer", domain.clone()));
        self
    }
}

impl<'m> Flows<'_, '_, 'm> {
    pub(super) fn any_domain(&mut self, name: &'m str) -> Symbolic<'m> {
        self.rules.encoder.unknown(name, &self.security.domains)
    }

    pub(super) fn may_influence(&mut self, from: &Symbolic<'m>, to: &Symbolic<'m>) -> Term {
        self.rules.encoder.may_influence(self.security, from, to)
    }

    pub(super) fn alike(&mut self, domain: &Symbolic<'m>, states: [&Scope<'m>; 2]) -> Term {
        self.rules.encoder.alike(self.security, domain, states)
    }

    pub(super) fn same_locals(&mut self, pair: [&Acting<'_, 'm>; 2]) -> Term {
        let [one, other] = pair.map(|it| &it.step.before.scope.locals);
        self.rules.encoder.all_equal(one, other)
    }

    /// Two states that give the event one domain, and look alike to it.
    pub(super) fn two_states(
        &mut self,
        paths: [&Path<'m>; 2],
        [domain, other_domain]: [&Symbolic<'m>; 2],
    ) -> Case<'m> {
        let case = Case::of_two_states(paths).by(domain);
        let case = case.given(self.rules.encoder.equal(domain, other_domain));
        case.given(self.alike(domain, paths.map(|it| &it.scope)))
    }

    /// A step from each of two such states.
    pub(super) fn two_steps(&mut self, pair: [&Acting<'_, 'm>; 2]) -> Case<'m> {
        let [one, other] = pair.map(|it| it.step);
        let before = self.two_states([&one.before, &other.before], pair.map(|it| &it.domain));
        let states = [&one.before, &one.after, &other.before, &other.after].map(|it| &it.scope);
        let known = [one, other].map(|it| it.after.facts.clone());
        Case { known, scene: Scene::of(&states), ..before }
    }

    /// Most goals are true by their form, so the case is worked out only when it is needed.
    pub(super) fn require(
        &mut self,
        condition: Condition,
        place: Place,
        goal: Term,
        case: impl FnOnce(&mut Self) -> Case<'m>,
    ) {
        let case = if goal == Term::TRUE { Case::default() } else { case(self) };
        let (facts, scene) = self.spell_out(case);
        self.rules.oblige(condition.subject(self.sce, place), &facts, goal, &scene);
    }

    /// For a condition that the model's text decides.
    pub(super) fn require_plainly(&mut self, condition: Condition, place: Place, holds: bool) {
        self.require(condition, place, Term::of(holds), |_| Case::default());
    }

    /// Asks of each item of the observer's view in turn that it is the same in two states.
    pub(super) fn require_views(
        &mut self,
        condition: impl Fn(&'m Sight) -> Condition<'m>,
        place: Place,
        (observer, states, earlier): ViewGoals<'_, 'm>,
        case: impl FnOnce(&mut Self) -> Case<'m>,
    ) {
        let (mut case, mut facts, mut scene) = (Some(case), Vec::new(), Scene::default());
        for item in &self.security.views {
            let goal =
                self.rules.encoder.item_alike(self.security, item, observer, states, earlier);
            if let Some(case) = case.take_if(|_| goal != Term::TRUE) {
                let case = case(self);
                (facts, scene) = self.spell_out(case);
            }
            self.rules.oblige(condition(item).subject(self.sce, place), &facts, goal, &scene);
        }
    }

    fn spell_out(&mut self, case: Case<'m>) -> (Vec<Term>, Scene<'m>) {
        let Case { known: [mut facts, also_known], given, mut scene, domains } = case;
        for fact in also_known.into_iter().chain(given) {
            let new = self.rules.unknown_part(&facts, fact);
            facts.extend((new != Term::TRUE).then_some(new));
        }
        for (name, value) in domains {
            scene = scene.and(Group::Domain, Named { name, ty: &self.security.domains, value });
        }
        (facts, scene)
    }
}
