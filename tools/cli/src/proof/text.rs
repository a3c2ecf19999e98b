//! A proof for a reader.

use std::fmt::Write;

use bulkhead_config::units::counted;
use bulkhead_config::{Diagnostic, Place, Source, printable};
use picore::prove::{Line, Obligation, Outcome, Proof, Status, Theorem, Verdict};

/// The failures that are told in full.
const FAILURES: usize = 10;
/// Stands for the event of an obligation that has none.
const WHOLE_SYSTEM: &str = "(system)";

pub fn of_proof(proof: &Proof, source: &Source) -> String {
    let mut text = lines(proof);
    let mut failures: Vec<&Obligation> = proof.failures().collect();
    failures.sort_by_key(|it| it.outcome.status() != Status::Refuted);
    for obligation in failures.iter().take(FAILURES) {
        let _ = write!(text, "\n{}", failure(obligation, source));
    }
    if failures.len() > FAILURES {
        let _ = writeln!(text, "\n… and {} more, which --json lists", failures.len() - FAILURES);
    }
    text + "\n" + &verdict(proof) + "\n"
}

/// A line for each event and condition.
pub fn lines(proof: &Proof) -> String {
    let lines = proof.lines();
    let name = |event: &Option<String>| printable(event.as_deref().unwrap_or(WHOLE_SYSTEM));
    let width =
        lines.iter().map(|line| name(&line.event).chars().count()).max().unwrap_or(0).min(60);
    let line = |line: &Line| {
        let (event, count) = (name(&line.event), counted(line.count, "obligation"));
        format!("{event:<width$}  {:<14}  {:<9}  {count}\n", line.rule, line.status)
    };
    lines.iter().map(line).collect()
}

pub fn failure(obligation: &Obligation, source: &Source) -> String {
    let Obligation { event, rule, premise, place, claim, statement, outcome, .. } = obligation;
    let of = event.as_ref().map_or("the system".into(), |event| format!("`{event}`"));
    let diagnostic = match outcome {
        Outcome::Undecided(reason) => {
            Diagnostic::warning(format!("{rule} is undecided for {of}: {reason}"))
        }
        _ => Diagnostic::error(format!("{rule} fails for {of}")),
    };
    let at = Place { line: place.line as usize, column: place.column as usize };
    let mut text = diagnostic.at(at).render(source);
    let _ = writeln!(text, "\n     = needed: {}", printable(statement));
    if let Some(claim) = claim.filter(|claim| claim.line != place.line) {
        let line = source.line(claim.line as usize).unwrap_or_default().trim().replace('\t', " ");
        let _ = writeln!(text, "     = line {}: {:.200}", claim.line, printable(&line));
    }
    let _ = writeln!(text, "     = premise: {premise}");
    if let Outcome::Refuted(values) = outcome {
        for line in values.to_string().lines() {
            let _ = writeln!(text, "       {}", printable(line));
        }
    }
    text
}

pub fn verdict(proof: &Proof) -> String {
    let count = |status| proof.failures().filter(|it| it.outcome.status() == status).count();
    let all = counted(proof.obligations.len(), "obligation");
    match proof.verdict {
        Verdict::Proved(theorem @ Theorem::Specification) => format!("Proved: {theorem}."),
        Verdict::Proved(theorem) => {
            format!("Proved: {}.\nProved: {theorem}.", Theorem::FOR_ANY_PROGRAMS)
        }
        Verdict::Partial => "Not proved: only a part of the model was checked.".into(),
        Verdict::Refuted => format!("Not proved: {} of {all} refuted.", count(Status::Refuted)),
        Verdict::Vacuous => {
            "Not proved: the axioms are contradictory or a precondition is empty.".into()
        }
        Verdict::Undecided => {
            format!("Not proved: {} of {all} undecided.", count(Status::Undecided))
        }
    }
}
