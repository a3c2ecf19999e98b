//! The proof's results and assumptions.

use bulkhead_config::System;
use bulkhead_proof::{ASSUMPTIONS, Leak, Status, Verification};
use maud::{Markup, html};

/// Further leaks start folded, so that the charts stay in sight.
const LEAKS_SHOWN: usize = 5;

pub(crate) fn badge(status: Status) -> Markup {
    let words = match status {
        Status::Proved => "Flow policy proved",
        Status::Refuted => "Not secure",
        Status::Undecided => "Not proved",
    };
    html! { span class={ "badge " (status) } { (words) } }
}

/// What a reviewer must see first.
pub(crate) fn findings(system: &System, proof: &Verification) -> Markup {
    let leaks = &proof.constraints.leaks;
    let (first, rest) = leaks.split_at(leaks.len().min(LEAKS_SHOWN));
    let finding = |leak: &Leak| {
        let names: Vec<_> =
            leak.path.iter().map(|&one| system.partitions[one].name.as_str()).collect();
        html! {
            .finding.refuted {
                b { (names.join(" → ")) } span.quiet { " line " (leak.place.line) }
                p { (leak.explanation()) }
                p.quiet { "To mend it, " (leak.cure) "." }
            }
        }
    };
    html! {
        @for leak in first { (finding(leak)) }
        @if !rest.is_empty() {
            details { summary { (rest.len()) " more" } @for leak in rest { (finding(leak)) } }
        }
        @if proof.status == Status::Undecided { .finding.undecided { (proof.headline()) } }
        @for warning in &system.warnings {
            .finding.undecided {
                (warning.message) span.quiet { " line " (warning.place.unwrap_or_default().line) }
            }
        }
    }
}

pub(crate) fn section(proof: &Verification) -> Markup {
    let checks = proof.checks();
    let mut subjects: Vec<&str> = Vec::new();
    for check in &checks {
        if !subjects.contains(&check.subject.as_str()) {
            subjects.push(&check.subject);
        }
    }
    html! {
        p { (proof.headline()) }
        table {
            @for subject in subjects {
                tr {
                    td { code { (subject) } }
                    td {
                        @for one in checks.iter().filter(|one| one.subject == subject) {
                            span class={ "result " (one.status) } title=(one.status) { (one.condition) } " "
                        }
                    }
                }
            }
        }
        h3 { "Assumptions" }
        ul { @for assumption in ASSUMPTIONS { li { (assumption) } } }
    }
}
