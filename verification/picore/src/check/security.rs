//! Checks domains, the policy, views and observations.

use super::scope::{Checker, Context, Reads};
use crate::error::{Place, Result, fail};
use crate::model::{Binder, Expr, ExprKind, Flow, Pattern, Security, Sight};
use crate::syntax::tree;

/// What surrounds an item of a view.
#[derive(Clone)]
struct Surroundings {
    domain: Pattern,
    binders: Vec<Binder>,
    conditions: Vec<Expr>,
    /// The work of making a copy of these.
    work: usize,
}

impl Checker {
    pub fn security(&mut self, place: Place) -> Result<&mut Security> {
        match &mut self.model.security {
            Some(security) => Ok(security),
            None => fail(place, "declare `DOMAINS` before this"),
        }
    }

    pub fn domains(&mut self, ty: &tree::Type, place: Place) -> Result<()> {
        if self.model.security.is_some() || !self.model.events.is_empty() {
            return fail(place, "`DOMAINS` comes once, before any event");
        }
        let domains = self.plain_type(ty, "a domain")?;
        let (policy, views) = (Vec::new(), Vec::new());
        self.model.security = Some(Security { place, domains, policy, views, observations: None });
        Ok(())
    }

    pub fn policy(
        &mut self,
        flows: &[(tree::Pattern, tree::Pattern, tree::Expr)],
        place: Place,
    ) -> Result<()> {
        let domains = self.security(place)?.domains.clone();
        self.context = Context::new("the policy", Reads::Constants);
        for (from, to, condition) in flows {
            let flow = self.scoped(|checker| {
                let (from, to) =
                    (checker.selector(from, &domains)?, checker.selector(to, &domains)?);
                Ok(Flow { from, to, condition: checker.condition(condition)? })
            })?;
            self.security(place)?.policy.push(flow);
        }
        Ok(())
    }

    pub fn sights(&mut self, domain: &tree::Pattern, sights: &[tree::Sight]) -> Result<Vec<Sight>> {
        let domains = self.security(domain.place)?.domains.clone();
        self.context = Context::new("a view", Reads::State);
        let domain = self.selector(domain, &domains)?;
        let work = domain.size();
        let around = Surroundings { domain, binders: Vec::new(), conditions: Vec::new(), work };
        let mut flat = Vec::new();
        self.flatten(sights, &around, 0, &mut flat)?;
        Ok(flat)
    }

    /// `weight` is the size of the surroundings, of which each item gets a copy.
    fn flatten(
        &mut self,
        sights: &[tree::Sight],
        around: &Surroundings,
        weight: usize,
        flat: &mut Vec<Sight>,
    ) -> Result<()> {
        for sight in sights {
            let (tree::Sight::Value(first, _) | tree::Sight::Each(_, first, _)) = sight;
            self.spend(around.work, first.place)?;
            let Surroundings { domain, mut binders, mut conditions, work } = around.clone();
            match sight {
                tree::Sight::Value(value, text) => {
                    self.grow(weight, 0, value.place)?;
                    let (place, text) = (value.place, text.clone());
                    let value = self.infer(value, None)?;
                    flat.push(Sight { place, text, domain, binders, conditions, value });
                }
                tree::Sight::Each(more, condition, inner) => self.scoped(|checker| {
                    let (size, spent) = (checker.usage.size, checker.work.get());
                    checker.grow(weight, 0, condition.place)?;
                    binders.extend(checker.binders(more)?);
                    let condition = checker.condition(condition)?;
                    if !matches!(condition.kind, ExprKind::Bool(true)) {
                        conditions.push(condition);
                    }
                    let work = work + checker.work.get() - spent;
                    let around = Surroundings { domain, binders, conditions, work };
                    checker.flatten(inner, &around, checker.usage.size - size, flat)
                })?,
            }
        }
        Ok(())
    }
}
