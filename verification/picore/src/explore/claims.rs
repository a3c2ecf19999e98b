//! Checks invariants, assertions and specifications against what really happens.

use std::collections::BTreeMap;

use super::Property;
use super::counterexample::Finding;
use super::space::{Departure, Space};
use super::store::Id;
use crate::model::Claim;
use crate::semantics::{
    Action, Binding, Configuration, Evaluator, Halt, Result, Running, StateMachine, Successor,
};

/// For each property that does not hold, its first failure or else why it could not be checked.
pub type Findings = BTreeMap<Property, Result<Finding>>;

pub struct Claims<'m> {
    machine: &'m StateMachine<'m>,
    wanted: Vec<Property>,
    pub findings: Findings,
}

pub struct Transition<'t> {
    pub departure: Departure,
    pub to: Id,
    /// `None` for a step by the environment.
    pub action: Option<&'t Action>,
    pub from: &'t Configuration,
    pub successor: &'t Successor<'t>,
    pub changes_state: bool,
}

/// Where a claim is tested: at a node, or on a step from it.
#[derive(Clone, Copy)]
struct Site {
    node: Id,
    step: Option<(Id, Option<Id>)>,
}

impl<'m> Claims<'m> {
    pub fn new(machine: &'m StateMachine<'m>, wanted: &[Property]) -> Self {
        Claims { machine, wanted: wanted.into(), findings: Findings::new() }
    }

    /// Whether nothing is left to learn from more configurations.
    pub fn all_refuted(&self) -> bool {
        self.wanted.iter().all(|property| !self.is_open(*property))
    }

    fn is_open(&self, property: Property) -> bool {
        self.wanted.contains(&property) && !matches!(self.findings.get(&property), Some(Ok(_)))
    }

    pub fn check_configuration(&mut self, node: Id, at: &Configuration) {
        let (machine, site) = (self.machine, Site { node, step: None });
        let model = machine.instance.model;
        let plain = || Evaluator::new(machine.instance, &at.state);
        self.check(Property::Invariants, "invariant", &model.invariants, site, plain);
        if !self.is_open(Property::Specifications) {
            return;
        }
        for core in 0..at.cores.len() {
            for &event in machine.offered(at, core) {
                let unstarted = Running { event, arguments: vec![], point: 0, locals: vec![] };
                let evaluator = || machine.evaluator(&at.state, core, &unstarted);
                let pre = &model.events[event].specification.pre;
                self.check(Property::Specifications, "precondition", pre, site, evaluator);
            }
        }
        if machine.has_ended(at) {
            let post = &model.specification.post;
            self.check(Property::Specifications, "postcondition", post, site, plain);
        }
    }

    pub fn check_transition(&mut self, space: &Space<'m>, transition: &Transition<'_>) {
        let Transition { departure, to, action, successor, .. } = *transition;
        let site = Site { node: departure.from, step: Some((departure.action, Some(to))) };
        if let Some((claim, witness)) = &successor.broken {
            self.record(Property::Assertions, "assertion", claim, witness, site);
        }
        let after = &successor.configuration;
        for (core, control) in after.cores.iter().enumerate().filter(|_| transition.changes_state) {
            let Some(running) = &control.running else { continue };
            let evaluator = || space.machine.evaluator(&after.state, core, running);
            let pending = space.pending(to, core).iter().map(AsRef::as_ref);
            self.check(Property::Assertions, "assertion", pending, site, evaluator);
        }
        if !self.is_open(Property::Specifications) {
            return;
        }
        if transition.changes_state {
            self.check_guarantees(transition, site);
            self.check_relies(transition, site);
        }
        if let (Some(action), Some(ended)) = (action, &successor.ended) {
            let machine = self.machine;
            let post = &machine.instance.model.events[ended.event].specification.post;
            let after = || machine.evaluator(&successor.configuration.state, action.core, ended);
            self.check(Property::Specifications, "postcondition", post, site, after);
        }
    }

    fn check_guarantees(&mut self, transition: &Transition<'_>, site: Site) {
        let (machine, from) = (self.machine, transition.from);
        let (model, next) = (machine.instance.model, &transition.successor.configuration.state);
        let Some(Action { core, .. }) = transition.action else { return };
        let Some(running) = &from.cores[*core].running else { return };
        let own = &model.events[running.event].specification.guarantee;
        let evaluator = || machine.evaluator(&from.state, *core, running).before(next);
        let both = own.iter().chain(&model.specification.guarantee);
        self.check(Property::Specifications, "guarantee", both, site, evaluator);
    }

    fn check_relies(&mut self, transition: &Transition<'_>, site: Site) {
        let (machine, from) = (self.machine, transition.from);
        let (model, next) = (machine.instance.model, &transition.successor.configuration.state);
        let actor = transition.action.map(|action| action.core);
        for core in (0..from.cores.len()).filter(|&core| Some(core) != actor) {
            if let Some(running) = &from.cores[core].running {
                let rely = &model.events[running.event].specification.rely;
                let evaluator = || machine.evaluator(&from.state, core, running).before(next);
                self.check(Property::Specifications, "rely", rely, site, evaluator);
            } else if machine.offered(from, core).is_empty() {
                continue;
            }
            for rely in &model.relies {
                let mut evaluator = Evaluator::new(machine.instance, &from.state).before(next);
                if evaluator.matches(&rely.core, machine.core(core)) {
                    self.check_one(Property::Specifications, "rely", &rely.claim, site, evaluator);
                }
            }
        }
    }

    pub fn record_fault(&mut self, departure: Departure, fault: Halt) {
        if self.is_open(Property::FaultFreedom) {
            let (node, step) = (departure.from, Some((departure.action, None)));
            let finding = Finding { message: fault.message, place: fault.place, node, step };
            self.findings.insert(Property::FaultFreedom, Ok(finding));
        }
    }

    fn check<'a>(
        &mut self,
        property: Property,
        kind: &str,
        claims: impl IntoIterator<Item = &'m Claim>,
        site: Site,
        evaluator: impl Fn() -> Evaluator<'a>,
    ) {
        for claim in claims {
            self.check_one(property, kind, claim, site, evaluator());
        }
    }

    fn check_one(
        &mut self,
        property: Property,
        kind: &str,
        claim: &Claim,
        site: Site,
        mut evaluator: Evaluator<'_>,
    ) {
        if !self.is_open(property) {
            return;
        }
        match evaluator.refute(&claim.condition) {
            Ok(None) => {}
            Ok(Some(witness)) => self.record(property, kind, claim, &witness, site),
            // Trying again in each configuration could spend the whole limit of effort each time.
            Err(halt) => {
                self.findings.insert(property, Err(halt));
                self.wanted.retain(|wanted| *wanted != property);
            }
        }
    }

    fn record(
        &mut self,
        property: Property,
        kind: &str,
        claim: &Claim,
        at: &[Binding],
        site: Site,
    ) {
        if !self.is_open(property) {
            return;
        }
        let mut message = match &claim.label {
            Some(label) => format!("the {kind} `{label}` is false"),
            None => format!("this {kind} is false"),
        };
        for (index, binding) in at.iter().enumerate() {
            message += &format!("{} {binding}", if index == 0 { " at" } else { "," });
        }
        let (place, Site { node, step }) = (Some(claim.place), site);
        self.findings.insert(property, Ok(Finding { message, place, node, step }));
    }
}
