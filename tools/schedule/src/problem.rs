//! What a schedule must provide.

use std::fmt;

use bulkhead_config::limits::SHORT_WINDOW_NS;
use bulkhead_config::{Diagnostic, Place, System, Window};

use crate::free_time::Piece;

pub struct Problem {
    pub cores: usize,
    /// The end of each window, which its partition cannot use.
    pub margin_ns: u64,
    pub tasks: Vec<Task>,
}

/// A virtual CPU, which needs `budget_ns` in each period and runs on one core at a time.
pub struct Task {
    pub name: String,
    pub partition: usize,
    pub vcpu: usize,
    pub period_ns: u64,
    pub budget_ns: u64,
}

impl Problem {
    /// Fails with each partition that lacks a period or a budget.
    pub fn of(system: &System, margin_ns: u64) -> Result<Self, Vec<Diagnostic>> {
        let (mut tasks, mut errors) = (Vec::new(), Vec::new());
        for (index, partition) in system.partitions.iter().enumerate() {
            let name = &partition.name;
            let Some((period_ns, budget)) = partition.period_ns.zip(partition.budget) else {
                let error = Diagnostic::error(format!("`{name}` needs a `period` and a `budget`"));
                let hint = "for example: period = \"20ms\" and budget = \"5ms\"";
                errors.push(error.at(partition.place).with_hint(hint));
                continue;
            };
            tasks.extend((0..partition.vcpus).map(|vcpu| Task {
                name: name.clone(),
                partition: index,
                vcpu,
                period_ns,
                // `check` refuses a virtual CPU whose windows are all too short for long work.
                budget_ns: budget.time_ns.max((SHORT_WINDOW_NS + 1).saturating_sub(margin_ns)),
            }));
        }
        if errors.is_empty() {
            Ok(Self { cores: system.cores, margin_ns, tasks })
        } else {
            Err(errors)
        }
    }

    /// The time that `task` takes in a major frame if it has one window in each period.
    pub(crate) fn cost(&self, task: &Task, frame: u64) -> u64 {
        (task.budget_ns + self.margin_ns) * (frame / task.period_ns)
    }

    pub fn load(&self, frame: u64) -> Load {
        Load { busy_ns: self.tasks.iter().map(|task| self.cost(task, frame)).sum(), frame }
    }
}

impl Task {
    /// The window for `piece`, moved `shift` later.
    pub(crate) fn window(&self, piece: &Piece, shift: u64) -> Window {
        Window {
            place: Place::default(),
            core: piece.core,
            partition: self.partition,
            vcpu: self.vcpu,
            start_ns: piece.time.start + shift,
            duration_ns: piece.time.end - piece.time.start,
        }
    }
}

/// A number of cores. It is shown rounded up, so that an overload never looks like a fit.
pub struct Load {
    pub busy_ns: u64,
    pub frame: u64,
}

impl fmt::Display for Load {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let thousandths = (u128::from(self.busy_ns) * 1000).div_ceil(self.frame.into());
        write!(formatter, "{}.{:03}", thousandths / 1000, thousandths % 1000)
    }
}
