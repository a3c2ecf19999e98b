//! Guests with Bulkhead's own monitor.

mod bare;
mod linux;

use std::path::{Path, PathBuf};
use std::process::Command;

use bulkhead_config::System;
use bulkhead_test_kit::{Built, Plan, boards};

const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples").join(name)
}

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// The system of a plan whose partitions have no program, and so get the monitor.
fn with_monitors(plan: &Plan) -> System {
    let text = plan.to_string().replace("program = \"\"\n", "");
    System::parse(Path::new(PROGRAMS).join("system.toml"), &text)
        .unwrap_or_else(|it| panic!("{it}"))
}

#[test]
fn freertos_keeps_its_tick_with_half_a_core() {
    for board in boards() {
        let folder = example("freertos");
        succeed(Command::new("make").current_dir(&folder).arg(format!("BOARD={}", board.name)));
        let run = Built::new(System::load(&folder).unwrap(), board).run(54);
        // Each hundredth tick falls just after a window has begun, and the counter has had one less.
        let reports: Vec<_> =
            (1..=5).map(|n| format!("tick {n}00 at {n}00 ms, count {n}0")).collect();
        assert_eq!(run.of("freertos"), reports);
        let heard: Vec<_> = reports.iter().map(|report| format!("heard: {report}")).collect();
        assert_eq!(run.of("counter"), heard);
    }
}
