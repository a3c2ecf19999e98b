//! Decides a finite model's properties from their definitions, by visiting every configuration.
//!
//! Nothing here is shared with the prover, so that each can check the other.

mod claims;
mod counterexample;
mod deadlock;
mod domains;
mod enabledness;
mod pairs;
mod programs;
mod property;
mod reach;
mod render;
mod requests;
mod sources;
mod space;
mod store;

use std::collections::BTreeMap;

pub use counterexample::{Counterexample, Fate, Label, Run, Shown, Step};
pub use property::Property;

use crate::semantics::{Cause, Halt, Instance, Result, StateMachine};
use crate::{Model, stack};
use domains::Domains;
use space::Space;
use store::Budget;

/// Domains of a model whose security is decided.
pub const DOMAINS: u64 = 64;
/// Values that `sources` can take under a model's policy.
pub const SOURCE_SETS: usize = 1 << 16;

#[derive(Clone, Debug)]
pub struct Options {
    /// What to decide. A property that the model gives no meaning is left out of the report.
    pub properties: Vec<Property>,
    /// The most configurations to store, and the most pairs of them in one search.
    pub max_states: u32,
    /// The most bytes that all of those may take.
    pub max_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Options { properties: Property::ALL.into(), max_states: 1_000_000, max_bytes: 1 << 30 }
    }
}

/// Reported now and then while a search runs.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// `None` while the reachable configurations are being found.
    pub deciding: Option<Property>,
    /// Configurations or pairs so far.
    pub visited: usize,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Holds,
    /// With the shortest run, or pair of runs, that shows it.
    Fails(Box<Counterexample>),
    /// A limit was reached before any counterexample.
    Undecided(Halt),
}

impl Verdict {
    pub fn holds(&self) -> bool {
        matches!(self, Verdict::Holds)
    }

    pub fn counterexample(&self) -> Option<&Counterexample> {
        if let Verdict::Fails(counterexample) = self { Some(counterexample) } else { None }
    }

    fn of(search: Result<Option<Counterexample>>, space: &Space<'_>) -> Verdict {
        match (search, &space.cut_short) {
            (Ok(Some(counterexample)), _) => Verdict::Fails(counterexample.into()),
            (_, Some(halt)) => Verdict::Undecided(halt.clone()),
            (Err(halt), None) => Verdict::Undecided(halt),
            (Ok(None), None) => Verdict::Holds,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Report {
    pub configurations: usize,
    pub transitions: usize,
    /// Whether some action changes what some domain sees.
    pub changes_a_view: bool,
    pub verdicts: BTreeMap<Property, Verdict>,
}

/// Explores the model's instance. It is an error if there is none, if it breaks an axiom, or if
/// it has no initial state or infinitely many choices.
pub fn explore(
    model: &Model,
    options: &Options,
    progress: &mut (dyn FnMut(Progress) + Send),
) -> std::result::Result<Report, Halt> {
    stack::with_room(|| decide(model, options, progress))
}

fn decide(model: &Model, options: &Options, progress: &mut dyn FnMut(Progress)) -> Result<Report> {
    let instance = Instance::declared(model)?;
    if let Some(broken) = instance.broken_axioms()?.first() {
        return Err(Cause::Misuse.at(broken.axiom.place, broken.to_string()));
    }
    let machine = StateMachine::new(&instance)?;
    let wanted = options.properties.iter().copied().filter(|it| it.applies_to(model));
    let wanted: Vec<Property> = wanted.collect();

    // Half is kept back, so that the part that was reached can still be searched for a leak.
    let budget = Budget::new(options, options.max_bytes / 2);
    let (space, mut findings) = reach::reach(&machine, &wanted, budget, progress)?;
    let mut verdicts = BTreeMap::new();
    for &property in wanted.iter().filter(|it| !it.is_security()) {
        let found = match property {
            Property::DeadlockFreedom => Ok(deadlock::find(&space)),
            _ => findings.remove(&property).transpose(),
        };
        let search = found.map(|found| found.map(|finding| space.explain(finding)));
        verdicts.insert(property, Verdict::of(search, &space));
    }

    let mut changes_a_view = false;
    let security: Vec<Property> = wanted.into_iter().filter(|it| it.is_security()).collect();
    if !security.is_empty() {
        let mut budget = Budget::new(options, options.max_bytes.saturating_sub(space.budget.used));
        match Domains::new(&space, &mut budget) {
            Ok(domains) => {
                changes_a_view = domains.changes_a_view;
                verdicts.extend(decide_security(&space, &domains, &security, &budget, progress));
            }
            Err(halt) if halt.cause != Cause::Limit => return Err(halt),
            Err(halt) => {
                verdicts.extend(security.iter().map(|&it| (it, Verdict::Undecided(halt.clone()))));
            }
        }
    }
    let (configurations, transitions) = (space.len(), space.transitions());
    Ok(Report { configurations, transitions, changes_a_view, verdicts })
}

fn decide_security(
    space: &Space<'_>,
    domains: &Domains,
    wanted: &[Property],
    budget: &Budget,
    progress: &mut dyn FnMut(Progress),
) -> BTreeMap<Property, Verdict> {
    let mut search = |property| {
        Verdict::of(pairs::search(space, domains, property, budget.clone(), progress), space)
    };
    let mut verdicts = BTreeMap::new();

    // The strongest goes first: where it holds it is the quickest, and settles the others.
    let chain = Property::STRONGEST_FIRST;
    let needed = chain.iter().rposition(|it| wanted.contains(it)).map_or(0, |last| last + 1);
    let mut implied = false;
    for &property in &chain[..needed] {
        let verdict = if implied { Verdict::Holds } else { search(property) };
        implied = verdict.holds();
        verdicts.insert(property, verdict);
    }
    for pair in chain[..needed].windows(2).rev() {
        if let (Verdict::Undecided(_), weaker @ Verdict::Fails(_)) =
            (&verdicts[&pair[0]], &verdicts[&pair[1]])
        {
            verdicts.insert(pair[0], weaker.clone());
        }
    }
    verdicts.retain(|property, _| wanted.contains(property));

    if wanted.contains(&Property::Nonleakage) {
        verdicts.insert(Property::Nonleakage, search(Property::Nonleakage));
    }
    if wanted.contains(&Property::Enabledness) {
        let found = enabledness::find(space, domains, budget.clone());
        verdicts.insert(Property::Enabledness, Verdict::of(found, space));
    }
    if wanted.contains(&Property::ProgramNoninfluence) {
        let found = programs::search(space, domains, budget.clone(), progress);
        verdicts.insert(Property::ProgramNoninfluence, Verdict::of(found, space));
    }
    verdicts
}
