//! Looks for a run of the model that has the recorded events.
//!
//! Records fix only the interval in which each event took its steps. Where intervals overlap and the
//! events share state, the search tries the likeliest order first and keeps the others to go back to.
//! Each event shares at most one thing, so a dead end sends it back only to choices about that thing.
//! Whatever it finds is a run of the model, so a poor guess costs time and hides nothing.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::rc::Rc;

use bulkhead_kernel::trace::{Kind, Record};
use picore::semantics::{Halt, Progress, StateMachine, Value};

use crate::claim::{self, Claim};
use crate::fact::Fact;
use crate::point::{Core, InFlight, Point};
use crate::{Event, KernelState, Refusal, Shared, Twin, Variable};

/// Bounds memory. Older choices are taken as settled.
const CHOICES_KEPT: usize = 1 << 15;
/// Steps that the search may spend to get past one record. A longer trace has longer to go back.
const PATIENCE: usize = 200_000;
const PATIENCE_PER_RECORD: usize = 10;

/// What is known of the kernel's shared state as it made the record with an index.
pub type Observer<'a> = &'a dyn Fn(usize, &dyn Fn(Shared) -> bool) -> Option<KernelState>;

/// A record, and how many steps each of the cores that could go next has taken.
type Fork = (usize, Vec<(usize, usize)>);

#[derive(Clone)]
struct Choice {
    at: Point,
    shared: Option<Shared>,
    fork: Fork,
    untried: Vec<usize>,
}

/// Why an order cannot go on.
struct DeadEnd {
    shared: Option<Shared>,
    /// `None` if it has met an order that could not.
    refusal: Option<Box<Refusal>>,
}

#[derive(Clone)]
pub struct Replay<'a> {
    twin: &'a Twin<'a>,
    machine: Rc<StateMachine<'a>>,
    at: Point,
    choices: VecDeque<Choice>,
    /// The core that last went first at each choice, so that going back undoes no other's solution.
    preferred: HashMap<Fork, usize>,
    has_dropped_choices: bool,
    dead_ends: HashSet<u64>,
    /// The furthest record that any order reached, and why it stopped there.
    furthest: Option<(usize, Refusal)>,
    /// Steps since the search first stopped there.
    effort: usize,
    /// The model's events that have occurred.
    pub reached: BTreeSet<&'static str>,
    /// Steps that were taken where another core's could have come first.
    pub races: u64,
}

impl<'a> Replay<'a> {
    pub fn new(twin: &'a Twin<'a>) -> Result<Self, Halt> {
        let machine = StateMachine::new(&twin.instance)?;
        let at = Point { record: 0, model: machine.start()?, cores: Default::default() };
        Ok(Self {
            twin,
            machine: Rc::new(machine),
            at,
            choices: VecDeque::new(),
            preferred: HashMap::new(),
            has_dropped_choices: false,
            dead_ends: HashSet::new(),
            furthest: None,
            effort: 0,
            reached: BTreeSet::new(),
            races: 0,
        })
    }

    pub fn state(&self) -> &[Value] {
        &self.at.model.state
    }

    pub fn value(&self, variable: Variable) -> &Value {
        &self.state()[variable.index()]
    }

    /// Gives the number of records allowed. That stops short of any event that they do not finish.
    pub fn run(&mut self, records: &[Record]) -> Result<usize, Box<Refusal>> {
        self.run_observing(records, &|_, _| None)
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
                let event = Event {
                    begin: *record,
                    message: None,
                    life: None,
                    is_put_off: false,
                    end: *record,
                };
                let stray = InFlight::new(self.twin, self.at.record, None, event, None);
                return Err(self.refusal(&stray, "the system has no such core".into()).into());
            }
            let ending = self.at.cores[core].unfinished().filter(|_| !record.kind.is_note());
            let outcome = match ending {
                Some(_) => self.step_towards_the_end(core),
                None => match self.pass(records, observe) {
                    Ok(false) => break,
                    passed => passed.map(drop),
                },
            };
            if let Err(dead_end) = outcome {
                self.go_back(dead_end, records)?;
            }
        }
        Ok(self.at.record)
    }

    /// Moves past a record whose core has taken all its steps. False if its event has no end.
    fn pass(&mut self, records: &[Record], observe: Observer<'_>) -> Result<bool, DeadEnd> {
        let index = self.at.record;
        let (record, core) = (records[index], usize::from(records[index].core));
        if !record.kind.is_note()
            && let Some(ended) = self.at.cores[core].in_flight.take()
        {
            let in_use = self.at.cores.iter().filter_map(|it| it.in_flight.as_ref()?.claim.shared);
            let in_use: Vec<_> = in_use.collect();
            if let Some(state) = observe(index, &|shared| !in_use.contains(&shared)) {
                self.check(&ended, &state.facts(self.twin))?;
            }
        }
        if claim::begins_event(record.kind) {
            let Some(event) = Event::at_start_of(&records[index..]) else { return Ok(false) };
            let owner = if record.kind == Kind::OpenWindow {
                record.owner
            } else {
                self.at.cores[core].owner
            };
            let mut own = (index + 1..).filter(|&later| records[later].core == record.core);
            let notes = own.clone().take_while(|&next| records[next].kind.is_note());
            let note = notes.filter(|&next| records[next].kind != Kind::PutOff).min();
            let mut in_flight = InFlight::new(self.twin, index, note, event, owner);
            // A core can spin through thousands of these, and each would be a choice for the search.
            if event.is_futile()
                && !self.meets_late_fault(&records[index..own.next().unwrap_or(index)])
            {
                in_flight.claim.occurrences.clear();
            }
            let in_flight = Some(Rc::new(in_flight));
            self.at.cores[core] = Core { owner, in_flight, ..Core::default() };
        }
        self.at.record += 1;
        if self.furthest.take_if(|(furthest, _)| *furthest == index).is_some() {
            self.effort = 0;
        }
        Ok(true)
    }

    /// A futile step may hold the lock on its partition's life. It does so only when every other
    /// virtual CPU there is off or overtaken by a restart, so that only a late fault can notice.
    fn meets_late_fault(&self, meanwhile: &[Record]) -> bool {
        let begun = self.at.cores.iter().filter_map(|it| Some(&it.in_flight.as_ref()?.event.begin));
        begun.chain(meanwhile).any(|record| Event::is_late_fault(record.kind))
    }

    /// Only a core that shares state with this one need go before it; any other can wait.
    fn step_towards_the_end(&mut self, core: usize) -> Result<(), DeadEnd> {
        let mut untried = self.at.rivals(core);
        let own = &self.at.cores[core];
        let claim = own.unfinished().map(|it| &it.claim).filter(|it| !it.occurrences.is_empty());
        let shared = claim.and_then(|claim| claim.shared);
        // Orders that differ only in when a stalled core went on meet again where there is no choice.
        let may_meet = self.furthest.is_some() && shared.is_some() && own.steps == 0;
        if untried.len() < 2 && !may_meet {
            return self.step(untried[0]);
        }
        if self.furthest.is_some() && self.dead_ends.contains(&self.at.key()) {
            return Err(DeadEnd { shared, refusal: None });
        }
        let fork =
            (self.at.record, untried.iter().map(|&it| (it, self.at.cores[it].steps)).collect());
        let preferred = untried.iter().position(|it| Some(it) == self.preferred.get(&fork));
        let first = untried.remove(preferred.unwrap_or(untried.len() - 1));
        self.races += u64::from(!untried.is_empty());
        self.choices.push_back(Choice { at: self.at.clone(), shared, fork, untried });
        if self.choices.len() > CHOICES_KEPT {
            self.has_dropped_choices = self.choices.pop_front().is_some();
        }
        self.step(first)
    }

    fn go_back(&mut self, mut dead_end: DeadEnd, records: &[Record]) -> Result<(), Box<Refusal>> {
        loop {
            if let Some(refusal) = dead_end.refusal {
                self.note(*refusal, records[self.at.record].core);
            }
            let has_patience = self.effort < PATIENCE + PATIENCE_PER_RECORD * records.len();
            let Some(core) =
                has_patience.then(|| self.take_other_choice(dead_end.shared)).flatten()
            else {
                let (_, refusal) = self.furthest.take().expect("the first dead end has a reason");
                let has_tried_all = has_patience && !self.has_dropped_choices;
                let is_certain = dead_end.shared.is_none() || has_tried_all;
                return Err(Refusal { is_certain, ..refusal }.into());
            };
            match self.step(core) {
                Ok(()) => return Ok(()),
                Err(next) => dead_end = next,
            }
        }
    }

    /// Of the reasons to stop at one record, the best concerns the core that made it.
    fn note(&mut self, refusal: Refusal, core: u8) {
        let rank = |record: usize, it: &Refusal| (record, it.event.begin.core == core);
        let is_better =
            |old: &(usize, Refusal)| rank(old.0, &old.1) < rank(self.at.record, &refusal);
        if self.furthest.as_ref().is_none_or(is_better) {
            self.furthest = Some((self.at.record, refusal));
        }
    }

    /// Returns to the latest choice about `shared` that has a core left to try.
    fn take_other_choice(&mut self, shared: Option<Shared>) -> Option<usize> {
        loop {
            let choice = self.choices.back_mut()?;
            if choice.shared == shared {
                if let Some(core) = choice.untried.pop() {
                    self.preferred.insert(choice.fork.clone(), core);
                    self.at = choice.at.clone();
                    return Some(core);
                }
                self.dead_ends.insert(choice.at.key());
                self.preferred.remove(&choice.fork);
            }
            self.choices.pop_back();
        }
    }

    /// Takes a core's next step in the model. After its last, checks what the kernel claims.
    fn step(&mut self, core: usize) -> Result<(), DeadEnd> {
        let Some(in_flight) = self.at.cores[core].in_flight.clone() else { return Ok(()) };
        self.effort += usize::from(self.furthest.is_some());
        let claim = &in_flight.claim;
        self.advance(core, claim).map_err(|reason| self.dead_end(&in_flight, reason))?;
        let progress = &mut self.at.cores[core];
        progress.steps += 1;
        progress.is_done = progress.occurred == claim.occurrences.len()
            && self.at.model.cores[core].running.is_none();
        if progress.is_done {
            self.check(&in_flight, &claim.facts)?;
            self.forget(claim).map_err(|halt| self.dead_end(&in_flight, halt.message))?;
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
        let memory = self.value(Variable::Memory);
        let own = with(&instance.entry(memory, &partition)?, page.into(), data.into());
        self.at.model.state[Variable::Memory.index()] = with(&memory.clone(), partition, own);
        Ok(())
    }

    /// Clears what no later event reads, so that orders which differ only there meet again.
    fn forget(&mut self, claim: &Claim) -> Result<(), Halt> {
        if let Some((partition, page, _)) = claim.buffer {
            self.fill(partition, page, 0)?;
        }
        if let Some(Shared::Partition(_)) = claim.shared {
            let blank = Value::variant(self.twin.instance.model, "Blank", [])?;
            let backlog = Value::constant_map(Value::constant_map(blank));
            self.at.model.state[Variable::Backlog.index()] = backlog;
        }
        Ok(())
    }

    fn check(&self, in_flight: &InFlight, facts: &[Fact]) -> Result<(), DeadEnd> {
        let check = |fact: &Fact| fact.check(&self.twin.instance, self.state());
        facts.iter().try_for_each(check).map_err(|why| self.dead_end(in_flight, why))
    }

    fn dead_end(&self, in_flight: &InFlight, reason: String) -> DeadEnd {
        let refusal = Some(self.refusal(in_flight, reason).into());
        DeadEnd { shared: in_flight.claim.shared, refusal }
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

/// `map[key := value]`.
fn with(map: &Value, key: Value, value: Value) -> Value {
    let Value::Map(map) = map else { return map.clone() };
    let entries = map.entries().map(|(key, value)| (key.clone(), value.clone()));
    Value::map(map.default_value().cloned().unwrap_or(Value::Int(0)), entries.chain([(key, value)]))
}
