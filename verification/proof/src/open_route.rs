//! Where a system's own configuration breaks an assumption of the proof.
//!
//! The model has no pins and no timing, and takes all that passes through a guard for the guard's own
//! doing. So these routes are not leaks that it could refute. The verdict names them, and the
//! integrator decides.

use std::collections::BTreeSet;

use bulkhead_boards::{Board, Device, Exposure};
use bulkhead_config::units::Time;
use bulkhead_config::{Colours, Diagnostic, Place, System, shares_page};

use crate::isolation::Graph;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Device(&'static str),
    CycleCounter,
    SwitchMargin,
    CacheColours(Colours),
    CoreCaches,
    GuestCacheFlush,
    /// The guard of an `isolate` rule, which has a supervisor.
    SupervisedGuard(usize),
}

impl Carrier {
    /// For programs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Device(_) => "device",
            Self::CycleCounter => "cycle_counter",
            Self::SwitchMargin => "switch_margin",
            Self::CacheColours(_) => "cache_colours",
            Self::CoreCaches => "core_caches",
            Self::GuestCacheFlush => "guest_cache_flush",
            Self::SupervisedGuard(_) => "supervised_guard",
        }
    }
}

/// A way for information to pass between partitions that the proof does not cover.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenRoute {
    pub carrier: Carrier,
    /// The board on which it exists, unless it exists on all.
    pub board: Option<&'static str>,
    /// Each of these partitions can reach each of `to`.
    pub from: Vec<usize>,
    pub to: Vec<usize>,
    pub place: Option<Place>,
    pub explanation: String,
    pub cure: String,
}

impl OpenRoute {
    pub fn all(system: &System, board: &Board) -> Vec<Self> {
        let owners = 0..system.partitions.len();
        let own = |owner| devices(system, board, owner).chain(cycle_counter(system, owner));
        owners
            .flat_map(own)
            .chain(short_margin(system, board))
            .chain(supervised_guards(system))
            .chain(crate::shared_caches::routes(system, board))
            .chain(crate::guests::routes(system))
            .collect()
    }

    /// The flows that it can carry and the policy does not allow.
    pub fn forbidden_flows(&self, system: &System) -> Vec<[usize; 2]> {
        let allowed: BTreeSet<_> = system.policy.allow.iter().map(|it| [it.from, it.to]).collect();
        let all = self.from.iter().flat_map(|&from| self.to.iter().map(move |&to| [from, to]));
        all.filter(|flow| flow[0] != flow[1] && !allowed.contains(flow)).collect()
    }

    /// Such as "from `a` to `b` through the device `gpio` on rpi4".
    pub fn summary(&self, system: &System) -> String {
        let (from, to) = (names(system, &self.from), names(system, &self.to));
        let ends = match self.from == self.to {
            true => format!("between {from}"),
            false => format!("from {from} to {to}"),
        };
        let carrier = match self.carrier {
            Carrier::Device(name) => format!("the device `{name}`"),
            Carrier::CycleCounter => "the cycle counter (`cycle_counter`)".into(),
            Carrier::SwitchMargin => "a short `switch_margin`".into(),
            Carrier::CacheColours(colours) => format!("cache {colours}"),
            Carrier::CoreCaches => "the caches of their core".into(),
            Carrier::GuestCacheFlush => "the cache lines of memory that they share".into(),
            Carrier::SupervisedGuard(guard) => {
                format!("restarts of the guard {}", names(system, &[guard]))
            }
        };
        let board = self.board.map(|name| format!(" on {name}")).unwrap_or_default();
        format!("{ends} through {carrier}{board}")
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let message = format!("outside the proof, {}", self.explanation);
        Diagnostic { place: self.place, ..Diagnostic::warning(message).with_hint(&self.cure) }
    }
}

/// What the board's data says that each of a partition's devices exposes.
fn devices<'a>(
    system: &'a System,
    board: &'a Board,
    owner: usize,
) -> impl Iterator<Item = OpenRoute> + 'a {
    let others = move || (0..system.partitions.len()).filter(move |&other| other != owner);
    // By its pages, so that declaring a device again under another name hides nothing.
    let grant_of = move |partition: usize, listed: &Device| {
        system.partitions[partition].devices.iter().find(|grant| {
            let device = system.device(board, &grant.name);
            device.is_some_and(|it| shares_page(&it, (listed.address, listed.size)))
        })
    };
    let owns = move |partition: usize, name: &str| {
        board.device(name).is_some_and(|listed| grant_of(partition, listed).is_some())
    };
    let grants = board.devices.iter().filter_map(move |it| Some((grant_of(owner, it)?.place, it)));
    grants.flat_map(move |(place, device)| {
        device.exposes.iter().filter_map(move |exposure| {
            let (who, name) = (names(system, &[owner]), device.name);
            let (from, to, power, cure) = match *exposure {
                Exposure::Console => {
                    let from: Vec<_> = others().collect();
                    let power = format!("the console output of {}", names(system, &from));
                    let cure = format!("give `{name}` to a partition that may hear all the others");
                    (from, vec![owner], format!("read or forge {power}"), cure)
                }
                Exposure::Device(exposed) => {
                    let victim = others().find(|&other| owns(other, exposed))?;
                    let whose = names(system, &[victim]);
                    let power = format!("read and drive `{exposed}`, which belongs to {whose}");
                    let both = vec![owner.min(victim), owner.max(victim)];
                    let cure = format!("give `{name}` and `{exposed}` to one partition");
                    (both.clone(), both, power, cure)
                }
            };
            (!from.is_empty()).then(|| OpenRoute {
                carrier: Carrier::Device(name),
                board: Some(board.name),
                from,
                to,
                place: Some(place),
                explanation: format!("{who} can use `{name}` on {} to {power}", board.name),
                cure,
            })
        })
    })
}

/// The counter belongs to a core and is not switched.
fn cycle_counter(system: &System, owner: usize) -> Option<OpenRoute> {
    let shared = tenants(system).filter(|core| core.contains(&owner)).flatten();
    let from: BTreeSet<_> = shared.filter(|&other| other != owner).collect();
    let (from, partition) = (Vec::from_iter(from), &system.partitions[owner]);
    (partition.cycle_counter && !from.is_empty()).then(|| OpenRoute {
        carrier: Carrier::CycleCounter,
        board: None,
        explanation: format!(
            "`{}` can read from the cycle counter how long {} kept their shared core busy",
            partition.name,
            names(system, &from),
        ),
        cure: format!("remove `cycle_counter`, or give `{}` a core to itself", partition.name),
        from,
        to: vec![owner],
        place: Some(partition.place),
    })
}

/// The board's own margin is the one that is meant to cover the kernel's longest work there.
fn short_margin(system: &System, board: &Board) -> Vec<OpenRoute> {
    let (margin, wanted) = (system.switch_margin_ns(board), board.switch_margin_ns);
    let groups: BTreeSet<_> =
        tenants(system).filter(|it| margin < wanted && it.len() > 1).collect();
    let route = |group: BTreeSet<usize>| {
        let group = Vec::from_iter(group);
        OpenRoute {
            carrier: Carrier::SwitchMargin,
            board: Some(board.name),
            explanation: format!(
                "{} share a core and may be able to delay each other's windows, because a \
                 `switch_margin` of {} is less than the {} that {} is meant to have",
                names(system, &group),
                Time(margin),
                Time(wanted),
                board.name,
            ),
            cure: "remove `switch_margin`, or measure that the shorter one is enough".into(),
            from: group.clone(),
            to: group,
            place: None,
        }
    };
    groups.into_iter().map(route).collect()
}

/// `isolate` trusts a guard's program with what it passes on, and that program has no say in an order.
fn supervised_guards(system: &System) -> Vec<OpenRoute> {
    let (graph, mut routes) = (Graph::of(system, []), Vec::new());
    for rule in &system.policy.isolate {
        let reached = graph.reached_from(rule.from, &rule.except_through);
        for &guard in &rule.except_through {
            let right = system
                .supervisors_of(guard)
                .find(|&it| reached[it])
                .and_then(|it| Some((it, system.partitions[it].right_over(guard)?.place)));
            let Some((supervisor, place)) = right else { continue };
            if !graph.reached_from(guard, &rule.except_through)[rule.to] {
                continue;
            }
            let [from, to, who, whom] =
                [rule.from, rule.to, supervisor, guard].map(|it| names(system, &[it]));
            routes.push(OpenRoute {
                carrier: Carrier::SupervisedGuard(guard),
                board: None,
                from: vec![rule.from],
                to: vec![rule.to],
                place: Some(place),
                explanation: format!(
                    "{who} can stop and start the guard {whom}, so {from} can signal to {to} \
                     whatever the guard's program does"
                ),
                cure: format!(
                    "give {whom} a supervisor that {from} reaches only through a guard, or name \
                     {who} in `except_through` if you trust it"
                ),
            });
        }
    }
    routes
}

/// For each core, the partitions that have a window on it in any schedule.
pub(crate) fn tenants(system: &System) -> impl Iterator<Item = BTreeSet<usize>> {
    let mut cores = vec![BTreeSet::new(); system.cores];
    for window in system.schedules.iter().flat_map(|schedule| &schedule.windows) {
        cores[window.core].insert(window.partition);
    }
    cores.into_iter()
}

pub(crate) fn names(system: &System, partitions: &[usize]) -> String {
    listed(partitions.iter().map(|&index| system.partitions[index].name.as_str()))
}

/// "`a`, `b` and `c`"
fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{name}`")).collect();
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

/// What the proof takes on trust of the devices that the system declares and grants.
pub fn declared_devices(system: &System) -> Option<String> {
    let owned =
        system.devices.iter().filter(|it| it.pcie.is_none() && system.owner_of(&it.name).is_some());
    let names: Vec<_> = owned.map(|device| device.name.as_str()).collect();
    let subject = match names.len() {
        0 => return None,
        1 => format!("device {} is", listed(names)),
        _ => format!("devices {} are", listed(names)),
    };
    Some(format!("The declared {subject} assumed to do no DMA."))
}

/// The short form of [`DMA_ASSUMPTION`](crate::DMA_ASSUMPTION), for the verdict.
pub fn pcie_devices(system: &System) -> Option<String> {
    let names = listed(system.pcie_devices().into_iter().map(|(_, name, _)| name));
    (!names.is_empty()).then(|| format!("All DMA by {names} is assumed to pass through the SMMU."))
}

/// The sentence that a verdict ends with, if there is any route.
pub fn caveat(system: &System, routes: &[OpenRoute]) -> Option<String> {
    const NAMED: usize = 5;
    let mut named: Vec<_> = routes.iter().take(NAMED).map(|route| route.summary(system)).collect();
    named.extend(
        (routes.len() > NAMED).then(|| format!("and in {} more ways", routes.len() - NAMED)),
    );
    let named = named.join("; ");
    (!routes.is_empty()).then(|| format!("Outside the proof, information can also pass {named}."))
}
