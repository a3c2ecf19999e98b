//! Interference by other cores, and the stability of assertions under it.

use std::mem;
use std::rc::Rc;

use super::events::Derivation;
use super::layout::Clause;
use super::{Need, Path, Rules, Scene};
use crate::prove::encode::Scope;
use crate::prove::smt::Term;

impl<'m> Rules<'_, 'm> {
    /// Whether a step meets a clause. `step` has the core and the arguments that rely on it.
    pub(super) fn meets(&mut self, clause: Clause<'m>, step: &Scope<'m>, as_goal: bool) -> Term {
        let mut scope = Scope { bound: Vec::new(), ..step.clone() };
        let core = step.core.as_ref().expect("a rely belongs to a core");
        let applies = self.encoder.matches(clause.core, &self.model.cores, core, &mut scope.bound);
        let holds = match as_goal {
            _ if applies == Term::FALSE => Term::TRUE,
            true => self.goal(clause.claim, &scope),
            false => self.encoder.term(&clause.claim.condition, &scope),
        };
        self.encoder.terms.implies(applies, holds)
    }

    fn meets_all(&mut self, clauses: &[Clause<'m>], step: &Scope<'m>) -> Term {
        let parts: Vec<Term> = clauses.iter().map(|&it| self.meets(it, step, false)).collect();
        self.encoder.terms.and(&parts)
    }

    /// Shows by induction that some clauses of a rely hold across any number of its steps.
    pub(super) fn lasting(
        &mut self,
        start: &Path<'m>,
        event: Option<usize>,
        lasting: &[bool],
        known: &[bool],
    ) {
        let mut start = start.clone();
        start.scope = self.any_caller(event);
        let first = self.anywhere(&start);
        let second = self.anywhere(&first);
        let mut third = self.anywhere(&second);
        let rely = event.map_or(&self.layout.core_relies, |it| &self.layout.events[it].rely);
        let so_far = self.meets_all(&chosen(rely, lasting), &first.scope.before(&second.scope));
        let one_more = self.meets_all(rely, &second.scope.before(&third.scope));
        self.assume(&mut third, so_far);
        self.assume(&mut third, one_more);
        for (index, &clause) in rely.iter().enumerate() {
            if !lasting[index] || known.get(index) == Some(&true) {
                continue;
            }
            let subject = Need::Lasting(clause.claim).at(clause.claim.place);
            for path in [&first, &third] {
                let goal = self.meets(clause, &first.scope.before(&path.scope), true);
                self.oblige(subject.clone(), &path.facts, goal, &Scene::default());
            }
        }
    }
}

pub(super) fn chosen<'m>(rely: &[Clause<'m>], lasting: &[bool]) -> Vec<Clause<'m>> {
    rely.iter().zip(lasting).filter_map(|(&clause, &lasts)| lasts.then_some(clause)).collect()
}

impl<'m> Derivation<'_, '_, 'm> {
    /// A state that others may have made of this one, by steps that meet the clauses.
    fn disturbed(&mut self, path: &Path<'m>, clauses: &[Clause<'m>]) -> Path<'m> {
        let mut later = path.clone();
        let state = Rc::make_mut(&mut later.scope.state);
        for (index, variable) in self.rules.model.variables.iter().enumerate() {
            if self.layout.shared[index] {
                state[index] = self.rules.encoder.unknown(&variable.name, &variable.ty);
            }
        }
        self.rules.assume_claims(&mut later, &self.rules.model.invariants);
        let relied = self.rules.meets_all(clauses, &path.scope.before(&later.scope));
        self.rules.assume(&mut later, relied);
        later
    }

    /// After one step by another core or by the environment.
    pub(super) fn after_other_step(&mut self, path: &Path<'m>) -> Path<'m> {
        self.disturbed(path, &self.layout.rely)
    }

    /// Lets any number of others' steps go by. The pending assertions must survive each one.
    pub(super) fn interference(&mut self, path: &mut Path<'m>) {
        *path = self.disturbed(path, &self.lasting.clone());
        for (branch, claim) in path.pending.clone() {
            let holds = self.rules.encoder.term(&claim.condition, &path.scope);
            let holds = self.rules.encoder.terms.implies(branch, holds);
            self.rules.assume(path, holds);
        }
        self.stability(path);
    }

    /// stable(p, R) for each pending assertion p, which the path is known to meet.
    pub(super) fn stability(&mut self, path: &mut Path<'m>) {
        let pending = mem::take(&mut path.pending);
        if pending.is_empty() || !self.rules.checks {
            return;
        }
        let later = self.after_other_step(path);
        let scene = Scene::of(&[&path.scope, &later.scope]);
        for (branch, claim) in pending {
            let holds = self.rules.goal(claim, &later.scope);
            let goal = self.rules.encoder.terms.implies(branch, holds);
            self.rules.oblige(Need::Stable(claim).at(claim.place), &later.facts, goal, &scene);
        }
    }
}
