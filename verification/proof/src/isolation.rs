//! `isolate`: no chain of allowed flows may get round the guards.

use std::collections::{BTreeSet, VecDeque};

use bulkhead_config::{Isolation, System};

/// Flows between partitions.
pub(crate) struct Graph<'a> {
    successors: Vec<Vec<usize>>,
    /// For each flow that is not allowed, the first rule that allowing it would break.
    obstacles: Vec<Vec<Option<&'a Isolation>>>,
}

impl<'a> Graph<'a> {
    /// The flows that the policy allows, and `others`.
    pub fn of(system: &'a System, others: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let count = system.partitions.len();
        let (mut successors, mut predecessors) = (vec![vec![]; count], vec![vec![]; count]);
        let allowed = system.policy.allow.iter().map(|flow| [flow.from, flow.to]);
        for [from, to] in allowed.chain(BTreeSet::from_iter(others)) {
            successors[from].push(to);
            predecessors[to].push(from);
        }
        let mut obstacles = vec![vec![None; count]; count];
        for rule in &system.policy.isolate {
            let reached = search(&successors, rule.from, &rule.except_through);
            let reaching = search(&predecessors, rule.to, &rule.except_through);
            for from in (0..count).filter(|&from| reached[from].is_some()) {
                for to in (0..count).filter(|&to| reaching[to].is_some()) {
                    obstacles[from][to].get_or_insert(rule);
                }
            }
        }
        Self { successors, obstacles }
    }

    /// The shortest chain of partitions that breaks the rule.
    pub fn chain_against(&self, rule: &Isolation) -> Option<Vec<usize>> {
        let came_from = search(&self.successors, rule.from, &rule.except_through);
        let (mut chain, mut last) = (vec![rule.to], rule.to);
        while last != rule.from {
            last = came_from[last]?;
            chain.insert(0, last);
        }
        Some(chain)
    }

    /// For each partition, whether `start` reaches it past none of the guards.
    pub fn reached_from(&self, start: usize, guards: &[usize]) -> Vec<bool> {
        search(&self.successors, start, guards).iter().map(Option::is_some).collect()
    }

    pub fn obstacle(&self, from: usize, to: usize) -> Option<&'a Isolation> {
        self.obstacles[from][to]
    }
}

/// For each partition that `start` reaches past none of the guards, the one before it.
fn search(edges: &[Vec<usize>], start: usize, guards: &[usize]) -> Vec<Option<usize>> {
    let mut came_from = vec![None; edges.len()];
    came_from[start] = Some(start);
    let mut frontier = VecDeque::from([start]);
    while let Some(here) = frontier.pop_front() {
        for &next in &edges[here] {
            if came_from[next].is_none() && !guards.contains(&next) {
                came_from[next] = Some(here);
                frontier.push_back(next);
            }
        }
    }
    came_from
}
