//! The flight example, as it is on disk.

use std::path::Path;

use bulkhead_boards::Board;
use bulkhead_config::System;

use bulkhead_test_kit::{Built, boards, one_board};

const SELECTED_ALTITUDE: f32 = 1100.0;
const SWITCHED: &str = "autopilot: now on the degraded schedule, with one core";

fn flight(board: &'static Board) -> Built {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/flight/system.toml");
    Built::new(System::load(&path).unwrap(), board)
}

/// How far from the selected altitude a row of the display's chart is.
fn error_in(row: &str) -> Option<f32> {
    let (altitude, _) = row.split_once(" s ")?.1.split_once(" m ")?;
    Some(altitude.trim().parse::<f32>().ok()? - SELECTED_ALTITUDE)
}

#[test]
fn the_altitude_settles_on_each_schedule() {
    for board in boards() {
        let run = flight(board).run(500);
        let display = run.of("display");
        let (cruise, degraded) =
            display.split_at(display.iter().position(|&line| line == SWITCHED).unwrap());
        for (rows, upset) in [(cruise, -99.0), (degraded, -20.0)] {
            let errors: Vec<f32> = rows.iter().copied().filter_map(error_in).collect();
            assert!(errors[0] < upset && errors.is_sorted(), "{errors:?}");
            assert_eq!(errors[errors.len() - 3..], [0.0; 3]);
        }
        assert!(run.of("kernel").iter().all(|line| !line.contains("fault")));
    }
}

#[test]
fn the_altitude_settles_in_real_time_however_many_windows_are_missed() {
    let (mut is_degraded, mut steady_rows) = (false, 0);
    flight(one_board()).in_real_time().run_until(|line| {
        is_degraded |= line.ends_with(SWITCHED);
        if let Some(error) = error_in(line) {
            steady_rows = if is_degraded && error.abs() < 1.0 { steady_rows + 1 } else { 0 };
        }
        steady_rows == 2
    });
}
