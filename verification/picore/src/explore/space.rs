//! The paper's state machine, stored: each reachable configuration is a numbered node.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::store::{Budget, Id, Table};
use crate::Place;
use crate::model::Claim;
use crate::semantics::{Action, Configuration, Core, Halt, Result, StateMachine, Value};

/// Stands for the action of a step by the environment. It sorts after every other.
pub const ENVIRONMENT: Id = Id::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub action: Id,
    pub to: Id,
}

/// An action, and the node where it is taken or tried.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    pub from: Id,
    pub action: Id,
}

/// Nodes are numbered breadth first, so a lower number is never further from the start.
pub struct Space<'m> {
    pub machine: &'m StateMachine<'m>,
    pub budget: Budget,
    values: Table<Value>,
    /// A value for each variable.
    states: Table<Box<[Id]>>,
    /// A core's part of a configuration, and the place of the first assertion that is pending there.
    controls: Table<(Core, Option<Place>)>,
    pending: HashMap<Place, &'m [Arc<Claim>]>,
    /// A state, then a control for each core.
    nodes: Table<Box<[Id]>>,
    pub actions: Table<Action>,
    /// For each node but an initial one, the last step of a shortest way to it.
    pub origins: Vec<Option<Departure>>,
    edges: Vec<Edge>,
    /// Where each expanded node's edges end.
    ends: Vec<usize>,
    /// The actions that a guard or an `AWAIT` blocks, in order.
    pub blocked: Vec<Departure>,
    /// The nodes where some step faults, in order.
    pub faulty: Vec<Id>,
    /// Why some nodes were never expanded.
    pub cut_short: Option<Halt>,
}

impl<'m> Space<'m> {
    pub fn new(machine: &'m StateMachine<'m>, budget: Budget) -> Self {
        Space {
            machine,
            budget,
            values: Table::default(),
            states: Table::default(),
            controls: Table::default(),
            pending: HashMap::new(),
            nodes: Table::default(),
            actions: Table::default(),
            origins: Vec::new(),
            edges: Vec::new(),
            ends: Vec::new(),
            blocked: Vec::new(),
            faulty: Vec::new(),
            cut_short: None,
        }
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn nodes(&self) -> Range<Id> {
        0..self.len() as Id
    }

    pub fn transitions(&self) -> usize {
        self.edges.len()
    }

    /// How many nodes have their edges.
    pub fn expanded(&self) -> usize {
        self.ends.len()
    }

    pub fn is_initial(&self, node: Id) -> bool {
        self.origins[node as usize].is_none()
    }

    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    pub fn state_of(&self, node: Id) -> Id {
        self.nodes[node][0]
    }

    pub fn state(&self, state: Id) -> Vec<Value> {
        self.states[state].iter().map(|&value| self.values[value].clone()).collect()
    }

    pub fn core(&self, node: Id, core: usize) -> &Core {
        &self.controls[self.nodes[node][1 + core]].0
    }

    /// What the core's event has asserted since its last step.
    pub fn pending(&self, node: Id, core: usize) -> &'m [Arc<Claim>] {
        self.controls[self.nodes[node][1 + core]].1.map_or(&[], |first| self.pending[&first])
    }

    pub fn configuration(&self, node: Id) -> Configuration {
        let cores = self.nodes[node][1..].iter().map(|&control| self.controls[control].0.clone());
        Configuration { state: self.state(self.state_of(node)), cores: cores.collect() }
    }

    /// Sorted, with the environment's last.
    pub fn edges(&self, node: Id) -> &[Edge] {
        let node = node as usize;
        let Some(&end) = self.ends.get(node) else { return &[] };
        &self.edges[node.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    /// The edges that are the system's own.
    pub fn action_edges(&self, node: Id) -> &[Edge] {
        let edges = self.edges(node);
        &edges[..edges.partition_point(|edge| edge.action != ENVIRONMENT)]
    }

    pub fn edges_of(&self, node: Id, action: Id) -> &[Edge] {
        let edges = self.edges(node);
        let rest = &edges[edges.partition_point(|edge| edge.action < action)..];
        &rest[..rest.partition_point(|edge| edge.action == action)]
    }

    pub fn blocked_at(&self, node: Id) -> &[Departure] {
        let rest = &self.blocked[self.blocked.partition_point(|it| it.from < node)..];
        &rest[..rest.partition_point(|it| it.from == node)]
    }

    pub fn add_action(&mut self, action: Action) -> Result<Id> {
        let heap = |it: &Action| it.arguments.iter().chain(&it.domain).map(Value::bytes).sum();
        self.actions.intern(action, &mut self.budget, heap)
    }

    /// Gives the next node its edges, and the actions that are blocked there.
    pub fn add_edges(&mut self, mut edges: Vec<Edge>, mut blocked: Vec<Departure>) -> Result<()> {
        blocked.sort_unstable_by_key(|it| it.action);
        edges.sort_unstable();
        edges.dedup();
        // Half as much again is for the search for deadlock, which turns the edges round.
        self.budget.spend_on::<Edge>(edges.len() * 3 / 2 + blocked.len() + 2)?;
        self.blocked.extend(blocked);
        self.edges.extend(edges);
        self.ends.push(self.edges.len());
        Ok(())
    }

    /// The configuration's node, and whether it is new. `pending` is the acting core's.
    pub fn add_node(
        &mut self,
        configuration: &Configuration,
        origin: Option<Departure>,
        pending: &'m [Arc<Claim>],
    ) -> Result<(Id, bool)> {
        let mut node = Vec::with_capacity(1 + configuration.cores.len());
        node.push(self.add_state(&configuration.state, origin.map(|origin| origin.from))?);
        for (index, core) in configuration.cores.iter().enumerate() {
            node.push(match origin {
                Some(Departure { from, action })
                    if action == ENVIRONMENT || self.actions[action].core != index =>
                {
                    self.nodes[from][1 + index]
                }
                _ => self.add_control(core.clone(), pending)?,
            });
        }
        let node = node.into_boxed_slice();
        if let Some(known) = self.nodes.find(&node) {
            return Ok((known, false));
        }
        self.budget.admit(self.len())?;
        self.budget.spend_on::<Option<Departure>>(1)?;
        let id = self.nodes.intern(node, &mut self.budget, |it| size_of_val(&**it))?;
        self.origins.push(origin);
        Ok((id, true))
    }

    pub fn add_state(&mut self, state: &[Value], before: Option<Id>) -> Result<Id> {
        let instance = self.machine.instance;
        // A step leaves most variables as they were, and comparing is cheaper than hashing.
        let mut ids = Vec::with_capacity(state.len());
        for (index, (variable, value)) in instance.model.variables.iter().zip(state).enumerate() {
            ids.push(match before.map(|node| self.states[self.state_of(node)][index]) {
                Some(old) if self.values[old] == *value => old,
                _ => {
                    let value = instance.canonical(&variable.ty, value)?;
                    self.values.intern(value, &mut self.budget, Value::bytes)?
                }
            });
        }
        self.states.intern(ids.into(), &mut self.budget, |it| size_of_val(&**it))
    }

    fn add_control(&mut self, mut core: Core, pending: &'m [Arc<Claim>]) -> Result<Id> {
        let instance = self.machine.instance;
        let mut heap = 0;
        if let Some(running) = &mut core.running {
            let declared = &instance.model.events[running.event].locals;
            for (local, value) in declared.iter().zip(&mut running.locals) {
                *value = instance.canonical(&local.ty, value)?;
            }
            heap = running.arguments.iter().chain(&running.locals).map(Value::bytes).sum();
        }
        let first = pending.first().map(|claim| claim.place);
        self.pending.extend(first.map(|first| (first, pending)));
        self.controls.intern((core, first), &mut self.budget, |_| heap)
    }
}
