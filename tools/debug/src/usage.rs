//! What the partitions used in one run. docs/debugging.md describes the JSON.

use std::fmt;

use bulkhead_config::System;
use bulkhead_config::units::Time;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Usage {
    pub system: String,
    pub measured_ns: u64,
    /// False if the host fell behind the board, so that the times and queues end at `measured_ns`.
    pub is_complete: bool,
    pub partitions: Vec<PartitionUsage>,
    pub queues: Vec<Queue>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct PartitionUsage {
    pub name: String,
    pub time: WindowTime,
    pub missed_deadlines: u64,
    pub heap: Option<Heap>,
    pub stacks: Vec<Stack>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct WindowTime {
    pub windows: u64,
    pub mean_ns: u64,
    pub worst_ns: u64,
    pub worst_available_ns: u64,
    pub worst_at_ns: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Heap {
    pub high_water_bytes: u64,
    pub size_bytes: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Stack {
    pub process: String,
    pub high_water_bytes: u64,
    pub size_bytes: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Queue {
    pub source: String,
    pub destination: String,
    pub capacity: u64,
    pub deepest: u64,
    pub sent: u64,
    pub found_full: u64,
}

/// The first row holds the headings. Columns of names come first, and columns of figures follow.
pub struct Table {
    pub name_columns: usize,
    pub rows: Vec<Vec<String>>,
}

impl Usage {
    pub(crate) fn of(system: &System) -> Self {
        let named = |name: &String| PartitionUsage { name: name.clone(), ..Default::default() };
        let partitions = system.partitions.iter().map(|it| named(&it.name)).collect();
        Self { system: system.name.clone(), partitions, ..Self::default() }
    }

    pub fn caption(&self) -> String {
        let time = rounded(self.measured_ns);
        match self.is_complete {
            true => "What each partition used.".into(),
            false => format!(
                "What each partition used. Times and queues cover only the first {time}, since the \
                 host then fell behind the kernel's records."
            ),
        }
    }

    /// Only those that have rows.
    pub fn tables(&self) -> Vec<Table> {
        let table = |name_columns, headings: &[&str]| Table {
            name_columns,
            rows: vec![headings.iter().map(|&it| it.into()).collect()],
        };
        let headings = [
            "Partition",
            "Windows",
            "Mean",
            "Worst",
            "Worst at",
            "Missed deadlines",
            "Heap, bytes",
        ];
        let mut partitions = table(1, &headings);
        let mut stacks = table(2, &["Partition", "Process", "Stack, bytes"]);
        let mut queues = table(1, &["Queue", "Sent", "Deepest", "Found full"]);
        for PartitionUsage { name, time, missed_deadlines, heap, stacks: own } in &self.partitions {
            partitions.rows.push(vec![
                name.clone(),
                time.windows.to_string(),
                rounded(time.mean_ns),
                share(time.worst_ns, time.worst_available_ns, rounded),
                rounded(time.worst_at_ns),
                missed_deadlines.to_string(),
                heap.as_ref().map_or("unknown".into(), |it| {
                    share(it.high_water_bytes, it.size_bytes, plain)
                }),
            ]);
            stacks.rows.extend(own.iter().map(|it| {
                vec![
                    name.clone(),
                    it.process.clone(),
                    share(it.high_water_bytes, it.size_bytes, plain),
                ]
            }));
        }
        queues.rows.extend(self.queues.iter().map(|it| {
            let name = format!("{} -> {}", it.source, it.destination);
            vec![name, plain(it.sent), share(it.deepest, it.capacity, plain), plain(it.found_full)]
        }));
        [partitions, stacks, queues].into_iter().filter(|table| table.rows.len() > 1).collect()
    }
}

fn plain(number: u64) -> String {
    number.to_string()
}

/// To three figures.
fn rounded(ns: u64) -> String {
    let step = 10_u64.pow(ns.checked_ilog10().unwrap_or(0).saturating_sub(2));
    Time(ns.saturating_add(step / 2) / step * step).to_string()
}

fn share(part: u64, whole: u64, show: fn(u64) -> String) -> String {
    let percent = (100 * u128::from(part)).div_ceil(whole.max(1).into());
    format!("{} of {} ({percent}%)", show(part), show(whole))
}

impl fmt::Display for Usage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.caption())?;
        for Table { name_columns, rows } in self.tables() {
            writeln!(out)?;
            for row in &rows {
                for (column, cell) in row.iter().enumerate() {
                    let width = rows.iter().map(|it| it[column].chars().count()).max().unwrap_or(0);
                    out.write_str(if column == 0 { "\n" } else { "  " })?;
                    match column < name_columns {
                        true => write!(out, "{cell:<width$}")?,
                        false => write!(out, "{cell:>width$}")?,
                    }
                }
            }
        }
        Ok(())
    }
}
