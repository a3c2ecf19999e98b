//! Looks for a run of the model that has the recorded events.
//!
//! Records fix only the interval in which each event took its steps. Where intervals overlap and the
//! events share state, the search tries the likeliest order first and keeps the others to go back to.
//! Whatever it finds is a run of the model, so a poor guess costs time and hides nothing.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use bulkhead_abi::limits::MAX_CORES;
use bulkhead_abi::service::Service;
use bulkhead_kernel::trace::{Kind, Record};
use picore::semantics::{Configuration, Halt, Machine, Progress, Value};

use crate::claim::{self, Claim};
use crate::{Event, Fact, Shared, Twin};

/// Bounds memory. Older choices are taken as settled.
const CHOICES_KEPT: usize = 1 << 15;
/// Steps that the search may spend to get past one record.
const PATIENCE: u64 = 2_000_000;
/// An event that copies a message has occurred and taken three steps by then.
const STEPS_BEFORE_A_COPY: usize = 4;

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

/// An event between its first record and its last.
struct InFlight {
    record: usize,
    /// The index of its `Message` record.
    copy: Option<usize>,
    event: Event,
    owner: Option<(u8, u8)>,
    claim: Claim,
}

#[derive(Clone, Default)]
struct Core {
    owner: Option<(u8, u8)>,
    in_flight: Option<Rc<InFlight>>,
    /// How many of the claim's events have occurred, and the steps taken, those included.
    occurred: usize,
    steps: usize,
    is_done: bool,
}

#[derive(Clone)]
struct Point {
    /// The index of the next record.
    record: usize,
    model: Configuration,
    cores: [Core; MAX_CORES],
}

/// What is known of the kernel's shared state as it made the record with an index.
pub type Observer<'a> = &'a dyn Fn(usize, &dyn Fn(Shared) -> bool) -> Vec<Fact>;

#[derive(Clone)]
pub struct Replay<'a> {
    twin: &'a Twin<'a>,
    machine: Rc<Machine<'a>>,
    at: Point,
    /// Each is a point, and the cores whose step from there has not been tried.
    choices: VecDeque<(Point, Vec<usize>)>,
    has_dropped_choices: bool,
    dead_ends: HashSet<u64>,
    /// The furthest record that any order reached, and why it stopped there.
    furthest: Option<(usize, Refusal)>,
    patience: u64,
    /// The model's events that have occurred.
    pub reached: BTreeSet<&'static str>,
    /// Steps that were taken where another core's could have come first.
    pub races: u64,
}

impl<'a> Replay<'a> {
    pub fn new(twin: &'a Twin<'a>) -> Result<Self, Halt> {
        let machine = Machine::new(&twin.instance)?;
        let at = Point { record: 0, model: machine.start()?, cores: Default::default() };
        Ok(Self {
            twin,
            machine: Rc::new(machine),
            at,
            choices: VecDeque::new(),
            has_dropped_choices: false,
            dead_ends: HashSet::new(),
            furthest: None,
            patience: PATIENCE,
            reached: BTreeSet::new(),
            races: 0,
        })
    }

    pub fn state(&self) -> &[Value] {
        &self.at.model.state
    }

    /// Gives the number of records allowed. That stops short of any event that they do not finish.
    pub fn run(&mut self, records: &[Record]) -> Result<usize, Box<Refusal>> {
        self.run_observing(records, &|_, _| Vec::new())
    }

    /// After each event, also compares what `observe` knows of the state that no core is using.
    /// It may be called again, with more records after the same ones.
    pub fn run_observing(
        &mut self,
        records: &[Record],
        observe: Observer<'_>,
    ) -> Result<usize, Box<Refusal>> {
        while let Some(record) = records.get(self.at.record) {
            let core = usize::from(record.core);
            if core >= self.twin.system.cores {
                let event = Event { begin: *record, message: None, end: *record };
                let stray = InFlight::new(self.twin, self.at.record, None, event, None);
                return Err(self.refusal(&stray, "the system has no such core".into()).into());
            }
            let ending = self.at.cores[core].unfinished().filter(|_| record.kind != Kind::Message);
            let outcome = match ending {
                Some(_) => self.step_towards_the_end(core),
                None => match self.pass(records, observe) {
                    Ok(false) => break,
                    passed => passed.map(drop),
                },
            };
            if let Err(refusal) = outcome {
                self.go_back(refusal)?;
            }
        }
        Ok(self.at.record)
    }

    /// Moves past a record whose core has taken all its steps. False if its event has no end.
    fn pass(&mut self, records: &[Record], observe: Observer<'_>) -> Result<bool, Dead> {
        let index = self.at.record;
        let (record, core) = (records[index], usize::from(records[index].core));
        if record.kind != Kind::Message
            && let Some(ended) = self.at.cores[core].in_flight.take()
        {
            let in_use = self.at.cores.iter().filter_map(|it| it.in_flight.as_ref()?.claim.shared);
            let in_use: Vec<_> = in_use.collect();
            self.check(&ended, &observe(index, &|shared| !in_use.contains(&shared)))?;
        }
        if claim::begins_event(record.kind) {
            let Some(event) = Event::at_start_of(&records[index..]) else { return Ok(false) };
            let owner =
                if record.kind == Kind::Open { record.owner } else { self.at.cores[core].owner };
            let mut own = (index + 1..).filter(|&later| records[later].core == record.core);
            let copy = event.message.and_then(|_| own.next());
            let in_flight = Some(Rc::new(InFlight::new(self.twin, index, copy, event, owner)));
            self.at.cores[core] = Core { owner, in_flight, ..Core::default() };
        }
        self.at.record += 1;
        if self.furthest.take_if(|(furthest, _)| *furthest == index).is_some() {
            self.patience = PATIENCE;
        }
        Ok(true)
    }

    /// Only a core that shares state with this one need go before it; any other can wait.
    fn step_towards_the_end(&mut self, core: usize) -> Result<(), Dead> {
        let mut rivals = self.at.rivals(core);
        let first = rivals.pop().unwrap_or(core);
        if !rivals.is_empty() {
            if self.furthest.is_some() && self.dead_ends.contains(&self.at.key()) {
                return Err(None);
            }
            self.races += 1;
            self.choices.push_back((self.at.clone(), rivals));
            if self.choices.len() > CHOICES_KEPT {
                self.has_dropped_choices = self.choices.pop_front().is_some();
            }
        }
        self.step(first)
    }

    fn go_back(&mut self, mut dead: Dead) -> Result<(), Box<Refusal>> {
        loop {
            if let Some(refusal) = dead
                && self.furthest.as_ref().is_none_or(|(furthest, _)| *furthest < self.at.record)
            {
                self.furthest = Some((self.at.record, *refusal));
            }
            while let Some((point, _)) = self.choices.pop_back_if(|(_, cores)| cores.is_empty()) {
                self.dead_ends.insert(point.key());
            }
            let next = self.choices.back_mut().filter(|_| self.patience != 0);
            let Some((point, Some(core))) = next.map(|(point, cores)| (point.clone(), cores.pop()))
            else {
                let (_, refusal) = self.furthest.take().expect("the first dead end has a reason");
                let is_certain = self.choices.is_empty() && !self.has_dropped_choices;
                return Err(Refusal { is_certain, ..refusal }.into());
            };
            self.at = point;
            match self.step(core) {
                Ok(()) => return Ok(()),
                Err(next) => dead = next,
            }
        }
    }

    /// Takes a core's next step in the model. After its last, checks what the kernel claims.
    fn step(&mut self, core: usize) -> Result<(), Dead> {
        let Some(in_flight) = self.at.cores[core].in_flight.clone() else { return Ok(()) };
        self.patience = self.patience.saturating_sub(self.furthest.is_some().into());
        let claim = &in_flight.claim;
        self.advance(core, claim)
            .map_err(|reason| Some(self.refusal(&in_flight, reason).into()))?;
        let progress = &mut self.at.cores[core];
        progress.steps += 1;
        progress.is_done = progress.occurred == claim.occurrences.len()
            && self.at.model.cores[core].running.is_none();
        if progress.is_done {
            self.check(&in_flight, &claim.facts)?;
            self.forget(claim).map_err(|it| Some(self.refusal(&in_flight, it.message).into()))?;
        }
        Ok(())
    }

    fn advance(&mut self, core: usize, claim: &Claim) -> Result<(), String> {
        let fault = |halt: Halt| format!("the model stops at {halt}");
        if let Some(objection) = &claim.objection {
            return Err(objection.clone());
        }
        if self.at.model.cores[core].running.is_some() {
            let progress = self.machine.step(&mut self.at.model, core, &[]).map_err(fault)?;
            return if progress == Progress::Blocked { Err("it blocks".into()) } else { Ok(()) };
        }
        let Some((name, arguments)) = claim.occurrences.get(self.at.cores[core].occurred) else {
            return Ok(());
        };
        if let Some((partition, page, data)) = claim.buffer {
            self.fill(partition, page, data).map_err(fault)?;
        }
        if !self.machine.occur(&mut self.at.model, core, name, arguments).map_err(fault)? {
            return Err(format!("the guard of {name} is false"));
        }
        self.at.cores[core].occurred += 1;
        self.reached.insert(name);
        Ok(())
    }

    /// Stores in a partition's memory, as its own `Compute` could.
    fn fill(&mut self, partition: usize, page: i64, data: i64) -> Result<(), Halt> {
        let (instance, partition) = (&self.twin.instance, Value::Element(partition));
        let memory = self.machine.variable(&self.at.model, "memory")?;
        let own = with(&instance.entry(memory, &partition)?, page.into(), data.into());
        *self.variable("memory") = with(&memory.clone(), partition, own);
        Ok(())
    }

    /// Clears what no later event reads, so that orders which differ only there meet again.
    fn forget(&mut self, claim: &Claim) -> Result<(), Halt> {
        if let Some((partition, page, _)) = claim.buffer {
            self.fill(partition, page, 0)?;
        }
        if let Some(Shared::Partition(_)) = claim.shared {
            let blank = Value::variant(self.twin.instance.model, "Blank", [])?;
            *self.variable("backlog") = Value::constant_map(Value::constant_map(blank));
        }
        Ok(())
    }

    fn variable(&mut self, name: &str) -> &mut Value {
        let index = self.twin.instance.model.variables.iter().position(|it| it.name == name);
        &mut self.at.model.state[index.expect("the model has this variable")]
    }

    fn check(&self, in_flight: &InFlight, facts: &[Fact]) -> Result<(), Dead> {
        let check = |fact: &Fact| fact.check(&self.twin.instance, self.state());
        facts.iter().try_for_each(check).map_err(|why| Some(self.refusal(in_flight, why).into()))
    }

    fn refusal(&self, in_flight: &InFlight, reason: String) -> Refusal {
        let InFlight { record, event, owner, .. } = *in_flight;
        let owner = owner.filter(|_| event.begin.kind != Kind::Schedule);
        let partition =
            owner.and_then(|(index, _)| self.twin.system.partitions.get(index as usize));
        let partition = partition.map(|partition| partition.name.clone());
        Refusal { record, event, partition, reason, is_certain: true }
    }
}

/// Why an order cannot go on. `None` if it has met one that could not.
type Dead = Option<Box<Refusal>>;

impl InFlight {
    fn new(
        twin: &Twin<'_>,
        record: usize,
        copy: Option<usize>,
        event: Event,
        owner: Option<(u8, u8)>,
    ) -> Self {
        Self { record, copy, event, owner, claim: claim::of(twin, &event, owner) }
    }

    /// Where it copied a message into its channel, which it did under the writer's lock.
    fn write(&self) -> Option<usize> {
        let writes = [Service::WriteSamplingMessage, Service::SendQueuingMessage];
        self.copy.filter(|_| self.event.service().is_some_and(|it| writes.contains(&it)))
    }

    fn only_reads(&self) -> bool {
        let readers = [
            Service::ReadSamplingMessage,
            Service::GetQueuingPortStatus,
            Service::GetModuleScheduleStatus,
        ];
        self.event.begin.kind == Kind::Schedule
            || self.event.service().is_some_and(|it| readers.contains(&it))
    }
}

impl Core {
    fn unfinished(&self) -> Option<&InFlight> {
        self.in_flight.as_deref().filter(|_| !self.is_done)
    }
}

impl Point {
    /// The cores whose next step could matter to this core's event, the likeliest last.
    fn rivals(&self, core: usize) -> Vec<usize> {
        let shared = self.cores[core].unfinished().and_then(|it| it.claim.shared);
        let all = (0..MAX_CORES).filter_map(|each| Some((each, self.cores[each].unfinished()?)));
        let mut rivals: Vec<_> =
            all.filter(|(_, it)| shared.is_some() && it.claim.shared == shared).collect();
        if rivals.iter().all(|(_, it)| it.only_reads()) {
            return Vec::new();
        }
        let first_write = rivals.iter().filter_map(|(_, it)| it.write()).min();
        rivals.retain(|(_, it)| it.write().is_none() || it.write() == first_write);
        let is_past_copy = |core: usize| self.cores[core].steps >= STEPS_BEFORE_A_COPY;
        rivals
            .sort_by_key(|&(core, it)| it.copy.filter(|_| is_past_copy(core)).unwrap_or(it.record));
        rivals.into_iter().rev().map(|(core, _)| core).collect()
    }

    fn key(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        let cores = self.cores.each_ref().map(|core| (core.occurred, core.is_done));
        (self.record, &self.model, cores).hash(&mut hasher);
        hasher.finish()
    }
}

/// `map[key := value]`.
fn with(map: &Value, key: Value, value: Value) -> Value {
    let Value::Map(map) = map else { return map.clone() };
    let entries = map.entries().map(|(key, value)| (key.clone(), value.clone()));
    Value::map(map.default_value().cloned().unwrap_or(Value::Int(0)), entries.chain([(key, value)]))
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
        write!(formatter, "): {}", self.reason)
    }
}
