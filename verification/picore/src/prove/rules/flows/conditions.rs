//! The conditions themselves. Each has a goal, and the case in which that goal must hold.

use super::cases::Case;
use super::wording::Condition;
use super::{Acting, Flows};
use crate::Place;
use crate::model::Event;
use crate::prove::encode::{Scope, Symbolic};
use crate::prove::rules::Path;
use crate::prove::rules::events::Run;
use crate::prove::smt::Term;

type Pair<'p, 's, 'm> = [&'p Acting<'s, 'm>; 2];

impl<'m> Flows<'_, '_, 'm> {
    /// OC: states that look alike to a domain give it the same observations.
    pub(super) fn oc(&mut self, start: &Path<'m>) {
        let Some(observations) = &self.security.observations else {
            return self.require_plainly(Condition::ObservesItsView, self.security.place, true);
        };
        let one = self.rules.anywhere(start);
        let other = self.rules.anywhere(&one);
        let (observer, states) = (self.any_domain("observer"), [&one.scope, &other.scope]);
        let case = Case::of_two_states([&one, &other]).seen_by(&observer);
        let case = case.given(self.alike(&observer, states));
        for item in observations {
            let goal = self.rules.encoder.item_alike(self.security, item, &observer, states, None);
            self.require(Condition::Oc(item), item.place, goal, |_| case.clone());
        }
    }

    /// A step of the environment changes no domain's view.
    pub(super) fn environment_is_unseen(&mut self, place: Place, from: &Scope<'m>, to: &Path<'m>) {
        let observer = self.any_domain("observer");
        let goals = (&observer, [from, &to.scope], None);
        self.require_views(Condition::EnvironmentUnseen, place, goals, |_| {
            Case::of_step(from, to).seen_by(&observer)
        });
    }

    /// LRE: a step changes nothing in the view of a domain that its own may not influence.
    pub(super) fn lre(&mut self, Acting { step, domain }: &Acting<'_, 'm>) {
        let observer = self.any_domain("observer");
        let goals = (&observer, [&step.before.scope, &step.after.scope], None);
        self.require_views(Condition::Lre, step.place, goals, |this| {
            let allowed = this.may_influence(domain, &observer);
            let case = Case::of_step(&step.before.scope, &step.after).by(domain).seen_by(&observer);
            case.given(this.rules.encoder.terms.not(allowed))
        });
    }

    /// SCE in its atomic form: any two steps agree, wherever they are and whatever the locals hold.
    pub(super) fn sce_atomic(&mut self, pair: Pair<'_, '_, 'm>) {
        self.views_agree(pair, Term::TRUE);
    }

    /// SCE in its stepwise form: two steps from one point, with equal locals, agree and go to one
    /// point with equal locals.
    pub(super) fn sce_stepwise(&mut self, event: &'m Event, pair: Pair<'_, '_, 'm>) {
        let same_locals = self.same_locals(pair);
        self.views_agree(pair, same_locals);
        self.locals_agree(event, pair);
        self.outcomes_agree(Condition::Test, pair, pair.map(|it| it.step.test));
    }

    /// From states that look alike to the acting domain and to an observer that it may influence,
    /// two steps end in states that look alike to the observer. LRE covers the other observers.
    fn views_agree(&mut self, pair: Pair<'_, '_, 'm>, given: Term) {
        let (observer, [one, other]) = (self.any_domain("observer"), pair.map(|it| it.step));
        let before = [&one.before.scope, &other.before.scope];
        let goals = (&observer, [&one.after.scope, &other.after.scope], Some(before));
        let elsewhere = (other.place != one.place).then_some(other.place);
        self.require_views(
            |item| Condition::Sce(item, elsewhere),
            one.place,
            goals,
            |this| {
                let case = this.two_steps(pair).seen_by(&observer).given(given);
                let case = case.given(this.may_influence(&pair[0].domain, &observer));
                case.given(this.alike(&observer, before))
            },
        );
    }

    /// Locals are in the view of the event's domain, up to the values that its last step leaves.
    pub(super) fn locals_agree(&mut self, event: &'m Event, pair: Pair<'_, '_, 'm>) {
        for (index, local) in event.locals.iter().enumerate() {
            let [old, also_old] = pair.map(|it| &it.step.before.scope.locals[index]);
            let [new, also_new] = pair.map(|it| &it.step.after.scope.locals[index]);
            if old.is(new) && also_old.is(also_new) {
                continue;
            }
            let goal = self.rules.encoder.equal(new, also_new);
            self.require(Condition::Local(&local.name), pair[0].step.place, goal, |this| {
                this.two_steps(pair).seen_by(&pair[0].domain).given(this.same_locals(pair))
            });
        }
    }

    /// Enabledness: states that look alike to the event's domain give the guard one value.
    pub(super) fn guard_agrees(
        &mut self,
        event: &'m Event,
        [one, other]: &[Run<'m>; 2],
        domains: &[Symbolic<'m>; 2],
    ) {
        let goal = self.rules.encoder.terms.equal(one.guard, other.guard);
        self.require(Condition::Guard, event.guard.place, goal, |this| {
            this.two_states([&one.offered, &other.offered], domains.each_ref())
        });
    }

    /// Enabledness: the same holds of the condition of an `AWAIT`.
    pub(super) fn wait_agrees(&mut self, pair: Pair<'_, '_, 'm>) {
        self.outcomes_agree(Condition::Wait, pair, pair.map(|it| it.step.awaited));
    }

    /// A condition that the step has, if any, depends only on the locals and the domain's view.
    fn outcomes_agree(&mut self, of: Condition, pair: Pair<'_, '_, 'm>, both: [Option<Term>; 2]) {
        let [Some(one), Some(other)] = both else { return };
        let goal = self.rules.encoder.terms.equal(one, other);
        self.require(of, pair[0].step.place, goal, |this| {
            let case = this.two_states(pair.map(|it| &it.step.before), pair.map(|it| &it.domain));
            case.given(this.same_locals(pair))
        });
    }

    /// The condition on domains: if an event would run in a domain, it would also in any state that
    /// looks alike to that domain and to those below it.
    pub(super) fn domain_is_decided(&mut self, event: &'m Event, paths: [&Path<'m>; 2]) {
        let Some(expr) = &event.domain else { return };
        let states = paths.map(|it| &it.scope);
        let [domain, other_domain] = states.map(|it| self.rules.encoder.value(expr, it));
        let goal = self.rules.encoder.equal(&domain, &other_domain);
        self.require(Condition::DomainDecided, expr.place, goal, |this| {
            let alike = this.rules.encoder.alike_below(this.security, &domain, states);
            Case::of_two_states(paths).by(&domain).given(alike)
        });
    }

    /// A step of another core, which leads to `later`, leaves the event in its domain.
    pub(super) fn others_keep_domain(
        &mut self,
        Acting { step, domain }: &Acting<'_, 'm>,
        later: &Path<'m>,
        later_domain: &Symbolic<'m>,
    ) {
        let goal = self.rules.encoder.equal(domain, later_domain);
        self.require(Condition::OthersKeepDomain, step.place, goal, |_| {
            Case::of_step(&step.before.scope, later)
        });
    }

    /// So does each of its own steps but the last.
    pub(super) fn step_keeps_domain(
        &mut self,
        Acting { step, domain }: &Acting<'_, 'm>,
        later_domain: &Symbolic<'m>,
    ) {
        if !step.is_last {
            let goal = self.rules.encoder.equal(domain, later_domain);
            self.require(Condition::StepKeepsDomain, step.place, goal, |_| {
                Case::of_step(&step.before.scope, &step.after)
            });
        }
    }

    /// The atomic form says nothing of tests, so by itself it would accept a busy wait on a secret.
    pub(super) fn keeps_pace(&mut self, event: &'m Event, keeps_pace: bool) {
        self.require_plainly(Condition::KeepsPace, event.place, keeps_pace);
    }
}
