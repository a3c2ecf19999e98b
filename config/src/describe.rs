//! The parts of a system in words, so that the terminal and the report say the same.

use crate::units::counted;
use crate::{
    Action, ChannelMode, Endpoint, ErrorCode, Isolation, Partition, Schedule, SharedRegion, System,
    WhenFull,
};

impl System {
    /// `partition.port`
    pub fn port_name(&self, end: &Endpoint) -> String {
        format!("{}.{}", self.partitions[end.partition].name, end.port)
    }

    /// Such as ``the region `frames`, written by camera and read by codec``.
    pub fn describe_region(&self, region: &SharedRegion) -> String {
        let parts = [("written", &region.writers), ("read", &region.readers)];
        let parts =
            parts.iter().filter(|(_, members)| !members.is_empty()).map(|(verb, members)| {
                let names: Vec<_> =
                    members.iter().map(|&it| self.partitions[it].name.as_str()).collect();
                format!("{verb} by {}", names.join(", "))
            });
        format!("{}, {}", region.title(), parts.collect::<Vec<_>>().join(" and "))
    }

    pub fn describe_isolation(&self, rule: &Isolation) -> String {
        let name = |&index: &usize| self.partitions[index].name.as_str();
        let guards: Vec<_> = rule.except_through.iter().map(name).collect();
        let (from, to) = (name(&rule.from), name(&rule.to));
        match guards.is_empty() {
            true => format!("{from} may not reach {to}"),
            false => format!("{from} may reach {to} only through {}", guards.join(" or ")),
        }
    }
}

impl Partition {
    /// Such as `stop, but cold_start for STACK_OVERFLOW`.
    pub fn fault_summary(&self) -> String {
        let (usual, exceptions) = split_recoveries(&self.on_fault);
        let exceptions: Vec<_> = exceptions
            .iter()
            .filter(|(code, _)| !self.ignored.contains(code))
            .map(|(code, recovery)| format!("{} for {}", recovery.name(), code.name()))
            .chain(self.ignored.iter().map(|code| format!("ignore for {}", code.name())))
            .collect();
        let actions = match exceptions.is_empty() {
            true => usual.name().into(),
            false => format!("{}, but {}", usual.name(), exceptions.join(", ")),
        };
        match self.max_restarts {
            Some(most) => format!("{actions} (at most {})", counted(most as usize, "restart")),
            None => actions,
        }
    }

    /// What it has that a partition does not have by default.
    pub fn privileges(&self) -> Vec<String> {
        let devices: Vec<_> = self.devices.iter().map(|grant| grant.name.as_str()).collect();
        let kernel = self.guest.as_ref().and_then(|guest| guest.kernel.0.file_name());
        let supervised: Vec<_> = self.supervises.iter().map(|it| it.name.as_str()).collect();
        let candidates = [
            (
                self.guest.is_some(),
                format!("runs {} as a guest", kernel.unwrap_or_default().display()),
            ),
            (self.vcpus > 1, counted(self.vcpus, "virtual CPU")),
            (self.may_set_schedule, "may set the schedule".into()),
            (!supervised.is_empty(), format!("supervises {}", supervised.join(", "))),
            (self.cycle_counter, "reads the cycle counter".into()),
            (
                self.cache_colours.is_some(),
                format!(
                    "has cache {}",
                    self.cache_colours.map(|it| it.colours).unwrap_or_default()
                ),
            ),
            (!devices.is_empty(), format!("owns {}", devices.join(", "))),
        ];
        candidates.into_iter().filter_map(|(has, text)| has.then_some(text)).collect()
    }
}

/// The commonest recovery, and the error codes that have another.
pub fn split_recoveries(
    on_fault: &[Action; ErrorCode::ALL.len()],
) -> (Action, Vec<(ErrorCode, Action)>) {
    let uses = |recovery: &Action| on_fault.iter().filter(|&one| one == recovery).count();
    let usual = Action::ALL.into_iter().rev().max_by_key(uses).unwrap_or(Action::Stop);
    let by_code = ErrorCode::ALL.into_iter().zip(*on_fault);
    (usual, by_code.filter(|&(_, recovery)| recovery != usual).collect())
}

impl Schedule {
    /// A partition's time in each major frame, over all cores.
    pub fn time_of(&self, partition: usize) -> u64 {
        let own = self.windows.iter().filter(|window| window.partition == partition);
        own.map(|window| window.duration_ns).sum()
    }
}

impl ChannelMode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sampling => "sampling",
            Self::Queuing { .. } => "queuing",
        }
    }
}

impl WhenFull {
    pub fn name(self) -> &'static str {
        match self {
            Self::Overwrite => "overwrite",
            Self::Block => "block",
        }
    }
}
