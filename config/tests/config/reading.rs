use std::path::Path;

use bulkhead_config::{Action, ChannelMode, ErrorCode, Period, System, WhenFull};

use crate::{EVERY_KEY, one_partition};

fn every_key() -> System {
    System::parse("some folder/system.toml", EVERY_KEY).unwrap()
}

fn flows(system: &System) -> Vec<(usize, usize)> {
    system.policy.allow.iter().map(|flow| (flow.from, flow.to)).collect()
}

#[test]
fn partitions_have_what_they_state_and_defaults_for_the_rest() {
    let system = every_key();
    assert_eq!((system.board.unwrap().name, system.switch_margin_ns), ("rpi4", Some(50_000)));
    assert_eq!(system.warnings, []);
    let [sensor, control, display] = &system.partitions[..] else { panic!() };
    assert_eq!((sensor.identifier, sensor.memory, sensor.stack), (7, 0x21000, Some(16384)));
    assert_eq!((sensor.console_buffer, sensor.cycle_counter), (8192, true));
    assert_eq!(sensor.on_fault, [Action::ColdStart; 8]);
    assert_eq!(sensor.devices[0].name, "gpio");
    assert_eq!(control.program[1], Path::new("some folder/lib/pid.c"));
    assert_eq!((control.identifier, control.memory, control.stack), (2, 1 << 20, None));
    assert_eq!((control.vcpus, control.may_set_schedule), (2, true));
    assert_eq!(control.on_fault[ErrorCode::StackOverflow as usize], Action::Stop);
    assert_eq!(control.on_fault[ErrorCode::PowerFail as usize], Action::WarmStart);
    let summary = "warm_start, but stop for STACK_OVERFLOW, ignore for DEADLINE_MISSED";
    assert_eq!(control.fault_summary(), summary);
    assert_eq!((display.memory, display.console_buffer, display.vcpus), (3 << 19, 65536, 1));
    assert_eq!(display.on_fault, [Action::Stop; 8]);
    assert!(display.program.is_empty());
}

#[test]
fn a_ports_name_is_all_that_follows_the_first_dot() {
    let system = every_key();
    let end = &system.channels[0].destinations[1];
    assert_eq!((end.partition, end.port.as_str()), (2, "Bus 1.attitude"));
    let queue = ChannelMode::Queuing { max_messages: 16, when_full: WhenFull::Overwrite };
    assert_eq!((system.channels[1].mode, system.channels[1].place.line), (queue, 46));
}

#[test]
fn stars_expand_and_a_missing_allow_is_derived() {
    let stated = every_key();
    assert_eq!(flows(&stated), [(0, 2), (1, 2), (1, 0), (0, 1)]);
    assert!(!stated.policy.derived);
    assert_eq!(stated.policy.isolate[0].except_through, [1]);

    let derived = System::parse("s", &EVERY_KEY.replace("\nallow", "\n#")).unwrap();
    assert_eq!((flows(&derived), derived.policy.derived), (vec![(0, 1), (0, 2)], true));
    let nothing = System::parse("s", &EVERY_KEY.replace("\nallow", "\nallow = []#")).unwrap();
    assert_eq!((flows(&nothing), nothing.policy.derived), (vec![], false));
}

#[test]
fn a_period_is_the_shortest_with_which_the_windows_repeat() {
    let period = |windows: &[(u64, u64)], stated: &str| {
        let system = System::parse("s", &(one_partition("", 1200, windows) + stated)).unwrap();
        let Period { period_ns, duration_ns, offset_ns } = system.schedules[0].periods[0];
        [period_ns, duration_ns, offset_ns].map(|time| time / 1000)
    };
    assert_eq!(period(&[], ""), [1200, 0, 0]);
    assert_eq!(period(&[(950, 50), (50, 50), (350, 50), (650, 50)], ""), [300, 50, 50]);
    assert_eq!(period(&[(0, 50), (100, 70), (600, 50), (700, 70)], ""), [600, 120, 0]);
    assert_eq!(period(&[(0, 50), (600, 60)], ""), [1200, 110, 0]);
    assert_eq!(period(&[(0, 50), (600, 60)], "periods.a = '600us'"), [600, 50, 0]);
    assert_eq!(period(&[(0, 1200)], "periods.a = '1us'"), [1, 1, 0]);
    assert_eq!(period(&[(0, 400), (800, 400)], "periods.a = '100us'"), [100, 0, 0]);

    // The sensor changes core, and the control's busiest virtual CPU is 0.
    let periods = &every_key().schedules[0].periods;
    assert_eq!((periods[0].period_ns, periods[0].offset_ns), (10_000_000, 500_000));
    assert_eq!(periods[1].duration_ns, 8_000_000);
}

#[test]
fn a_partition_that_cannot_run_is_a_warning() {
    let warning = |text: String| System::parse("s", &text).unwrap().warnings.remove(0).message;
    assert_eq!(warning(one_partition("", 100, &[])), "`a` never starts");
    let starved = one_partition("", 200, &[(0, 50)]) + "periods.a = '100us'";
    assert_eq!(warning(starved), "`a` has no window in some of its periods");
}

#[test]
fn a_regions_writers_flow_to_its_other_members() {
    let regions = "[[region]]\nname = 'z'\nsize = 100\nwriters = ['display', 'control', 'display']\n\
        [[region]]\nname = 'a'\nsize = 8\nreaders = ['display', 'sensor']\ncontents = 'table.bin'";
    let system = System::parse("in/s", &(EVERY_KEY.replace("\nallow", "\n#") + regions)).unwrap();
    assert_eq!(flows(&system), [(0, 1), (0, 2), (2, 1), (1, 2)]);
    let grants = system.regions_of(2).into_iter().map(|it| (it.region, it.writable));
    assert_eq!(grants.collect::<Vec<_>>(), [(1, false), (0, true)]);
    let missing = system.regions[1].read_contents().unwrap_err().message;
    assert!(missing.starts_with("in/table.bin, the contents of the region `a`, cannot be read"));
}

#[test]
fn memory_that_no_program_of_the_sdk_fits_in_is_a_warning() {
    let warnings =
        |keys| System::parse("s", &one_partition(keys, 100, &[(0, 100)])).unwrap().warnings;
    assert!(warnings("memory = '32KiB'")[0].message.contains("too little for any program"));
    assert_eq!(warnings("memory = '128KiB'\nstack = '120KiB'").len(), 1);
    assert_eq!(warnings("memory = '128KiB'"), []);
}
