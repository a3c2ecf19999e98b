//! A system, for a person at a terminal.

use bulkhead_boards::Board;
use bulkhead_config::units::{Size, counted};
use bulkhead_config::{Channel, ChannelMode, Partition, SharedRegion, System};

use super::chart;

/// Longer lists are cut short; `--json` has them whole.
const MAX_LISTED: usize = 40;

const BOLD: anstyle::Style = anstyle::Style::new().bold();

pub fn of_system(system: &System, boards: &[&Board]) -> String {
    let mut lines = vec![format!(
        "{} is valid for {}: {}, {}, {}, {}",
        system.name,
        names_of(boards),
        counted(system.cores, "core"),
        counted(system.partitions.len(), "partition"),
        counted(system.schedules.len(), "schedule"),
        counted(system.channels.len(), "channel"),
    )];
    let mut section = |title: String, rows: Vec<String>| {
        lines.extend([String::new(), format!("{BOLD}{title}{BOLD:#}")]);
        lines.extend(rows.iter().map(|row| format!("  {row}").trim_end().to_owned()));
    };
    let width = system.partitions.iter().map(|one| one.name.len()).max().unwrap_or(0);
    section(
        "Partitions".into(),
        system.partitions.iter().map(|one| partition(one, width)).collect(),
    );
    for schedule in &system.schedules {
        let mut rows = chart::draw(system, schedule, width);
        rows.extend(
            system.describe_change_actions(schedule).map(|it| format!("change actions: {it}")),
        );
        section(chart::title(schedule), rows);
    }
    if !system.channels.is_empty() {
        section("Channels".into(), listed(&system.channels, |one| channel(system, one)));
    }
    if !system.declared_regions().is_empty() {
        let row =
            |it: &SharedRegion| format!("{:>8}  {}", Size(it.size), system.describe_region(it));
        section("Regions".into(), listed(system.declared_regions(), row));
    }
    let origin = match (system.policy.derived, system.declared_regions().is_empty()) {
        (false, _) => "",
        (true, _) if system.partitions.iter().any(|it| !it.supervises.is_empty()) => {
            ", derived from the channels, regions and supervision"
        }
        (true, true) => ", derived from the channels",
        (true, false) => ", derived from the channels and regions",
    };
    section(format!("Policy{origin} (`bulkhead verify` proves it)"), policy(system));
    lines.join("\n") + "\n"
}

fn listed<T>(items: &[T], row: impl Fn(&T) -> String) -> Vec<String> {
    let mut rows: Vec<_> = items.iter().take(MAX_LISTED).map(row).collect();
    if items.len() > MAX_LISTED {
        rows.push(format!("and {} more", items.len() - MAX_LISTED));
    }
    rows
}

fn partition(partition: &Partition, width: usize) -> String {
    let mut facts = vec![format!("on fault: {}", partition.fault_summary())];
    facts.extend(partition.privileges());
    format!(
        "{:width$}  {:>7}  {}",
        partition.name,
        Size(partition.declared_memory()),
        facts.join("; ")
    )
}

fn channel(system: &System, channel: &Channel) -> String {
    let destinations = listed(&channel.destinations, |end| system.port_name(end)).join(", ");
    let size = Size(channel.max_message_size.into());
    let capacity = match channel.mode {
        ChannelMode::Sampling => size.to_string(),
        ChannelMode::Queuing { max_messages, when_full } => {
            format!("{max_messages} x {size}, {}", when_full.name())
        }
    };
    let source = system.port_name(&channel.source);
    let shared = if channel.is_shared { ", shared" } else { "" };
    format!("{:8}  {source} -> {destinations} ({capacity}{shared})", channel.mode.name())
}

fn policy(system: &System) -> Vec<String> {
    let name = |&index: &usize| system.partitions[index].name.clone();
    let mut rows = Vec::new();
    for from in 0..system.partitions.len() {
        let flows = system.policy.allow.iter().filter(|flow| flow.from == from);
        let targets: Vec<_> = flows.map(|flow| name(&flow.to)).collect();
        match targets.len() {
            0 => {}
            all @ 4.. if all + 1 == system.partitions.len() => {
                rows.push(format!("{} -> *", name(&from)))
            }
            _ => rows.push(format!("{} -> {}", name(&from), targets.join(", "))),
        }
    }
    if rows.is_empty() {
        rows.push("no flow is allowed".into());
    }
    rows.extend(listed(&system.policy.isolate, |rule| system.describe_isolation(rule)));
    rows
}

/// Such as "a, b and c".
fn names_of(boards: &[&Board]) -> String {
    let names = boards.iter().map(|board| board.name).collect::<Vec<_>>().join(", ");
    names.rsplit_once(", ").map_or(names.clone(), |(most, last)| format!("{most} and {last}"))
}
