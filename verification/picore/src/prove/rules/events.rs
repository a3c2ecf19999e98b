//! The rules for events and event systems.

use std::mem;
use std::rc::Rc;

use super::layout::{Clause, EventLayout};
use super::programs::Position;
use super::stability::chosen;
use super::{Comparison, Need, Path, Rules, Scene};
use crate::Place;
use crate::model::Event;
use crate::prove::Rule;
use crate::prove::encode::{Encoder, Scope, Symbolic};
use crate::prove::smt::Term;

/// The rely-guarantee derivation of one event, for any arguments and on any core that runs it.
pub(super) struct Derivation<'r, 'a, 'm> {
    pub rules: &'r mut Rules<'a, 'm>,
    pub index: usize,
    pub event: &'m Event,
    pub layout: &'a EventLayout<'m>,
    /// The clauses of the rely that hold across any number of steps.
    pub lasting: Vec<Clause<'m>>,
    /// One for each program point so far.
    pub steps: Vec<Step<'m>>,
}

/// All the steps from one program point.
pub(super) struct Step<'m> {
    pub place: Place,
    /// The assertion at the point.
    pub before: Path<'m>,
    pub after: Path<'m>,
    pub awaited: Option<Term>,
    /// The condition that picks the next point.
    pub test: Option<Term>,
    pub is_last: bool,
}

/// Every way in which an event can run.
pub(super) struct Run<'m> {
    /// Where the event is offered, whatever its guard says.
    pub offered: Path<'m>,
    pub guard: Term,
    pub steps: Vec<Step<'m>>,
}

/// For each event system, whether it is the one that the core runs.
pub(super) fn systems_of<'m>(encoder: &mut Encoder<'m>, core: &Symbolic<'m>) -> Vec<Term> {
    let (mut systems, mut is_free) = (Vec::new(), Term::TRUE);
    for system in &encoder.model.systems {
        let matches = encoder.matches(&system.core, &encoder.model.cores, core, &mut Vec::new());
        let terms = &mut encoder.terms;
        systems.push(terms.and(&[is_free, matches]));
        let differs = terms.not(matches);
        is_free = terms.and(&[is_free, differs]);
    }
    systems
}

impl<'m> Rules<'_, 'm> {
    /// Any core, and any arguments of the event.
    pub(super) fn any_caller(&mut self, event: Option<usize>) -> Scope<'m> {
        let core = Some(self.encoder.unknown("core", &self.model.cores));
        let parameters = event.iter().flat_map(|&it| &self.model.events[it].parameters);
        let arguments = parameters.map(|it| self.encoder.unknown(&it.name, &it.ty)).collect();
        Scope { core, arguments: Rc::new(arguments), ..Scope::default() }
    }

    /// Whether the scope's core runs the event, or with `None` any event.
    pub(super) fn runs(&mut self, scope: &Scope<'m>, event: Option<usize>) -> Term {
        let systems = scope.core.as_ref().map_or(Vec::new(), |core| systems_of(self.encoder, core));
        let has_it = |index: &usize| {
            self.model.systems[*index].events().any(|it| event.is_none_or(|event| event == it))
        };
        let cases: Vec<Term> = (0..systems.len()).filter(has_it).map(|it| systems[it]).collect();
        self.encoder.terms.or(&cases)
    }

    pub(super) fn event(
        &mut self,
        start: &Path<'m>,
        index: usize,
        lasting: &[bool],
        all_rules: bool,
        comparison: Comparison,
    ) {
        let (event, layout) = (&self.model.events[index], &self.layout.events[index]);
        let lasting = chosen(&layout.rely, lasting);
        // The state comes first, so that events share its unknowns and a solver its invariants.
        let mut from = self.anywhere(start);
        let caller = self.any_caller(Some(index));
        from.scope = Scope { state: from.scope.state, ..caller.clone() };
        self.checks = all_rules;
        let mut derivation =
            Derivation { rules: self, index, event, layout, lasting, steps: Vec::new() };
        let run = derivation.basic_evt(from);

        let Some(security) = &derivation.rules.model.security else { return };
        derivation.rules.checks = false;
        let other = derivation.rules.anywhere(&Path { scope: caller, ..start.clone() });
        let runs = [run, derivation.basic_evt(other)];
        derivation.rules.checks = true;
        if all_rules {
            derivation.common_flows(security, &runs);
        }
        derivation.sce(security, &runs, comparison);
    }
}

impl<'m> Derivation<'_, '_, 'm> {
    /// BasicEvt: the occurrence is a step that changes no state, and the body runs from the
    /// precondition and the guard.
    fn basic_evt(&mut self, mut path: Path<'m>) -> Run<'m> {
        let event = self.event;
        self.offer(&mut path);
        let offered = path.clone();
        self.domain_fits(event.place, &path);
        let guard = self.rules.encoder.term(&event.guard, &path.scope);
        self.rules.assume(&mut path, guard);
        let locals = self.rules.initial_values(&event.locals, Need::LocalInRange, &mut path);
        path.scope.locals = locals;
        self.commitments(Rule::BasicEvt, event.place, &path.scope, &path);
        self.seq(&event.body, &mut path, Position::Last);
        if self.rules.checks {
            path.pending.clear();
            self.conseq(&mut path);
            self.evt_seq(&path);
            self.evt_set(&path);
        }
        Run { offered, guard, steps: mem::take(&mut self.steps) }
    }

    /// Narrows any state to those in which the core offers the event.
    fn offer(&mut self, path: &mut Path<'m>) {
        let runs = self.rules.runs(&path.scope, Some(self.index));
        self.rules.assume(path, runs);
        let pre = &self.event.specification.pre;
        path.pending = pre.iter().map(|claim| (Term::TRUE, claim)).collect();
        if self.layout.is_first {
            let checks = mem::replace(&mut self.rules.checks, false);
            *path = self.rules.initially(path);
            self.rules.checks = checks;
            self.interference(path);
        } else {
            self.rules.assume_claims(path, pre);
            self.stability(path);
        }
    }

    pub(super) fn domain_fits(&mut self, place: Place, path: &Path<'m>) {
        let (Some(security), true) = (&self.rules.model.security, self.rules.checks) else {
            return;
        };
        let domain = self.domain(&path.scope);
        let goal = self.rules.encoder.contains(&security.domains, &domain);
        if goal != Term::TRUE {
            self.rules.oblige_here(Need::DomainInRange.at(place), path, goal);
        }
    }

    /// What each step owes: its event's guarantee, the invariants, and the premises of Par.
    pub(super) fn commitments(
        &mut self,
        rule: Rule,
        place: Place,
        from: &Scope<'m>,
        to: &Path<'m>,
    ) {
        if !self.rules.checks {
            return;
        }
        let (step, scene) = (from.before(&to.scope), Scene::of(&[from, &to.scope]));
        let guarantee = &self.event.specification.guarantee;
        self.rules.claims(
            |it| Need::Guarantee(rule, it),
            Some(place),
            guarantee,
            &step,
            to,
            &scene,
        );
        if !Rc::ptr_eq(&from.state, &to.scope.state) {
            self.rules.invariants(Need::InvariantKept, Some(place), to, &scene);
        }
        self.rules.par(place, &step, to, &scene);
    }

    /// Conseq: what the body establishes implies the postcondition, which is stable.
    fn conseq(&mut self, path: &mut Path<'m>) {
        let post = self.layout.post;
        self.establish(Need::Post, None, post, path, Position::Last);
        if !post.is_empty() {
            self.interference(&mut path.clone());
        }
    }

    /// EvtSeq: an event of a sequence ends in the precondition of whatever follows it.
    fn evt_seq(&mut self, path: &Path<'m>) {
        for (index, system) in self.rules.model.systems.iter().enumerate() {
            for (position, _) in system.first.iter().enumerate().filter(|it| *it.1 == self.index) {
                let next = system.first.get(position + 1..=position + 1).unwrap_or(&system.set);
                self.rules.hand_over(Need::NextInSequence, index, next, path);
            }
        }
    }

    /// EvtSet: an event of a set ends in the precondition of each of them.
    fn evt_set(&mut self, path: &Path<'m>) {
        for (index, system) in self.rules.model.systems.iter().enumerate() {
            if system.set.contains(&self.index) {
                self.rules.hand_over(Need::NextInSet, index, &system.set, path);
            }
        }
    }

    pub(super) fn domain(&mut self, scope: &Scope<'m>) -> Symbolic<'m> {
        let domain =
            self.event.domain.as_ref().expect("in a model with domains, each event has one");
        self.rules.encoder.value(domain, scope)
    }
}
