//! The policy, and what a domain sees of a state.

use super::{Evaluator, Instance, Result, Value};
use crate::model::Sight;

/// One thing that a domain sees. Two states look alike to it when their lists of these are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Seen {
    /// The index of the item, among the views or the observations.
    pub sight: usize,
    /// The values of the item's quantified variables.
    pub at: Vec<Value>,
    pub value: Value,
}

impl Instance<'_> {
    /// Whether the policy lets one domain influence another.
    pub fn may_influence(&self, from: &Value, to: &Value) -> Result<bool> {
        if from == to {
            return Ok(true);
        }
        for flow in self.model.security.iter().flat_map(|security| &security.policy) {
            let mut evaluator = Evaluator::new(self, &[]);
            if evaluator.matches(&flow.from, from)
                && evaluator.matches(&flow.to, to)
                && evaluator.holds(&flow.condition)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What a domain sees through the model's views, or its observations.
    pub fn seen(&self, sights: &[Sight], domain: &Value, state: &[Value]) -> Result<Vec<Seen>> {
        let mut seen = Vec::new();
        for (index, sight) in sights.iter().enumerate() {
            let mut evaluator = Evaluator::new(self, state);
            if !evaluator.matches(&sight.domain, domain) {
                continue;
            }
            evaluator.find(&sight.binders, sight.place, &mut |this| {
                for condition in &sight.conditions {
                    if !this.holds(condition)? {
                        return Ok(false);
                    }
                }
                let value = self.canonical(&sight.value.ty, &this.value(&sight.value)?)?;
                seen.push(Seen {
                    sight: index,
                    at: this.innermost(&sight.binders).to_vec(),
                    value,
                });
                Ok(false)
            })?;
        }
        Ok(seen)
    }
}
