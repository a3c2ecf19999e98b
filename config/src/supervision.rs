//! Who may stop or restart whom.

use crate::{Flow, Partition, Place, Recovery, Schedule, System};

/// An entry of a partition's `supervises`.
#[derive(Clone, Debug)]
pub struct Supervised {
    pub place: Place,
    pub partition: usize,
    pub name: String,
}

impl Partition {
    /// Whether some fault of its own halts or resets the module.
    pub fn may_end_module(&self) -> bool {
        self.on_fault.iter().any(|action| action.ends_module())
    }

    /// The entry of its `supervises` for another partition, if it has one.
    pub fn right_over(&self, partition: usize) -> Option<&Supervised> {
        self.supervises.iter().find(|it| it.partition == partition)
    }
}

impl Schedule {
    pub fn change_action(&self, partition: usize) -> Option<Recovery> {
        self.change_actions.iter().find(|it| it.0 == partition).map(|it| it.1)
    }
}

impl System {
    /// In the order of their slots for orders.
    pub fn supervisors_of(&self, partition: usize) -> impl Iterator<Item = usize> {
        let all = 0..self.partitions.len();
        all.filter(move |&other| self.partitions[other].right_over(partition).is_some())
    }

    /// Such as `cold_start for camera, stop for radio`.
    pub fn describe_change_actions(&self, schedule: &Schedule) -> Option<String> {
        let actions = schedule.change_actions.iter().map(|&(partition, action)| {
            format!("{} for {}", action.name(), self.partitions[partition].name)
        });
        Some(actions.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
    }
}

/// A supervisor's orders flow one way, and the state that it reads flows the other.
pub(crate) fn flows(partitions: &[Partition]) -> impl Iterator<Item = Flow> {
    partitions.iter().enumerate().flat_map(|(supervisor, own)| {
        own.supervises.iter().flat_map(move |&Supervised { place, partition, .. }| {
            [(supervisor, partition), (partition, supervisor)].map(|(from, to)| Flow {
                place,
                from,
                to,
            })
        })
    })
}
