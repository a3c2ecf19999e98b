//! The last resort: between each two ends of periods, every task gets its share of that time
//! (deadline partitioning). Only margins can make this fail, but it switches often.

use std::collections::BTreeSet;

use bulkhead_config::Window;
use bulkhead_config::limits::MAX_WINDOWS;

use crate::free_time::{FreeTime, fill};
use crate::problem::Problem;

pub fn candidate(problem: &Problem, frame: u64) -> Option<Vec<Window>> {
    let periods = problem.tasks.iter().map(|task| task.period_ns);
    let ends: BTreeSet<u64> =
        periods.flat_map(|period| (1..=frame / period).map(move |count| count * period)).collect();
    if ends.len() * problem.tasks.len() > problem.cores * MAX_WINDOWS {
        return None;
    }
    let (mut windows, mut start) = (Vec::new(), 0);
    for end in ends {
        let mut free = FreeTime::new(problem.cores, start..end);
        for task in &problem.tasks {
            let share = u128::from(task.budget_ns) * u128::from(end - start);
            let share = share.div_ceil(task.period_ns.into()) as u64;
            let gaps = free.gaps(0..problem.cores, &(start..end));
            for piece in fill(&gaps, share, problem.margin_ns)? {
                windows.push(task.window(&piece, 0));
                free.take(piece.core, piece.time);
            }
        }
        start = end;
    }
    Some(windows)
}
