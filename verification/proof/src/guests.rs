//! What the verdict says of a system's guests.

use bulkhead_config::System;

use crate::open_route::names;
use crate::{Carrier, OpenRoute};

/// Unlike a native program, a guest can flush a line from the caches, even one that it can only read.
pub(crate) fn routes(system: &System) -> Vec<OpenRoute> {
    let mut routes: Vec<OpenRoute> = Vec::new();
    for region in &system.regions {
        for guest in
            region.readers.iter().copied().filter(|&it| system.partitions[it].guest.is_some())
        {
            let (who, title) = (names(system, &[guest]), region.title());
            let mut route = OpenRoute {
                carrier: Carrier::GuestCacheFlush,
                board: None,
                from: vec![guest],
                to: region.members().collect(),
                place: Some(region.place),
                explanation: String::new(),
                cure: "pass that data over a channel that is not `shared`".into(),
            };
            route.to = route.forbidden_flows(system).into_iter().map(|[_, to]| to).collect();
            route.explanation = format!(
                "the guest {who} can flush {title} from the caches, which {} can time",
                names(system, &route.to)
            );
            if !route.to.is_empty()
                && routes.iter().all(|it| (&it.from, &it.to) != (&route.from, &route.to))
            {
                routes.push(route);
            }
        }
    }
    routes
}

/// A sentence for the verdict, if there is a guest.
pub(crate) fn coverage(system: &System) -> Option<String> {
    let all = 0..system.partitions.len();
    let guests: Vec<_> = all.filter(|&it| system.partitions[it].guest.is_some()).collect();
    let who = names(system, &guests);
    match guests.len() {
        0 => None,
        1 => Some(format!("That holds whatever the guest {who} and its monitor do.")),
        _ => Some(format!("That holds whatever the guests {who} and their monitors do.")),
    }
}
