//! A point in the search: how far the records, the model and each core's event have got.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use bulkhead_abi::service::Service;
use bulkhead_config::limits::MAX_CORES;
use picore::semantics::Configuration;

use crate::claim::{self, Claim};
use crate::{Event, Kind, Twin};

/// An event that copies a message has occurred and taken three steps by then.
const STEPS_BEFORE_A_COPY: usize = 4;

/// An event between its first record and its last.
pub struct InFlight {
    pub record: usize,
    /// The index of its `Message` or `Life` record.
    pub note: Option<usize>,
    pub event: Event,
    pub owner: Option<(u8, u8)>,
    pub claim: Claim,
}

#[derive(Clone, Default)]
pub struct Core {
    pub owner: Option<(u8, u8)>,
    pub in_flight: Option<Rc<InFlight>>,
    /// How many of the claim's events have occurred, and the steps taken, those included.
    pub occurred: usize,
    pub steps: usize,
    pub is_done: bool,
}

#[derive(Clone)]
pub struct Point {
    /// The index of the next record.
    pub record: usize,
    pub model: Configuration,
    pub cores: [Core; MAX_CORES],
}

impl InFlight {
    pub fn new(
        twin: &Twin<'_>,
        record: usize,
        note: Option<usize>,
        event: Event,
        owner: Option<(u8, u8)>,
    ) -> Self {
        Self { record, note, event, owner, claim: claim::of(twin, &event, owner) }
    }

    /// Where it copied a message into its channel, which it did under the writer's lock.
    fn write(&self) -> Option<usize> {
        let writes = [Service::WriteSamplingMessage, Service::SendQueuingMessage];
        self.note.filter(|_| self.event.service().is_some_and(|it| writes.contains(&it)))
    }

    fn only_reads(&self) -> bool {
        let readers = [
            Service::ReadSamplingMessage,
            Service::GetSamplingPortStatus,
            Service::GetQueuingPortStatus,
            Service::GetModuleScheduleStatus,
            Service::GetStateOf,
        ];
        self.event.begin.kind == Kind::Schedule
            || self.event.service().is_some_and(|it| readers.contains(&it))
    }
}

impl Core {
    pub fn unfinished(&self) -> Option<&InFlight> {
        self.in_flight.as_deref().filter(|_| !self.is_done)
    }
}

impl Point {
    /// The cores whose next step could matter to this core's event, the likeliest last. Never none.
    pub fn rivals(&self, core: usize) -> Vec<usize> {
        // An occurrence reads nothing that is shared, so its place in the order does not matter.
        if self.cores[core].steps == 0 {
            return vec![core];
        }
        let shared = self.cores[core].unfinished().and_then(|it| it.claim.shared);
        let all = (0..MAX_CORES).filter_map(|each| Some((each, self.cores[each].unfinished()?)));
        let mut rivals: Vec<_> =
            all.filter(|(_, it)| shared.is_some() && it.claim.shared == shared).collect();
        if rivals.iter().all(|(_, it)| it.only_reads()) {
            return vec![core];
        }
        if let Some(&(core, _)) = rivals.iter().find(|(core, _)| self.cores[*core].steps == 0) {
            return vec![core];
        }
        let first_write = rivals.iter().filter_map(|(_, it)| it.write()).min();
        rivals.retain(|(_, it)| it.write().is_none() || it.write() == first_write);
        let is_past_copy = |core: usize| self.cores[core].steps >= STEPS_BEFORE_A_COPY;
        rivals.sort_by_key(|&(core, it)| {
            it.note.filter(|_| it.event.life.is_some() || is_past_copy(core)).unwrap_or(it.record)
        });
        rivals.into_iter().rev().map(|(core, _)| core).collect()
    }

    pub fn key(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        let cores = self.cores.each_ref().map(|core| (core.occurred, core.is_done));
        (self.record, &self.model, cores).hash(&mut hasher);
        hasher.finish()
    }
}
