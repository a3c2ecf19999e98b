//! The rules for programs.

use std::rc::Rc;
use std::slice;

use super::events::{Derivation, Step};
use super::layout::assigned;
use super::{Need, Path, Scene};
use crate::Place;
use crate::limits::UNROLLING;
use crate::model::{
    Access, Assignment, Binder, Claim, Expr, Quantifier, Root, Statement, StatementKind, Type,
};
use crate::prove::Rule;
use crate::prove::encode::Symbolic;
use crate::prove::smt::Term;

/// What one statement counts for in the effort of a translation.
const STATEMENT_EFFORT: usize = 200;

/// Where a statement stands in its event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    /// Inside an atomic step.
    Inside,
    Earlier,
    /// No step follows it.
    Last,
}

impl Position {
    fn earlier(self) -> Self {
        if self == Position::Last { Position::Earlier } else { self }
    }
}

struct Loop<'m> {
    place: Place,
    condition: &'m Expr,
    invariants: &'m [Claim],
    body: &'m [Statement],
}

impl<'m> Derivation<'_, '_, 'm> {
    /// Seq: each statement starts from what the one before it established.
    pub(super) fn seq(&mut self, block: &'m [Statement], path: &mut Path<'m>, at: Position) {
        let height = path.scope.bound.len();
        let last = block.iter().rposition(|it| !matches!(it.kind, StatementKind::Assert(_)));
        for (index, statement) in block.iter().enumerate() {
            if !self.rules.encoder.spend(STATEMENT_EFFORT) {
                break;
            }
            self.statement(statement, path, if Some(index) == last { at } else { at.earlier() });
        }
        path.scope.bound.truncate(height);
    }

    fn statement(&mut self, statement: &'m Statement, path: &mut Path<'m>, at: Position) {
        let place = statement.place;
        match &statement.kind {
            StatementKind::Basic(assignments) => {
                self.step(Rule::Basic, place, path, at, |this, path| {
                    this.basic(assignments, place, path);
                    None
                })
            }
            StatementKind::Await(condition, body) => {
                self.step(Rule::Await, place, path, at, |this, path| {
                    Some(this.r#await(condition, body, path))
                });
            }
            StatementKind::Nondt(binders, condition, body) => {
                self.step(Rule::Nondt, place, path, at, |this, path| {
                    this.nondt(binders, condition, body, place, path);
                    None
                });
            }
            StatementKind::Cond(condition, then, otherwise) => {
                self.cond(condition, [then, otherwise], place, path, at);
            }
            StatementKind::While { condition, invariants, variant, body } => {
                let it = Loop { place, condition, invariants, body };
                match (at, variant) {
                    (Position::Inside, None) => self.unrolled(&it, UNROLLING, path),
                    _ => self.r#while(&it, variant.as_ref(), path, at.earlier()),
                }
            }
            StatementKind::Let(value) => {
                let value = self.rules.encoder.value(value, &path.scope);
                path.scope.bound.push(value);
            }
            StatementKind::Assert(claim) => {
                self.establish(Need::Assertion, None, slice::from_ref(claim), path, at);
            }
        }
    }

    /// Proves some claims here, and holds the event to them until its next step.
    pub(super) fn establish(
        &mut self,
        need: fn(&'m Claim) -> Need<'m>,
        place: Option<Place>,
        claims: &'m [Claim],
        path: &mut Path<'m>,
        at: Position,
    ) {
        self.rules.claims_here(need, place, claims, path);
        self.rules.assume_claims(path, claims);
        if at != Position::Inside {
            path.pending.extend(claims.iter().map(|claim| (Term::TRUE, claim)));
        }
    }

    /// Makes an atomic step of `effect`, which gives the condition that the step waits for.
    fn step(
        &mut self,
        rule: Rule,
        place: Place,
        path: &mut Path<'m>,
        at: Position,
        effect: impl FnOnce(&mut Self, &mut Path<'m>) -> Option<Term>,
    ) {
        if at == Position::Inside {
            effect(self, path);
            return;
        }
        self.interference(path);
        self.domain_fits(place, path);
        let before = path.clone();
        let awaited = effect(self, path);
        self.commitments(rule, place, &before.scope, path);
        let (after, is_last) = (path.clone(), at == Position::Last);
        self.steps.push(Step { place, before, after, awaited, test: None, is_last });
    }

    /// The test of a condition, which outside an atomic step is a step that changes nothing.
    fn test(
        &mut self,
        rule: Rule,
        of: &'m Expr,
        place: Place,
        path: &mut Path<'m>,
        at: Position,
    ) -> Term {
        self.step(rule, place, path, at.earlier(), |_, _| None);
        let test = self.rules.encoder.term(of, &path.scope);
        if let Some(step) = self.steps.last_mut().filter(|_| at != Position::Inside) {
            step.test = Some(test);
        }
        test
    }

    /// Basic: every key and value is worked out first, and must be in its range.
    fn basic(&mut self, assignments: &'m [Assignment], place: Place, path: &mut Path<'m>) {
        let before = path.clone();
        for Assignment { root, path: accesses, value } in assignments {
            let (variable, values, index) = match *root {
                Root::Variable(it) => (&self.rules.model.variables[it], &mut path.scope.state, it),
                Root::Local(it) => (&self.event.locals[it], &mut path.scope.locals, it),
            };
            let mut fits = Vec::new();
            let store = (&accesses[..], value, &before);
            let stored = self.stored(&values[index], &variable.ty, store, &mut fits);
            Rc::make_mut(values)[index] = stored;
            let fits = self.rules.encoder.terms.and(&fits);
            self.rules.oblige_here(Need::StoredInRange(&variable.name).at(place), &before, fits);
            self.rules.assume(path, fits);
        }
    }

    /// `old` with one part replaced. `fits` gains the conditions for that not to be a fault.
    fn stored(
        &mut self,
        old: &Symbolic<'m>,
        ty: &'m Type,
        (accesses, value, before): (&'m [Access], &'m Expr, &Path<'m>),
        fits: &mut Vec<Term>,
    ) -> Symbolic<'m> {
        let (encoder, parts) = (&mut *self.rules.encoder, self.rules.model.parts(ty));
        match accesses {
            [] => {
                let value = encoder.value(value, &before.scope);
                fits.push(encoder.contains(ty, &value));
                value
            }
            [Access::Field(index), rest @ ..] => {
                let field = &old.fields()[*index];
                old.with_field(
                    *index,
                    self.stored(field, parts[*index], (rest, value, before), fits),
                )
            }
            [Access::Index(key), rest @ ..] => {
                let key = encoder.value(key, &before.scope);
                fits.push(encoder.contains(parts[0], &key));
                let entry = encoder.read(old.map(), &key);
                old.with_entry(key, self.stored(&entry, parts[1], (rest, value, before), fits))
            }
        }
    }

    /// Await: the body runs from a state that meets the condition, with no interference.
    fn r#await(&mut self, condition: &'m Expr, body: &'m [Statement], path: &mut Path<'m>) -> Term {
        let awaited = self.rules.encoder.term(condition, &path.scope);
        self.rules.assume(path, awaited);
        self.seq(body, path, Position::Inside);
        awaited
    }

    /// Nondt: there is a choice, and what follows holds for every choice.
    fn nondt(
        &mut self,
        binders: &'m [Binder],
        condition: &'m Expr,
        body: &'m [Statement],
        place: Place,
        path: &mut Path<'m>,
    ) {
        let some =
            self.rules.encoder.quantified(Quantifier::Exists, binders, condition, &path.scope);
        self.rules.oblige_here(Need::Choice.at(place), path, some);

        let height = path.scope.bound.len();
        let mut chosen = [(path.scope.clone(), Term::TRUE)];
        self.rules.encoder.any_binders(binders, &mut chosen);
        self.rules.encoder.witnesses.clear();
        let [(scope, inside)] = chosen;
        let allowed = self.rules.encoder.term(condition, &scope);
        path.scope = scope;
        self.rules.assume(path, inside);
        self.rules.assume(path, allowed);
        self.seq(body, path, Position::Inside);
        path.scope.bound.truncate(height);
    }

    /// Cond: each branch starts from what the test found, and what follows from either.
    fn cond(
        &mut self,
        condition: &'m Expr,
        branches: [&'m [Statement]; 2],
        place: Place,
        path: &mut Path<'m>,
        at: Position,
    ) {
        let test = self.test(Rule::Cond, condition, place, path, at);
        let mut ends = self.fork(path, test);
        for (branch, end) in branches.into_iter().zip(&mut ends) {
            self.seq(branch, end, at);
        }
        self.join(path, test, ends);
    }

    fn fork(&mut self, path: &Path<'m>, test: Term) -> [Path<'m>; 2] {
        let denied = self.rules.encoder.terms.not(test);
        [test, denied].map(|outcome| self.rules.assuming(path, outcome))
    }

    fn join(&mut self, path: &mut Path<'m>, test: Term, ends: [Path<'m>; 2]) {
        let (shared, denied) = (path.facts.len(), self.rules.encoder.terms.not(test));
        let pending = ends.iter().zip([test, denied]).flat_map(|(end, outcome)| {
            end.pending.iter().map(move |&(branch, claim)| ([outcome, branch], claim))
        });
        let terms = &mut self.rules.encoder.terms;
        // Inside an atomic step nothing is pending, and outside one the test left nothing.
        path.pending = pending.map(|(branches, claim)| (terms.and(&branches), claim)).collect();
        for (end, outcome) in ends.iter().zip([test, denied]) {
            let learnt = self.rules.encoder.terms.and(&end.facts[shared..]);
            let learnt = self.rules.unknown_part(&[outcome], learnt);
            let fact = self.rules.encoder.terms.implies(outcome, learnt);
            self.rules.assume(path, fact);
        }
        let [then, otherwise] = ends.map(|end| end.scope);
        path.scope.state = self.rules.encoder.choose_all(test, &then.state, &otherwise.state);
        path.scope.locals = self.rules.encoder.choose_all(test, &then.locals, &otherwise.locals);
    }

    /// While, as repaired: the body re-establishes the invariant. Inside an atomic step, the
    /// variant shows that the loop ends.
    fn r#while(
        &mut self,
        it: &Loop<'m>,
        variant: Option<&'m Expr>,
        path: &mut Path<'m>,
        at: Position,
    ) {
        self.establish(Need::LoopEntry, Some(it.place), it.invariants, path, at);
        if at != Position::Inside {
            self.interference(path);
        }
        self.any_turn(it, path, at);
        let test = self.test(Rule::While, it.condition, it.place, path, at);
        let [mut turn, exit] = self.fork(path, test);
        self.seq(it.body, &mut turn, at);
        self.establish(Need::LoopRestored, Some(it.place), it.invariants, &mut turn, at);
        if let Some(variant) = variant {
            self.descent(variant, path, &turn);
        }
        if at != Position::Inside {
            self.interference(&mut turn);
        }
        *path = exit;
    }

    /// Forgets what any number of turns can change, and keeps the loop's invariants.
    fn any_turn(&mut self, it: &Loop<'m>, path: &mut Path<'m>, at: Position) {
        let (model, roots) = (self.rules.model, assigned(it.body));
        // Where the body assigns no variable, only others' steps lie between entry and any turn.
        let writes_state = roots.iter().any(|root| matches!(root, Root::Variable(_)));
        let is_disturbed = at != Position::Inside && writes_state;
        for (index, variable) in model.variables.iter().enumerate() {
            if roots.contains(&Root::Variable(index)) || is_disturbed && self.layout.shared[index] {
                let any = self.rules.encoder.unknown(&variable.name, &variable.ty);
                Rc::make_mut(&mut path.scope.state)[index] = any;
            }
        }
        for (index, local) in self.event.locals.iter().enumerate() {
            if roots.contains(&Root::Local(index)) {
                let any = self.rules.encoder.unknown(&local.name, &local.ty);
                Rc::make_mut(&mut path.scope.locals)[index] = any;
            }
        }
        if at == Position::Inside {
            self.rules.assume_claims(path, it.invariants);
        } else {
            path.pending = it.invariants.iter().map(|claim| (Term::TRUE, claim)).collect();
        }
    }

    fn descent(&mut self, variant: &'m Expr, before: &Path<'m>, after: &Path<'m>) {
        let [old, new] = [before, after].map(|it| self.rules.encoder.term(variant, &it.scope));
        let terms = &mut self.rules.encoder.terms;
        let (zero, grows) = (terms.int(0), terms.at_most(old, new));
        let parts = [terms.at_most(zero, old), terms.not(grows)];
        let goal = terms.and(&parts);
        let subject = Need::Variant.at(variant.place);
        self.rules.oblige(subject, &after.facts, goal, &Scene::of(&[&before.scope, &after.scope]));
    }

    /// A loop inside an atomic step that has no variant, as at most `turns` nested conditionals.
    fn unrolled(&mut self, it: &Loop<'m>, turns: usize, path: &mut Path<'m>) {
        let at = Position::Inside;
        self.establish(Need::UnrolledInvariant, Some(it.place), it.invariants, path, at);
        let test = self.rules.encoder.term(it.condition, &path.scope);
        if turns == 0 || test == Term::FALSE || self.rules.encoder.is_exhausted() {
            let ends = self.rules.encoder.terms.not(test);
            self.rules.oblige_here(Need::UnrolledEnds.at(it.place), path, ends);
            return self.rules.assume(path, ends);
        }
        let [mut turn, exit] = self.fork(path, test);
        self.seq(it.body, &mut turn, at);
        self.unrolled(it, turns - 1, &mut turn);
        self.join(path, test, [turn, exit]);
    }
}
