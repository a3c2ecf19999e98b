//! Devices and their interrupts, and the two examples that use them.

use std::fs;

use bulkhead_boards::{Board, RPI4, VIRT};
use bulkhead_config::System;

use crate::board::register_writes;
use crate::two_runs::role::device_of;
use bulkhead_test_kit::{Built, Plan, Run, US, every_board};

/// Each board, with a device whose interrupt `owner.c` can raise.
fn storm_sources() -> impl Iterator<Item = (&'static Board, String)> {
    every_board().into_iter().map(|board| (board, format!("'{}'", device_of(board))))
}

/// The owner has the first quarter of each millisecond on core 0, and the third on `second_core`.
fn storm(board: &'static Board, device: &str, second_core: usize) -> Run {
    let plan = Plan::new(second_core + 1, 1000 * US)
        .partition("owner", "with_sdk/owner.c", &format!("devices = [{device}]"))
        .partition("bystander", "with_sdk/bystander.c", "")
        .window(0, "owner", 0, 250 * US)
        .window(0, "bystander", 250 * US, 250 * US)
        .window(second_core, "owner", 500 * US, 250 * US);
    plan.build(board).run(10)
}

fn example(name: &str, board: &'static Board) -> Built {
    let folder = format!("{}/../../examples/{name}", env!("CARGO_MANIFEST_DIR"));
    Built::new(System::load(folder.as_ref()).unwrap(), board)
}

#[test]
fn an_interrupt_storm_moves_nothing_in_another_partition_s_window() {
    for (board, device) in storm_sources() {
        let (stormy, calm) = (storm(board, &device, 0), storm(board, "", 0));
        assert!(stormy.of("owner").len() > 5 && calm.of("owner").is_empty());
        assert_eq!(stormy.of("bystander").len(), 10);
        assert_eq!(stormy.of("bystander")[0], "4 4", "INVALID_CONFIG for another's device");
        assert_eq!(stormy.of("bystander"), calm.of("bystander"));
    }
}

#[test]
fn an_interrupt_raised_in_another_s_window_waits_for_its_owner_s() {
    let times = |device: &str| {
        let plan = Plan::new(1, 0)
            .partition("owner", "with_sdk/late_alarm.c", &format!("devices = [{device}]"))
            .partition("bystander", "with_sdk/late_alarm.c", "")
            .then("owner", 0, 500 * US)
            .then("bystander", 0, 2500 * US);
        let run = plan.build(&VIRT).run(335);
        ["owner", "bystander"].map(|name| run.of(name)[0].parse::<u64>().unwrap())
    };
    let [heard_at, work_done_at] = times("'rtc'");
    assert!((1_002_000_000..1_002_010_000).contains(&heard_at), "{heard_at}");
    assert!((1_000_200_000..1_002_000_000).contains(&work_done_at), "{work_done_at}");
    assert_eq!(work_done_at, times("")[1]);
}

#[test]
fn an_interrupt_follows_its_owner_to_another_core() {
    for (board, device) in storm_sources() {
        let run = storm(board, &device, 1);
        assert_eq!(run.of("owner")[0], "quiet: 6", "TIMED_OUT while the line is low");
        for line in &run.of("owner")[2..] {
            let numbers: Vec<u64> = line.split(' ').map(|it| it.parse().unwrap()).collect();
            let [taken, first, last] = numbers[..] else { panic!("{line}") };
            assert!(taken > 50 && first < 250_000 && (500_000..750_000).contains(&last), "{line}");
        }
    }
}

#[test]
fn the_alarm_example_wakes_once_a_second() {
    let expected = ["alarm after 1 s", "alarm after 2 s", "alarm after 3 s"];
    assert_eq!(example("alarm", &VIRT).run(35).of("logger"), expected);
}

#[test]
fn the_led_example_drives_both_pins_and_leaves_the_console_s() {
    const GPIO: u64 = 0xFE20_0000;
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut built = example("led", &RPI4);
    let arguments = ["-trace", "memory_region_ops_write", "-D", log.path().to_str().unwrap()];
    built.machine.extra_arguments = arguments.map(Into::into).into();
    assert_eq!(built.run(3).of("blink"), ["the LED was on", "the LED was off"]);

    let log = fs::read_to_string(log).unwrap();
    let to_gpio = register_writes(&log).filter(|(address, _)| address >> 12 == GPIO >> 12);
    let after_boot: Vec<_> =
        to_gpio.skip(3).map(|(address, value)| (address - GPIO, value)).collect();
    let outputs = [(0x08, 1 << 3), (0x10, 1 << 6)];
    let (on, off) = ([(0x1C, 1 << 21), (0x20, 1 << 10)], [(0x28, 1 << 21), (0x2C, 1 << 10)]);
    assert_eq!(after_boot, [outputs, on, off, on].concat());
}
