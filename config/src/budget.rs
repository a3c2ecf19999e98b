//! Holds the schedules to the partitions' budgets.

use crate::limits::MAX_VCPUS;
use crate::period::{Shortest, least_time};
use crate::units::Time;
use crate::{Budget, Diagnostic, Schedule, System};

/// An error for each budget that some schedule does not meet.
pub(crate) fn shortfalls(system: &System, margin: u64) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for (index, partition) in system.partitions.iter().enumerate() {
        let Some(budget) = partition.budget else { continue };
        let (name, wanted) = (&partition.name, Time(budget.time_ns));
        let hint = "`bulkhead schedule` makes a schedule that meets every budget";
        let mut windows = system.schedules.iter().flat_map(|schedule| &schedule.windows);
        if !system.schedules.is_empty() && !windows.any(|window| window.partition == index) {
            let message = format!("`{name}` has a budget of {wanted}, and no window");
            errors.push(Diagnostic::error(message).at(budget.place).with_hint(hint));
        }
        for schedule in &system.schedules {
            let Some((vcpu, least)) = shortfall(system, schedule, index, margin, 0) else {
                continue;
            };
            let who = match partition.vcpus {
                1 => format!("`{name}`"),
                _ => format!("virtual CPU {vcpu} of `{name}`"),
            };
            let message = format!(
                "the schedule `{}` gives {who} {} of its {wanted} in the period that starts at {}",
                schedule.name,
                Time(least.time_ns),
                Time(least.start_ns),
            );
            let hint = format!("each window loses a switch margin of {}; {hint}", Time(margin));
            errors.push(Diagnostic::error(message).at(budget.place).with_hint(hint));
        }
    }
    errors
}

/// A warning where a budget is met in each period, but not between two releases of its processes.
pub(crate) fn late_releases(system: &System, margin: u64) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for schedule in &system.schedules {
        for (index, partition) in system.partitions.iter().enumerate() {
            let release = schedule.periods[index].offset_ns;
            let late = shortfall(system, schedule, index, margin, release);
            let Some((Budget { place, .. }, (_, least))) = partition.budget.zip(late) else {
                continue;
            };
            let message = format!(
                "in the schedule `{}`, periodic processes of `{}` that are released at {} get only \
                 {} before their next release",
                schedule.name,
                partition.name,
                Time(least.start_ns),
                Time(least.time_ns),
            );
            let hint = "they are released where its first window starts, and a period after that";
            warnings.push(Diagnostic::warning(message).at(place).with_hint(hint));
        }
    }
    warnings
}

/// The first virtual CPU that is short of time in some period, if periods start at `offset`.
/// A schedule that leaves a virtual CPU out, or states another period, is another mode of operation.
fn shortfall(
    system: &System,
    schedule: &Schedule,
    index: usize,
    margin: u64,
    offset: u64,
) -> Option<(usize, Shortest)> {
    let partition = &system.partitions[index];
    let (period, budget) = partition.period_ns.zip(partition.budget)?;
    if schedule.periods.get(index)?.period_ns != period {
        return None;
    }
    (0..MAX_VCPUS).find_map(|vcpu| {
        let own = schedule.windows.iter().filter(|one| (one.partition, one.vcpu) == (index, vcpu));
        own.clone().next()?;
        let least = least_time(own, margin, schedule.major_frame_ns, period, offset);
        (least.time_ns < budget.time_ns).then_some((vcpu, least))
    })
}
