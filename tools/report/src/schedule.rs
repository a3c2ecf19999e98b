//! Each schedule as a chart by core, with each partition's share.

use bulkhead_config::units::Time;
use bulkhead_config::{Schedule, System, Window};
use maud::{Markup, html};

use crate::block::{Block, row_height};
use crate::{colour, label, rounded};

const LEFT: f64 = 56.0;
const WIDTH: f64 = 1000.0;
const GAP: f64 = 6.0;
const AXIS: f64 = 20.0;

pub(crate) fn section(system: &System) -> Markup {
    html! {
        @for (index, schedule) in system.schedules.iter().enumerate() {
            h3 {
                (schedule.name)
                span.quiet {
                    " major frame " (Time(schedule.major_frame_ns))
                    @if index == 0 { ", runs at boot" }
                }
            }
            (chart(system, schedule))
            (shares(system, schedule))
            @if let Some(actions) = system.describe_change_actions(schedule) {
                p { "Change actions: " (actions) "." }
            }
        }
    }
}

fn chart(system: &System, schedule: &Schedule) -> Markup {
    let frame = schedule.major_frame_ns;
    let length = |time: u64| WIDTH * time as f64 / frame as f64;
    let windows = schedule.windows.iter();
    let row = row_height(windows.map(|window| (title(system, window), length(window.duration_ns))));
    let top = |core: usize| rounded(core as f64 * (row + GAP));
    let bottom = top(system.cores);
    html! {
        svg.wide viewBox={ "0 0 " (LEFT + WIDTH + 44.0) " " (bottom + AXIS) } role="img" aria-label="Windows by core" {
            @for core in 0..system.cores {
                @let own = schedule.windows.iter().filter(|window| window.core == core);
                @let busy: u64 = own.map(|window| window.duration_ns).sum();
                @let middle = rounded(top(core) + row / 2.0);
                text x="0" y=(middle) { "core " (core) }
                rect.idle x=(LEFT) y=(top(core)) width=(WIDTH) height=(rounded(row)) {}
                text.quiet x=(LEFT + WIDTH + 8.0) y=(middle) { (format!("{:.0}%", percent(busy, frame))) }
            }
            @for time in (0..=frame).step_by(tick(frame) as usize) {
                @let x = rounded(LEFT + length(time));
                line.tick x1=(x) x2=(x) y1=(bottom - GAP) y2=(bottom) {}
                text.quiet.centred x=(x) y=(bottom + 10.0) { (Time(time)) }
            }
            @for window in &schedule.windows {
                @let (start, end) = (Time(window.start_ns), Time(window.end_ns()));
                (Block {
                    corner: (LEFT + length(window.start_ns), top(window.core)),
                    size: (length(window.duration_ns), row),
                    fill: colour(window.partition),
                    name: &title(system, window),
                    details: format!("{start} to {end}, line {}", window.place.line),
                })
            }
        }
    }
}

fn title(system: &System, window: &Window) -> String {
    let partition = &system.partitions[window.partition];
    match partition.vcpus {
        1 => partition.name.clone(),
        _ => format!("{} (vcpu {})", partition.name, window.vcpu),
    }
}

/// The least of 1, 2, 5, 10, 20 and so on that divides the axis into at most twelve.
fn tick(frame: u64) -> u64 {
    let steps = (0..13).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    steps.into_iter().find(|step| frame / step <= 12).unwrap_or(frame)
}

fn percent(time: u64, frame: u64) -> f64 {
    100.0 * time as f64 / frame as f64
}

fn shares(system: &System, schedule: &Schedule) -> Markup {
    html! {
        ul.shares {
            @for (partition, period) in schedule.periods.iter().enumerate() {
                @let time = schedule.time_of(partition);
                li {
                    span.name { (label(system, partition)) }
                    @if time == 0 {
                        span.quiet { "no window" }
                    } @else {
                        span {
                            b { (format!("{:.1}%", percent(time, schedule.major_frame_ns))) }
                            span.quiet { " of a core, " (Time(period.duration_ns)) " every " (Time(period.period_ns)) }
                        }
                    }
                }
            }
        }
    }
}
