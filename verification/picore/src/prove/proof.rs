//! What came of trying to prove a model.

use std::fmt;
use std::io;
use std::path::PathBuf;

use super::{Counterexample, Premise};
use crate::Place;

#[derive(Clone, Debug)]
pub struct Proof {
    pub verdict: Verdict,
    /// Those of the whole system, then each event's in the order of their declaration.
    pub obligations: Vec<Obligation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved(Theorem),
    /// Some events or rules were left out, and everything else holds.
    Partial,
    Refuted,
    /// Nothing meets the axioms or a precondition, so a proof would say nothing.
    Vacuous,
    Undecided,
}

/// Each includes those before it, where the model has domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theorem {
    /// No step faults, and every invariant, assertion, guarantee and postcondition holds.
    Specification,
    /// Noninterference from every reachable configuration, and noninfluence where a domain's view
    /// includes the event, program point and locals of the cores that it runs on.
    Stepwise,
    /// The paper's noninfluence, and so nonleakage and both kinds of noninterference.
    Noninfluence,
}

#[derive(Clone, Debug)]
pub struct Obligation {
    /// `None` for an obligation of the whole system.
    pub event: Option<String>,
    /// The heading that a report lists it under.
    pub rule: Rule,
    pub premise: Premise,
    /// The step or the declaration that has the obligation.
    pub place: Place,
    /// The claim or the item of a view that it has to meet.
    pub claim: Option<Place>,
    /// What has to be true, as a sentence.
    pub statement: String,
    pub outcome: Outcome,
    /// The queries, if they were kept. One that is true by its form alone has none.
    pub scripts: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Proved,
    Refuted(Counterexample),
    /// With the reason.
    Undecided(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rule {
    /// The axioms and preconditions can be met.
    Consistency,
    Basic,
    Seq,
    Cond,
    While,
    Await,
    Nondt,
    BasicEvt,
    EvtSeq,
    EvtSet,
    Par,
    Conseq,
    Stability,
    Invariant,
    Oc,
    Lre,
    SceAtomic,
    SceStepwise,
    Enabledness,
    /// The state does not pick an event's domain, or change it, in a way that leaks.
    Domain,
}

/// All the obligations of one event under one rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub event: Option<String>,
    pub rule: Rule,
    pub count: usize,
    pub status: Status,
}

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Proved,
    Undecided,
    Refuted,
}

/// The solver could not be started.
#[derive(Debug)]
pub struct SolverMissing {
    pub program: PathBuf,
    pub cause: io::Error,
}

impl Proof {
    /// The obligations that were refuted or left undecided.
    pub fn failures(&self) -> impl Iterator<Item = &Obligation> {
        self.obligations.iter().filter(|it| it.outcome != Outcome::Proved)
    }

    pub fn lines(&self) -> Vec<Line> {
        let alike = |a: &Obligation, b: &Obligation| (&a.event, a.rule) == (&b.event, b.rule);
        let line = |all: &[Obligation]| Line {
            event: all[0].event.clone(),
            rule: all[0].rule,
            count: all.len(),
            status: worst(all),
        };
        self.obligations.chunk_by(alike).map(line).collect()
    }
}

pub(super) fn worst(obligations: &[Obligation]) -> Status {
    obligations.iter().map(|it| it.outcome.status()).max().unwrap_or(Status::Proved)
}

impl Outcome {
    pub fn status(&self) -> Status {
        match self {
            Outcome::Proved => Status::Proved,
            Outcome::Refuted(_) => Status::Refuted,
            Outcome::Undecided(_) => Status::Undecided,
        }
    }
}

impl Theorem {
    /// What each theorem of a model with domains includes. Unlike the paper's properties, it does
    /// not pass over a run that blocks.
    pub const FOR_ANY_PROGRAMS: &str = "whatever programs the domains run, information flows only \
                                        as the policy allows (program_noninfluence)";

    /// The security properties that the theorem includes, by the explorer's names for them.
    pub fn properties(self) -> &'static [&'static str] {
        const ALL: [&str; 6] = [
            "program_noninfluence",
            "noninterference",
            "noninterference_r",
            "noninfluence_stepwise",
            "noninfluence",
            "nonleakage",
        ];
        match self {
            Theorem::Specification => &[],
            Theorem::Stepwise => &ALL[..4],
            Theorem::Noninfluence => &ALL,
        }
    }
}

impl Rule {
    /// Whether it is a condition of information-flow security, and not of rely-guarantee.
    pub fn is_about_flow(self) -> bool {
        self >= Rule::Oc
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Rule::Oc => f.pad("OC"),
            Rule::Lre => f.pad("LRE"),
            Rule::SceAtomic => f.pad("SCE (atomic)"),
            Rule::SceStepwise => f.pad("SCE (stepwise)"),
            _ => f.pad(&format!("{self:?}")),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Status::Proved => "proved",
            Status::Undecided => "undecided",
            Status::Refuted => "refuted",
        })
    }
}

impl fmt::Display for Theorem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Theorem::Specification => "the rely-guarantee specification and the invariants",
            Theorem::Stepwise => {
                "noninterference_r, and noninfluence where a domain also sees the event and \
                 program point of the cores that it runs on"
            }
            Theorem::Noninfluence => "noninfluence, and so nonleakage and noninterference",
        })
    }
}

impl fmt::Display for SolverMissing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot start the solver {}: {}", self.program.display(), self.cause)
    }
}

impl std::error::Error for SolverMissing {}
