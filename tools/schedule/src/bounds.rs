//! Conditions that every schedule meets, whatever its major frame. Breaking one proves that none exists.

use bulkhead_config::limits::{MAX_MAJOR_FRAME_NS, MAX_WINDOWS};
use bulkhead_config::units::{Time, counted, least_common_multiple};

use crate::NoPlan::{self, NoneExists, NoneFound};
use crate::problem::{Load, Problem, Task};

/// The shortest that holds a whole number of each period.
pub fn major_frame(problem: &Problem) -> Result<u64, NoPlan> {
    problem.tasks.iter().try_fold(1, |frame, task| {
        Some(least_common_multiple(frame, task.period_ns))
            .filter(|&frame| frame <= MAX_MAJOR_FRAME_NS)
            .ok_or_else(|| {
                NoneExists(format!(
                    "the period of `{}`, {}, has no common multiple with those before it within \
                     the longest major frame, {}",
                    task.name,
                    Time(task.period_ns),
                    Time(MAX_MAJOR_FRAME_NS),
                ))
            })
    })
}

pub fn check(problem: &Problem, frame: u64) -> Result<(), NoPlan> {
    let Problem { cores, margin_ns, tasks } = problem;
    // No window runs on past the major frame, so its last period pays a whole margin.
    if let Some(task) = tasks.iter().find(|task| task.budget_ns + margin_ns > task.period_ns) {
        return Err(NoneExists(format!(
            "the budget of `{}`, {}, and the switch margin, {}, do not fit in its period, {}",
            task.name,
            Time(task.budget_ns),
            Time(*margin_ns),
            Time(task.period_ns),
        )));
    }
    // One window can serve two periods with one margin. It can serve more only by covering whole
    // periods, and it then wastes what the budget leaves of each. This counts the last `frame`
    // of the major frame, which holds the margin of every window that serves it.
    let least_cost = |task: &Task| {
        let periods = frame / task.period_ns;
        let overhead = (margin_ns / 2).min(task.period_ns - task.budget_ns) * periods;
        task.budget_ns * periods + overhead.max(*margin_ns)
    };
    let busy_ns: u64 = tasks.iter().map(least_cost).sum();
    if busy_ns > frame * *cores as u64 {
        return Err(NoneExists(format!(
            "the budgets and their switch margins need at least {} cores, and the system has {}",
            Load { busy_ns, frame },
            counted(*cores, "core"),
        )));
    }
    let periods: u64 = tasks.iter().map(|task| frame / task.period_ns).sum();
    if periods > (cores * MAX_WINDOWS) as u64 {
        return Err(NoneFound(format!(
            "the periods repeat only after {}, which holds {periods} of them, and a core has at \
             most {MAX_WINDOWS} windows. Choose periods that divide one another",
            Time(frame),
        )));
    }
    Ok(())
}
