//! The rules for the whole system: its start, its environment, its end, and Par.

use std::rc::Rc;

use super::events::systems_of;
use super::layout::Clause;
use super::{Need, Path, Query, Rules, Scene, Subject};
use crate::Place;
use crate::model::{Claim, Event, Type, Variable};
use crate::prove::Group;
use crate::prove::encode::{Named, Scope, Universe, Values};
use crate::prove::smt::Term;

impl<'m> Rules<'_, 'm> {
    /// Denies in turn that the axioms, the system's precondition and each event's can be met.
    pub(super) fn consistency(&mut self, start: &Path<'m>) {
        let model = self.model;
        self.checks = false;
        let instance =
            model.instance.as_ref().filter(|_| self.encoder.universe == Universe::Instance);
        if let Some(place) = model.axioms.first().map(|it| it.place).or(instance.map(|it| it.place))
        {
            self.deny(Need::AxiomsMet.at(place), start);
        }
        if let Some(first) = model.specification.pre.first() {
            let initial = self.initial_state(start);
            let pre = self.encoder.all_hold(&model.specification.pre, &initial.scope);
            let initial = self.assuming(start, pre);
            self.deny(Need::StartMet.at(first.place), &initial);
        }
        for event in &model.events {
            let Some(first) = event.specification.pre.first() else { continue };
            let mut path = start.clone();
            path.scope = Scope { state: self.any_state(), ..self.any_caller(None) };
            self.assume_claims(&mut path, &event.specification.pre);
            self.deny(Need::PreMet(event).at(first.place), &path);
        }
    }

    fn deny(&mut self, subject: Subject, path: &Path<'m>) {
        let (facts, scene) = (path.facts.clone(), Scene::default());
        self.queries.push(Query { subject, facts, goal: Term::FALSE, scene });
    }

    pub(super) fn system(&mut self, start: &Path<'m>) {
        let mut initial = self.initially(start);
        let scene = Scene::of(&[&initial.scope]);
        self.invariants(Need::InitialInvariant, None, &initial, &scene);
        initial.scope.core = self.any_caller(None).core;
        for (index, system) in self.model.systems.iter().enumerate() {
            self.hand_over(
                Need::FirstPre,
                index,
                system.first.get(..1).unwrap_or(&system.set),
                &initial,
            );
        }
        self.environment(start);
        self.end(start);
        if let Some(security) = &self.model.security {
            self.system_flows(security, start);
        }
    }

    /// Moves to the initial states.
    pub(super) fn initially(&mut self, path: &Path<'m>) -> Path<'m> {
        let mut path = self.initial_state(path);
        self.assume_claims(&mut path, &self.model.specification.pre);
        path
    }

    fn initial_state(&mut self, path: &Path<'m>) -> Path<'m> {
        let mut path = path.clone();
        path.scope.state =
            self.initial_values(&self.model.variables, Need::InitialInRange, &mut path);
        path
    }

    pub(super) fn initial_values(
        &mut self,
        variables: &'m [Variable],
        need: fn(&'m str) -> Need<'m>,
        path: &mut Path<'m>,
    ) -> Values<'m> {
        let initial = |Variable { name, place, ty, initial }: &'m Variable| {
            let Some(initial) = initial else { return self.encoder.unknown(name, ty) };
            let value = self.encoder.value(initial, &path.scope);
            let fits = self.encoder.contains(ty, &value);
            let subject = need(name).at(*place);
            let scene = Scene::of(&[&path.scope])
                .and(Group::Witness, Named { name, ty, value: value.clone() });
            self.oblige(subject, &path.facts, fits, &scene);
            self.assume(path, fits);
            value
        };
        Rc::new(variables.iter().map(initial).collect())
    }

    pub(super) fn invariants(
        &mut self,
        need: fn(&'m Claim) -> Need<'m>,
        place: Option<Place>,
        path: &Path<'m>,
        scene: &Scene<'m>,
    ) {
        self.claims(need, place, &self.model.invariants, &path.scope, path, scene);
    }

    /// Where the path's core runs this event system, the preconditions of the `next` events hold.
    pub(super) fn hand_over(
        &mut self,
        need: fn(&'m Event, &'m Claim) -> Need<'m>,
        system: usize,
        next: &[usize],
        path: &Path<'m>,
    ) {
        let Some(core) = &path.scope.core else { return };
        let runs_it = systems_of(self.encoder, core)[system];
        let (path, place) = (self.assuming(path, runs_it), self.model.systems[system].place);
        for event in next.iter().map(|&index| &self.model.events[index]) {
            self.claims_here(|it| need(event, it), Some(place), &event.specification.pre, &path);
        }
    }

    /// Par: a core's step meets the system's guarantee, and what each other core relies on.
    pub(super) fn par(&mut self, place: Place, step: &Scope<'m>, to: &Path<'m>, scene: &Scene<'m>) {
        let guarantee = &self.model.specification.guarantee;
        self.claims(Need::SystemGuarantee, Some(place), guarantee, step, to, scene);
        self.relies(place, step, to, scene);
    }

    /// The step meets the rely of every core but its own. The environment has no core.
    fn relies(&mut self, place: Place, step: &Scope<'m>, to: &Path<'m>, scene: &Scene<'m>) {
        let model = self.model;
        let core = self.encoder.unknown("core", &model.cores);
        let same = step.core.as_ref().map_or(Term::FALSE, |it| self.encoder.equal(it, &core));
        let differs = self.encoder.terms.not(same);
        let to = self.assuming(to, differs);
        let named = Named { name: "relying core", ty: &model.cores, value: core.clone() };
        let scene = scene.clone().and(Group::Witness, named);

        let owners = model.events.iter().enumerate().map(|(index, event)| {
            (Some(index), event.specification.rely.iter().map(Clause::for_all_cores).collect())
        });
        let owners = [(None, self.layout.core_relies.clone())].into_iter().chain(owners);
        for (event, clauses) in owners.filter(|(_, clauses): &(_, Vec<_>)| !clauses.is_empty()) {
            let arguments = self.any_caller(event).arguments;
            let other = Scope { core: Some(core.clone()), arguments, ..step.clone() };
            let (runs, mut scene) = (self.runs(&other, event), scene.clone());
            let path = self.assuming(&to, runs);
            let parameters = event.iter().flat_map(|&it| &model.events[it].parameters);
            for (parameter, value) in parameters.zip(other.arguments.iter().cloned()) {
                scene = scene
                    .and(Group::Witness, Named { name: &parameter.name, ty: &parameter.ty, value });
            }
            let need = if step.core.is_some() { Need::Rely } else { Need::EnvironmentRely };
            for clause in clauses {
                let goal = self.meets(clause, &other, true);
                let subject = need(event.map(|it| &model.events[it]), clause.claim).at(place);
                self.oblige(subject, &path.facts, goal, &scene);
            }
        }
    }

    /// A step that the system's rely admits keeps the invariants and meets every core's rely.
    fn environment(&mut self, start: &Path<'m>) {
        let rely = &self.model.specification.rely;
        let Some(place) = rely.first().map(|claim| claim.place) else { return };
        let from = self.anywhere(start);
        let mut to = from.clone();
        to.scope.state = self.any_state();
        let (step, scene) = (from.scope.before(&to.scope), Scene::of(&[&from.scope, &to.scope]));
        let admitted = self.encoder.all_hold(rely, &step);
        self.assume(&mut to, admitted);
        self.invariants(Need::EnvironmentInvariant, Some(place), &to, &scene);
        self.relies(place, &step, &to, &scene);
        if let Some(security) = &self.model.security {
            self.environment_is_unseen(security, place, &from.scope, &to);
        }
    }

    /// Par: the postconditions of all cores' last events together imply the system's.
    fn end(&mut self, start: &Path<'m>) {
        let (model, post) = (self.model, &self.model.specification.post);
        if post.is_empty() {
            return;
        }
        let mut path = self.anywhere(start);
        for (index, system) in model.systems.iter().enumerate() {
            let Some(&last) = system.first.last() else { continue };
            let types: Vec<&Type> = model.events[last].parameters.iter().map(|it| &it.ty).collect();
            let (own_post, scope) = (self.layout.events[last].post, &path.scope);
            let ended = self.encoder.forall(&model.cores, &mut |encoder, core| {
                let runs_it = systems_of(encoder, &core)[index];
                let never = encoder.tuples(&types, Vec::new(), &mut |encoder, arguments| {
                    let (core, arguments) = (Some(core.clone()), Rc::new(arguments));
                    let holds =
                        encoder.all_hold(own_post, &Scope { core, arguments, ..scope.clone() });
                    encoder.terms.not(holds)
                });
                let for_some_arguments = encoder.terms.not(never);
                encoder.terms.implies(runs_it, for_some_arguments)
            });
            self.assume(&mut path, ended);
        }
        self.claims_here(Need::SystemPost, None, post, &path);
    }
}
