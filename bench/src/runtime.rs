//! The SDK's runtime, as the programs in `bench/runtime` measure it. It is the same code on every
//! board, so it is measured on one.

use bulkhead_test_kit::{MS, Plan};

use crate::figures::Figures;
use crate::page::{Table, number};
use crate::rig::Rig;
use crate::{Result, Shortfalls, freertos, meters};

/// In the order of their identifiers in `scenes.c`.
const SCENES: [&str; 6] = ["pair", "crowd", "above_a_crowd", "releases", "holes", "port_waiters"];
const SMALLEST: &str = "smallest";
const LARGEST: &str = "largest";
const PORT_WAITERS: usize = 64;
const MORE_PORTS: usize = 256;
const WINDOW: u64 = 10 * MS;

pub fn measure(rig: &Rig) -> Result<Figures> {
    let mut figures = freertos::measure(rig)?;
    for (system, frames) in [(scenes(), 4), (services(), 12)] {
        let lines = rig.run(&system.to_string(), frames, Vec::new())?;
        figures.extend(lines.iter().filter_map(|line| meters::figure(line)));
    }
    let scenes = SCENE_ROWS.iter().flat_map(|(_, ours, peer)| [Some(*ours), *peer]).flatten();
    let missing: Vec<_> = scenes.filter(|name| !figures.contains_key(*name)).collect();
    if !missing.is_empty() {
        return Err(format!("the runtime's programs did not report {missing:?}").into());
    }
    Ok(figures)
}

fn with_partitions(cores: usize, program: &str, names: &[&str]) -> Plan {
    names.iter().fold(Plan::new(cores, 0), |plan, name| {
        let keys = "memory = '4MiB'; cycle_counter = true; may_set_schedule = true";
        plan.partition(name, &format!("../runtime/{program}"), keys).then(name, 0, WINDOW)
    })
}

/// The sender only has to be able to run beside the port waiters, so that they poll.
fn scenes() -> Plan {
    let plan = with_partitions(2, "scenes.c", &SCENES).partition(
        "sender",
        "../runtime/scenes.c",
        "memory = '1MiB'",
    );
    let plan = plan.window(1, "sender", 0, SCENES.len() as u64 * WINDOW);
    (0..PORT_WAITERS).fold(plan, |plan, at| {
        plan.queue_of(1, &format!("sender.q{at}"), &format!("port_waiters.q{at}"), 8, "overwrite")
    })
}

fn services() -> Plan {
    let mut plan = with_partitions(1, "services.c", &[SMALLEST, LARGEST]);
    for name in [SMALLEST, LARGEST] {
        plan = plan.table("region", &format!("name = '{name}'; size = 64; writers = ['{name}']"));
        let port = |port: &str| format!("{name}.{port}");
        plan = plan.sampling(&port("writer"), &[&port("reader")], 32);
        plan = plan.queue_of(1, &port("sender"), &port("receiver"), 32, "block");
    }
    (0..MORE_PORTS).fold(plan, |plan, at| {
        plan.queue_of(1, &format!("{LARGEST}.a{at}"), &format!("{LARGEST}.b{at}"), 8, "block")
    })
}

/// A title, Bulkhead's figure, and FreeRTOS's.
const SCENE_ROWS: [(&str, &str, Option<&str>); 8] = [
    ("Semaphore round trip, 2 processes", "pair: round trip", Some("freertos, 2: round trip")),
    ("The same, 128 processes", "crowd: round trip", Some("freertos, 128: round trip")),
    ("The same, when the other 126 are less urgent than both", "above_a_crowd: round trip", None),
    ("Release to the most urgent of 128 processes released together", "releases: release", None),
    (
        "Lost by the most urgent process in 5,000,000, to 64 port waiters",
        "port_waiters: lost",
        None,
    ),
    ("The same, by a process less urgent than they are", "port_waiters: lost below", None),
    ("`malloc` past 8,000 holes", "holes: malloc", None),
    ("The same, when the allocator has to take more of the heap", "holes: dearest malloc", None),
];

pub fn scenes_table(figures: &Figures) -> Table {
    let mut table = Table::new(&["The runtime, from C", "Bulkhead", "FreeRTOS", "Ratio"]);
    for (title, ours, peer) in SCENE_ROWS {
        let (ours, peer) = (figures[ours], peer.map(|name| figures[name]));
        let ratio = peer.map(|peer| format!("×{:.2}", peer as f64 / ours as f64));
        table.row(
            title,
            [Some(number(ours)), peer.map(number), ratio].map(Option::unwrap_or_default),
        );
    }
    let queuing = meters::sum(figures, "c", &["send, 32 bytes", "receive, 32 bytes"]);
    table.row(
        "Queuing send plus receive, 32 bytes",
        [number(queuing), String::new(), String::new()],
    );
    table
}

/// What the cost of a service may depend on.
#[derive(Clone, Copy)]
enum Growth {
    Nothing,
    /// It changes queues of processes.
    Logarithm,
    /// It searches the names of one kind of object, or the holes that start-up has left in the heap.
    Objects,
    /// It releases every process.
    Processes,
}

impl Growth {
    fn of(call: &str) -> Self {
        const CHANGE_QUEUES: &str = "START DELAYED_START STOP STOP_SELF SUSPEND RESUME SET_PRIORITY \
            LOCK_PREEMPTION UNLOCK_PREEMPTION ACQUIRE_MUTEX RELEASE_MUTEX RESET_MUTEX REPLENISH \
            TIMED_WAIT PERIODIC_WAIT APERIODIC_WAIT_EVENT RAISE_APPLICATION_ERROR GET_ERROR_STATUS";
        let finds_name = call.ends_with("_ID") && !call.starts_with("GET_MY_")
            || call == "GET_MEMORY_BLOCK_STATUS";
        match call {
            "SET_PARTITION_MODE" => Self::Processes,
            _ if call.starts_with("CREATE_") || finds_name => Self::Objects,
            _ if call.contains(", ") || CHANGE_QUEUES.split(' ').any(|it| it == call) => {
                Self::Logarithm
            }
            _ => Self::Nothing,
        }
    }

    /// How many instructions more the largest configuration may take. The logarithm's allowance
    /// is less than two for each process.
    fn allowance(self) -> u64 {
        match self {
            Self::Nothing => 0,
            Self::Logarithm => 250,
            Self::Objects => 100 * (2 * MORE_PORTS as u64 + 4),
            Self::Processes => 1000 * 128,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Nothing => "nothing",
            Self::Logarithm => "log of processes",
            Self::Objects => "objects",
            Self::Processes => "processes",
        }
    }
}

/// Each call with its cost in the smallest configuration, and in the largest.
fn calls(figures: &Figures) -> impl Iterator<Item = (&str, u64, Option<u64>)> {
    figures.iter().filter_map(|(name, &smallest)| {
        let call = name.strip_prefix(SMALLEST)?.strip_prefix(": ")?;
        Some((call, smallest, figures.get(&format!("{LARGEST}: {call}")).copied()))
    })
}

pub fn services_table(figures: &Figures) -> Table {
    let mut table = Table::new(&["Service", "Smallest", "Largest", "May grow with"]);
    for (call, smallest, largest) in calls(figures) {
        let (service, manner) = call.split_at(call.find(',').unwrap_or(call.len()));
        let costs = [smallest, largest.unwrap_or_default()].map(number);
        let growth = Growth::of(call).name().into();
        table.row(&format!("`{service}`{manner}"), costs.into_iter().chain([growth]));
    }
    table
}

/// Every service in the header is measured, and none grows with what it should not.
pub fn check(figures: &Figures) -> Shortfalls {
    let header = include_str!("../../sdk/c/include/ARINC653.h").lines();
    let services = header.filter_map(|line| Some(line.strip_prefix("void ")?.split_once('(')?.0));
    let is_measured =
        |service: &str| calls(figures).any(|(call, ..)| call.split(',').next() == Some(service));
    let unmeasured = services.filter(|service| !is_measured(service));
    let mut shortfalls: Shortfalls = unmeasured
        .map(|service| format!("bench/runtime/services.c does not measure {service}"))
        .collect();
    for (call, smallest, largest) in calls(figures) {
        let growth = Growth::of(call);
        match largest {
            Some(largest) if largest <= smallest + growth.allowance() => {}
            Some(largest) => shortfalls.push(format!(
                "{call} takes {smallest} instructions in the smallest configuration and {largest} in \
                 the largest, but may grow only with {}",
                growth.name()
            )),
            None => shortfalls.push(format!("{call} was not measured in the largest configuration")),
        }
    }
    shortfalls
}
