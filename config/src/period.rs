//! A partition's period and duration, from its windows.

use crate::limits::MAX_VCPUS;
use crate::{Period, Window};

impl Period {
    /// `windows` are one partition's in one schedule. A `stated` period divides `frame`.
    pub(crate) fn of(windows: &[&Window], frame: u64, stated: Option<u64>) -> Self {
        let mut windows = windows.to_vec();
        windows.sort_by_key(|window| (window.start_ns, window.vcpu));
        let period_ns = stated.unwrap_or_else(|| shortest_repeat(&windows, frame));
        let of_vcpu = |vcpu| -> Vec<&Window> {
            windows.iter().copied().filter(|window| window.vcpu == vcpu).collect()
        };
        let times = (0..MAX_VCPUS).map(|vcpu| least_in_a_period(&of_vcpu(vcpu), frame, period_ns));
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

/// The time that one virtual CPU can count on in every period.
fn least_in_a_period(windows: &[&Window], frame: u64, period: u64) -> u64 {
    let mut totals = vec![0];
    for (index, window) in windows.iter().enumerate() {
        totals.push(totals[index] + window.duration_ns);
    }
    let run_before = |time: u64| {
        let started = windows.partition_point(|window| window.start_ns < time);
        let unfinished =
            windows[..started].last().map_or(0, |last| last.end_ns().saturating_sub(time));
        totals[started] - unfinished
    };
    // There can be very many periods, but the time can only change next to a window's edge.
    let edges = windows.iter().flat_map(|window| [window.start_ns, window.end_ns()]);
    let beside_edges = edges.flat_map(|edge| [edge / period, edge / period + 1]);
    let starts = beside_edges.chain([0]).map(|index| index * period).filter(|&start| start < frame);
    starts
        .map(|start| run_before(start + period).saturating_sub(run_before(start)))
        .min()
        .unwrap_or(0)
}
