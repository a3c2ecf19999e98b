//! Finds an event that blocks, or runs on, for a reason that its domain may not know.

use std::collections::{HashMap, HashSet};

use super::counterexample::{Divergence, Joint};
use super::domains::Domains;
use super::space::{Departure, Space};
use super::store::{Budget, Id};
use super::{Counterexample, Fate};
use crate::semantics::Result;

/// An action, the point of its event, and the view of its domain.
type Situation = (Id, Option<usize>, Id);

/// Two nodes in one situation, or two that the action has led to from the pair `before`.
#[derive(Clone, Copy)]
struct Pair {
    nodes: [Id; 2],
    action: Id,
    before: Option<usize>,
}

struct Search<'s> {
    space: &'s Space<'s>,
    domains: &'s Domains,
    pairs: Vec<Pair>,
    seen: HashSet<([Id; 2], Id)>,
    budget: Budget,
}

/// Two configurations that look alike to a domain, from which its event, left to itself, gets
/// further in one than in the other. A loop that spins on a secret is as good as an `AWAIT`.
pub fn find(
    space: &Space<'_>,
    domains: &Domains,
    budget: Budget,
) -> Result<Option<Counterexample>> {
    let mut search = Search { space, domains, pairs: Vec::new(), seen: HashSet::new(), budget };
    // Getting equally far is transitive, so each node is compared only with the first like it.
    let mut firsts: HashMap<Situation, Id> = HashMap::new();
    for from in space.nodes() {
        let taken = space.action_edges(from).chunk_by(|one, other| one.action == other.action);
        let blocked = space.blocked_at(from).iter().map(|blocked| blocked.action);
        for action in taken.map(|edges| edges[0].action).chain(blocked) {
            let known = firsts.len();
            let first = *firsts.entry(search.situation(from, action)).or_insert(from);
            search.budget.spend_on::<(Situation, Id)>(2 * (firsts.len() - known))?;
            let start = Pair { nodes: [first, from], action, before: None };
            if search.part(&start) {
                return Ok(Some(search.explain(&start)));
            }
            search.follow(start, None)?;
        }
    }
    let mut next = 0;
    while let Some(&pair) = search.pairs.get(next) {
        if search.part(&pair) {
            return Ok(Some(search.explain(&pair)));
        }
        search.follow(pair, Some(next))?;
        next += 1;
    }
    Ok(None)
}

impl Search<'_> {
    fn situation(&self, node: Id, action: Id) -> Situation {
        let running = self.space.core(node, self.space.actions[action].core).running.as_ref();
        let view = self.domains.all[self.domains.of(action)].views[node as usize];
        (action, running.map(|running| running.point), view)
    }

    /// Unknown if the step faults, has moved to another domain, or was not reached.
    fn fate(&self, node: Id, action: Id) -> Option<Fate> {
        let (space, label) = (self.space, &self.space.actions[action]);
        if !space.edges_of(node, action).is_empty() {
            Some(Fate::Taken)
        } else if space.blocked_at(node).binary_search_by_key(&action, |it| it.action).is_ok() {
            Some(Fate::Blocked)
        } else {
            (!label.occurs && space.core(node, label.core).running.is_none()).then_some(Fate::Ended)
        }
    }

    fn part(&self, pair: &Pair) -> bool {
        let fates = pair.nodes.map(|node| self.fate(node, pair.action));
        matches!(fates, [Some(one), Some(other)] if one != other)
    }

    /// Takes the step from both nodes. `index` is the pair's place, if it is stored.
    fn follow(&mut self, pair: Pair, mut index: Option<usize>) -> Result<()> {
        let (space, Pair { nodes: [first, second], action, .. }) = (self.space, pair);
        if space.actions[action].occurs {
            return Ok(());
        }
        for one in space.edges_of(first, action) {
            for other in space.edges_of(second, action) {
                let nodes = [one.to, other.to];
                let is_start = self.situation(one.to, action) == self.situation(other.to, action);
                if is_start || !self.seen.insert((nodes, action)) {
                    continue;
                }
                self.budget.admit(self.pairs.len())?;
                self.budget.spend_on::<Pair>(3)?;
                let before = Some(*index.get_or_insert_with(|| {
                    self.pairs.push(pair);
                    self.pairs.len() - 1
                }));
                self.pairs.push(Pair { nodes, action, before });
            }
        }
        Ok(())
    }

    fn explain(&self, last: &Pair) -> Counterexample {
        let (mut pair, mut steps, action) = (last, Vec::new(), last.action);
        while let Some(before) = pair.before {
            steps.insert(0, Joint { action, kept: true, to: pair.nodes });
            pair = &self.pairs[before];
        }
        let ends = last.nodes.map(|from| {
            let to = self.space.edges_of(from, action).first().map(|edge| edge.to);
            (Departure { from, action }, to.ok_or(self.fate(from, action).unwrap_or(Fate::Blocked)))
        });
        let observer = &self.domains.all[self.domains.of(action)];
        self.space.explain_blocking(&Divergence { observer, start: pair.nodes, steps }, ends)
    }
}
