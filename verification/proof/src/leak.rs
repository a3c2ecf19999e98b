//! A way in which a system breaks its policy, in the integrator's terms.

use bulkhead_config::{ChannelPart, Diagnostic, Isolation, Place, SharedRegion, System};

use crate::configuration::blocks;
use crate::isolation::Graph;

/// A number is an index in the system's channels or regions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Means {
    Messages {
        channel: usize,
    },
    /// The sender of a blocking queue finds out when the receiver makes room.
    BackPressure {
        channel: usize,
    },
    Region {
        region: usize,
    },
    /// The SMMU has one queue for the stray transfers of all devices that report them.
    StrayQueue,
    ScheduleSwitch,
    /// A supervisor stops or restarts a partition.
    Orders,
    /// A supervisor reads a partition's state.
    Watching,
    /// A fault halts or resets the module.
    ModuleAction,
    /// Flows that `allow` has and `isolate` forbids.
    Chain,
}

impl Means {
    pub(crate) const MESSAGES_AXIOM: &str = "messages_are_allowed";
    pub(crate) const BACK_PRESSURE_AXIOM: &str = "back_pressure_is_allowed";
    pub(crate) const REGION_AXIOM: &str = "sharing_is_allowed";
    pub(crate) const STRAY_QUEUE_AXIOM: &str = "sharing_the_stray_queue_is_allowed";
    pub(crate) const SCHEDULE_AXIOM: &str = "schedule_switches_are_allowed";
    pub(crate) const ORDERS_AXIOM: &str = "orders_are_allowed";
    pub(crate) const WATCHING_AXIOM: &str = "watching_is_allowed";
    pub(crate) const MODULE_AXIOM: &str = "module_actions_are_allowed";

    pub fn name(self) -> &'static str {
        match self {
            Self::Messages { .. } => "messages",
            Self::BackPressure { .. } => "back_pressure",
            Self::Region { .. } => "region",
            Self::StrayQueue => "stray_queue",
            Self::ScheduleSwitch => "schedule_switch",
            Self::Orders => "supervision",
            Self::Watching => "supervised_state",
            Self::ModuleAction => "module_action",
            Self::Chain => "chain",
        }
    }

    pub fn channel(self) -> Option<usize> {
        match self {
            Self::Messages { channel } | Self::BackPressure { channel } => Some(channel),
            _ => None,
        }
    }

    pub fn region(self) -> Option<usize> {
        if let Self::Region { region } = self { Some(region) } else { None }
    }

    pub(crate) fn reaches_everyone(self) -> bool {
        matches!(self, Self::ScheduleSwitch | Self::ModuleAction)
    }

    /// The supervisor and the partition that it supervises, given the ends of a flow between them.
    pub(crate) fn supervision(self, [from, to]: [usize; 2]) -> Option<[usize; 2]> {
        match self {
            Self::Orders => Some([from, to]),
            Self::Watching => Some([to, from]),
            _ => None,
        }
    }

    /// The means that the model has for it: for a shared channel, one of its regions.
    pub(crate) fn in_model(self, system: &System) -> Self {
        let part = match self {
            Self::Messages { channel } => ChannelPart::Messages(channel),
            Self::BackPressure { channel } => ChannelPart::Received(channel),
            _ => return self,
        };
        let region = system.regions.iter().position(|it| it.carries == Some(part));
        region.map_or(self, |region| Self::Region { region })
    }

    /// The label of the axiom that rules such a leak out.
    pub(crate) fn axiom(self) -> Option<&'static str> {
        match self {
            Self::Messages { .. } => Some(Self::MESSAGES_AXIOM),
            Self::BackPressure { .. } => Some(Self::BACK_PRESSURE_AXIOM),
            Self::Region { .. } => Some(Self::REGION_AXIOM),
            Self::StrayQueue => Some(Self::STRAY_QUEUE_AXIOM),
            Self::ScheduleSwitch => Some(Self::SCHEDULE_AXIOM),
            Self::Orders => Some(Self::ORDERS_AXIOM),
            Self::Watching => Some(Self::WATCHING_AXIOM),
            Self::ModuleAction => Some(Self::MODULE_AXIOM),
            Self::Chain => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Leak {
    pub means: Means,
    /// The partitions that information passes through, from first to last.
    pub path: Vec<usize>,
    pub place: Place,
    /// The events for which the solver refuted LRE.
    pub events: Vec<String>,
    /// What can happen, in an integrator's words.
    pub summary: String,
    pub cure: String,
    route: String,
}

impl Leak {
    pub(crate) fn of_flow(system: &System, graph: &Graph, means: Means, ends: [usize; 2]) -> Self {
        let [from, to] = ends.map(|end| &system.partitions[end].name);
        let place = place_of(system, means, ends);
        let through = carrier(system, means, ends);
        let mut route = format!(
            "information flows from `{from}` to `{to}` through {through}, against the policy"
        );
        let summary = match means {
            Means::Messages { .. } | Means::Region { .. } => {
                format!("`{from}` can send data to `{to}` through {through}, against the policy")
            }
            Means::BackPressure { .. } => format!(
                "`{from}` can signal to `{to}` through {through}, against the policy: the sender \
                 can tell whether the receiver has made room in the queue"
            ),
            Means::Orders => format!(
                "`{from}` can signal to `{to}` by stopping or restarting it, against the policy"
            ),
            Means::Watching => format!(
                "`{from}` can signal to its supervisor `{to}`, against the policy: a supervisor \
                 can read the partition's mode, restarts and faults"
            ),
            Means::ModuleAction => format!(
                "`{from}` can signal to `{to}` with a fault that halts or resets the module, \
                 against the policy: that stops every partition"
            ),
            Means::StrayQueue => format!(
                "`{from}` can signal to `{to}` through {through}, against the policy: a flood of \
                 stray transfers crowds out the report of another device's"
            ),
            Means::ScheduleSwitch | Means::Chain => format!(
                "`{from}` can signal to `{to}` by switching the schedule, against the policy: \
                 every partition can tell when the schedule changes"
            ),
        };
        let (mend, wanted) = match means {
            Means::BackPressure { .. } => {
                route += ". This is the queue-full covert channel: Send_Queuing_Message tells the \
                          sender whether the receiver has made room";
                ("set `when_full = \"overwrite\"`".into(), to.as_str())
            }
            Means::Messages { channel } if system.channels[channel].destinations.len() > 1 => {
                (format!("take `{to}` out of the channel's destinations"), to.as_str())
            }
            Means::Region { region } => {
                let is_writer = system.regions[region].writers.contains(&ends[1]);
                let list = if is_writer { "writers" } else { "readers" };
                (format!("take `{to}` out of the region's `{list}`"), to.as_str())
            }
            Means::StrayQueue => (
                format!("set `report_strays = false` on the devices of `{from}` or `{to}`"),
                to.as_str(),
            ),
            Means::Messages { .. } => ("remove the channel".into(), to.as_str()),
            Means::Orders => (format!("take `{to}` out of `supervises`"), to.as_str()),
            Means::Watching => (format!("take `{from}` out of `supervises`"), to.as_str()),
            Means::ModuleAction => {
                route += ". Halting or resetting the module stops every partition";
                ("choose an `on_fault` that affects only the partition".to_owned(), "*")
            }
            Means::ScheduleSwitch | Means::Chain => {
                route += ". Every partition can tell when the schedule changes";
                ("remove `may_set_schedule`".to_owned(), "*")
            }
        };
        let targets = if wanted == "*" { 0..system.partitions.len() } else { ends[1]..ends[1] + 1 };
        let obstacle = targets.into_iter().find_map(|target| graph.obstacle(ends[0], target));
        let flow = format!("\"{from} -> {wanted}\"");
        let mut cure = match system.policy.derived {
            true => format!(
                "{mend}, or write `allow` under [policy] with each channel's flow and {flow}"
            ),
            false => format!("{mend}, or add {flow} to `allow`"),
        };
        if let Some(rule) = obstacle {
            let (line, rule) = (rule.place.line, system.describe_isolation(rule));
            cure += &format!("; but that flow would break the rule at line {line}, that {rule}");
        }
        Self { means, path: ends.into(), place, events: Vec::new(), summary, cure, route }
    }

    pub(crate) fn of_chain(system: &System, rule: &Isolation, path: Vec<usize>) -> Self {
        let names: Vec<_> = path.iter().map(|&one| system.partitions[one].name.as_str()).collect();
        let steps: Vec<_> = path.windows(2).map(|ends| step(system, [ends[0], ends[1]])).collect();
        let route = format!(
            "{}, but the policy allows {}: {}",
            system.describe_isolation(rule),
            names.join(" -> "),
            steps.join("; ")
        );
        let (flows, channels) = match path.len() {
            2 => ("that flow", "it"),
            _ => ("one of these flows", "that one"),
        };
        let mut cure = match system.policy.derived {
            true => format!("remove the channels or regions that carry {flows}"),
            false => format!("take {flows} out of `allow`, and remove whatever uses {channels}"),
        };
        if path.len() > 2 {
            cure += "; or, if a partition on the way is trusted, add it to `except_through`";
        }
        let (place, summary) = (rule.place, route.clone());
        Self { means: Means::Chain, path, place, events: Vec::new(), summary, cure, route }
    }

    /// The leak in the proof's terms.
    pub fn explanation(&self) -> String {
        self.broken_rule().map_or(self.route.clone(), |rule| format!("{rule}: {}", self.route))
    }

    /// Such as "Send_Queuing_Message breaks LRE", if the solver has named the events.
    pub fn broken_rule(&self) -> Option<String> {
        match &self.events[..] {
            [] => None,
            [event] => Some(format!("{event} breaks LRE")),
            [events @ .., last] => Some(format!("{} and {last} break LRE", events.join(", "))),
        }
    }

    pub fn diagnostic(&self) -> Diagnostic {
        Diagnostic::error(&self.summary).at(self.place).with_hint(&self.cure)
    }
}

fn place_of(system: &System, means: Means, [from, to]: [usize; 2]) -> Place {
    if let Some([supervisor, supervised]) = means.supervision([from, to])
        && let Some(right) = system.partitions[supervisor].right_over(supervised)
    {
        return right.place;
    }
    let reporting = system.pcie_devices_of(from).into_iter().find(|it| it.1.report_strays);
    if let (Means::StrayQueue, Some((_, pcie))) = (means, reporting) {
        return pcie.place;
    }
    let otherwise =
        means.region().map_or(system.partitions[from].place, |it| system.regions[it].place);
    means.channel().map_or(otherwise, |channel| system.channels[channel].place)
}

fn carrier(system: &System, means: Means, ends: [usize; 2]) -> String {
    match means {
        Means::Orders => return "a supervisor's orders".into(),
        Means::Watching => return "the state that a supervisor reads".into(),
        Means::ModuleAction => return "a module-level `on_fault`".into(),
        Means::StrayQueue => return "the SMMU's event queue".into(),
        _ => {}
    }
    let Some(channel) = means.channel().map(|index| &system.channels[index]) else {
        return means
            .region()
            .map_or("the module schedule".into(), |it| system.regions[it].title());
    };
    let is_reversed = matches!(means, Means::BackPressure { .. });
    let reader = if is_reversed { ends[0] } else { ends[1] };
    let destinations = channel.destinations.iter().filter(|end| end.partition == reader);
    let destinations: Vec<_> = destinations.map(|end| system.port_name(end)).collect();
    let kind = if is_reversed { "blocking" } else { channel.mode.name() };
    let shared = if channel.is_shared { "shared " } else { "" };
    format!(
        "the {shared}{kind} channel {} -> {}",
        system.port_name(&channel.source),
        destinations.join(", ")
    )
}

/// One step of a chain, with the first thing in the system that uses it.
fn step(system: &System, ends: [usize; 2]) -> String {
    let carries = |channel: usize, [from, to]: [usize; 2]| {
        let channel = &system.channels[channel];
        channel.source.partition == from && channel.destinations.iter().any(|it| it.partition == to)
    };
    let on_channel = |channel: usize| match carries(channel, ends) {
        true => Some(Means::Messages { channel }),
        false => (blocks(&system.channels[channel]) && carries(channel, [ends[1], ends[0]]))
            .then_some(Means::BackPressure { channel }),
    };
    let shares =
        |it: &SharedRegion| it.writers.contains(&ends[0]) && it.members().any(|p| p == ends[1]);
    let in_region = || Some(Means::Region { region: system.regions.iter().position(shares)? });
    let means = (0..system.channels.len()).find_map(on_channel).or_else(in_region);
    let means =
        means.or(ends.iter().all(|&it| system.hears_strays(it)).then_some(Means::StrayQueue));
    let [from, to] = ends.map(|end| &system.partitions[end]);
    let rights = [
        (from.right_over(ends[1]).is_some(), Means::Orders),
        (to.right_over(ends[0]).is_some(), Means::Watching),
        (from.may_set_schedule, Means::ScheduleSwitch),
        (from.may_end_module(), Means::ModuleAction),
    ];
    match means.or(rights.into_iter().find_map(|(has, means)| has.then_some(means))) {
        Some(means) => {
            let (through, line) =
                (carrier(system, means, ends), place_of(system, means, ends).line);
            format!("`{}` reaches `{}` through {through} (line {line})", from.name, to.name)
        }
        None => format!("nothing uses \"{} -> {}\" yet", from.name, to.name),
    }
}
