//! Which partitions that the policy separates still meet in a cache.
//!
//! Without `cache_colours` or `flush_on_switch` they all do, so only a system that asks for one of
//! them is told.

use std::collections::BTreeSet;

use bulkhead_boards::Board;
use bulkhead_config::{Colours, Place, System};

use crate::configuration::blocks;
use crate::open_route::{names, tenants};
use crate::{Carrier, OpenRoute};

/// Memory that a partition uses, or that the kernel uses for it, in the colours of another.
struct Visit {
    host: usize,
    what: String,
    place: Place,
}

pub(crate) fn routes(system: &System, board: &Board) -> Vec<OpenRoute> {
    if !system.is_coloured() && system.flush_on_switch.is_none() {
        return Vec::new();
    }
    let mut routes = shared_colours(system, board);
    routes.extend(unflushed_cores(system));
    routes.retain(|route| !route.forbidden_flows(system).is_empty());
    routes
}

/// A cache carries information both ways.
fn between(group: Vec<usize>, carrier: Carrier, explanation: String, cure: &str) -> OpenRoute {
    let (from, to) = (group.clone(), group);
    OpenRoute { carrier, board: None, from, to, place: None, explanation, cure: cure.into() }
}

fn shared_colours(system: &System, board: &Board) -> Vec<OpenRoute> {
    let count = system.partitions.len();
    let own: Vec<_> = (0..count).map(|index| system.colours_of(index, board)).collect();
    let by_own_memory = |group: Vec<usize>, colours: Colours| {
        let explanation = format!("{} have memory in cache {colours}", names(system, &group));
        let mut grants = group.iter().filter_map(|&index| system.partitions[index].cache_colours);
        let place = grants.next_back().map(|grant| grant.place);
        let cure = "give each of them `cache_colours` of its own";
        OpenRoute { place, ..between(group, Carrier::CacheColours(colours), explanation, cure) }
    };
    let visits = visits(system);
    let by_visit = |pair: [usize; 2]| {
        let reach =
            |index: usize| visits[index].iter().fold(own[index], |all, it| all | own[it.host]);
        let colours = reach(pair[0]) & reach(pair[1]);
        let reasons = pair.into_iter().filter(|&index| (own[index] & colours).is_empty());
        let visit = |index: usize| {
            let found = visits[index].iter().find(|it| !(own[it.host] & colours).is_empty());
            found.map(|visit| (index, visit))
        };
        let (visitor, visit) = reasons.chain(pair).find_map(visit)?;
        let explanation = format!(
            "{} meet in cache {colours}, because {} uses {}, which has the colours of {}",
            names(system, &pair),
            names(system, &[visitor]),
            visit.what,
            names(system, &[visit.host]),
        );
        let cure = "pass that data through a partition that you trust not to signal";
        let route = between(pair.into(), Carrier::CacheColours(colours), explanation, cure);
        Some(OpenRoute { place: Some(visit.place), ..route })
    };

    let mut routes = Vec::new();
    for one in 0..count {
        let alike: Vec<_> = (0..count).filter(|&other| own[other] == own[one]).collect();
        if alike[0] == one && alike.len() > 1 {
            routes.push(by_own_memory(alike, own[one]));
        }
        for other in (one + 1..count).filter(|&other| own[other] != own[one]) {
            routes.extend(match own[one] & own[other] {
                none if none.is_empty() => by_visit([one, other]),
                colours => Some(by_own_memory(vec![one, other], colours)),
            });
        }
    }
    routes
}

/// For each partition, its first visit to each host.
fn visits(system: &System) -> Vec<Vec<Visit>> {
    let mut all: Vec<Vec<Visit>> = system.partitions.iter().map(|_| Vec::new()).collect();
    let mut add = |visitor: usize, host: usize, place: Place, what: &dyn Fn() -> String| {
        if visitor != host && all[visitor].iter().all(|visit| visit.host != host) {
            all[visitor].push(Visit { host, what: what(), place });
        }
    };
    for channel in &system.channels {
        let (source, place) = (&channel.source, channel.place);
        for end in &channel.destinations {
            let buffer = || format!("the channel from `{}`", system.port_name(source));
            add(end.partition, source.partition, place, &buffer);
            if blocks(channel) {
                let state = || format!("the state of `{}`", system.port_name(end));
                add(source.partition, end.partition, place, &state);
            }
        }
    }
    for (supervisor, partition) in system.partitions.iter().enumerate() {
        for target in &partition.supervises {
            let state = || format!("the state of {}", names(system, &[target.partition]));
            add(supervisor, target.partition, target.place, &state);
        }
    }
    for region in &system.regions {
        let Some(host) = region.members().next() else { continue };
        region.members().for_each(|member| add(member, host, region.place, &|| region.title()));
    }
    all
}

fn unflushed_cores(system: &System) -> impl Iterator<Item = OpenRoute> {
    let groups: BTreeSet<_> =
        tenants(system).filter(|_| system.flush_on_switch.is_none()).collect();
    groups.into_iter().map(|group| {
        let group = Vec::from_iter(group);
        let explanation =
            format!("{} share a core, whose own caches have no colours", names(system, &group));
        between(group, Carrier::CoreCaches, explanation, "set `flush_on_switch = true`")
    })
}
