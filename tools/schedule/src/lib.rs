//! Makes a multicore schedule from partitions' periods and budgets.
//!
//! The problem is NP-hard, so there are three answers: a schedule, a proof that none exists
//! (`bounds`), or neither. Several heuristics each make a candidate, and the best one is kept.
#![forbid(unsafe_code)]

mod bounds;
mod deadlines;
mod fluid;
mod free_time;
mod periodic;
mod problem;
mod write;

use bulkhead_config::limits::MAX_WINDOWS;
use bulkhead_config::{Window, least_time};

pub use problem::{Problem, Task};
pub use write::{insert_into, table};

pub struct Plan {
    pub major_frame_ns: u64,
    /// In order of core, then time.
    pub windows: Vec<Window>,
}

/// Each holds the reason, as a sentence without its full stop.
#[derive(Debug)]
pub enum NoPlan {
    NoneExists(String),
    NoneFound(String),
}

pub fn plan(problem: &Problem) -> Result<Plan, NoPlan> {
    let frame = bounds::major_frame(problem)?;
    bounds::check(problem, frame)?;
    let mut candidates = periodic::candidates(problem, frame);
    candidates.extend(deadlines::candidates(problem, frame));
    candidates.extend(fluid::candidate(problem, frame));
    let fits_the_kernel = |windows: &Vec<Window>| {
        windows.chunk_by(|one, next| one.core == next.core).all(|own| own.len() <= MAX_WINDOWS)
    };
    let best = candidates
        .into_iter()
        .map(|windows| merged(problem, windows))
        .filter(fits_the_kernel)
        .min_by_key(|windows| (late_releases(problem, frame, windows), windows.len()));
    match best {
        Some(windows) => Ok(Plan { major_frame_ns: frame, windows }),
        None => Err(NoPlan::NoneFound(format!(
            "with one window in each period the load is {} of {} cores, which leaves too little \
             room for the switches that a schedule needs",
            problem.load(frame),
            problem.cores,
        ))),
    }
}

/// Sorts the windows, and joins those that switch from a virtual CPU to itself.
fn merged(problem: &Problem, mut windows: Vec<Window>) -> Vec<Window> {
    windows.sort_by_key(|window| (window.core, window.start_ns));
    windows.dedup_by(|next, one| {
        let joins = (one.core, one.partition, one.vcpu, one.end_ns())
            == (next.core, next.partition, next.vcpu, next.start_ns);
        one.duration_ns += if joins { next.duration_ns } else { 0 };
        joins
    });
    debug_assert!(windows.iter().all(|window| window.duration_ns > problem.margin_ns));
    windows
}

/// How many tasks get their budget in every period, but not always after their release point.
fn late_releases(problem: &Problem, frame: u64, windows: &[Window]) -> usize {
    let is_late = |task: &&Task| {
        let own = || windows.iter().filter(|window| window.partition == task.partition);
        let release = own().map(|window| window.start_ns).min().unwrap_or(0);
        let own = own().filter(|window| window.vcpu == task.vcpu);
        let least = least_time(own, problem.margin_ns, frame, task.period_ns, release);
        least.time_ns < task.budget_ns
    };
    problem.tasks.iter().filter(is_late).count()
}
