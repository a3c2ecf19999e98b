//! The systems that are measured, as the text of a `system.toml` in `bench/system`.

use bulkhead_abi::limits::{
    MAX_MESSAGE_SIZE, MAX_NAME_LENGTH, MAX_PARTITIONS, MAX_VCPUS, SHORT_MESSAGE_SIZE,
};
use bulkhead_boards::{Board, UartKind};
use bulkhead_config::limits::MIN_SWITCH_MARGIN_NS;
use bulkhead_test_kit::{Plan, US};
use toml::{Table, Value};

use crate::Result;

pub const MANY_CHANNELS: usize = 1024;
pub const METER_CHANNELS: usize = 4;
const METER: &str = include_str!("../system/system.toml");
const METER_WINDOWS_END: u64 = 5000 * US;
/// Longer than any board's margin and the start of a program.
const SHORT_WINDOW: u64 = 60 * US;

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
    ShortCopy,
    Supervise,
}

/// The programs that read the cycle counter: the system that is flashed, or that with one channel.
pub fn meters(board: &Board, only_channel: Option<usize>) -> Result<String> {
    let mut system: Table = METER.parse()?;
    system["board"] = board.name.into();
    if board.uart.kind == UartKind::Cadence {
        system["partition"][0]["devices"] = vec!["uart1"].into();
    } else if board.device("aux").is_none() {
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
    let mut crowd = Plan::new(1, METER_WINDOWS_END);
    let others = MAX_PARTITIONS - 2;
    for index in 0..others {
        crowd =
            with_load(crowd, index, Role::Spin, "").then(&name(index, Role::Spin), 0, SHORT_WINDOW);
    }
    for index in METER_CHANNELS..MANY_CHANNELS {
        let meter = ["rust", "c"][index % 2];
        crowd = with_channel(crowd, index, &name(index % others, Role::Spin), meter);
    }
    let crowd: Table = crowd.to_string().parse()?;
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
    let spinner = |index: usize| name(index % partitions, Role::Spin);
    let mut plan = Plan::new(1, 0);
    for index in 0..partitions {
        plan = with_load(plan, index, Role::Spin, "").then(&spinner(index), 0, SHORT_WINDOW);
    }
    for index in 0..channels {
        plan = with_channel(plan, index, &spinner(index), &spinner(index + 1));
    }
    plan.to_string()
}

/// Each service and fault at its longest, under the least margin that a system may set.
pub fn longest_services(board: &Board) -> String {
    // As in `loads/load.c`.
    let mut devices: Vec<_> =
        "rtc gpio system_timer spi0 i2c1 aux ttc0 ttc1 ttc2 ttc3".split(' ').collect();
    devices.retain(|name| board.device(name).is_some());
    let devices = &*format!("devices = {devices:?}");
    let roles = [
        (Role::Copy, ""),
        (Role::Evict, "console_buffer = '4KiB'"),
        (Role::Devices, devices),
        (Role::Processes, "may_set_schedule = true"),
        (Role::Supervise, "supervises = ['ward']"),
        (Role::Fault, "console_buffer = '4KiB'; on_fault = 'cold_start'; max_restarts = 9"),
    ];
    let mut plan = Plan::new(1, 0).margin(MIN_SWITCH_MARGIN_NS);
    for (index, (role, keys)) in roles.into_iter().enumerate() {
        plan = with_load(plan, index, role, keys).then(&name(index, role), 0, 400 * US);
    }
    let faulter = name(roles.len() - 1, Role::Fault);
    plan = (1..MAX_VCPUS).fold(plan, |plan, vcpu| plan.then(&faulter, vcpu, SHORT_WINDOW));
    let keys = format!("identifier = {}", identifier(roles.len(), Role::Spin));
    plan = plan.partition("ward", "../loads/load.c", &keys);
    plan = (0..MAX_VCPUS).fold(plan, |plan, vcpu| plan.then("ward", vcpu, SHORT_WINDOW));
    with_loops(plan, &name(0, Role::Copy), MAX_MESSAGE_SIZE).to_string()
}

/// The longest messages that are never put off.
pub fn short_copies() -> String {
    let copier = name(0, Role::ShortCopy);
    let plan = with_load(Plan::new(1, 0), 0, Role::ShortCopy, "").then(&copier, 0, 400 * US);
    with_loops(plan, &copier, SHORT_MESSAGE_SIZE).to_string()
}

/// A channel of each mode from a partition to itself.
fn with_loops(plan: Plan, partition: &str, size: usize) -> Plan {
    let port = |port: &str| format!("{partition}.{port}");
    let plan = plan.sampling(&port("write"), &[&port("read")], size);
    plan.queue_of(1, &port("send"), &port("receive"), size, "block")
}

pub fn flushing() -> String {
    let plan = with_load(Plan::new(1, 0).keys("flush_on_switch = true"), 0, Role::Spin, "");
    plan.then(&name(0, Role::Spin), 0, 200 * US).to_string()
}

/// The console meets the longest lines, and a loss, while all 64 partitions have some waiting.
pub fn busiest_console() -> String {
    let short = 0..MAX_PARTITIONS - 2;
    let mut plan = Plan::new(1, 0).margin(MIN_SWITCH_MARGIN_NS);
    plan = short.clone().fold(plan, |plan, index| with_load(plan, index, Role::ShortLine, ""));
    for (index, keys) in (short.end..).zip(["", "console_buffer = '4KiB'"]) {
        plan = with_load(plan, index, Role::LongLines, keys);
        plan = plan.then(&name(index, Role::LongLines), 0, 1500 * US);
    }
    // Backwards, so that each line that the console looks at is the oldest so far.
    for index in short.rev() {
        plan = plan.then(&name(index, Role::ShortLine), 0, SHORT_WINDOW);
    }
    plan.then_idle(2000 * US).to_string()
}

fn identifier(index: usize, role: Role) -> usize {
    // The meters are 1 and 2.
    role as usize * 100 + index + 3
}

/// It is as long as a name can be.
fn name(index: usize, role: Role) -> String {
    format!("{:x<MAX_NAME_LENGTH$}", format!("p{}", identifier(index, role)))
}

fn with_load(plan: Plan, index: usize, role: Role, keys: &str) -> Plan {
    let keys = format!("identifier = {}; {keys}", identifier(index, role));
    plan.partition(&name(index, role), "../loads/load.c", &keys)
}

fn with_channel(plan: Plan, index: usize, from: &str, to: &str) -> Plan {
    plan.sampling(&format!("{from}.a{index}"), &[&format!("{to}.b{index}")], 64)
}
