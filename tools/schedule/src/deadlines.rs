//! Earliest-deadline-first schedules. They fit periods that do not divide one another, at the
//! price of windows that move about within their periods.

use std::cmp::Reverse;
use std::ops::Range;

use bulkhead_config::Window;

use crate::free_time::{FreeTime, fill};
use crate::problem::Problem;

/// Orders in which to pack the cores, after the heaviest task first.
const SHUFFLES: usize = 200;

/// The cores that each task may use.
type Affinities = Vec<Range<usize>>;

#[derive(Clone, Copy)]
struct Style {
    /// Wait for a gap that holds the whole budget, if one comes before the deadline.
    avoids_splits: bool,
    /// Never run earlier in a period than in the first, where periodic processes are released.
    keeps_release_point: bool,
}

pub fn candidates(problem: &Problem, frame: u64) -> Vec<Vec<Window>> {
    let mut heaviest_first: Vec<usize> = (0..problem.tasks.len()).collect();
    heaviest_first.sort_by_key(|&task| Reverse(problem.cost(&problem.tasks[task], frame)));
    let mut random = fastrand::Rng::with_seed(0);
    let shuffles = (0..SHUFFLES).map(|_| {
        let mut order = heaviest_first.clone();
        random.shuffle(&mut order);
        order
    });
    let orders = [heaviest_first.clone()].into_iter().chain(shuffles);
    let packings = orders.filter_map(|order| pack(problem, frame, &order)).take(3);
    let anywhere = vec![0..problem.cores; problem.tasks.len()];

    let mut candidates = Vec::new();
    for affinities in packings.chain([anywhere]) {
        for (keeps_release_point, avoids_splits) in
            [(true, true), (true, false), (false, true), (false, false)]
        {
            let style = Style { avoids_splits, keeps_release_point };
            candidates.extend(place(problem, frame, &affinities, style));
        }
    }
    candidates
}

/// Gives each task the core that has the least load so far.
fn pack(problem: &Problem, frame: u64, order: &[usize]) -> Option<Affinities> {
    let mut loads = vec![0; problem.cores];
    let mut affinities = vec![0..0; order.len()];
    for &task in order {
        let core = (0..problem.cores).min_by_key(|&core| loads[core])?;
        loads[core] += problem.cost(&problem.tasks[task], frame);
        affinities[task] = core..core + 1;
    }
    loads.iter().all(|&load| load <= frame).then_some(affinities)
}

fn place(problem: &Problem, frame: u64, cores: &Affinities, style: Style) -> Option<Vec<Window>> {
    let mut jobs = Vec::new();
    for (index, task) in problem.tasks.iter().enumerate() {
        jobs.extend((1..=frame / task.period_ns).map(|count| (count * task.period_ns, index)));
    }
    // Of two with one deadline, the one that was released first goes first: it is not preempted.
    jobs.sort_by_key(|&(deadline, index)| {
        let task = &problem.tasks[index];
        (deadline, Reverse(task.period_ns), Reverse(task.budget_ns))
    });
    let mut free = FreeTime::new(problem.cores, 0..frame);
    let mut release_points = vec![None; problem.tasks.len()];
    let mut windows = Vec::new();
    for (deadline, index) in jobs {
        let task = &problem.tasks[index];
        let wait = release_points[index].filter(|_| style.keeps_release_point).unwrap_or(0);
        let mut gaps =
            free.gaps(cores[index].clone(), &(deadline - task.period_ns + wait..deadline));
        let whole = task.budget_ns + problem.margin_ns;
        gaps.sort_by_key(|gap| (style.avoids_splits && gap.length() < whole, gap.time.start));
        let pieces = fill(&gaps, task.budget_ns, problem.margin_ns)?;
        release_points[index].get_or_insert(pieces.iter().map(|piece| piece.time.start).min()?);
        for piece in pieces {
            windows.push(task.window(&piece, 0));
            free.take(piece.core, piece.time);
        }
    }
    Some(windows)
}
