//! The policy, and when two states look alike to a domain.

use super::quantifiers::Bounded;
use super::{Encoder, Scope, Symbolic};
use crate::model::{Security, Sight};
use crate::prove::smt::Term;

impl<'m> Encoder<'m> {
    pub fn may_influence(
        &mut self,
        security: &'m Security,
        from: &Symbolic<'m>,
        to: &Symbolic<'m>,
    ) -> Term {
        let mut cases = vec![self.equal(from, to)];
        for flow in &security.policy {
            let mut scope = Scope::default();
            let source = self.matches(&flow.from, &security.domains, from, &mut scope.bound);
            let target = self.matches(&flow.to, &security.domains, to, &mut scope.bound);
            if source != Term::FALSE && target != Term::FALSE {
                let condition = self.term(&flow.condition, &scope);
                cases.push(self.terms.and(&[source, target, condition]));
            }
        }
        self.terms.or(&cases)
    }

    /// The paper's `s₁ ∼d s₂`.
    pub fn alike(
        &mut self,
        security: &'m Security,
        domain: &Symbolic<'m>,
        states: [&Scope<'m>; 2],
    ) -> Term {
        let mut items = Vec::new();
        for sight in &security.views {
            let Some((sees, scopes)) = self.looking(security, sight, domain, &states) else {
                continue;
            };
            let same = self.forall_binders(&sight.binders, scopes, &mut |this, scopes| {
                this.same_sight(sight, &scopes[0], &scopes[1])
            });
            items.push(self.terms.implies(sees, same));
        }
        self.terms.and(&items)
    }

    /// Whether two states look alike to each domain below this one. One domain is below another if
    /// every domain that may influence it may influence the other, so each is below itself.
    pub fn alike_below(
        &mut self,
        security: &'m Security,
        domain: &Symbolic<'m>,
        states: [&Scope<'m>; 2],
    ) -> Term {
        let to_all = self.forall(&security.domains, &mut |this, lower| {
            let is_below = this.forall(&security.domains, &mut |this, source| {
                let [first, then] =
                    [&lower, domain].map(|to| this.may_influence(security, &source, to));
                this.terms.implies(first, then)
            });
            let alike = this.alike(security, &lower, states);
            this.terms.implies(is_below, alike)
        });
        // This follows from the rest, and is usually all that a solver needs.
        let to_itself = self.alike(security, domain, states);
        self.terms.and(&[to_itself, to_all])
    }

    /// A formula that is valid exactly when one item of a view is the same in both `states`, given
    /// that it is in both `earlier` states. It is plainly true if neither state changed the item.
    pub fn item_alike(
        &mut self,
        security: &'m Security,
        sight: &'m Sight,
        domain: &Symbolic<'m>,
        states: [&Scope<'m>; 2],
        earlier: Option<[&Scope<'m>; 2]>,
    ) -> Term {
        let all: Vec<&Scope> = states.into_iter().chain(earlier.into_iter().flatten()).collect();
        let Some((sees, mut scopes)) = self.looking(security, sight, domain, &all) else {
            return Term::TRUE;
        };
        self.any_binders(&sight.binders, &mut scopes);
        let mut same = self.same_sight(sight, &scopes[0], &scopes[1]);
        if let [_, _, one, other] = &scopes[..] {
            let given = self.same_sight(sight, one, other);
            same = self.terms.implies(given, same);
        }
        self.terms.implies(sees, same)
    }

    /// Whether the item is the domain's, and its scope in each state. `None` if it plainly is not.
    fn looking(
        &mut self,
        security: &'m Security,
        sight: &'m Sight,
        domain: &Symbolic<'m>,
        states: &[&Scope<'m>],
    ) -> Option<(Term, Vec<Bounded<'m>>)> {
        let mut scope = Scope::default();
        let sees = self.matches(&sight.domain, &security.domains, domain, &mut scope.bound);
        let at = |it: &&Scope<'m>| (Scope { state: it.state.clone(), ..scope.clone() }, Term::TRUE);
        (sees != Term::FALSE).then(|| (sees, states.iter().map(at).collect()))
    }

    fn same_sight(&mut self, sight: &'m Sight, one: &Bounded<'m>, other: &Bounded<'m>) -> Term {
        let [(shown, value), (also_shown, other_value)] = [one, other].map(|(scope, inside)| {
            let mut conditions = vec![*inside];
            conditions.extend(sight.conditions.iter().map(|it| self.term(it, scope)));
            (self.terms.and(&conditions), self.value(&sight.value, scope))
        });
        let same_value = self.equal(&value, &other_value);
        let parts = [self.terms.equal(shown, also_shown), self.terms.implies(shown, same_value)];
        self.terms.and(&parts)
    }
}
