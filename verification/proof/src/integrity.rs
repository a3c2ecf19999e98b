//! The integrity theorem: the guarantees at the end of `kernel.pic`, and how their proof went.

use picore::model::Claim;
use picore::prove::{Proof, Verdict};

use crate::{Check, Status, kernel_model};

/// What the guarantees amount to.
pub const INTEGRITY: &str = "no event changes another partition's memory, registers or life cycle \
    (but for the orders and module-level actions that the system grants), only a channel's source sends on it, and only its receiver consumes from it";

#[derive(Clone, Debug)]
pub struct Integrity {
    pub status: Status,
    /// One for each label of a guarantee. Empty if the model's proof was not attempted.
    pub checks: Vec<Check>,
}

impl Integrity {
    /// Integrity does not depend on the system, so `proof` is of the whole kernel model.
    pub fn of(proof: &Proof) -> Self {
        let mut checks: Vec<Check> = Vec::new();
        // A guarantee's proof takes the invariants and relies as given, so it stands only with them.
        let is_whole = proof.verdict != Verdict::Vacuous
            && proof.failures().all(|it| it.rule.is_about_flow() || is_guarantee(it.claim));
        for claim in guarantees() {
            let own = proof.obligations.iter().filter(|it| it.claim == Some(claim.place));
            let status = match own.map(|it| it.outcome.status()).max() {
                Some(Status::Refuted) => Status::Refuted,
                Some(Status::Proved) if is_whole => Status::Proved,
                _ => Status::Undecided,
            };
            let label = claim.label.clone().unwrap_or_default();
            Check::merge(&mut checks, "(integrity)", label, status);
        }
        let status = checks.iter().map(|it| it.status).max().unwrap_or(Status::Undecided);
        Self { status, checks }
    }

    pub fn not_attempted() -> Self {
        Self { status: Status::Undecided, checks: Vec::new() }
    }

    pub fn headline(&self) -> String {
        match self.status {
            Status::Proved => format!("Integrity is proved: {INTEGRITY}."),
            Status::Refuted => "Integrity is refuted, which is a fault in Bulkhead.".into(),
            Status::Undecided if self.checks.is_empty() => "Integrity was not checked.".into(),
            Status::Undecided => "Integrity is not proved.".into(),
        }
    }
}

/// Each once, in the order of the file.
fn guarantees() -> Vec<&'static Claim> {
    let all = kernel_model().events.iter().flat_map(|event| &event.specification.guarantee);
    let mut all: Vec<_> = all.collect();
    all.sort_by_key(|claim| claim.place);
    all.dedup_by_key(|claim| claim.place);
    all
}

fn is_guarantee(place: Option<picore::Place>) -> bool {
    guarantees().iter().any(|claim| Some(claim.place) == place)
}
