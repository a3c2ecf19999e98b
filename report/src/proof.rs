//! The proof's results and assumptions.

use bulkhead_config::{Place, System};
use maud::{Markup, html};

/// Further leaks start folded, so that the charts stay in sight.
const LEAKS_SHOWN: usize = 5;

pub struct Proof {
    pub verdict: Verdict,
    /// The theorem earned, or why there is none.
    pub conclusion: String,
    pub obligations: Vec<Obligation>,
    pub leaks: Vec<Leak>,
    pub assumptions: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Refuted,
    Undecided,
}

pub struct Obligation {
    /// An event, or whatever else the condition is about.
    pub subject: String,
    pub condition: String,
    pub verdict: Verdict,
}

pub struct Leak {
    /// The partitions that information passes through, from first to last.
    pub path: Vec<usize>,
    pub place: Place,
    pub explanation: String,
    pub cure: String,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Refuted => "refuted",
            Self::Undecided => "undecided",
        }
    }
}

pub(crate) fn badge(verdict: Verdict) -> Markup {
    let words = match verdict {
        Verdict::Proved => "Flow policy proved",
        Verdict::Refuted => "Not secure",
        Verdict::Undecided => "Not proved",
    };
    html! { span class={ "badge " (verdict.name()) } { (words) } }
}

/// What a reviewer must see first.
pub(crate) fn findings(system: &System, proof: &Proof) -> Markup {
    let (first, rest) = proof.leaks.split_at(proof.leaks.len().min(LEAKS_SHOWN));
    let finding = |leak: &Leak| {
        let names: Vec<_> =
            leak.path.iter().map(|&one| system.partitions[one].name.as_str()).collect();
        html! {
            .finding.refuted {
                b { (names.join(" → ")) } span.quiet { " line " (leak.place.line) }
                p { (leak.explanation) }
                p.quiet { (leak.cure) }
            }
        }
    };
    html! {
        @for leak in first { (finding(leak)) }
        @if !rest.is_empty() {
            details { summary { (rest.len()) " more" } @for leak in rest { (finding(leak)) } }
        }
        @if proof.verdict == Verdict::Undecided { .finding.undecided { (proof.conclusion) } }
        @for warning in &system.warnings {
            .finding.undecided {
                (warning.message) span.quiet { " line " (warning.place.unwrap_or_default().line) }
            }
        }
    }
}

pub(crate) fn section(proof: &Proof) -> Markup {
    let mut subjects: Vec<&str> = Vec::new();
    for obligation in &proof.obligations {
        if !subjects.contains(&obligation.subject.as_str()) {
            subjects.push(&obligation.subject);
        }
    }
    html! {
        p { (badge(proof.verdict)) " " (proof.conclusion) }
        table {
            @for subject in subjects {
                tr {
                    td { code { (subject) } }
                    td {
                        @for one in proof.obligations.iter().filter(|one| one.subject == subject) {
                            span class={ "result " (one.verdict.name()) } title=(one.verdict.name()) { (one.condition) } " "
                        }
                    }
                }
            }
        }
        h3 { "Assumptions" }
        ul { @for assumption in &proof.assumptions { li { (assumption) } } }
    }
}
