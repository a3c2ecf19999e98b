//! Seeded random systems.
//!
//! Partition `i` is named `p{i}` and its program is `p{i}.c`. Channel `i` runs from a port `out{i}`
//! to ports `in{i}`, and region `i` is named `r{i}`.
//! The policy allows exactly the flows that the system needs.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::{Plan, US};

/// The size of a random system.
#[derive(Clone, Debug)]
pub struct Shape {
    pub cores: usize,
    /// At least 2.
    pub partitions: usize,
    pub channels: usize,
    pub regions: usize,
    /// With more than one, `p0` may set the schedule.
    pub schedules: usize,
    /// Partitions supervise others and have limits on their restarts, and schedules have change actions.
    pub supervision: bool,
    /// The most virtual CPUs of one partition.
    pub vcpus: usize,
    /// Each goes to some partition.
    pub devices: Vec<&'static str>,
    /// Of each partition.
    pub memory_kib: u64,
    /// Windows start and end at multiples of this.
    pub slot_us: u64,
    /// If this is a switch margin, windows start and end at awkward instants near those multiples.
    pub awkward_margin_ns: Option<u64>,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            cores: 2,
            partitions: 3,
            channels: 4,
            regions: 0,
            schedules: 1,
            supervision: false,
            vcpus: 1,
            devices: Vec::new(),
            memory_kib: 1024,
            slot_us: 1000,
            awkward_margin_ns: None,
        }
    }
}

/// From one partition's index to another's.
type Flows = BTreeSet<(usize, usize)>;

impl Shape {
    /// A small shape that may use every feature but regions, with the devices of `virt`.
    pub fn small(seed: u64) -> Self {
        let mut random = Rng::with_seed(!seed);
        Self {
            cores: random.usize(1..=4),
            partitions: random.usize(2..=4),
            channels: random.usize(1..=6),
            schedules: random.usize(1..=3),
            vcpus: random.usize(1..=3),
            devices: ["rtc", "gpio"].into_iter().filter(|_| random.bool()).collect(),
            ..Self::default()
        }
    }

    /// The text of a valid `system.toml`.
    pub fn system(&self, seed: u64) -> String {
        let random = &mut Rng::with_seed(seed);
        let mut flows = Flows::new();
        if self.schedules > 1 {
            flows.extend((1..self.partitions).map(|to| (0, to)));
        }
        let mut plan = Plan::unscheduled(self.cores).keys(&format!("name = 'random-{seed}'"));
        let owners: Vec<_> = self.devices.iter().map(|_| random.usize(..self.partitions)).collect();
        for index in 0..self.partitions {
            let keys = self.partition_keys(random, index, &owners);
            plan = plan.partition(&format!("p{index}"), &format!("p{index}.c"), &keys);
        }
        for index in 0..self.schedules {
            plan = self.add_schedule(plan, random, index);
            if self.supervision {
                let action = ["stop", "cold_start", "warm_start", "warm_start"][random.usize(..4)];
                let partition = random.usize(..self.partitions);
                plan = plan.schedule_keys(&format!("change_actions.p{partition} = '{action}'"));
            }
        }
        for index in 0..self.channels {
            plan = self.add_channel(plan, random, index, &mut flows);
        }
        for index in 0..self.regions {
            plan = self.add_region(plan, random, index, &mut flows);
        }
        for index in (0..self.partitions).filter(|_| self.supervision) {
            plan = self.add_supervision(plan, random, index, &mut flows);
        }
        let flows: Vec<_> = flows.iter().map(|(from, to)| format!("p{from} -> p{to}")).collect();
        plan.allow(&flows).to_string()
    }

    fn partition_keys(&self, random: &mut Rng, index: usize, device_owners: &[usize]) -> String {
        let on_fault = ["stop", "cold_start", "warm_start", "warm_start"][random.usize(..4)];
        let granted = self.devices.iter().zip(device_owners).filter(|(_, owner)| **owner == index);
        let devices: Vec<_> = granted.map(|(name, _)| name).collect();
        format!(
            "memory = '{}KiB'; on_fault = '{on_fault}'; may_set_schedule = {}; devices = {devices:?}",
            self.memory_kib,
            index == 0 && self.schedules > 1,
        )
    }

    /// Every partition's virtual CPU 0 has a window, and some time is idle.
    fn add_schedule(&self, plan: Plan, random: &mut Rng, index: usize) -> Plan {
        let slots = self.partitions.div_ceil(self.cores) + random.usize(1..=2);
        let mut places: Vec<_> =
            (0..slots).flat_map(|slot| (0..self.cores).map(move |core| (slot, core))).collect();
        random.shuffle(&mut places);
        let slot_ns = self.slot_us * US;
        let frame_ns = slots as u64 * slot_ns + self.awkward_gap(random);
        // The cores share them. Where they take turns in QEMU, the one whose window ends first loses
        // its turn each time that it sets its timer, and a busy neighbour would starve it.
        let gaps: Vec<_> =
            (0..slots).map(|_| (self.awkward_gap(random), self.awkward_gap(random))).collect();
        let (mut plan, mut busy) = (plan.schedule(&format!("s{index}"), frame_ns), BTreeSet::new());
        for (turn, (slot, core)) in places.into_iter().enumerate() {
            let (partition, first_choice) = match turn < self.partitions {
                true => (turn, 0),
                false if random.usize(..5) == 0 => continue,
                false => (random.usize(..self.partitions), random.usize(..self.vcpus)),
            };
            // A virtual CPU is used only once the one below it has a window.
            let is_known = |vcpu: usize| busy.iter().any(|&(_, p, v)| (p, v) == (partition, vcpu));
            let is_free = |&vcpu: &usize| {
                !busy.contains(&(slot, partition, vcpu)) && (vcpu == 0 || is_known(vcpu - 1))
            };
            let Some(vcpu) = (first_choice..self.vcpus).chain(0..first_choice).find(is_free) else {
                continue;
            };
            busy.insert((slot, partition, vcpu));
            let (before, after) = gaps[slot];
            let (start_ns, duration_ns) =
                (slot as u64 * slot_ns + before, slot_ns - before - after);
            plan = plan.vcpu_window(core, &format!("p{partition}"), vcpu, start_ns, duration_ns);
        }
        plan
    }

    /// Idle time of no length, of less than a tick, of less than the margin, or of about the margin.
    fn awkward_gap(&self, random: &mut Rng) -> u64 {
        let Some(margin_ns) = self.awkward_margin_ns else { return 0 };
        match random.u8(..5) {
            0 => 0,
            1 => random.u64(1..16),
            2 => random.u64(16..500) | 1,
            3 => random.u64(1..margin_ns) | 1,
            _ => margin_ns - 20 + random.u64(..40),
        }
    }

    fn add_supervision(
        &self,
        plan: Plan,
        random: &mut Rng,
        index: usize,
        flows: &mut Flows,
    ) -> Plan {
        let mut others: Vec<_> = (0..self.partitions).filter(|&other| other != index).collect();
        random.shuffle(&mut others);
        others.truncate(random.usize(..3));
        flows.extend(others.iter().flat_map(|&other| [(index, other), (other, index)]));
        let names: Vec<_> = others.iter().map(|other| format!("p{other}")).collect();
        let limit = [0, 1, 3, 100][random.usize(..4)];
        let limit = if random.bool() { format!("max_restarts = {limit}") } else { String::new() };
        plan.partition_keys(&format!("p{index}"), &format!("supervises = {names:?}; {limit}"))
    }

    fn add_region(&self, plan: Plan, random: &mut Rng, index: usize, flows: &mut Flows) -> Plan {
        let mut members: Vec<_> = (0..self.partitions).collect();
        random.shuffle(&mut members);
        members.truncate(random.usize(1..=3));
        let (writers, readers) = members.split_at(random.usize(1..=members.len()));
        let all = writers.iter().flat_map(|&from| members.iter().map(move |&to| (from, to)));
        flows.extend(all.filter(|(from, to)| from != to));
        let [writers, readers] =
            [writers, readers].map(|it| Vec::from_iter(it.iter().map(|index| format!("p{index}"))));
        let size = [1, 4096, 10_000, 32 << 10][random.usize(..4)];
        let members = format!("writers = {writers:?}; readers = {readers:?}");
        plan.table("region", &format!("name = 'r{index}'; size = {size}; {members}"))
    }

    fn add_channel(&self, plan: Plan, random: &mut Rng, index: usize, flows: &mut Flows) -> Plan {
        let source = random.usize(..self.partitions);
        let mut others: Vec<_> = (0..self.partitions).filter(|&other| other != source).collect();
        random.shuffle(&mut others);
        let when_full = [None, Some("overwrite"), Some("block")][random.usize(..3)];
        others.truncate(if when_full.is_none() { random.usize(1..=3) } else { 1 });
        flows.extend(others.iter().map(|&to| (source, to)));
        flows.extend((when_full == Some("block")).then_some((others[0], source)));
        let queue = when_full.map(|when_full| (when_full, random.usize(1..=3)));
        let size = [1, 8, 13, 64, 500][random.usize(..5)];
        let source = format!("p{source}.out{index}");
        let destinations: Vec<_> = others.iter().map(|to| format!("p{to}.in{index}")).collect();
        let destinations: Vec<_> = destinations.iter().map(String::as_str).collect();
        match queue {
            Some((when_full, messages)) => {
                plan.queue_of(messages, &source, destinations[0], size, when_full)
            }
            None => plan.sampling(&source, &destinations, size),
        }
    }
}
