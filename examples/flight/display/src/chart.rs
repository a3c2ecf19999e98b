//! A strip chart of the altitude, a line at a time.

use bulkhead_sdk::println;
use messages::{AirData, Command};

const WIDTH: usize = 31;
/// Where the selected altitude is drawn.
const SELECTED_COLUMN: usize = 26;
const METRES_PER_COLUMN: f32 = 4.0;

pub fn print_heading() {
    println!(" time  altitude      climb  elevator");
}

pub fn print_row(air: &AirData, command: &Command) {
    let columns = (air.altitude - command.selected_altitude) / METRES_PER_COLUMN;
    let mut strip = [b' '; WIDTH];
    strip[SELECTED_COLUMN] = b'|';
    strip[((SELECTED_COLUMN as f32 + columns + 0.5) as usize).min(WIDTH - 1)] = b'*';
    println!(
        "{:3.0} s  {:6.1} m  {:+5.1} m/s  {:+4.1} deg  {}",
        air.time,
        air.altitude,
        without_minus_zero(air.climb_rate),
        without_minus_zero(command.elevator.to_degrees()),
        strip.trim_ascii_end().escape_ascii(),
    );
}

fn without_minus_zero(value: f32) -> f32 {
    if value.abs() < 0.05 { 0.0 } else { value }
}
