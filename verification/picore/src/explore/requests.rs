//! The system as the domains' programs meet it.
//!
//! A domain asks to start an event on an idle core, or to take the next step of an event that it
//! started. Where the paper's state machine would block, the request changes nothing and the run
//! goes on: a guard or an `AWAIT` condition is false, or the event would run in another domain.

use std::collections::HashMap;

use super::domains::{Domains, Set, members};
use super::space::{ENVIRONMENT, Space};
use super::store::{Budget, Id, Table};
use crate::semantics::{Action, Result, Running, Value};

/// A node, and for each core the domain that started its event.
type Situation = (Id, Box<[Option<u8>]>);

/// A core, and the event that runs there with its arguments.
type Call<'s> = (usize, usize, &'s [Value]);

/// An action of the paper's state machine, as one domain's request.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move {
    /// The number of the action without its domain, or `ENVIRONMENT`.
    pub request: Id,
    pub action: Id,
    /// The domain for which the request can succeed. The environment has none.
    pub by: Option<u8>,
    /// `None` if the action is blocked.
    pub to: Option<Id>,
}

/// Situations are numbered breadth first. The initial ones have the numbers of their nodes.
pub struct Requests<'s> {
    pub space: &'s Space<'s>,
    pub domains: &'s Domains,
    pub initial: Id,
    situations: Table<Situation>,
    moves: Vec<Box<[Move]>>,
}

impl<'s> Requests<'s> {
    pub fn new(space: &'s Space<'s>, domains: &'s Domains, budget: &mut Budget) -> Result<Self> {
        let mut unlabelled = Table::default();
        let mut request =
            |it: &Action| unlabelled.intern(Action { domain: None, ..it.clone() }, budget, |_| 0);
        let requests: Vec<Id> = space.actions.iter().map(&mut request).collect::<Result<_>>()?;
        let initial = space.nodes().take_while(|&node| space.is_initial(node)).count() as Id;
        let (situations, moves) = Default::default();
        let mut this = Requests { space, domains, initial, situations, moves };
        for node in 0..initial {
            this.add((node, vec![None; space.machine.core_count()].into()), budget)?;
        }
        while this.moves.len() < this.situations.len() {
            let moves = this.expand(this.moves.len() as Id, &requests, budget)?;
            budget.spend_on::<Move>(moves.len() + 1)?;
            this.moves.push(moves.into());
        }
        Ok(this)
    }

    fn add(&mut self, situation: Situation, budget: &mut Budget) -> Result<Id> {
        self.situations.intern(situation, budget, |it| size_of_val(&*it.1))
    }

    fn expand(&mut self, from: Id, requests: &[Id], budget: &mut Budget) -> Result<Vec<Move>> {
        let (space, (node, starters)) = (self.space, self.situations[from].clone());
        let taken = space.edges(node).iter().map(|edge| (edge.action, Some(edge.to)));
        let mut moves = Vec::new();
        for (action, to) in taken.chain(space.blocked_at(node).iter().map(|it| (it.action, None))) {
            let (mut request, mut by, mut starters) = (ENVIRONMENT, None, starters.clone());
            if action != ENVIRONMENT {
                let core = space.actions[action].core;
                request = requests[action as usize];
                by = starters[core].or(Some(self.domains.of(action) as u8));
                starters[core] =
                    by.filter(|_| to.is_some_and(|to| space.core(to, core).running.is_some()));
            }
            let to = to.map(|to| self.add((to, starters), budget)).transpose()?;
            moves.push(Move { request, action, by, to });
        }
        moves.sort_unstable();
        Ok(moves)
    }

    pub fn len(&self) -> Id {
        self.situations.len() as Id
    }

    pub fn node(&self, situation: Id) -> Id {
        self.situations[situation].0
    }

    /// Sorted by request.
    pub fn moves(&self, from: Id) -> &[Move] {
        &self.moves[from as usize]
    }

    /// Each outcome of a domain's request, with `to` as `None` where nothing happens. There is none
    /// if the core does not offer the event, or is busy with another.
    pub fn outcomes(&self, from: Id, request: Id, domain: u8) -> impl Iterator<Item = Move> {
        let moves = self.moves(from);
        let rest = moves[moves.partition_point(|it| it.request < request)..].iter();
        rest.take_while(move |it| it.request == request).filter_map(move |&it| match it.by {
            by if by == Some(domain) => Some(it),
            _ => self.space.actions[it.action].occurs.then_some(Move { to: None, ..it }),
        })
    }

    /// The events that a domain has started and not finished, each with its core.
    pub fn events_of(&self, domain: usize, at: Id) -> impl Iterator<Item = (usize, &'s Running)> {
        let (space, (node, starters)) = (self.space, &self.situations[at]);
        let own = (0..starters.len()).filter(move |&core| starters[core] == Some(domain as u8));
        own.filter_map(move |core| Some((core, space.core(*node, core).running.as_ref()?)))
    }

    /// What a domain's program can find out: its observations, and which of its calls are running.
    pub fn output(&self, domain: usize, at: Id) -> (Id, Vec<Call<'s>>) {
        let calls =
            self.events_of(domain, at).map(|(core, it)| (core, it.event, &it.arguments[..]));
        (self.domains.all[domain].observations[self.node(at) as usize], calls.collect())
    }

    /// What some domains, and all those below them, see of the state.
    pub fn views_below(&self, of: Set, at: Id) -> Vec<Id> {
        let all = members(of).fold(0, |all, domain| all | self.domains.below(domain));
        members(all).map(|it| self.domains.all[it].state_views[self.node(at) as usize]).collect()
    }

    /// A check in linear time that implies `program_noninfluence`: for each domain, seeing the same
    /// and standing at the same points is an unwinding relation.
    pub fn unwinds(&self, budget: &mut Budget) -> Result<bool> {
        let classes = (0..self.domains.all.len()).map(|domain| self.classes(domain, budget));
        let Some(classes) = classes.collect::<Result<Option<Vec<_>>>>()? else { return Ok(false) };
        let mut askers: HashMap<Id, Set> = HashMap::new();
        for it in self.moves.iter().flatten() {
            *askers.entry(it.request).or_default() |= it.by.map_or(0, |domain| 1 << domain);
        }
        for (observer, class) in classes.iter().enumerate() {
            let influences = |by: usize| self.domains.all[by].influences & 1 << observer != 0;
            let (mut results, scratch) = (HashMap::new(), &mut budget.clone());
            for (from, moves) in self.moves.iter().enumerate() {
                let class_after = |it: &Move| class[it.to.map_or(from, |to| to as usize)];
                for it in moves {
                    if !it.by.is_some_and(|by| influences(by.into()))
                        && class_after(it) != class[from]
                    {
                        return Ok(false);
                    }
                    for asker in members(askers[&it.request]).filter(|&asker| influences(asker)) {
                        let known = results.len();
                        let case = (it.request, asker, classes[asker][from], class[from]);
                        let mut all = self
                            .outcomes(from as Id, it.request, asker as u8)
                            .map(|it| class_after(&it));
                        if !all.all(|result| *results.entry(case).or_insert(result) == result) {
                            return Ok(false);
                        }
                        scratch.spend_on::<[Id; 8]>(results.len() - known)?;
                    }
                }
            }
        }
        Ok(true)
    }

    /// Numbers each situation by its class in that relation, if the class decides the output.
    fn classes(&self, domain: usize, budget: &mut Budget) -> Result<Option<Vec<Id>>> {
        budget.spend_on::<Id>(self.len() as usize)?;
        let (mut distinct, mut outputs, scratch) =
            (Table::default(), Vec::new(), &mut budget.clone());
        let mut classes = Vec::new();
        for at in 0..self.len() {
            let key =
                (self.views_below(1 << domain, at), self.events_of(domain, at).collect::<Vec<_>>());
            let class =
                distinct.intern(key, scratch, |it| size_of_val(&*it.0) + size_of_val(&*it.1))?;
            let output = self.domains.all[domain].observations[self.node(at) as usize];
            outputs.extend((class as usize == outputs.len()).then_some(output));
            if outputs[class as usize] != output {
                return Ok(None);
            }
            classes.push(class);
        }
        Ok(Some(classes))
    }
}
