//! Boots one system several times, with other roles for its partitions each time.

use std::collections::BTreeSet;
use std::fs;
use std::sync::LazyLock;

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_test_kit::{Built, bare};
use fastrand::Rng;

use super::role::{Conduct, Role};

const FRAMES: u64 = 10;

static PROGRAM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/bare/actor.c");
    fs::read(bare::compiled(source.as_ref())).unwrap()
});

pub struct Experiment {
    pub system: System,
    board: &'static Board,
    seed: u64,
    /// The observer, and all that the policy lets reach it by any chain of flows. Nothing else may
    /// reach any of them, so they all keep a record.
    pub observers: BTreeSet<usize>,
}

/// For each partition, its lines, one virtual CPU after another. Only observers have any.
pub type Records = Vec<Vec<String>>;

pub fn may_reach(system: &System, observer: usize) -> BTreeSet<usize> {
    let mut found = BTreeSet::from([observer]);
    let flows = &system.policy.allow;
    while let Some(flow) =
        flows.iter().find(|it| found.contains(&it.to) && !found.contains(&it.from))
    {
        found.insert(flow.from);
    }
    found
}

impl Experiment {
    pub fn new(mut system: System, board: &'static Board, observer: usize, seed: u64) -> Self {
        let observers = may_reach(&system, observer);
        for (index, partition) in system.partitions.iter_mut().enumerate() {
            partition.cycle_counter = true;
            if !observers.contains(&index) {
                // Or a flood would keep the host busy reading it.
                partition.console_buffer = 4096;
            }
        }
        Self { system, board, seed, observers }
    }

    /// The observers' roles never change. The others have new secrets and conduct for each `world`.
    pub fn roles(&self, world: u64, conducts: &[Conduct]) -> Vec<Role> {
        let role = |(index, partition): (usize, &bulkhead_config::Partition)| {
            let is_observer = self.observers.contains(&index);
            let world = if is_observer { 0 } else { 1 + world };
            let mut random = Rng::with_seed(self.seed << 16 | world << 8 | index as u64);
            let mut own = vec![Conduct::Idle, Conduct::Spin, Conduct::CaughtFault, Conduct::Switch];
            own.push(Conduct::LongCopies);
            // A restart would cut a record short on another core, at an instant that is not exact.
            own.extend(
                (self.system.cores == 1 || partition.vcpus == 1).then_some(Conduct::Restart),
            );
            let conducts = if is_observer { own } else { conducts.to_vec() };
            Role { secret: random.u64(..), seed: random.u64(..), conducts, is_observer }
        };
        self.system.partitions.iter().enumerate().map(role).collect()
    }

    pub fn boot(&self, roles: &[Role]) -> Records {
        let (folder, mut system) = (tempfile::tempdir().unwrap(), self.system.clone());
        for (index, role) in roles.iter().enumerate() {
            let path = folder.path().join(format!("{index}.elf"));
            fs::write(&path, role.played_by(&PROGRAM, &self.system, index, self.board)).unwrap();
            system.partitions[index].program = vec![path];
        }
        let run = Built::new(system, self.board).run(FRAMES);
        let record = |(partition, role): (&bulkhead_config::Partition, &Role)| {
            let lines = run.of(&partition.name).into_iter().filter(|_| role.is_observer);
            let mut lines: Vec<_> = lines.map(String::from).collect();
            lines.sort_by_key(|line| line.as_bytes()[0]);
            assert_eq!(
                lines.iter().any(|line| line.contains("woke") || line.contains("window")),
                role.is_observer
            );
            lines
        };
        self.system.partitions.iter().zip(roles).map(record).collect()
    }

    /// Where the records first part, with the lines before.
    pub fn difference(&self, one: &Records, other: &Records) -> Option<String> {
        let index = (0..one.len()).find(|&index| one[index] != other[index])?;
        let (one, other) = (&one[index], &other[index]);
        let same = one.iter().zip(other).take_while(|(one, other)| one == other).count();
        Some(format!(
            "{} on {} (cores: {}): after\n  {}\n`{}` saw {:?} in one boot and {:?} in the other",
            self.system.name,
            self.board.name,
            self.system.cores,
            one[same.saturating_sub(6)..same].join("\n  "),
            self.system.partitions[index].name,
            one.get(same).map_or("nothing", String::as_str),
            other.get(same).map_or("nothing", String::as_str),
        ))
    }
}
