//! Checks axioms by evaluation, and finds the values that make a condition false.

use std::fmt;

use super::{Evaluator, Instance, Result, Value};
use crate::model::{Binder, Claim, Expr, ExprKind, Quantifier};

/// A value for one universally quantified variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    pub name: String,
    pub value: Value,
    /// The value as the model would write it.
    pub text: String,
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.name, self.text)
    }
}

#[derive(Clone, Debug)]
pub struct BrokenAxiom<'m> {
    pub axiom: &'m Claim,
    /// The first values at which it is false, from the outermost `FORALL` inwards.
    pub witness: Vec<Binding>,
}

impl fmt::Display for BrokenAxiom<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.axiom.label {
            Some(label) => write!(f, "the instance breaks the axiom `{label}`")?,
            None => write!(f, "the instance breaks this axiom")?,
        }
        for (index, binding) in self.witness.iter().enumerate() {
            write!(f, "{} {binding}", if index == 0 { " at" } else { "," })?;
        }
        Ok(())
    }
}

impl<'m> Instance<'m> {
    /// Every axiom that is false here. Each takes time in proportion to its bindings.
    pub fn broken_axioms(&self) -> Result<Vec<BrokenAxiom<'m>>> {
        let mut broken = Vec::new();
        for axiom in &self.model.axioms {
            let witness = Evaluator::new(self, &[]).refute(&axiom.condition)?;
            broken.extend(witness.map(|witness| BrokenAxiom { axiom, witness }));
        }
        Ok(broken)
    }

    /// Every binding of an axiom's outer `FORALL` at which it is false, each with the first such
    /// values of any inner ones. A false axiom of another shape has one witness.
    pub fn witnesses(&self, axiom: &Claim) -> Result<Vec<Vec<Binding>>> {
        let (binders, body) = match &axiom.condition.kind {
            ExprKind::Quantified(Quantifier::Forall, binders, body) => (&binders[..], &**body),
            _ => (&[][..], &axiom.condition),
        };
        let mut witnesses = Vec::new();
        Evaluator::new(self, &[]).find(binders, axiom.place, &mut |this| {
            witnesses
                .extend(this.refute(body)?.map(|rest| [this.bindings(binders), rest].concat()));
            Ok(false)
        })?;
        Ok(witnesses)
    }

    /// The first values at which the claim, which reads no event, is false in a state.
    pub fn refute(&self, claim: &Claim, state: &[Value]) -> Result<Option<Vec<Binding>>> {
        Evaluator::new(self, state).refute(&claim.condition)
    }
}

impl Evaluator<'_> {
    /// `None` if the condition holds, and otherwise its witness.
    pub fn refute(&mut self, condition: &Expr) -> Result<Option<Vec<Binding>>> {
        match &condition.kind {
            ExprKind::Quantified(Quantifier::Forall, binders, body) => {
                let mut witness = None;
                self.find(binders, condition.place, &mut |this| {
                    witness =
                        this.refute(body)?.map(|rest| [this.bindings(binders), rest].concat());
                    Ok(witness.is_some())
                })?;
                Ok(witness)
            }
            ExprKind::And(parts) => {
                parts.iter().find_map(|part| self.refute(part).transpose()).transpose()
            }
            ExprKind::Or(parts) => {
                let mut witness = Vec::new();
                for part in parts {
                    let Some(more) = self.refute(part)? else { return Ok(None) };
                    witness.extend(more);
                }
                Ok(Some(witness))
            }
            ExprKind::Call(index, arguments) => self.call(*index, arguments, Self::refute),
            ExprKind::Match(subject, arms) => self.arms(subject, arms, Self::refute),
            ExprKind::Let(value, body) => {
                let value = self.value(value)?;
                self.scope.bound.push(value);
                let witness = self.refute(body);
                self.scope.bound.pop();
                witness
            }
            _ => Ok((!self.holds(condition)?).then(Vec::new)),
        }
    }

    /// The values of the binders that were bound last.
    pub(super) fn innermost(&self, binders: &[Binder]) -> &[Value] {
        &self.scope.bound[self.scope.bound.len() - binders.len()..]
    }

    fn bindings(&self, binders: &[Binder]) -> Vec<Binding> {
        let binding = |(binder, value): (&Binder, &Value)| Binding {
            name: binder.name.clone(),
            value: value.clone(),
            text: self.instance.show(&binder.ty, value),
        };
        binders.iter().zip(self.innermost(binders)).map(binding).collect()
    }
}
