//! A schedule, drawn in characters.

use bulkhead_config::units::Time;
use bulkhead_config::{Schedule, System, Window};

/// With its label and bars, a row fits 80 columns.
const COLUMNS: u64 = 64;
/// Background colours that carry black text.
const COLOURS: [u8; 10] = [117, 215, 114, 218, 186, 147, 116, 180, 210, 251];
/// One for each partition.
const SYMBOLS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789@%";

pub fn title(schedule: &Schedule) -> String {
    format!("Schedule {}, major frame {}", schedule.name, Time(schedule.major_frame_ns))
}

/// A row for each core, the time axis, and each partition's share.
pub fn draw(system: &System, schedule: &Schedule, name_width: usize) -> Vec<String> {
    let frame = schedule.major_frame_ns;
    let share = |time: u64| 100.0 * time as f64 / frame as f64;
    let paint = |partition: usize, text: String| {
        let style =
            anstyle::AnsiColor::Black.on(anstyle::Ansi256Color(COLOURS[partition % COLOURS.len()]));
        format!("{style}{text}{style:#}")
    };
    let symbol = |partition: usize| char::from(SYMBOLS[partition]).to_string();
    let mut rows = Vec::new();
    let mut hidden = false;
    for core in 0..system.cores {
        let windows: Vec<_> = schedule.windows.iter().filter(|one| one.core == core).collect();
        let cells: Vec<_> =
            (0..COLUMNS).map(|column| longest_in(column, &windows, frame)).collect();
        hidden |= (0..windows.len()).any(|index| !cells.contains(&Some(index)));
        let bar = cells.chunk_by(PartialEq::eq).map(|run| match run[0] {
            None => ".".repeat(run.len()),
            Some(index) => {
                let partition = windows[index].partition;
                let label = format!("{} {} ", symbol(partition), system.partitions[partition].name);
                let label = if label.len() < run.len() { label.as_str() } else { "" };
                paint(
                    partition,
                    format!("{label}{}", symbol(partition).repeat(run.len() - label.len())),
                )
            }
        });
        let busy = share(windows.iter().map(|window| window.duration_ns).sum());
        rows.push(format!("core {core} |{}| {busy:3.0}%", bar.collect::<String>()));
    }
    let half = COLUMNS as usize / 2;
    rows.push(format!("       0{:half$}{:<14}{:>19}", "", Time(frame / 2), Time(frame)));
    if hidden {
        rows.push("Some windows are too short to show; `bulkhead report` draws them all.".into());
    }
    for (index, (partition, period)) in system.partitions.iter().zip(&schedule.periods).enumerate()
    {
        let time = schedule.time_of(index);
        let rhythm = match time {
            0 => "no window".into(),
            _ => format!(
                "{:5.1}% of a core, {} every {}",
                share(time),
                Time(period.duration_ns),
                Time(period.period_ns)
            ),
        };
        rows.push(format!(
            "{} {:name_width$}  {rhythm}",
            paint(index, symbol(index)),
            partition.name
        ));
    }
    rows
}

/// The window that takes most of a column, unless idle time takes more than all of them.
fn longest_in(column: u64, windows: &[&Window], frame: u64) -> Option<usize> {
    // In units of a nanosecond over COLUMNS, so that the column's edges are whole numbers.
    let (left, right) = (column * frame, (column + 1) * frame);
    let overlaps = windows.iter().map(|window| {
        (window.end_ns() * COLUMNS).min(right).saturating_sub((window.start_ns * COLUMNS).max(left))
    });
    let busy: u64 = overlaps.clone().sum();
    let (index, longest) = overlaps.enumerate().max_by_key(|&(_, overlap)| overlap)?;
    // A window that lies wholly within the column would otherwise vanish into the idle time.
    (busy * 2 >= frame || longest == windows[index].duration_ns * COLUMNS).then_some(index)
}
