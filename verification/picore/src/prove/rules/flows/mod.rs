//! The information-flow conditions of a model.
//!
//! `conditions` states each of them, and this file says which steps they are asked of. They are
//! stated over the assertions of the one derivation that Par checks.
//! `verification/theory/Security/Conditions.v` has the same conditions in Coq.

mod cases;
mod conditions;
mod wording;

use super::events::{Derivation, Run, Step};
use super::{Path, Rules};
use crate::Place;
use crate::model::Security;
use crate::prove::Rule;
use crate::prove::encode::{Scope, Symbolic};

/// Which part of step consistency (SCE) a task asks of an event.
#[derive(Clone, Copy)]
pub enum Comparison {
    /// The stepwise form, which compares two steps from one program point.
    Stepwise,
    /// The atomic form, for the steps from one point against those from it and from each later one.
    Atomic { point: usize },
    /// What the atomic form leaves out: the event keeps its pace and its domain.
    PaceAndDomain,
    /// Stands in for keeping the domain: the steps are secure whichever domain started the event.
    AnyDomain,
}

/// In which states the views have to decide the domain that an event would run in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DomainsDecided {
    WhereOffered,
    /// This and the next are the two halves of a proof with widened views.
    AtStart,
    ByConstruction,
}

/// Turns conditions into queries.
struct Flows<'r, 'a, 'm> {
    rules: &'r mut Rules<'a, 'm>,
    security: &'m Security,
    /// The rule under which a report lists step consistency.
    sce: Rule,
}

/// The steps from one program point, with the domain that answers for them.
struct Acting<'s, 'm> {
    step: &'s Step<'m>,
    domain: Symbolic<'m>,
}

impl<'a, 'm> Rules<'a, 'm> {
    fn flows(&mut self, security: &'m Security) -> Flows<'_, 'a, 'm> {
        self.flows_under(security, Rule::SceStepwise)
    }

    fn flows_under(&mut self, security: &'m Security, sce: Rule) -> Flows<'_, 'a, 'm> {
        Flows { rules: self, security, sce }
    }

    /// The conditions that are about no step.
    pub(super) fn system_flows(&mut self, security: &'m Security, start: &Path<'m>) {
        self.flows(security).oc(start);
        if self.layout.domains != DomainsDecided::AtStart {
            return;
        }
        for (index, event) in self.model.events.iter().enumerate() {
            let caller = Path { scope: self.any_caller(Some(index)), ..start.clone() };
            let [one, other] = [(); 2].map(|()| self.initially(&caller));
            self.flows(security).domain_is_decided(event, [&one, &other]);
        }
    }

    pub(super) fn environment_is_unseen(
        &mut self,
        security: &'m Security,
        place: Place,
        from: &Scope<'m>,
        to: &Path<'m>,
    ) {
        self.flows(security).environment_is_unseen(place, from, to);
    }
}

impl<'m> Derivation<'_, '_, 'm> {
    /// LRE, enabledness and the condition on domains, which both forms of SCE need.
    pub(super) fn common_flows(&mut self, security: &'m Security, runs: &[Run<'m>; 2]) {
        let (event, pairs) = (self.event, self.pairs(runs));
        let domains = runs.each_ref().map(|run| self.domain(&run.offered.scope));
        let mut flows = self.rules.flows(security);
        if flows.rules.layout.domains == DomainsDecided::WhereOffered {
            flows.domain_is_decided(event, runs.each_ref().map(|run| &run.offered));
        }
        flows.guard_agrees(event, runs, &domains);
        for pair in &pairs {
            flows.lre(&pair[0]);
            flows.wait_agrees(pair.each_ref());
        }
    }

    pub(super) fn sce(&mut self, security: &'m Security, runs: &[Run<'m>; 2], how: Comparison) {
        let (event, pairs) = (self.event, self.pairs(runs));
        match how {
            Comparison::Stepwise => {
                let mut flows = self.rules.flows_under(security, Rule::SceStepwise);
                pairs.iter().for_each(|pair| flows.sce_stepwise(event, pair.each_ref()));
                self.keeps_domain(security, Rule::SceStepwise, &runs[0]);
            }
            Comparison::Atomic { point } => {
                let Some([one, twin]) = pairs.get(point) else { return };
                let mut flows = self.rules.flows_under(security, Rule::SceAtomic);
                pairs[point..].iter().for_each(|[_, other]| flows.sce_atomic([one, other]));
                flows.locals_agree(event, [one, twin]);
            }
            Comparison::PaceAndDomain => {
                let keeps_pace = self.layout.keeps_pace;
                self.rules.flows_under(security, Rule::SceAtomic).keeps_pace(event, keeps_pace);
                self.keeps_domain(security, Rule::Domain, &runs[0]);
            }
            Comparison::AnyDomain => {
                let mut flows = self.rules.flows_under(security, Rule::Domain);
                let any = flows.any_domain("acting");
                for pair in pairs {
                    let pair = pair.map(|it| Acting { domain: any.clone(), ..it });
                    flows.lre(&pair[0]);
                    flows.wait_agrees(pair.each_ref());
                    flows.sce_stepwise(event, pair.each_ref());
                }
            }
        }
    }

    /// Nothing but its own last step changes the domain of a running event.
    fn keeps_domain(&mut self, security: &'m Security, rule: Rule, run: &Run<'m>) {
        for step in &run.steps {
            let acting = Acting { step, domain: self.domain(&step.before.scope) };
            let disturbed = self.after_other_step(&step.before);
            let later = [&disturbed, &step.after].map(|path| self.domain(&path.scope));
            let mut flows = self.rules.flows_under(security, rule);
            flows.others_keep_domain(&acting, &disturbed, &later[0]);
            flows.step_keeps_domain(&acting, &later[1]);
        }
    }

    /// For each program point, its steps in both runs.
    fn pairs<'s>(&mut self, [one, other]: &'s [Run<'m>; 2]) -> Vec<[Acting<'s, 'm>; 2]> {
        let mut acting =
            |step: &'s Step<'m>| Acting { step, domain: self.domain(&step.before.scope) };
        one.steps.iter().zip(&other.steps).map(|(a, b)| [acting(a), acting(b)]).collect()
    }
}
