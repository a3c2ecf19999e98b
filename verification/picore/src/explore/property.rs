//! What the explorer decides.

use std::fmt;

use crate::Model;
use crate::model::{Specification, Statement, StatementKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Property {
    Invariants,
    /// Every `ASSERT` and loop invariant.
    Assertions,
    /// Every `PRE`, `RELY`, `GUARANTEE` and `POST`.
    Specifications,
    /// No store outside a type, no `NONDT` without a choice, and no endless atomic step.
    FaultFreedom,
    /// The system never stops before its end, and no event is left with no way to go on.
    DeadlockFreedom,
    Noninterference,
    NoninterferenceR,
    /// Noninfluence where a domain's view includes the event and point of the cores it runs on.
    NoninfluenceStepwise,
    Noninfluence,
    Nonleakage,
    /// Whether an event blocks, and when it ends, depends only on the view of its domain.
    Enabledness,
    /// Noninfluence where an action that the state refuses does nothing, and so blocks no run.
    ProgramNoninfluence,
}

impl Property {
    pub const ALL: [Property; 12] = [
        Self::Invariants,
        Self::Assertions,
        Self::Specifications,
        Self::FaultFreedom,
        Self::DeadlockFreedom,
        Self::Noninterference,
        Self::NoninterferenceR,
        Self::NoninfluenceStepwise,
        Self::Noninfluence,
        Self::Nonleakage,
        Self::Enabledness,
        Self::ProgramNoninfluence,
    ];

    /// Each implies the next: it compares the same runs, from more pairs of configurations.
    pub const STRONGEST_FIRST: [Property; 4] = [
        Self::Noninfluence,
        Self::NoninfluenceStepwise,
        Self::NoninterferenceR,
        Self::Noninterference,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Invariants => "invariants",
            Self::Assertions => "assertions",
            Self::Specifications => "specifications",
            Self::FaultFreedom => "fault_freedom",
            Self::DeadlockFreedom => "deadlock_freedom",
            Self::Noninterference => "noninterference",
            Self::NoninterferenceR => "noninterference_r",
            Self::NoninfluenceStepwise => "noninfluence_stepwise",
            Self::Noninfluence => "noninfluence",
            Self::Nonleakage => "nonleakage",
            Self::Enabledness => "enabledness",
            Self::ProgramNoninfluence => "program_noninfluence",
        }
    }

    pub fn named(name: &str) -> Option<Property> {
        Self::ALL.into_iter().find(|property| property.name().eq_ignore_ascii_case(name))
    }

    pub fn is_security(self) -> bool {
        self >= Self::Noninterference
    }

    /// Whether the model says anything that this property is about.
    pub fn applies_to(self, model: &Model) -> bool {
        let promises = |it: &Specification| !(it.guarantee.is_empty() && it.post.is_empty());
        let assumes = |it: &Specification| !(it.pre.is_empty() && it.rely.is_empty());
        match self {
            Self::Invariants => !model.invariants.is_empty(),
            Self::Assertions => model.events.iter().flat_map(|event| &event.body).any(asserts),
            Self::Specifications => {
                let mut of_events = model.events.iter().map(|event| &event.specification);
                promises(&model.specification)
                    || !model.relies.is_empty()
                    || of_events.any(|it| promises(it) || assumes(it))
            }
            Self::FaultFreedom | Self::DeadlockFreedom => true,
            _ => model.security.is_some(),
        }
    }
}

fn asserts(statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Assert(_) => true,
        StatementKind::While { invariants, .. } if !invariants.is_empty() => true,
        _ => statement.blocks().into_iter().flatten().any(asserts),
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
