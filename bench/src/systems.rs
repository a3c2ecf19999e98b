//! The systems that are measured, as the text of a `system.toml` in `bench/system`.

use bulkhead_abi::limits::{MAX_MESSAGE_SIZE, MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_VCPUS};
use bulkhead_boards::Board;
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;
use toml::{Table, Value};

use crate::Result;

pub const MANY_CHANNELS: usize = 1024;
pub const METER_CHANNELS: usize = 4;
const METER: &str = include_str!("../system/system.toml");
const METER_WINDOWS_END_US: u64 = 5000;
/// Longer than either board's margin and the start of a program.
const SHORT_WINDOW_US: u64 = 60;

/// As in `loads/load.c`.
#[derive(Clone, Copy)]
enum Role {
    Spin,
    ShortLine,
    LongLines,
    Copy,
    Evict,
    Fault,
    Devices,
    Processes,
}

/// The programs that read the cycle counter: the system that is flashed, or that with one channel.
pub fn meters(board: &Board, only_channel: Option<usize>) -> Result<String> {
    let mut system: Table = METER.parse()?;
    system["board"] = board.name.into();
    if board.device("aux").is_none() {
        system["partition"][0]["devices"] = vec!["gpio"].into();
    }
    if let Some(index) = only_channel {
        system["channel"] = vec![system["channel"][index].clone()].into();
    }
    Ok(system.to_string())
}

/// The same among 64 partitions and 1,024 channels. Most of the others' ports belong to the
/// meters too, and come first in their tables.
pub fn meters_in_a_crowd(board: &Board) -> Result<String> {
    let mut system: Table = meters(board, None)?.parse()?;
    let mut crowd = Draft { time_us: METER_WINDOWS_END_US, ..Draft::default() };
    for _ in 2..MAX_PARTITIONS {
        let name = crowd.partition(Role::Spin, "");
        crowd.window(&name, 0, SHORT_WINDOW_US);
    }
    for index in METER_CHANNELS..MANY_CHANNELS {
        let meter = ["rust", "c"][index % 2];
        crowd.sampling(index, &crowd.names[index % crowd.names.len()].clone(), meter);
    }
    let crowd: Table = crowd.finish(0).parse()?;
    let join = |first: &Value, second: &Value| -> Value {
        [first, second]
            .into_iter()
            .filter_map(Value::as_array)
            .flatten()
            .cloned()
            .collect::<Vec<_>>()
            .into()
    };
    system["partition"] = join(&system["partition"], &crowd["partition"]);
    system["channel"] = join(&crowd["channel"], &system["channel"]);
    system["schedule"][0]["windows"] =
        join(&system["schedule"][0]["windows"], &crowd["schedule"][0]["windows"]);
    Ok(system.to_string())
}

/// Partitions that do nothing but add floating-point numbers, in windows that follow one another.
pub fn spinners(partitions: usize, channels: usize) -> String {
    let mut draft = Draft::default();
    let names: Vec<_> = (0..partitions).map(|_| draft.partition(Role::Spin, "")).collect();
    names.iter().for_each(|name| draft.window(name, 0, SHORT_WINDOW_US));
    for index in 0..channels {
        draft.sampling(index, &names[index % partitions], &names[(index + 1) % partitions]);
    }
    draft.finish(0)
}

/// Each service and fault at its longest, under the least margin that a system may set.
pub fn longest_services(board: &Board) -> String {
    const WINDOW_US: u64 = 400;
    let mut draft = Draft::with_least_margin();
    let devices = match board.device("aux") {
        Some(_) => "devices = ['gpio', 'system_timer', 'spi0', 'i2c1', 'aux']",
        None => "devices = ['rtc', 'gpio']",
    };
    let roles = [
        (Role::Copy, ""),
        (Role::Evict, "console_buffer = '4KiB'"),
        (Role::Devices, devices),
        (Role::Processes, "may_set_schedule = true"),
        (Role::Fault, "console_buffer = '4KiB'\non_fault = 'cold_start'"),
    ];
    let names = roles.map(|(role, keys)| draft.partition(role, keys));
    names.iter().for_each(|name| draft.window(name, 0, WINDOW_US));
    let [copier, .., faulter] = &names;
    (1..MAX_VCPUS).for_each(|vcpu| draft.window(faulter, vcpu, SHORT_WINDOW_US));
    let queuing = "mode = 'queuing'\nmax_messages = 1\nwhen_full = 'block'";
    for (mode, from, to) in [("mode = 'sampling'", "write", "read"), (queuing, "send", "receive")] {
        draft.channel(
            mode,
            &format!("{copier}.{from}"),
            &format!("{copier}.{to}"),
            MAX_MESSAGE_SIZE,
        );
    }
    draft.finish(0)
}

/// The console meets the longest lines, and a loss, while all 64 partitions have some waiting.
pub fn busiest_console() -> String {
    let mut draft = Draft::with_least_margin();
    let short: Vec<_> = (2..MAX_PARTITIONS).map(|_| draft.partition(Role::ShortLine, "")).collect();
    for keys in ["", "console_buffer = '4KiB'"] {
        let name = draft.partition(Role::LongLines, keys);
        draft.window(&name, 0, 1500);
    }
    // Backwards, so that each line that the console looks at is the oldest so far.
    short.iter().rev().for_each(|name| draft.window(name, 0, SHORT_WINDOW_US));
    draft.finish(2000)
}

#[derive(Default)]
struct Draft {
    settings: String,
    tables: String,
    windows: String,
    names: Vec<String>,
    time_us: u64,
}

impl Draft {
    fn with_least_margin() -> Self {
        Self { settings: format!("switch_margin = '{MIN_SWITCH_MARGIN_NS}ns'"), ..Self::default() }
    }

    /// Returns its name, which is as long as a name can be.
    fn partition(&mut self, role: Role, keys: &str) -> String {
        // The meters are 1 and 2.
        let identifier = role as usize * 100 + self.names.len() + 3;
        let name = format!("{:x<MAX_NAME_LENGTH$}", format!("p{identifier}"));
        self.tables += &format!(
            "[[partition]]\nname = '{name}'\nidentifier = {identifier}\n\
             program = '../loads/load.c'\nmemory = '256KiB'\n{keys}\n"
        );
        self.names.push(name.clone());
        name
    }

    fn window(&mut self, partition: &str, vcpu: usize, duration_us: u64) {
        self.windows += &format!(
            "{{ core = 0, partition = '{partition}', vcpu = {vcpu}, start = '{}us', \
             duration = '{duration_us}us' }},\n",
            self.time_us
        );
        self.time_us += duration_us;
    }

    fn sampling(&mut self, index: usize, from: &str, to: &str) {
        let (source, destination) = (format!("{from}.a{index}"), format!("{to}.b{index}"));
        self.channel("mode = 'sampling'", &source, &destination, 64);
    }

    fn channel(&mut self, mode: &str, source: &str, destination: &str, size: usize) {
        self.tables += &format!(
            "[[channel]]\n{mode}\nsource = '{source}'\ndestinations = ['{destination}']\n\
             max_message_size = {size}\n"
        );
    }

    fn finish(self, idle_us: u64) -> String {
        let Self { settings, tables, windows, time_us, .. } = self;
        format!(
            "name = 'load'\ncores = 1\n{settings}\n{tables}[[schedule]]\nname = 'only'\n\
             major_frame = '{}us'\nwindows = [\n{windows}]\n",
            time_us + idle_us
        )
    }
}
