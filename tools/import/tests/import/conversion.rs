use bulkhead_config::{Action, ChannelMode, ErrorCode, Schedule, System, WhenFull};
use bulkhead_import::Import;

use crate::{CLASSIC, MODERN, edited, imported};

/// Core, partition, virtual CPU, start and duration.
pub fn windows(schedule: &Schedule) -> Vec<(usize, usize, usize, u64, u64)> {
    let each = schedule.windows.iter();
    each.map(|one| (one.core, one.partition, one.vcpu, one.start_ns, one.duration_ns)).collect()
}

pub fn assert_noted(import: &Import, words: &str) {
    assert!(
        import.notes.iter().any(|note| note.message.contains(words)),
        "{words}\n{}",
        import.toml
    );
    assert!(import.toml.contains(words));
}

#[test]
fn partitions_keep_their_identifiers_memory_and_actions() {
    let system = System::parse("system.toml", &imported(CLASSIC).toml).unwrap();
    assert_eq!((system.name.as_str(), system.cores), ("pompe à eau", 2));
    let facts: Vec<_> = system
        .partitions
        .iter()
        .map(|one| (one.name.as_str(), one.identifier, one.memory))
        .collect();
    assert_eq!(
        facts,
        [
            ("gauge", 16, 2 << 20),
            ("pump_control", 2, 512 << 10),
            ("Kernel_2", 3, 1 << 20),
            ("radio", 17, 1 << 20)
        ]
    );
    let action = |code: ErrorCode| system.partitions[0].on_fault[code as usize];
    assert_eq!(system.partitions[0].ignored, [ErrorCode::DeadlineMissed]);
    assert_eq!(action(ErrorCode::PowerFail), Action::WarmStart);
    assert_eq!(action(ErrorCode::NumericError), Action::ColdStart);
    assert_eq!(action(ErrorCode::StackOverflow), Action::ColdStart);
    assert_eq!(action(ErrorCode::DeadlineMissed), Action::Stop);
}

#[test]
fn times_are_exact_and_the_initial_schedule_comes_first() {
    let system = imported(CLASSIC).system;
    let [pumping, idle] = &system.schedules[..] else { panic!() };
    assert_eq!((pumping.name.as_str(), pumping.major_frame_ns), ("pumping", 58_000_000));
    let expected = [
        (0, 0, 0, 0, 1_100_000),
        (0, 1, 1, 2_000_001, 10_000_000),
        (1, 1, 0, 2_000_001, 10_000_000),
        (1, 0, 0, 29_000_000, 1_100_000),
    ];
    assert_eq!(windows(pumping), expected);
    assert_eq!(pumping.periods[0].period_ns, 29_000_000);
    assert_eq!(windows(idle), [(0, 2, 0, 0, 100_000_000)]);
}

#[test]
fn queues_block_and_the_policy_allows_what_that_needs() {
    let Import { system, toml, .. } = imported(&edited("SetModuleSchedule=\"TRUE\"", ""));
    let [level, alarms, _] = &system.channels[..] else { panic!() };
    let destinations: Vec<_> = level.destinations.iter().map(|end| system.port_name(end)).collect();
    assert_eq!(destinations, ["pump_control.LEVEL IN", "Kernel_2.LEVEL"]);
    assert_eq!(alarms.mode, ChannelMode::Queuing { max_messages: 12, when_full: WhenFull::Block });
    let flows: Vec<_> = system.policy.allow.iter().map(|flow| (flow.from, flow.to)).collect();
    assert_eq!(flows, [(0, 2), (0, 1), (0, 3), (2, 0), (3, 0)]);
    assert!(toml.contains("when_full = \"overwrite\".\n  \"Kernel_2 -> gauge\""), "{toml}");

    let switching = imported(CLASSIC);
    assert!(switching.system.partitions[2].may_set_schedule);
    assert!(switching.toml.contains("\"Kernel_2 -> *\""));
}

#[test]
fn nothing_is_dropped_or_changed_in_silence() {
    let import =
        imported(&edited("<Connection_Table>", "<Connection_Table Novel=\"1\"><Novelty A=\"1\"/>"));
    for words in [
        "Pseudo_Partition `radio` of channel `downlink`",
        "channel `-1`",
        "memory region of type IO",
        "<Undeclared:Extension>",
        "EntryPoint of <Partition> (`gauge_main`)",
        "RefreshRateSeconds",
        "text in <Channel> (`oops`)",
        "`Deadline missed` is DEADLINE_MISSED",
        "several actions for NUMERIC_ERROR",
        "`Stack overflow` is STACK_OVERFLOW",
        "partition `Kernel` is now `Kernel_2`",
        "the largest: 12 messages",
        "the duration of 20ms for `pump_control`: its windows assure 10ms every 58ms",
        "Novel of <Connection_Table>",
        "<Novelty>",
    ] {
        assert_noted(&import, words);
    }
}

#[test]
fn a_channel_that_cannot_exist_here_is_listed() {
    for (from, to, words) in [
        ("MaxMessageSize=\" 64 \"", "MaxMessageSize=\"65536\"", "its messages have 65536 bytes"),
        ("PortName=\"LEVEL IN\"", "PortName=\"DEPTH\"", "declares no such port"),
        ("Direction=\"source\"", "Direction=\"DESTINATION\"", "another direction"),
        ("PortName=\"level\"", "PortName=\"ALARMS\"", "one end is sampling and the other queuing"),
    ] {
        assert_noted(&imported(&edited(from, to)), words);
    }
}

#[test]
fn the_module_form_imports() {
    let import = imported(MODERN);
    let System { partitions, schedules, cores, .. } = &import.system;
    assert_eq!(
        (*cores, partitions[0].memory, schedules[0].major_frame_ns),
        (2, 3 << 19, 40_000_000)
    );
    let expected =
        [(0, 0, 0, 0, 5_000_000), (0, 0, 0, 20_000_000, 5_000_000), (1, 1, 0, 0, 12_500_000)];
    assert_eq!(windows(&schedules[0]), expected);
    assert_eq!(partitions[0].on_fault, [Action::Stop; 8]);
    assert_eq!(partitions[1].on_fault[ErrorCode::MemoryViolation as usize], Action::ColdStart);
    assert_eq!(partitions[1].on_fault[ErrorCode::NumericError as usize], Action::WarmStart);
    for words in ["the major frame is 40ms", "port `air.faults`", "`spare`: it names no partition"]
    {
        assert_noted(&import, words);
    }
}

#[test]
fn a_module_with_only_partitions_imports() {
    let import = imported("<ARINC_653_Module><Partition/><Partition/></ARINC_653_Module>");
    assert_eq!(
        (import.system.name.as_str(), import.system.schedules[0].windows.len()),
        ("module", 2)
    );
    assert_noted(&import, "there is no schedule");
}

#[test]
fn names_stay_text_in_the_toml() {
    let hostile = "a&quot;\\&#10;[[partition]]&#10;name=&quot;x";
    let xml = edited("\"alarms\"", &format!("\"{hostile}\"")).replace("pompe à eau", hostile);
    let import = imported(&xml.replace("gauge_main", hostile).replace("radio", hostile));
    let system = System::parse("system.toml", &import.toml).unwrap();
    assert_eq!(
        (system.name.as_str(), system.partitions.len()),
        ("a\"\\_[[partition]]_name=\"x", 4)
    );
}

#[test]
fn each_end_of_a_channel_keeps_the_values_of_its_own_xml() {
    let xml = edited(
        "\"LEVEL IN\" Direction=\"DESTINATION\" MaxMessageSize=\"32\"",
        "'LEVEL IN' MaxMessageSize='48'",
    );
    let system = imported(&xml).system;
    let [level, alarms, _] = &system.channels[..] else { panic!() };
    assert_eq!((level.max_message_size, level.destinations[0].max_message_size), (32, Some(48)));
    assert_eq!((alarms.source.max_messages, alarms.destinations[0].max_messages), (Some(8), None));
}

#[test]
fn shared_memory_becomes_a_region_with_its_flows() {
    let access = "<PartitionAccess PartitionIdentifier=\"2\"/>";
    let reader = "<PartitionAccess PartitionIdentifier='3' Permissions='R'/>";
    let system = imported(&edited(access, &format!("{access}{reader}"))).system;
    let [region] = &system.regions[..] else { panic!() };
    assert_eq!((region.name.as_deref(), region.size), (Some("scratch"), 4096));
    assert_eq!((&region.writers[..], &region.readers[..]), (&[1][..], &[2][..]));
    assert!(system.policy.allow.iter().any(|flow| (flow.from, flow.to) == (1, 2)));
    assert_noted(&imported(&edited(access, reader)), "`scratch`: no partition writes it");
}

#[test]
fn a_pseudo_partition_becomes_a_partition_with_a_matching_port() {
    let system = imported(CLASSIC).system;
    assert_eq!(system.port_name(&system.channels[2].destinations[0]), "radio.TELEMETRY");
    let unjoined = edited("PortName=\"TELEMETRY\"", "PortName=\"NONE\"");
    assert_noted(&imported(&unjoined), "port `gauge.TELEMETRY`");
}
