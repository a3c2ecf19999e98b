//! The proof's results and assumptions.

use bulkhead_config::System;
use bulkhead_config::units::counted;
use bulkhead_proof::{Leak, OpenRoute, Status, Verification, assumptions};
use maud::{Markup, html};

/// Further leaks start folded, so that the charts stay in sight.
const LEAKS_SHOWN: usize = 5;

/// What has been proved of the kernel's binary.
pub struct MachineCode {
    pub is_proved: bool,
    pub headline: String,
    pub left_out: Vec<String>,
}

pub(crate) fn badges(proof: &Verification) -> Markup {
    let words = match proof.status {
        Status::Proved => "Flow policy proved",
        Status::Refuted => "Not secure",
        Status::Undecided => "Not proved",
    };
    let routes = proof.open_routes.len();
    html! {
        span class={ "badge " (proof.status) } { (words) }
        @if proof.integrity.status == Status::Proved { span.badge.proved { "Integrity proved" } }
        @if routes > 0 { span.badge.undecided { (counted(routes, "route")) " outside the proof" } }
    }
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
                p { (leak.summary) "." }
                p { "To mend it, " (leak.cure) "." }
                @if !leak.events.is_empty() { p.quiet { (leak.explanation()) "." } }
            }
        }
    };
    html! {
        @for leak in first { (finding(leak)) }
        @if !rest.is_empty() {
            details { summary { (rest.len()) " more" } @for leak in rest { (finding(leak)) } }
        }
        @if proof.status == Status::Undecided { .finding.undecided { (proof.headline(system)) } }
        @for route in &proof.open_routes { (open_route(system, route)) }
        @for warning in &system.warnings {
            .finding.undecided {
                (warning.message) span.quiet { " line " (warning.place.unwrap_or_default().line) }
            }
        }
    }
}

fn open_route(system: &System, route: &OpenRoute) -> Markup {
    html! {
        .finding.undecided {
            b { "Outside the proof: " (route.summary(system)) }
            @if let Some(place) = route.place { span.quiet { " line " (place.line) } }
            p {
                (route.explanation) "."
                @if !route.forbidden_flows(system).is_empty() { " The policy does not allow that." }
            }
            p { "To close it, " (route.cure) "." }
        }
    }
}

pub(crate) fn section(system: &System, proof: &Verification, code: &MachineCode) -> Markup {
    let checks = proof.checks();
    let mut subjects: Vec<&str> = Vec::new();
    for check in &checks {
        if !subjects.contains(&check.subject.as_str()) {
            subjects.push(&check.subject);
        }
    }
    html! {
        p { (proof.plain_headline(system)) }
        p { (proof.integrity.headline()) }
        @if proof.status == Status::Proved {
            p.quiet {
                "This holds whatever programs the partitions run (program_noninfluence). "
                "The proof also gives " (proof.conclusion) "."
            }
        }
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
        h3 { "Machine code" }
        p { (code.headline) }
        @if code.is_proved {
            p { "That proof leaves out:" }
            ul { @for part in &code.left_out { li { (part) } } }
        }
        h3 { "Assumptions" }
        ul { @for assumption in assumptions(system) { li { (assumption) } } }
        @if !proof.open_routes.is_empty() {
            p { "This system's configuration breaks them by opening these routes:" }
            ul { @for route in &proof.open_routes { li { (route.summary(system)) } } }
        }
    }
}
