//! A trace in the JSON trace-event format, which Perfetto opens.
//!
//! Each core is a process there. Its threads are the kernel and each virtual CPU that ran on it.

use std::collections::BTreeSet;
use std::fmt::Write;

use bulkhead_config::System;
use bulkhead_kernel::trace::{Kind, Record};
use serde_json::{Value, json};

use crate::{Event, Refusal, Trace};

const FORMAT_VERSION: u32 = 1;

/// A core, and on it a partition's virtual CPU or else the kernel.
type Track = (u8, Option<(u8, u8)>);

struct Timeline<'a> {
    system: &'a System,
    tracks: BTreeSet<Track>,
    /// Each item, followed by a comma.
    items: String,
}

pub fn timeline(system: &System, trace: &Trace, refusal: Option<&Refusal>) -> String {
    let mut timeline = Timeline { system, tracks: BTreeSet::new(), items: String::new() };
    let mut start = 0;
    for loss in &trace.losses {
        timeline.draw(&trace.records[start..loss.before], start);
        start = loss.before;
        let time_ns = trace.records[..start].last().map_or(0, |record| record.time_ns);
        timeline.flag("Records lost", time_ns, json!({ "count": loss.count }));
    }
    timeline.draw(&trace.records[start..], start);
    if let Some(refusal) = refusal {
        let details = json!({ "record": refusal.record, "why": refusal.to_string() });
        timeline.flag("Not allowed by the model", refusal.event.begin.time_ns, details);
    }
    timeline.name_tracks();
    let about = json!({
        "bulkhead_trace": FORMAT_VERSION,
        "system": system.name,
        "records": trace.records.len(),
        "records_lost": trace.lost(),
    });
    let items = timeline.items.trim_end_matches([',', '\n']);
    format!("{{\"displayTimeUnit\":\"ns\",\"otherData\":{about},\"traceEvents\":[\n{items}\n]}}\n")
}

impl Timeline<'_> {
    /// `records` has no gap, and `first` is the index of its first.
    fn draw(&mut self, records: &[Record], first: usize) {
        let mut owners = [None; 1 << u8::BITS];
        for (index, record) in records.iter().enumerate() {
            let owner = &mut owners[usize::from(record.core)];
            match record.kind {
                Kind::CoreInit | Kind::Pad | Kind::Schedule | Kind::Halt => *owner = None,
                Kind::OpenWindow => *owner = record.owner,
                _ => *owner = record.owner.or(*owner),
            }
            let track = (record.core, *owner);
            if record.kind == Kind::OpenWindow && owner.is_some() {
                self.window(track, &records[index..]);
            }
            let is_drawn =
                !record.kind.is_note() && !matches!(record.kind, Kind::Run | Kind::Return);
            let event = is_drawn.then(|| Event::at_start_of(&records[index..])).flatten();
            // A core that spins would fill the file with these.
            if let Some(event) =
                event.filter(|it| !(it.is_futile() && it.end.kind == it.begin.kind))
            {
                let mut details = format!("\"record\":{}", first + index);
                for (name, detail) in event.details() {
                    let _ = write!(details, ",\"{name}\":\"{detail}\"");
                }
                self.slice(track, &format!("\"{}\"", event.name()), record, &event.end, &details);
            }
        }
    }

    fn window(&mut self, track: Track, records: &[Record]) {
        let (open, mut close) = (&records[0], &records[0]);
        for record in records.iter().filter(|record| record.core == open.core) {
            close = record;
            if record.kind == Kind::Pad {
                break;
            }
        }
        let schedule = self.system.schedules.get(usize::from(open.detail)).map(|it| &it.name);
        let name = json!(self.partition(track)).to_string();
        self.slice(track, &name, open, close, &format!("\"schedule\":{}", json!(schedule)));
    }

    /// `name` and `details` are JSON already.
    fn slice(&mut self, track: Track, name: &str, begin: &Record, end: &Record, details: &str) {
        self.tracks.insert(track);
        let (pid, tid) = ids(track);
        let ts = microseconds(begin.time_ns);
        let dur = microseconds(end.time_ns.saturating_sub(begin.time_ns));
        let _ = writeln!(
            self.items,
            r#"{{"ph":"X","name":{name},"pid":{pid},"tid":{tid},"ts":{ts},"dur":{dur},"args":{{{details}}}}},"#
        );
    }

    fn flag(&mut self, name: &str, time_ns: u64, details: Value) {
        let (ts, (pid, tid)) = (time_ns as f64 / 1000.0, ids((0, None)));
        self.push(
            &json!({ "ph": "i", "s": "g", "name": name, "pid": pid, "tid": tid, "ts": ts, "args": details }),
        );
    }

    fn name_tracks(&mut self) {
        for track @ (core, owner) in std::mem::take(&mut self.tracks) {
            let (pid, tid) = ids(track);
            let name = |what: &str, name: String| json!({ "ph": "M", "name": what, "pid": pid, "tid": tid, "args": { "name": name } });
            let thread = match owner {
                Some((_, vcpu @ 1..)) => format!("{}, virtual CPU {vcpu}", self.partition(track)),
                _ => self.partition(track).into(),
            };
            self.push(&name("thread_name", thread));
            if owner.is_none() {
                self.push(&name("process_name", format!("core {core}")));
            }
        }
    }

    fn partition(&self, (_, owner): Track) -> &str {
        let partition = owner.and_then(|(index, _)| self.system.partitions.get(usize::from(index)));
        partition.map_or("kernel", |partition| &partition.name)
    }

    fn push(&mut self, item: &Value) {
        let _ = writeln!(self.items, "{item},");
    }
}

/// Perfetto shows an id after each name, so none may look like a core's number. It also wants no
/// thread's id in two processes.
fn ids((core, owner): Track) -> (u32, u32) {
    let core = u32::from(core);
    let thread =
        owner.map_or(0, |(partition, vcpu)| 10 * (1 + u32::from(partition)) + u32::from(vcpu));
    (1000 + core, 10_000 * (1 + core) + thread)
}

fn microseconds(ns: u64) -> String {
    format!("{}.{:03}", ns / 1000, ns % 1000)
}
