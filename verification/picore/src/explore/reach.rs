//! Finds every reachable configuration, and checks the model's claims on the way.

use std::collections::HashMap;
use std::sync::Arc;

use super::claims::{Claims, Findings, Transition};
use super::space::{Departure, ENVIRONMENT, Edge, Space};
use super::store::{Budget, Id};
use super::{Progress, Property};
use crate::model::Claim;
use crate::semantics::{Attempt, Cause, Configuration, Result, StateMachine, Successor};

struct Search<'m, 'p> {
    space: Space<'m>,
    claims: Claims<'m>,
    /// For a state, those that the environment can turn it into.
    surroundings: HashMap<Id, Vec<Id>>,
    progress: &'p mut dyn FnMut(Progress),
}

/// A limit is no error: it leaves the space cut short.
pub fn reach<'m>(
    machine: &'m StateMachine<'m>,
    wanted: &[Property],
    budget: Budget,
    progress: &mut dyn FnMut(Progress),
) -> Result<(Space<'m>, Findings)> {
    let (space, claims) = (Space::new(machine, budget), Claims::new(machine, wanted));
    let mut search = Search { space, claims, surroundings: HashMap::new(), progress };
    match search.run() {
        Err(halt) if halt.cause == Cause::Limit => search.space.cut_short = Some(halt),
        outcome => outcome?,
    }
    Ok((search.space, search.claims.findings))
}

impl<'m> Search<'m, '_> {
    fn run(&mut self) -> Result<()> {
        let machine = self.space.machine;
        machine.initial(|configuration| self.visit(&configuration, None, &[]).map(drop))?;
        if let ([first, ..], 0) = (&machine.instance.model.specification.pre[..], self.space.len())
        {
            return Err(Cause::Misuse.at(first.place, "no initial state meets the precondition"));
        }
        while self.space.expanded() < self.space.len() && !self.claims.all_refuted() {
            self.expand(self.space.expanded() as Id)?;
            (self.progress)(Progress { deciding: None, visited: self.space.len() });
        }
        Ok(())
    }

    fn visit(
        &mut self,
        configuration: &Configuration,
        origin: Option<Departure>,
        pending: &'m [Arc<Claim>],
    ) -> Result<Id> {
        let (node, new) = self.space.add_node(configuration, origin, pending)?;
        if new {
            self.claims.check_configuration(node, configuration);
        }
        Ok(node)
    }

    fn expand(&mut self, node: Id) -> Result<()> {
        let from = self.space.configuration(node);
        let (mut edges, mut blocked) = (Vec::new(), Vec::new());
        let machine = self.space.machine;
        machine.attempts(&from, |attempt| {
            self.attempt(node, &from, attempt, &mut edges, &mut blocked)
        })?;
        for state in self.environment(node, &from)? {
            let configuration = Configuration { state: self.space.state(state), ..from.clone() };
            let successor = Successor { configuration, ended: None, pending: &[], broken: None };
            let departure = Departure { from: node, action: ENVIRONMENT };
            edges.push(self.follow(departure, &from, &successor)?);
        }
        self.space.add_edges(edges, blocked)
    }

    fn attempt(
        &mut self,
        node: Id,
        from: &Configuration,
        attempt: Attempt<'m>,
        edges: &mut Vec<Edge>,
        blocked: &mut Vec<Departure>,
    ) -> Result<()> {
        let departure = Departure { from: node, action: self.space.add_action(attempt.action)? };
        match attempt.successors {
            Ok(successors) if successors.is_empty() => blocked.push(departure),
            Ok(successors) => {
                for successor in &successors {
                    edges.push(self.follow(departure, from, successor)?);
                }
            }
            Err(halt) if halt.cause == Cause::Fault => {
                self.space.budget.spend_on::<Id>(1)?;
                self.space.faulty.push(node);
                self.claims.record_fault(departure, halt);
            }
            Err(halt) => return Err(halt),
        }
        Ok(())
    }

    fn follow(
        &mut self,
        departure: Departure,
        from: &Configuration,
        successor: &Successor<'m>,
    ) -> Result<Edge> {
        let to = self.visit(&successor.configuration, Some(departure), successor.pending)?;
        let space = &self.space;
        let action = (departure.action != ENVIRONMENT).then(|| &space.actions[departure.action]);
        let changes_state = space.state_of(departure.from) != space.state_of(to);
        let transition = Transition { departure, to, action, from, successor, changes_state };
        self.claims.check_transition(space, &transition);
        Ok(Edge { action: departure.action, to })
    }

    fn environment(&mut self, node: Id, from: &Configuration) -> Result<Vec<Id>> {
        let (machine, state) = (self.space.machine, self.space.state_of(node));
        if machine.instance.model.specification.rely.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(known) = self.surroundings.get(&state) {
            return Ok(known.clone());
        }
        let mut states = Vec::new();
        machine.environment(&from.state, |next| {
            states.push(self.space.add_state(next, Some(node))?);
            self.space.budget.spend_on::<Id>(1)
        })?;
        states.retain(|&next| next != state);
        self.space.budget.spend_on::<(Id, Vec<Id>)>(1)?;
        self.surroundings.insert(state, states.clone());
        Ok(states)
    }
}
