//! Seeded random systems, as the text of a valid `system.toml`, for tests and benchmarks.
//!
//! Partition `i` is named `p{i}` and its program is `p{i}.c`. Channel `i` runs from a port `out{i}`
//! to ports `in{i}`. The policy allows exactly the flows that the system needs.
#![forbid(unsafe_code)]

use std::collections::BTreeSet;

use fastrand::Rng;

#[derive(Clone, Debug)]
pub struct Shape {
    pub cores: usize,
    /// At least 2.
    pub partitions: usize,
    pub channels: usize,
    /// With more than one, `p0` may set the schedule.
    pub schedules: usize,
    /// The most virtual CPUs of one partition.
    pub vcpus: usize,
    /// Each goes to some partition.
    pub devices: Vec<&'static str>,
    /// Of each partition.
    pub memory_kib: u64,
    /// Windows start and end at multiples of this.
    pub slot_us: u64,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            cores: 2,
            partitions: 3,
            channels: 4,
            schedules: 1,
            vcpus: 1,
            devices: Vec::new(),
            memory_kib: 1024,
            slot_us: 1000,
        }
    }
}

/// From one partition's index to another's.
type Flows = BTreeSet<(usize, usize)>;

impl Shape {
    /// A small shape that may use every feature, with the devices of `virt`.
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

    pub fn system(&self, seed: u64) -> String {
        let random = &mut Rng::with_seed(seed);
        let mut flows = Flows::new();
        if self.schedules > 1 {
            flows.extend((1..self.partitions).map(|to| (0, to)));
        }
        let mut parts = vec![format!("name = \"random-{seed}\"\ncores = {}\n", self.cores)];
        let owners: Vec<_> = self.devices.iter().map(|_| random.usize(..self.partitions)).collect();
        parts.extend((0..self.partitions).map(|index| self.partition(random, index, &owners)));
        parts.extend((0..self.schedules).map(|index| self.schedule(random, index)));
        parts.extend((0..self.channels).map(|index| self.channel(random, index, &mut flows)));
        let allow: String =
            flows.iter().map(|(from, to)| format!("  \"p{from} -> p{to}\",\n")).collect();
        parts.push(format!("[policy]\nallow = [\n{allow}]\n"));
        parts.join("\n")
    }

    fn partition(&self, random: &mut Rng, index: usize, device_owners: &[usize]) -> String {
        let on_fault = ["stop", "cold_start", "warm_start", "warm_start"][random.usize(..4)];
        let granted = self.devices.iter().zip(device_owners).filter(|(_, owner)| **owner == index);
        let devices: Vec<_> = granted.map(|(name, _)| name).collect();
        format!(
            "[[partition]]\nname = \"p{index}\"\nprogram = \"p{index}.c\"\nmemory = \"{}KiB\"\n\
             on_fault = \"{on_fault}\"\nmay_set_schedule = {}\ndevices = {devices:?}\n",
            self.memory_kib,
            index == 0 && self.schedules > 1,
        )
    }

    /// Every partition's virtual CPU 0 has a window, and some time is idle.
    fn schedule(&self, random: &mut Rng, index: usize) -> String {
        let slots = self.partitions.div_ceil(self.cores) + random.usize(1..=2);
        let mut places: Vec<_> =
            (0..slots).flat_map(|slot| (0..self.cores).map(move |core| (slot, core))).collect();
        random.shuffle(&mut places);
        let (mut busy, mut windows) = (BTreeSet::new(), String::new());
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
            windows += &format!(
                "  {{ core = {core}, partition = \"p{partition}\", vcpu = {vcpu}, \
                 start = \"{}us\", duration = \"{}us\" }},\n",
                slot as u64 * self.slot_us,
                self.slot_us,
            );
        }
        let frame = slots as u64 * self.slot_us;
        format!(
            "[[schedule]]\nname = \"s{index}\"\nmajor_frame = \"{frame}us\"\nwindows = [\n{windows}]\n"
        )
    }

    fn channel(&self, random: &mut Rng, index: usize, flows: &mut Flows) -> String {
        let source = random.usize(..self.partitions);
        let mut others: Vec<_> = (0..self.partitions).filter(|&other| other != source).collect();
        random.shuffle(&mut others);
        let when_full = [None, Some("overwrite"), Some("block")][random.usize(..3)];
        others.truncate(if when_full.is_none() { random.usize(1..=3) } else { 1 });
        flows.extend(others.iter().map(|&to| (source, to)));
        flows.extend((when_full == Some("block")).then_some((others[0], source)));
        let mode = when_full.map_or("mode = \"sampling\"".into(), |when_full| {
            let capacity = random.usize(1..=3);
            format!("mode = \"queuing\"\nmax_messages = {capacity}\nwhen_full = \"{when_full}\"")
        });
        let destinations: Vec<_> = others.iter().map(|to| format!("p{to}.in{index}")).collect();
        format!(
            "[[channel]]\n{mode}\nsource = \"p{source}.out{index}\"\n\
             destinations = {destinations:?}\nmax_message_size = {}\n",
            [1, 8, 13, 64, 500][random.usize(..5)],
        )
    }
}
