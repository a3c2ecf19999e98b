//! Writes a `system.toml`.

use std::fmt;

/// A system under construction. It displays as the text of its `system.toml`.
///
/// Any key can be set as TOML text, with `; ` between keys, so a new key needs no change here.
#[derive(Clone, Debug)]
pub struct Plan {
    keys: Keys,
    pub(crate) partitions: Vec<Partition>,
    schedules: Vec<Schedule>,
    tables: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    name: String,
    pub program: String,
    keys: Keys,
}

#[derive(Clone, Debug)]
struct Schedule {
    name: String,
    frame_ns: u64,
    keys: Keys,
    windows: String,
}

/// Each key with its value as TOML.
#[derive(Clone, Debug, Default)]
struct Keys(Vec<(String, String)>);

impl Plan {
    /// A system named `test`, with one schedule named `only`.
    pub fn new(cores: usize, frame_ns: u64) -> Self {
        Self::unscheduled(cores).schedule("only", frame_ns)
    }

    pub fn unscheduled(cores: usize) -> Self {
        let keys = Keys::default().with(&format!("name = 'test'; cores = {cores}"));
        Self { keys, partitions: Vec::new(), schedules: Vec::new(), tables: String::new() }
    }

    /// Sets keys of the system itself, such as `board` or `policy.allow`.
    pub fn keys(self, keys: &str) -> Self {
        Self { keys: self.keys.with(keys), ..self }
    }

    pub fn margin(self, margin_ns: u64) -> Self {
        self.keys(&format!("switch_margin = '{margin_ns}ns'"))
    }

    /// Adds a partition, with 256 KiB of memory unless `keys` says otherwise.
    pub fn partition(mut self, name: &str, program: &str, keys: &str) -> Self {
        let keys = Keys::default().with("memory = '256KiB'").with(keys);
        self.partitions.push(Partition { name: name.into(), program: program.into(), keys });
        self
    }

    /// Sets more keys of a partition that is already there.
    pub fn partition_keys(mut self, name: &str, keys: &str) -> Self {
        let partition =
            self.partitions.iter_mut().find(|it| it.name == name).expect("no such name");
        partition.keys = std::mem::take(&mut partition.keys).with(keys);
        self
    }

    /// Adds a schedule, which gets the windows that are added after it.
    pub fn schedule(mut self, name: &str, frame_ns: u64) -> Self {
        let (keys, windows) = Default::default();
        self.schedules.push(Schedule { name: name.into(), frame_ns, keys, windows });
        self
    }

    /// Sets more keys of the schedule that was added last.
    pub fn schedule_keys(mut self, keys: &str) -> Self {
        let schedule = self.last_schedule();
        schedule.keys = std::mem::take(&mut schedule.keys).with(keys);
        self
    }

    pub fn window(self, core: usize, name: &str, start_ns: u64, duration_ns: u64) -> Self {
        self.vcpu_window(core, name, 0, start_ns, duration_ns)
    }

    pub fn vcpu_window(
        mut self,
        core: usize,
        name: &str,
        vcpu: usize,
        start_ns: u64,
        duration_ns: u64,
    ) -> Self {
        self.last_schedule().windows += &format!(
            "  {{ core = {core}, partition = {name:?}, vcpu = {vcpu}, start = '{start_ns}ns', \
             duration = '{duration_ns}ns' }},\n"
        );
        self
    }

    /// Lengthens the major frame by a window on core 0.
    pub fn then(mut self, name: &str, vcpu: usize, duration_ns: u64) -> Self {
        let start_ns = self.last_schedule().frame_ns;
        self.then_idle(duration_ns).vcpu_window(0, name, vcpu, start_ns, duration_ns)
    }

    /// Lengthens the major frame by idle time.
    pub fn then_idle(mut self, duration_ns: u64) -> Self {
        self.last_schedule().frame_ns += duration_ns;
        self
    }

    pub fn sampling(self, source: &str, destinations: &[&str], size: usize) -> Self {
        self.channel(source, destinations, size, "mode = 'sampling'")
    }

    /// A queuing channel for 16 messages.
    pub fn queue(self, source: &str, destination: &str, size: usize, when_full: &str) -> Self {
        self.queue_of(16, source, destination, size, when_full)
    }

    pub fn queue_of(
        self,
        messages: usize,
        source: &str,
        destination: &str,
        size: usize,
        when_full: &str,
    ) -> Self {
        let keys =
            format!("mode = 'queuing'; max_messages = {messages}; when_full = '{when_full}'");
        self.channel(source, &[destination], size, &keys)
    }

    /// A channel of each kind from a partition to itself, for the ports in `bare.h`.
    pub fn loopbacks(self, name: &str, size: usize) -> Self {
        let port = |port: &str| format!("{name}.{port}");
        self.sampling(&port("0_write"), &[&port("1_read")], size)
            .queue(&port("2_send"), &port("3_receive"), size, "block")
            .queue(&port("4_overwrite"), &port("5_overwritten"), size, "overwrite")
    }

    pub fn channel(self, source: &str, destinations: &[&str], size: usize, keys: &str) -> Self {
        let ends = format!("source = {source:?}; destinations = {destinations:?}");
        self.table("channel", &format!("{keys}; {ends}; max_message_size = {size}"))
    }

    /// Makes every channel so far a shared one.
    pub fn shared(self) -> Self {
        Self {
            tables: self.tables.replace("[[channel]]\n", "[[channel]]\nshared = true\n"),
            ..self
        }
    }

    /// Adds one `[[header]]` table of any kind.
    pub fn table(mut self, header: &str, keys: &str) -> Self {
        self.tables += &format!("\n[[{header}]]\n{}", Keys::default().with(keys));
        self
    }

    /// Sets the policy to these flows, each written as `from -> to`.
    pub fn allow(self, flows: &[impl AsRef<str>]) -> Self {
        let flows: Vec<_> = flows.iter().map(AsRef::as_ref).collect();
        self.keys(&format!("policy.allow = {flows:?}"))
    }

    fn last_schedule(&mut self) -> &mut Schedule {
        self.schedules.last_mut().expect("there is no schedule yet")
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.keys)?;
        for Partition { name, program, keys } in &self.partitions {
            write!(out, "\n[[partition]]\nname = {name:?}\nprogram = {program:?}\n{keys}")?;
        }
        for Schedule { name, frame_ns, keys, windows } in &self.schedules {
            writeln!(out, "\n[[schedule]]\nname = {name:?}\nmajor_frame = '{frame_ns}ns'")?;
            writeln!(out, "{keys}windows = [\n{windows}]")?;
        }
        write!(out, "{}", self.tables)
    }
}

impl Keys {
    /// A key that is set again takes the later value.
    fn with(mut self, text: &str) -> Self {
        for setting in text.split("; ").filter(|setting| !setting.is_empty()) {
            let (key, value) = setting.split_once(" = ").expect("write each as `key = value`");
            self.0.retain(|(earlier, _)| earlier != key);
            self.0.push((key.into(), value.into()));
        }
        self
    }
}

impl fmt::Display for Keys {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(key, value)| writeln!(out, "{key} = {value}"))
    }
}
