//! Finds an action that blocks for a reason that its domain may not know.

use std::collections::HashMap;

use super::Counterexample;
use super::domains::Domains;
use super::space::Space;
use super::store::Id;

/// Two configurations that look alike to an action's domain, of which only one allows it.
pub fn find(space: &Space<'_>, domains: &Domains) -> Option<Counterexample> {
    let situation = |node: Id, action: Id| {
        let running = space.core(node, space.actions[action].core).running.as_ref();
        let view = domains.all[domains.of(action)].views[node as usize];
        (action, running.map(|running| running.point), view)
    };
    let mut blocked = HashMap::new();
    for departure in &space.blocked {
        blocked.entry(situation(departure.from, departure.action)).or_insert(departure.from);
    }
    let edges = space.nodes().flat_map(|it| space.action_edges(it).iter().map(move |e| (it, *e)));
    let conflicts = edges.filter_map(|(node, edge)| {
        Some((node, edge, *blocked.get(&situation(node, edge.action))?))
    });
    let (node, edge, other) = conflicts.min_by_key(|&(node, _, other)| node.max(other))?;
    Some(space.explain_blocking(&domains.all[domains.of(edge.action)], node, edge, other))
}
