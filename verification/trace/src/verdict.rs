//! What the replay of a whole trace comes to.

use std::fmt;

use picore::semantics::Halt;

use crate::{Event, MAX_RECORDS, Record, Replay, Trace, Twin};

#[derive(Clone, Debug)]
pub enum Verdict {
    /// All but those that were still going on when the run was stopped.
    Allowed {
        records: usize,
    },
    /// The records before the first loss are allowed, and nothing is known of the rest.
    Incomplete {
        records: usize,
        lost: u64,
    },
    Refused(Box<Refusal>),
}

/// The first event that no run of the model allows.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// The index of its first record.
    pub record: usize,
    pub event: Event,
    /// The name of the partition in whose window it happened.
    pub partition: Option<String>,
    pub reason: String,
    /// False if the search reached a limit with orders left to try.
    pub is_certain: bool,
}

impl Verdict {
    pub fn on(twin: &Twin<'_>, trace: &Trace) -> Result<Self, Halt> {
        Ok(match (Replay::new(twin)?.run(trace.unbroken()), trace.lost()) {
            (Err(refusal), _) => Self::Refused(refusal),
            (Ok(records), 0) => Self::Allowed { records },
            (Ok(records), lost) => Self::Incomplete { records, lost },
        })
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Allowed { records } => {
                write!(formatter, "The model allows the run ({records} records, none lost)")
            }
            Self::Incomplete { records, lost } => write!(
                formatter,
                "{lost} records were lost, so only the first {records} were checked; the model \
                 allows those\nA trace holds {MAX_RECORDS} records, and a busy host can miss some. \
                 Try fewer frames."
            ),
            Self::Refused(refusal) if refusal.is_certain => {
                write!(formatter, "the model does not allow {refusal}")
            }
            Self::Refused(refusal) => write!(
                formatter,
                "the search gave up before it found an order of the cores' steps that allows {refusal}"
            ),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Record { core, time_ns, .. } = self.event.begin;
        write!(formatter, "{} on core {core}", self.event.name())?;
        if let Some(partition) = &self.partition {
            write!(formatter, " in {partition}")?;
        }
        write!(formatter, " at {time_ns} ns (record {}", self.record)?;
        for (name, detail) in self.event.details() {
            write!(formatter, "; {name} {detail}")?;
        }
        write!(formatter, ")\n{}", self.reason)
    }
}
