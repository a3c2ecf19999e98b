//! Schedules in which each task has the same windows in every period, and so no jitter.

use std::cmp::Reverse;

use bulkhead_config::Window;

use crate::free_time::{FreeTime, Piece, fill};
use crate::problem::{Problem, Task};

/// Which gaps a task takes first.
#[derive(Clone, Copy)]
enum Preference {
    /// This spreads the load over the cores.
    Longest,
    /// The shortest that holds the whole budget, which keeps long gaps for long budgets.
    Tightest,
    /// One core after another, splitting a task where a core ends (McNaughton's wrap-around rule).
    /// If the periods divide one another, only margins can make this fail.
    WrapAround,
}

pub fn candidates(problem: &Problem, frame: u64) -> Vec<Vec<Window>> {
    let preferences = [Preference::Longest, Preference::Tightest, Preference::WrapAround];
    preferences.into_iter().filter_map(|preference| place(problem, frame, preference)).collect()
}

fn place(problem: &Problem, frame: u64, preference: Preference) -> Option<Vec<Window>> {
    let mut tasks: Vec<&Task> = problem.tasks.iter().collect();
    tasks.sort_by_key(|task| (task.period_ns, Reverse(task.budget_ns)));
    let mut windows = Vec::new();
    for task in tasks {
        let mut gaps = free_in_every_period(problem.cores, &windows, task.period_ns);
        let whole = task.budget_ns + problem.margin_ns;
        match preference {
            Preference::Longest => gaps.sort_by_key(|gap| Reverse(gap.length())),
            Preference::Tightest => {
                gaps.sort_by_key(|gap| (gap.length() < whole, gap.length().abs_diff(whole)));
            }
            Preference::WrapAround => (),
        }
        for piece in fill(&gaps, task.budget_ns, problem.margin_ns)? {
            let starts = (0..frame / task.period_ns).map(|index| index * task.period_ns);
            windows.extend(starts.map(|start| task.window(&piece, start)));
        }
        // Fragments multiply, and past this many no core could hold them anyway.
        if windows.len() > problem.cores * 2 * bulkhead_config::limits::MAX_WINDOWS {
            return None;
        }
    }
    Some(windows)
}

/// No window is longer than `period`, since tasks are placed in order of their periods.
fn free_in_every_period(cores: usize, windows: &[Window], period: u64) -> Vec<Piece> {
    let mut free = FreeTime::new(cores, 0..period);
    for window in windows {
        let start = window.start_ns % period;
        let end = start + window.duration_ns;
        free.take(window.core, start..end);
        free.take(window.core, 0..end.saturating_sub(period));
    }
    free.gaps(0..cores, &(0..period))
}
