//! The second way to meet the condition on domains.
//!
//! The views may not decide which domain an event would run in, though the state that picks it
//! changes only as the policy allows. The prover then adds that fact to each domain's view, and
//! proves the wider views too. That must give away no initial secret, so the original views still
//! have to decide the domains in the initial states.

use super::rules::DomainsDecided;
use super::{Options, Premise, Proof, Rule, SolverMissing, attempt};
use crate::Model;
use crate::model::{Binder, Event, Expr, ExprKind, Operator, Pattern, Sight, Type};

/// A proof in place of one that failed, if it failed only because the views do not decide a domain.
pub fn retry(
    model: &Model,
    options: &Options,
    failed: &Proof,
) -> Result<Option<Proof>, SolverMissing> {
    let holds = |proof: &Proof| proof.failures().next().is_none();
    if holds(failed) || failed.failures().any(|it| it.premise != Premise::DomainDecided) {
        return Ok(None);
    }
    let options = Options { stop_at_failure: true, counterexamples: false, ..options.clone() };
    let mut proof = attempt(model, &options, DomainsDecided::AtStart)?;
    if !holds(&proof) {
        return Ok(None);
    }
    let whole = Options { only_events: None, only_rules: None, ..options };
    let wider = attempt(&widened(model), &whole, DomainsDecided::ByConstruction)?;
    if !holds(&wider) {
        return Ok(None);
    }
    for mut obligation in wider.obligations.into_iter().filter(|it| it.rule.is_about_flow()) {
        obligation.rule = Rule::Domain;
        obligation.statement.insert_str(0, "with the events' domains in view, ");
        proof.obligations.push(obligation);
    }
    let position = |name: &String| model.events.iter().position(|it| it.name == *name);
    proof.obligations.sort_by_cached_key(|it| (it.event.as_ref().and_then(position), it.rule));
    Ok(Some(proof))
}

fn widened(model: &Model) -> Model {
    let mut wider = model.clone();
    if let Some(security) = &mut wider.security {
        security.views.extend(model.events.iter().filter_map(|it| runs_in_observer(model, it)));
    }
    wider
}

/// `VIEW d: FORALL core, arguments :: domain = d`
fn runs_in_observer(model: &Model, event: &Event) -> Option<Sight> {
    let binder = |name: &str, ty: &Type| Binder { name: name.into(), ty: ty.clone(), bounds: None };
    let mut binders = vec![binder("core", &model.cores)];
    binders.extend(event.parameters.iter().map(|it| binder(&it.name, &it.ty)));
    let mut domain = event.domain.clone()?;
    rebind(&mut domain, 1 + binders.len());
    let (place, ty) = (domain.place, model.security.as_ref()?.domains.clone());
    let observer = Expr { kind: ExprKind::Bound(0), ty, place };
    let kind = ExprKind::Binary(Operator::Equal, domain.into(), observer.into());
    Some(Sight {
        place,
        text: format!("DOMAIN of {}", event.name),
        domain: Pattern::Bind,
        binders,
        conditions: Vec::new(),
        value: Expr { kind, ty: Type::Bool, place },
    })
}

/// Moves an event's expression into that view, which binds `count` values: the observer, the core,
/// and then the arguments.
fn rebind(expr: &mut Expr, count: usize) {
    match expr.kind {
        ExprKind::Core => expr.kind = ExprKind::Bound(1),
        ExprKind::Parameter(index) => expr.kind = ExprKind::Bound(2 + index),
        ExprKind::Bound(index) => expr.kind = ExprKind::Bound(count + index),
        _ => expr.operands_mut().into_iter().for_each(|it| rebind(it, count)),
    }
}
