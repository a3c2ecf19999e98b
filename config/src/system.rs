//! A system that has passed every check. Partitions are referred to by their index.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

pub use bulkhead_abi::codes::{Action, ErrorCode, Recovery};
use bulkhead_boards::Board;

use crate::units::Time;
use crate::{DeclaredDevice, Diagnostic, SharedRegion, Source, Supervised};

#[derive(Clone, Debug)]
pub struct System {
    /// The file that it was read from.
    pub path: PathBuf,
    pub name: String,
    pub cores: usize,
    pub cores_place: Place,
    /// The board to use when the command line names none.
    pub board: Option<&'static Board>,
    /// `None` leaves it to the board.
    pub switch_margin_ns: Option<u64>,
    /// The place that asks for it, if any does.
    pub flush_on_switch: Option<Place>,
    pub partitions: Vec<Partition>,
    /// The first one runs at boot.
    pub schedules: Vec<Schedule>,
    pub channels: Vec<Channel>,
    pub regions: Vec<SharedRegion>,
    /// Those that the file declares, beside the board's own.
    pub devices: Vec<DeclaredDevice>,
    pub policy: Policy,
    /// The file's text, for pointing at a place in it.
    pub source: Arc<Source>,
    /// What is allowed but probably not meant.
    pub warnings: Vec<Diagnostic>,
}

/// A position in `system.toml`, counted from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub line: usize,
    pub column: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.line, self.column)
    }
}

/// The errors that a process can go on from.
pub const IGNORABLE_ERRORS: [ErrorCode; 2] =
    [ErrorCode::DeadlineMissed, ErrorCode::ApplicationError];

#[derive(Clone, Debug)]
pub struct Partition {
    pub place: Place,
    pub name: String,
    /// What `GET_PARTITION_STATUS` reports.
    pub identifier: i32,
    /// A Cargo package's folder, an ELF, or files and patterns; each joined to the system's folder.
    pub program: Vec<PathBuf>,
    pub program_place: Place,
    pub build_options: BuildOptions,
    /// With a guest, `program` is its monitor, or else empty for Bulkhead's own.
    pub guest: Option<crate::Guest>,
    /// Bytes of code, data, stacks and heap, and of its guest's RAM.
    pub memory: u64,
    /// Bytes of `memory` for the stack of `main`. `None` leaves it to the SDK.
    pub stack: Option<u64>,
    /// Bytes of console output that can wait to be sent; a power of two, at least 4 KiB.
    pub console_buffer: u64,
    /// Indexed by [`ErrorCode`].
    pub on_fault: [Action; ErrorCode::ALL.len()],
    /// The [`IGNORABLE_ERRORS`] that its runtime keeps from the health monitor, where it can.
    pub ignored: Vec<ErrorCode>,
    /// How often the health monitor may restart it.
    pub max_restarts: Option<u32>,
    /// In the order in which the kernel numbers them. It is never one of them itself.
    pub supervises: Vec<Supervised>,
    pub may_set_schedule: bool,
    /// It may read the processor's cycle counter.
    pub cycle_counter: bool,
    pub cache_colours: Option<crate::ColourGrant>,
    pub devices: Vec<DeviceGrant>,
    /// Its period in every schedule that states no other.
    pub period_ns: Option<u64>,
    pub budget: Option<Budget>,
    /// As many as it asks for, or as its windows use if that is more.
    pub vcpus: usize,
}

/// The time that each of a partition's virtual CPUs must get in each period, after switch margins.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub place: Place,
    pub time_ns: u64,
}

/// What the compiler of a partition's program is told.
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    /// Each is joined to the system's folder.
    pub include: Vec<PathBuf>,
    /// Macros' names, and their values in C.
    pub defines: Vec<(String, String)>,
    pub cflags: Vec<String>,
    pub features: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct DeviceGrant {
    pub place: Place,
    pub name: String,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub place: Place,
    pub name: String,
    pub major_frame_ns: u64,
    pub windows: Vec<Window>,
    /// One for each partition.
    pub periods: Vec<Period>,
    /// What becomes of partitions as it takes over from another schedule. Each has a window in it.
    pub change_actions: Vec<(usize, Recovery)>,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub place: Place,
    pub core: usize,
    pub partition: usize,
    pub vcpu: usize,
    pub start_ns: u64,
    pub duration_ns: u64,
}

impl Window {
    pub fn end_ns(&self) -> u64 {
        self.start_ns + self.duration_ns
    }

    /// As `system.toml` has it, given its partition's name.
    pub fn to_toml(&self, partition: &str) -> String {
        let (core, start, duration) = (self.core, Time(self.start_ns), Time(self.duration_ns));
        let vcpu = if self.vcpu > 0 { format!(", vcpu = {}", self.vcpu) } else { String::new() };
        format!(
            "{{ core = {core}, partition = \"{partition}\", start = \"{start}\", \
             duration = \"{duration}\"{vcpu} }}"
        )
    }
}

/// A partition's rhythm under one schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    /// Divides the major frame.
    pub period_ns: u64,
    /// The time that its busiest virtual CPU gets in each period.
    pub duration_ns: u64,
    /// The start of its first window, where periodic processes are released.
    pub offset_ns: u64,
}

#[derive(Clone, Debug)]
pub struct Channel {
    pub place: Place,
    pub mode: ChannelMode,
    pub source: Endpoint,
    /// Exactly one for a queuing channel.
    pub destinations: Vec<Endpoint>,
    pub max_message_size: u32,
    /// Regions carry it, and the kernel does not know of it.
    pub is_shared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChannelMode {
    Sampling,
    Queuing { max_messages: u32, when_full: WhenFull },
}

impl ChannelMode {
    /// `None` for a sampling channel.
    pub fn max_messages(self) -> Option<u32> {
        match self {
            Self::Sampling => None,
            Self::Queuing { max_messages, .. } => Some(max_messages),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenFull {
    Overwrite,
    Block,
}

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub place: Place,
    pub partition: usize,
    pub port: String,
    /// What its program creates the port with, if that is not the channel's value.
    pub max_message_size: Option<u32>,
    pub max_messages: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Policy {
    /// No `allow` was given, so it is the flows of the channels' messages, the regions and
    /// supervision.
    pub derived: bool,
    /// With every `*` expanded, each flow once, and none from a partition to itself.
    pub allow: Vec<Flow>,
    pub isolate: Vec<Isolation>,
}

#[derive(Clone, Debug)]
pub struct Flow {
    pub place: Place,
    pub from: usize,
    pub to: usize,
}

#[derive(Clone, Debug)]
pub struct Isolation {
    pub place: Place,
    pub from: usize,
    pub to: usize,
    pub except_through: Vec<usize>,
}

/// One end of a channel, as its partition sees it.
#[derive(Clone, Copy, Debug)]
pub struct Port<'a> {
    pub name: &'a str,
    pub channel: usize,
    pub is_source: bool,
    /// The values with which its program creates it. A sampling port holds one message.
    pub max_message_size: u32,
    pub max_messages: u32,
}

impl System {
    /// Each partition's ports, in the order of their numbers, with those of shared channels last. The
    /// order is by name, so that a port's number says nothing about other partitions' channels.
    pub fn ports(&self) -> Vec<Vec<Port<'_>>> {
        let mut ports = vec![Vec::new(); self.partitions.len()];
        for (index, channel) in self.channels.iter().enumerate() {
            let destinations = channel.destinations.iter().map(|end| (end, false));
            for (end, is_source) in [(&channel.source, true)].into_iter().chain(destinations) {
                ports[end.partition].push(Port {
                    name: &end.port,
                    channel: index,
                    is_source,
                    max_message_size: end.max_message_size.unwrap_or(channel.max_message_size),
                    max_messages: end.max_messages.or(channel.mode.max_messages()).unwrap_or(1),
                });
            }
        }
        for own in &mut ports {
            own.sort_by_key(|port| (self.channels[port.channel].is_shared, port.name));
        }
        ports
    }

    /// The Cargo features of the kernel that this system needs, in alphabetical order.
    pub fn kernel_features(&self) -> Vec<&'static str> {
        let needs = [("dma", !self.pcie_devices().is_empty()), ("guests", self.has_guests())];
        needs.into_iter().filter_map(|(feature, is_needed)| is_needed.then_some(feature)).collect()
    }

    pub fn switch_margin_ns(&self, board: &Board) -> u64 {
        self.switch_margin_ns.unwrap_or(board.switch_margin_ns + self.flush_ns(board))
    }
}
