//! The unwinding conditions: OC, LRE, both forms of SCE, and enabledness.
//!
//! They are stated over an event's steps, from states that meet the assertions of the one
//! derivation that Par checks.

use super::events::{Derivation, Run, Step};
use super::{Path, Rules, Scene, Subject};
use crate::Place;
use crate::model::{Security, Sight};
use crate::prove::encode::{Named, Scope, Symbolic};
use crate::prove::smt::Term;
use crate::prove::{Form, Group, Rule};

/// Which pairs of an event's steps SCE compares.
#[derive(Clone, Copy)]
pub enum Comparison {
    Stepwise,
    /// The steps from one program point, with those from it and from each later point.
    Atomic {
        point: usize,
        form: Form,
    },
}

fn of_item(rule: Rule, place: Place, statement: &str, sight: &Sight) -> Subject {
    let text = sight.text.split_whitespace().collect::<Vec<_>>().join(" ");
    let statement = statement.replacen("{}", &format!("`{text}`"), 1);
    Subject { rule, place, claim: Some(sight.place), statement }
}

fn domain<'m>(security: &'m Security, name: &'m str, value: &Symbolic<'m>) -> Named<'m> {
    Named { name, ty: &security.domains, value: value.clone() }
}

impl<'m> Rules<'_, 'm> {
    /// OC: states that look alike to a domain give it the same observations.
    pub(super) fn oc(&mut self, security: &'m Security, start: &Path<'m>) {
        let Some(observations) = &security.observations else {
            let subject = Subject::new(Rule::Oc, security.place, "each domain observes its view");
            return self.oblige_here(subject, start, Term::TRUE);
        };
        let one = self.anywhere(start);
        let mut other = self.anywhere(&one);
        let observer = self.encoder.unknown("observer", &security.domains);
        let alike = self.encoder.alike(security, &observer, [&one.scope, &other.scope]);
        self.assume(&mut other, alike);
        let states = [&one.scope, &other.scope];
        let scene = Scene::of_two_runs(&one.scope, &other.scope)
            .and(Group::Domain, domain(security, "observer", &observer));
        for sight in observations {
            let goal = self.encoder.item_alike(security, sight, &observer, states, None);
            let statement = "the observation {} follows from the observer's view";
            self.oblige(
                of_item(Rule::Oc, sight.place, statement, sight),
                &other.facts,
                goal,
                &scene,
            );
        }
    }

    /// The properties are those of a closed system. They carry over to an environment that no
    /// domain can see.
    pub(super) fn environment_is_unseen(
        &mut self,
        security: &'m Security,
        place: Place,
        from: &Scope<'m>,
        to: &Path<'m>,
    ) {
        let observer = self.encoder.unknown("observer", &security.domains);
        let states = [from, &to.scope];
        let scene = Scene::of(&states).and(Group::Domain, domain(security, "observer", &observer));
        for sight in &security.views {
            let goal = self.encoder.item_alike(security, sight, &observer, states, None);
            let subject = of_item(Rule::Lre, place, "the environment leaves {} as it is", sight);
            self.oblige(subject, &to.facts, goal, &scene);
        }
    }
}

impl<'m> Derivation<'_, '_, 'm> {
    /// LRE: a step changes nothing in the view of a domain that its own may not influence.
    pub(super) fn lre(&mut self, security: &'m Security, run: &Run<'m>) {
        let observer = self.rules.encoder.unknown("observer", &security.domains);
        for step in &run.steps {
            let (acting, states) = (self.domain(&step.before.scope), step.states());
            let allowed = self.rules.encoder.may_influence(security, &acting, &observer);
            let forbidden = self.rules.encoder.terms.not(allowed);
            let path = self.rules.assuming(&step.after, forbidden);
            let scene = Scene::of(&states)
                .and(Group::Domain, domain(security, "acting", &acting))
                .and(Group::Domain, domain(security, "observer", &observer));
            for sight in &security.views {
                let goal = self.rules.encoder.item_alike(security, sight, &observer, states, None);
                let statement =
                    "the step changes {} only for domains that the policy lets it influence";
                let subject = of_item(Rule::Lre, step.place, statement, sight);
                self.rules.oblige(subject, &path.facts, goal, &scene);
            }
        }
    }

    /// Enabledness: whether the event can start, or go on from an `AWAIT`, depends only on what
    /// its domain sees.
    pub(super) fn enabledness(&mut self, security: &'m Security, [one, other]: &[Run<'m>; 2]) {
        let statement = "the guard depends only on the view of the event's domain";
        let subject = Subject::new(Rule::Enabledness, self.event.guard.place, statement);
        let goal = self.rules.encoder.terms.equal(one.guard, other.guard);
        self.agree(security, subject, [&one.offered, &other.offered], goal);
        for (one, other) in one.steps.iter().zip(&other.steps) {
            if let Some((a, b)) = one.awaited.zip(other.awaited) {
                let statement = "whether the step waits depends only on the view of its domain";
                let subject = Subject::new(Rule::Enabledness, one.place, statement);
                let goal = self.rules.encoder.terms.equal(a, b);
                self.agree(security, subject, [&one.before, &other.before], goal);
            }
        }
    }

    pub(super) fn sce(&mut self, security: &'m Security, runs: &[Run<'m>; 2], how: Comparison) {
        match how {
            Comparison::Stepwise => self.sce_stepwise(security, runs),
            Comparison::Atomic { point, form } => self.sce_atomic(security, runs, point, form),
        }
    }

    /// SCE in its atomic form: any two steps agree, wherever they are and whatever the locals hold.
    fn sce_atomic(
        &mut self,
        security: &'m Security,
        runs: &[Run<'m>; 2],
        point: usize,
        form: Form,
    ) {
        let (Some(one), Some(twin)) = (runs[0].steps.get(point), runs[1].steps.get(point)) else {
            return;
        };
        let others = if form == Form::UnsoundEqualPointsOnly { 1 } else { usize::MAX };
        for other in runs[1].steps[point..].iter().take(others) {
            let mut given = Vec::new();
            if form == Form::UnsoundIgnoringIdleSteps {
                for [before, after] in [one.states(), other.states()] {
                    let is_idle = self.rules.encoder.all_equal(&before.state, &after.state);
                    given.push(self.rules.encoder.terms.not(is_idle));
                }
            }
            let given = self.rules.encoder.terms.and(&given);
            self.views_agree(security, Rule::SceAtomic, [one, other], given);
        }
        self.locals_agree(security, Rule::SceAtomic, [one, twin]);
    }

    /// SCE in its stepwise form: two steps from one point agree and go to one point, and the event
    /// keeps its domain until it ends.
    fn sce_stepwise(&mut self, security: &'m Security, [one, other]: &[Run<'m>; 2]) {
        let rule = Rule::SceStepwise;
        for (one, other) in one.steps.iter().zip(&other.steps) {
            let given = self.same_locals(&one.before, &other.before);
            self.views_agree(security, rule, [one, other], given);
            self.locals_agree(security, rule, [one, other]);
            if let Some((a, b)) = one.test.zip(other.test) {
                let statement = "the test depends only on the view of the event's domain";
                let (subject, goal) = (
                    Subject::new(rule, one.place, statement),
                    self.rules.encoder.terms.equal(a, b),
                );
                self.agree(security, subject, [&one.before, &other.before], goal);
            }
            let disturbed = self.after_other_step(&one.before);
            self.keeps_domain("other cores leave the event's domain as it is", one, &disturbed);
            if !one.is_last {
                self.keeps_domain("the step leaves the event's domain as it is", one, &one.after);
            }
        }
    }

    fn keeps_domain(&mut self, statement: &str, step: &Step<'m>, later: &Path<'m>) {
        let states = [&step.before.scope, &later.scope];
        let [old, new] = states.map(|scope| self.domain(scope));
        let goal = self.rules.encoder.equal(&old, &new);
        let subject = Subject::new(Rule::SceStepwise, step.place, statement);
        self.rules.oblige(subject, &later.facts, goal, &Scene::of(&states));
    }

    /// Two steps keep states alike for each domain that they may influence. LRE covers the others.
    fn views_agree(
        &mut self,
        security: &'m Security,
        rule: Rule,
        steps: [&Step<'m>; 2],
        given: Term,
    ) {
        let observer = self.rules.encoder.unknown("observer", &security.domains);
        let (before, after) = (steps.map(|it| &it.before.scope), steps.map(|it| &it.after.scope));
        let statement = match steps.map(|it| it.place) {
            [one, other] if one == other => {
                "what the step leaves in {} depends only on what the acting domain and the observer see".into()
            }
            [_, other] => format!("the step leaves the same in {{}} as the step at {other} does"),
        };
        let (mut context, nothing) = (None, Default::default());
        for sight in &security.views {
            let goal =
                self.rules.encoder.item_alike(security, sight, &observer, after, Some(before));
            if goal != Term::TRUE && context.is_none() {
                let (mut both, acting) =
                    self.side_by_side(security, steps.map(|it| &it.after), before);
                let allowed = self.rules.encoder.may_influence(security, &acting, &observer);
                let alike = self.rules.encoder.alike(security, &observer, before);
                [given, allowed, alike].into_iter().for_each(|it| self.rules.assume(&mut both, it));
                let scene = Scene::of(&[before[0], after[0], before[1], after[1]])
                    .and(Group::Domain, domain(security, "acting", &acting))
                    .and(Group::Domain, domain(security, "observer", &observer));
                context = Some((both.facts, scene));
            }
            let (facts, scene) = context.as_ref().unwrap_or(&nothing);
            self.rules.oblige(of_item(rule, steps[0].place, &statement, sight), facts, goal, scene);
        }
    }

    /// Locals are in the view of the event's domain, up to the values that its last step leaves.
    fn locals_agree(&mut self, security: &'m Security, rule: Rule, steps: [&Step<'m>; 2]) {
        let (before, after) = (steps.map(|it| &it.before.scope), steps.map(|it| &it.after.scope));
        let changes = |index: &usize| {
            !before[0].locals[*index].is(&after[0].locals[*index])
                || !before[1].locals[*index].is(&after[1].locals[*index])
        };
        let changed: Vec<usize> = (0..self.event.locals.len()).filter(changes).collect();
        if changed.is_empty() {
            return;
        }
        let (mut both, acting) = self.side_by_side(security, steps.map(|it| &it.after), before);
        let given = self.same_locals(&steps[0].before, &steps[1].before);
        self.rules.assume(&mut both, given);
        let scene = Scene::of(&[before[0], after[0], before[1], after[1]])
            .and(Group::Domain, domain(security, "acting", &acting))
            .and(Group::Domain, domain(security, "observer", &acting));
        for index in changed {
            let goal = self.rules.encoder.equal(&after[0].locals[index], &after[1].locals[index]);
            let name = &self.event.locals[index].name;
            let statement =
                format!("the local `{name}` depends only on the view of the event's domain");
            self.rules.oblige(
                Subject::new(rule, steps[0].place, statement),
                &both.facts,
                goal,
                &scene,
            );
        }
    }

    /// Asks for a goal about two states that the event's domain cannot tell apart.
    fn agree(
        &mut self,
        security: &'m Security,
        subject: Subject,
        paths: [&Path<'m>; 2],
        goal: Term,
    ) {
        if goal == Term::TRUE {
            return self.rules.oblige(subject, &[], goal, &Scene::default());
        }
        let states = paths.map(|path| &path.scope);
        let (mut both, acting) = self.side_by_side(security, paths, states);
        let given = self.same_locals(paths[0], paths[1]);
        self.rules.assume(&mut both, given);
        let scene = Scene::of_two_runs(states[0], states[1])
            .and(Group::Domain, domain(security, "acting", &acting));
        self.rules.oblige(subject, &both.facts, goal, &scene);
    }

    /// What two paths know, where two of their states give the event one domain and look alike to
    /// it. Also gives that domain.
    fn side_by_side(
        &mut self,
        security: &'m Security,
        [one, other]: [&Path<'m>; 2],
        states: [&Scope<'m>; 2],
    ) -> (Path<'m>, Symbolic<'m>) {
        let mut both = one.clone();
        other.facts.iter().for_each(|&fact| self.rules.assume(&mut both, fact));
        let [acting, also_acting] = states.map(|scope| self.domain(scope));
        let same = self.rules.encoder.equal(&acting, &also_acting);
        let alike = self.rules.encoder.alike(security, &acting, states);
        self.rules.assume(&mut both, same);
        self.rules.assume(&mut both, alike);
        (both, acting)
    }

    fn same_locals(&mut self, one: &Path<'m>, other: &Path<'m>) -> Term {
        self.rules.encoder.all_equal(&one.scope.locals, &other.scope.locals)
    }
}

impl<'m> Step<'m> {
    fn states(&self) -> [&Scope<'m>; 2] {
        [&self.before.scope, &self.after.scope]
    }
}
