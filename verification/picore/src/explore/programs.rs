//! Decides `program_noninfluence`: two runs of requests with the same `ipurge` for a domain, from
//! initial states that look alike to their sources, give that domain the same output.
//!
//! Both runs are real ones, so nothing depends on whether a purged run could be carried out.

use std::collections::BTreeMap;

use super::domains::{Domains, Set};
use super::requests::{Move, Requests};
use super::sources::Guesses;
use super::space::{Departure, Space};
use super::store::{Budget, Id, Table};
use super::{Counterexample, Fate, Progress, Property, Shown, Step};
use crate::semantics::Result;

/// The situation of each run, and `sources` of what remains of either.
type Triple = ([Id; 2], Set);

/// The last request on a shortest way to a triple. One that is purged is in only one of the runs.
#[derive(Clone, Copy)]
struct Arrival {
    from: Id,
    by: Option<u8>,
    moves: [Option<Move>; 2],
}

struct Search<'s> {
    requests: Requests<'s>,
    guesses: Guesses,
    triples: Table<Triple>,
    arrivals: Vec<Option<Arrival>>,
    budget: Budget,
}

pub fn search(
    space: &Space<'_>,
    domains: &Domains,
    mut budget: Budget,
    progress: &mut dyn FnMut(Progress),
) -> Result<Option<Counterexample>> {
    let requests = Requests::new(space, domains, &mut budget)?;
    let pairs_may_not_fit = !budget.has_room_for((requests.len() as usize).saturating_pow(2));
    if pairs_may_not_fit && requests.unwinds(&mut budget.clone())? {
        return Ok(None);
    }
    let guesses = Guesses::new(domains, &mut budget)?;
    let (triples, arrivals) = Default::default();
    let mut search = Search { requests, guesses, triples, arrivals, budget };
    search.add_starts()?;
    let mut next = 0;
    while next < search.triples.len() {
        let ([one, other], sources) = search.triples[next as Id];
        let output = |at| search.requests.output(sources.trailing_zeros() as usize, at);
        if sources.is_power_of_two() && output(one) != output(other) {
            return search.explain(next as Id).map(Some);
        }
        search.purged_requests(next as Id)?;
        search.kept_requests(next as Id)?;
        next += 1;
        progress(Progress { deciding: Some(Property::ProgramNoninfluence), visited: next });
    }
    Ok(None)
}

impl Search<'_> {
    fn add_starts(&mut self) -> Result<()> {
        for sources in self.guesses.all() {
            let mut classes: BTreeMap<Vec<Id>, Vec<Id>> = BTreeMap::new();
            for start in 0..self.requests.initial {
                let class = classes.entry(self.requests.views_below(sources, start)).or_default();
                class.push(start);
                class.iter().try_for_each(|&other| self.add(([other, start], sources), None))?;
            }
        }
        Ok(())
    }

    /// Either run by itself takes a step that `ipurge` drops, or lets the environment take one.
    fn purged_requests(&mut self, from: Id) -> Result<()> {
        let (at, sources) = self.triples[from];
        for (run, at) in at.into_iter().enumerate() {
            for index in 0..self.requests.moves(at).len() {
                let it = self.requests.moves(at)[index];
                let reaches =
                    |by: u8| self.requests.domains.all[usize::from(by)].influences & sources != 0;
                if !it.by.is_some_and(reaches) {
                    let moves = [0, 1].map(|each| (each == run).then_some(it));
                    self.follow(Arrival { from, by: it.by, moves }, sources)?;
                }
            }
        }
        Ok(())
    }

    /// Both runs take a request that `ipurge` keeps. One that fails in both shows nothing.
    fn kept_requests(&mut self, from: Id) -> Result<()> {
        let (requests, (at, sources)) = (&self.requests, self.triples[from]);
        let succeeding = at.iter().flat_map(|&at| requests.moves(at)).filter(|it| it.to.is_some());
        let mut asked: Vec<(Id, u8)> =
            succeeding.filter_map(|it| Some((it.request, it.by?))).collect();
        asked.retain(|&(_, by)| sources & 1 << by != 0);
        asked.sort_unstable();
        asked.dedup();
        let mut arrivals = Vec::new();
        for (request, by) in asked {
            for one in requests.outcomes(at[0], request, by) {
                let both =
                    requests.outcomes(at[1], request, by).map(|other| [Some(one), Some(other)]);
                arrivals.extend(both.map(|moves| (by, Arrival { from, by: Some(by), moves })));
            }
        }
        for (by, arrival) in arrivals {
            for (sources, _) in self.guesses.after(self.requests.domains, sources, by.into()) {
                self.follow(arrival, sources)?;
            }
        }
        Ok(())
    }

    fn follow(&mut self, arrival: Arrival, sources: Set) -> Result<()> {
        let (at, _) = self.triples[arrival.from];
        let to = [0, 1].map(|run| arrival.moves[run].and_then(|it| it.to).unwrap_or(at[run]));
        self.add((to, sources), Some(arrival))
    }

    /// The property is symmetric, so a triple stands for its mirror image too.
    fn add(&mut self, triple: Triple, arrival: Option<Arrival>) -> Result<()> {
        let ([one, other], sources) = triple;
        if [triple, ([other, one], sources)].iter().all(|it| self.triples.find(it).is_none()) {
            self.budget.admit(self.triples.len())?;
            self.budget.spend_on::<Option<Arrival>>(1)?;
            self.triples.intern(triple, &mut self.budget, |_| 0)?;
            self.arrivals.push(arrival);
        }
        Ok(())
    }

    fn explain(&self, last: Id) -> Result<Counterexample> {
        let (Requests { space, domains, .. }, (end, sources)) =
            (&self.requests, self.triples[last]);
        let (mut rows, mut first) = (Vec::new(), last);
        while let Some(arrival) = self.arrivals[first as usize] {
            rows.push(self.row(arrival));
            first = arrival.from;
        }
        let mut runs = self.triples[first].0.map(|start| space.run_to(start));
        for row in rows.into_iter().rev() {
            runs.iter_mut().zip(row).for_each(|(run, step)| run.steps.push(step));
        }
        let domain = sources.trailing_zeros() as usize;
        let observer = &domains.all[domain];
        space.observe(observer, end.map(|at| self.requests.node(at)), &mut runs)?;
        let calls = end.map(|at| self.requests.output(domain, at).1);
        for (run, (ours, theirs)) in runs.iter_mut().zip(calls.iter().zip(calls.iter().rev())) {
            for &(core, event, arguments) in ours.iter().filter(|it| !theirs.contains(it)) {
                let name = format!("its call on core {}", space.core_name(core));
                run.observed.push(Shown { name, value: space.event_name(event, arguments) });
            }
        }
        let name = &observer.name;
        let message = format!(
            "{name} can tell apart two runs that differ only in what the policy hides from it"
        );
        Ok(Counterexample { message, place: None, observer: Some(name.clone()), runs: runs.into() })
    }

    fn row(&self, Arrival { from, by, moves }: Arrival) -> [Step; 2] {
        let (requests, (at, _)) = (&self.requests, self.triples[from]);
        let step = |run: usize| {
            let it = moves[run]?;
            let failure = if it.by == by { Fate::Blocked } else { Fate::Refused };
            let departure = Departure { from: requests.node(at[run]), action: it.action };
            let mut step =
                requests.space.step(departure, it.to.map(|to| requests.node(to)).ok_or(failure));
            if let Some((label, by)) = step.action.as_mut().zip(by) {
                label.domain = Some(requests.domains.all[usize::from(by)].name.clone());
            }
            Some(step)
        };
        [0, 1].map(|run| {
            let action = step(1 - run).and_then(|other| other.action);
            step(run).unwrap_or(Step { action, fate: Fate::Purged, changes: Vec::new() })
        })
    }
}
