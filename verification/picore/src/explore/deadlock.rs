//! Finds a configuration from which the system, or one event, can never go on.

use super::counterexample::Finding;
use super::space::{Edge, Space};
use super::store::Id;

/// The nearest deadlock. An event that waits for ever counts even while other cores run on.
pub fn find(space: &Space<'_>) -> Option<Finding> {
    if space.blocked.is_empty() {
        return None;
    }
    let backward = Backward::new(space);
    let machine = space.machine;
    let stopped = backward.first_without(|node| {
        !space.action_edges(node).is_empty() || machine.has_ended(&space.configuration(node))
    });
    let mut waiting: Vec<usize> = Vec::new();
    for action in space.blocked.iter().map(|blocked| &space.actions[blocked.action]) {
        if !action.occurs && !waiting.contains(&action.core) {
            waiting.push(action.core);
        }
    }
    let stranded = waiting.into_iter().filter_map(|core| {
        let moves = |edge: &Edge| space.actions[edge.action].core == core;
        let free = |node| {
            space.core(node, core).running.is_none() || space.action_edges(node).iter().any(moves)
        };
        Some((backward.first_without(free)?, Some(core)))
    });
    let all = stranded.chain(stopped.map(|node| (node, None)));
    let (node, core) = all.min_by_key(|&(node, core)| (node, core.unwrap_or(usize::MAX)))?;
    let running = core.and_then(|core| space.core(node, core).running.as_ref());
    let place = running.map(|running| machine.graph(running.event).points[running.point].place);
    let message = match core {
        Some(core) => format!("core {} waits here for ever", space.core_name(core)),
        None => "no core can ever act again, and the system has not ended".into(),
    };
    Some(Finding { message, place, node, step: None })
}

/// Each node's predecessors.
struct Backward<'s> {
    space: &'s Space<'s>,
    starts: Vec<usize>,
    sources: Vec<Id>,
}

impl<'s> Backward<'s> {
    fn new(space: &'s Space<'s>) -> Self {
        let edges = || space.nodes().flat_map(|it| space.edges(it).iter().map(move |e| (it, e.to)));
        let mut starts = vec![0; space.len() + 1];
        edges().for_each(|(_, to)| starts[to as usize] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut sources = vec![0; space.transitions()];
        for (from, to) in edges() {
            starts[to as usize] -= 1;
            sources[starts[to as usize]] = from;
        }
        Backward { space, starts, sources }
    }

    /// The first node from which no `goal` can be reached. What follows a fault, or a node that
    /// was never expanded, is unknown, so those count as goals.
    fn first_without(&self, goal: impl Fn(Id) -> bool) -> Option<Id> {
        let space = self.space;
        let unknown = |node: Id| {
            node as usize >= space.expanded() || space.faulty.binary_search(&node).is_ok()
        };
        let mut reaches: Vec<bool> = space.nodes().map(|it| unknown(it) || goal(it)).collect();
        let mut pending: Vec<Id> = space.nodes().filter(|&it| reaches[it as usize]).collect();
        while let Some(node) = pending.pop() {
            let node = node as usize;
            for &before in &self.sources[self.starts[node]..self.starts[node + 1]] {
                if !std::mem::replace(&mut reaches[before as usize], true) {
                    pending.push(before);
                }
            }
        }
        space.nodes().find(|&node| !reaches[node as usize])
    }
}
