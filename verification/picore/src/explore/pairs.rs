//! Decides noninterference, nonleakage and noninfluence, for runs of any length.
//!
//! Each compares a run with a second one, which has the same actions or those that `ipurge` keeps.
//! The search is over triples: where each run is, and a guess at `sources` of what remains.

use std::cmp::Ordering;

use super::counterexample::{Divergence, Joint};
use super::domains::{Domains, Set, members};
use super::sources::Guesses;
use super::space::Space;
use super::store::{Budget, Id, Table};
use super::{Counterexample, Progress, Property};
use crate::semantics::Result;

/// Where each of the two runs is, and `sources` of the rest of the first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Triple {
    nodes: [Id; 2],
    sources: Set,
}

/// The last action of a shortest way to a triple.
#[derive(Clone, Copy)]
struct Arrival {
    from: Origin,
    action: Id,
    /// Whether the second run takes the action too.
    kept: bool,
}

#[derive(Clone, Copy)]
enum Origin {
    Start([Id; 2]),
    Triple(Id),
}

/// A node that a run from a start is at, and that start.
type Reached = (Id, Id);

struct Search<'s> {
    space: &'s Space<'s>,
    domains: &'s Domains,
    property: Property,
    guesses: Guesses,
    /// The triples that are not themselves starts. The starts are too many to store: they are
    /// all the pairs that look alike.
    triples: Table<Triple>,
    arrivals: Vec<Arrival>,
    budget: Budget,
    visited: usize,
    progress: &'s mut dyn FnMut(Progress),
}

/// The shortest pair of runs that breaks the property.
pub fn search(
    space: &Space<'_>,
    domains: &Domains,
    property: Property,
    mut budget: Budget,
    progress: &mut dyn FnMut(Progress),
) -> Result<Option<Counterexample>> {
    // The starts, and the steps from one class of them.
    budget
        .spend(space.len() * size_of::<Id>() + space.transitions() * size_of::<(Id, Reached)>())?;
    let guesses = Guesses::new(domains, &mut budget)?;
    let (triples, arrivals, visited) = (Table::default(), Vec::new(), 0);
    let mut search =
        Search { space, domains, property, guesses, triples, arrivals, budget, visited, progress };
    let divergence = search.run()?;
    divergence.map(|divergence| space.explain_divergence(property, &divergence)).transpose()
}

impl<'s> Search<'s> {
    /// Breadth first: runs of no action, of one, and then of more.
    fn run(&mut self) -> Result<Option<Divergence<'s>>> {
        for observer in 0..self.domains.all.len() {
            if let Some(start) = self.told_apart_at_once(observer) {
                let observer = &self.domains.all[observer];
                return Ok(Some(Divergence { observer, start, steps: Vec::new() }));
            }
        }
        for sources in self.guesses.all() {
            let starts = self.starts(sources);
            let mut rest = &starts[..];
            while let [first, ..] = rest {
                let alike = |node: &Id| self.compare(sources, *first, *node).is_eq();
                let class;
                (class, rest) = rest.split_at(rest.iter().take_while(|it| alike(it)).count());
                if let Some(found) = self.leave_class(class, sources)? {
                    return Ok(Some(self.trace_back(found)));
                }
            }
        }
        let mut next = 0;
        while next < self.triples.len() {
            if let Some(found) = self.leave_triple(next as Id)? {
                return Ok(Some(self.trace_back(found)));
            }
            next += 1;
        }
        Ok(None)
    }

    fn can_start(&self, node: Id) -> bool {
        self.property != Property::Noninterference || self.space.is_initial(node)
    }

    /// An order in which two nodes are equal when the property compares runs from them.
    fn compare(&self, sources: Set, left: Id, right: Id) -> Ordering {
        let by_view = |domain: usize| {
            let domain = &self.domains.all[domain];
            let stepwise = self.property == Property::NoninfluenceStepwise;
            let views = if stepwise { &domain.stepwise_views } else { &domain.views };
            views[left as usize].cmp(&views[right as usize])
        };
        match self.property {
            Property::Noninterference | Property::NoninterferenceR => left.cmp(&right),
            _ => members(sources).map(by_view).find(|it| it.is_ne()).unwrap_or(Ordering::Equal),
        }
    }

    fn starts(&self, sources: Set) -> Vec<Id> {
        let mut starts: Vec<Id> = self.space.nodes().filter(|&it| self.can_start(it)).collect();
        starts.sort_by(|&left, &right| self.compare(sources, left, right));
        starts
    }

    fn told_apart_at_once(&self, observer: usize) -> Option<[Id; 2]> {
        let sources = 1 << observer;
        let starts = self.starts(sources);
        let classes = starts.chunk_by(|&left, &right| self.compare(sources, left, right).is_eq());
        let mut pairs = classes.flat_map(|class| class.iter().map(|&other| [class[0], other]));
        pairs.find(|&nodes| self.is_violation(Triple { nodes, sources }))
    }

    fn is_violation(&self, Triple { nodes: [left, right], sources }: Triple) -> bool {
        sources.is_power_of_two() && {
            let observations = &self.domains.all[sources.trailing_zeros() as usize].observations;
            observations[left as usize] != observations[right as usize]
        }
    }

    /// Each value that `sources` can have after the action, and whether the second run takes it.
    fn continuations(&self, sources: Set, action: Id) -> impl Iterator<Item = (Set, bool)> + use<> {
        let keeps_all = self.property == Property::Nonleakage;
        let ways = self.guesses.after(self.domains, sources, self.domains.of(action));
        ways.map(move |(sources, kept)| (sources, kept || keeps_all))
    }

    /// Takes each action from all the pairs of one class together.
    fn leave_class(&mut self, class: &[Id], sources: Set) -> Result<Option<Id>> {
        let mut steps: Vec<(Id, Reached)> = Vec::new();
        for &start in class {
            steps.extend(
                self.space.action_edges(start).iter().map(|it| (it.action, (it.to, start))),
            );
        }
        steps.sort_unstable();
        steps.dedup_by_key(|(action, (to, _))| (*action, *to));
        let unmoved: Vec<Reached> = class.iter().map(|&start| (start, start)).collect();
        for steps in steps.chunk_by(|left, right| left.0 == right.0) {
            let action = steps[0].0;
            for (sources, kept) in self.continuations(sources, action) {
                let mut moved: Vec<Reached> = steps.iter().map(|step| step.1).collect();
                moved.sort_by(|left, right| self.compare(sources, left.0, right.0));
                let seconds = if kept { &moved } else { &unmoved };
                for &(first, start) in &moved {
                    for &(second, other) in self.unlike(sources, first, seconds) {
                        let arrival = Arrival { from: Origin::Start([start, other]), action, kept };
                        let found =
                            self.add(Triple { nodes: [first, second], sources }, arrival)?;
                        if found.is_some() {
                            return Ok(found);
                        }
                    }
                }
            }
        }
        self.report(class.len());
        Ok(None)
    }

    /// Those of the sorted `seconds` that do not make a start with `first`.
    fn unlike<'r>(
        &self,
        sources: Set,
        first: Id,
        seconds: &'r [Reached],
    ) -> impl Iterator<Item = &'r Reached> + use<'r> {
        let order = |second: &Reached| self.compare(sources, second.0, first);
        let below = seconds.partition_point(|second| order(second).is_lt());
        let above = seconds.partition_point(|second| order(second).is_le());
        seconds[..below].iter().chain(&seconds[if self.can_start(first) { above } else { below }..])
    }

    fn leave_triple(&mut self, id: Id) -> Result<Option<Id>> {
        let (space, Triple { nodes: [first, second], sources }) = (self.space, self.triples[id]);
        for edge in space.action_edges(first) {
            for (sources, kept) in self.continuations(sources, edge.action) {
                let moves = if kept { space.edges_of(second, edge.action) } else { &[] };
                for second in moves.iter().map(|it| it.to).chain((!kept).then_some(second)) {
                    if self.can_start(second) && self.compare(sources, edge.to, second).is_eq() {
                        continue;
                    }
                    let arrival = Arrival { from: Origin::Triple(id), action: edge.action, kept };
                    let found = self.add(Triple { nodes: [edge.to, second], sources }, arrival)?;
                    if found.is_some() {
                        return Ok(found);
                    }
                }
            }
        }
        self.report(1);
        Ok(None)
    }

    /// Gives the triple's number if it breaks the property.
    fn add(&mut self, triple: Triple, arrival: Arrival) -> Result<Option<Id>> {
        if self.triples.find(&triple).is_some() {
            return Ok(None);
        }
        self.budget.admit(self.triples.len())?;
        self.budget.spend_on::<Arrival>(1)?;
        let id = self.triples.intern(triple, &mut self.budget, |_| 0)?;
        self.arrivals.push(arrival);
        Ok(self.is_violation(triple).then_some(id))
    }

    fn report(&mut self, more: usize) {
        self.visited += more;
        (self.progress)(Progress { deciding: Some(self.property), visited: self.visited });
    }

    fn trace_back(&self, mut id: Id) -> Divergence<'s> {
        let observer = &self.domains.all[self.triples[id].sources.trailing_zeros() as usize];
        let mut steps = Vec::new();
        loop {
            let Arrival { from, action, kept } = self.arrivals[id as usize];
            steps.push(Joint { action, kept, to: self.triples[id].nodes });
            match from {
                Origin::Triple(before) => id = before,
                Origin::Start(start) => {
                    steps.reverse();
                    return Divergence { observer, start, steps };
                }
            }
        }
    }
}
