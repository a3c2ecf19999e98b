//! A partition's period and duration, from its windows.

use crate::limits::MAX_VCPUS;
use crate::{Period, Window};

impl Period {
    /// `windows` are one partition's in one schedule. A `stated` period divides `frame`.
    pub(crate) fn of(windows: &[&Window], frame: u64, stated: Option<u64>) -> Self {
        let mut windows = windows.to_vec();
        windows.sort_by_key(|window| (window.start_ns, window.vcpu));
        let period_ns = stated.unwrap_or_else(|| shortest_repeat(&windows, frame));
        let times = (0..MAX_VCPUS).map(|vcpu| {
            let own = windows.iter().copied().filter(|window| window.vcpu == vcpu);
            least_time(own, 0, frame, period_ns, 0).time_ns
        });
        Self {
            period_ns,
            duration_ns: times.max().unwrap_or(0),
            offset_ns: windows.first().map_or(0, |window| window.start_ns),
        }
    }
}

/// Which core a window is on does not matter, since the partition cannot tell.
fn shortest_repeat(windows: &[&Window], frame: u64) -> u64 {
    let repeats = |&times: &usize| {
        windows.len().is_multiple_of(times)
            && frame.is_multiple_of(times as u64)
            && windows.iter().zip(&windows[windows.len() / times..]).all(|(early, late)| {
                (early.start_ns + frame / times as u64, early.duration_ns, early.vcpu)
                    == (late.start_ns, late.duration_ns, late.vcpu)
            })
    };
    frame / (1..=windows.len()).rev().find(repeats).unwrap_or(1) as u64
}

/// The period in which a virtual CPU gets the least time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortest {
    pub time_ns: u64,
    pub start_ns: u64,
}

/// What one virtual CPU can count on in every period, if each of its `windows` loses `margin` and
/// a period starts at `offset`. `period` divides `frame`.
pub fn least_time<'a>(
    windows: impl Iterator<Item = &'a Window>,
    margin: u64,
    frame: u64,
    period: u64,
    offset: u64,
) -> Shortest {
    let usable = |window: &Window| (window.start_ns, window.duration_ns.saturating_sub(margin));
    let mut runs: Vec<_> = windows.map(usable).collect();
    runs.sort_unstable();
    let mut totals = vec![0];
    for (index, (_, length)) in runs.iter().enumerate() {
        totals.push(totals[index] + length);
    }
    let run_before = |time: u64| {
        let (frames, time) = (time / frame, time % frame);
        let started = runs.partition_point(|&(start, _)| start < time);
        let last_end = runs[..started].last().map_or(0, |(start, length)| start + length);
        frames * totals[runs.len()] + totals[started] - last_end.saturating_sub(time)
    };
    // There can be very many periods, but the time can only change next to a window's edge.
    let offset = offset % period;
    let edges = runs.iter().flat_map(|&(start, length)| [start, start + length]);
    let indices = edges.map(|edge| (edge + frame - offset) / period).flat_map(|at| [at, at + 1]);
    let measure = |index: u64| {
        let start_ns = (index * period + offset) % frame;
        let time_ns = run_before(start_ns + period).saturating_sub(run_before(start_ns));
        Shortest { time_ns, start_ns }
    };
    indices.map(measure).fold(measure(0), Shortest::min)
}
