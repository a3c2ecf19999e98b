use std::fs;

use bulkhead_config::{Action, ChannelMode, ErrorCode, Source, WhenFull};
use bulkhead_import::Import;

use crate::conversion::{assert_noted, windows};
use crate::{XTRATUM, attempt, imported, refused};

const MS: u64 = 1_000_000;

const XNG: [(&str, &str); 5] = [
    (
        "module.xml",
        "<Module xmlns='http://www.fentiss.com/xngModuleXml' name='probe'>\n\
         <Partitions><Partition hRef='./parts/radar.xml'/><Partition name='store'/></Partitions>\n\
         <MultiPartitionHMTables hRef='health.xml'/>\n\
         <Schedules hRef='plans.xml'/><Channels hRef='links.xml'/></Module>",
    ),
    (
        "parts/radar.xml",
        "<Partition name='radar' attributes='boot'>\n<MemoryAreas><Area start='0x100000' size='2MB'/>\n\
         <Area start='0x9000' size='4KB' type='shareableDevice'/></MemoryAreas>\n\
         <HmTable baseHmTable='usual'><Event name='stackOverflow' action='warmResetPartition'/></HmTable>\n\
         <Ports><QueuingPort name='echoes' direction='source'/></Ports></Partition>",
    ),
    (
        "health.xml",
        "<MultiPartitionHmTables><MultiPartitionHMTable name='usual'>\
         <Event name='stackOverflow' action='haltPartition'/>\
         <Event name='memoryViolation' action='coldResetPartition'/>\
         </MultiPartitionHMTable></MultiPartitionHmTables>",
    ),
    (
        "plans.xml",
        "<Schedules><Schedule name='scan' majorFrame='8ms'>\n\
         <Cpu id='0'><PartitionWindow id='0' partition='radar' offset='1ms' duration='2ms'/></Cpu>\n\
         <Cpu id='1'><PartitionWindow id='0' partition='store' offset='0ms' duration='3ms'/></Cpu>\n\
         </Schedule></Schedules>",
    ),
    (
        "links.xml",
        "<Channels><QueuingChannel maxMessageSize='2KB' maxNbMessages='5'>\
         <Source partition='radar' port='echoes'/><Destination partition='store' port='in'/>\
         </QueuingChannel></Channels>",
    ),
];

/// The module is in a folder beside `outside.xml`, which its `link.xml` points to.
fn xng(from: &str, to: &str) -> Result<Import, String> {
    let above = tempfile::tempdir().unwrap();
    let folder = above.path().join("module");
    fs::create_dir_all(folder.join("parts")).unwrap();
    let outside = above.path().join("outside.xml");
    fs::write(&outside, XNG[4].1).unwrap();
    std::os::unix::fs::symlink(&outside, folder.join("link.xml")).unwrap();
    for (name, text) in XNG {
        let to = to.replace("ABSOLUTE", outside.to_str().unwrap());
        fs::write(folder.join(name), text.replace(from, &to)).unwrap();
    }
    attempt(&Source::read(&folder.join("module.xml")).unwrap())
}

#[test]
fn classic_xtratum_imports() {
    let import = imported(XTRATUM);
    let system = &import.system;
    let facts: Vec<_> = system.partitions.iter().map(|it| (it.identifier, it.memory)).collect();
    assert_eq!((system.cores, facts), (2, vec![(0, 768 << 10), (1, 1 << 20)]));
    let [first, second] = &system.schedules[..] else { panic!() };
    assert_eq!((first.name.as_str(), second.major_frame_ns), ("plan0", 1000 * MS));
    let expected =
        [(0, 0, 0, 0, 1_500_000), (0, 1, 1, 20 * MS, 10 * MS), (1, 1, 0, 25 * MS, 5 * MS)];
    assert_eq!(windows(first), expected);
    let channels: Vec<_> =
        system.channels.iter().map(|it| (it.mode, it.max_message_size)).collect();
    let queue = ChannelMode::Queuing { max_messages: 6, when_full: WhenFull::Block };
    assert_eq!(channels, [(ChannelMode::Sampling, 1024), (queue, 24)]);

    let shared = &system.regions[0];
    assert_eq!(
        (shared.size, &shared.writers[..], &shared.readers[..]),
        (64 << 10, &[0][..], &[1][..])
    );

    let attitude = &system.partitions[0];
    assert!(attitude.may_set_schedule && !system.partitions[1].may_set_schedule);
    assert_eq!(attitude.on_fault[ErrorCode::MemoryViolation as usize], Action::ColdStart);
    assert_eq!(attitude.ignored, [ErrorCode::DeadlineMissed]);
    for words in
        ["`payload` starts at boot", "SWITCH_TO_MAINTENANCE by `attitude`", "<MemoryLayout>"]
    {
        assert_noted(&import, words);
    }
}

#[test]
fn what_a_cyclic_schedule_cannot_express_is_refused() {
    let uneven = XTRATUM.replace("\"40ms\"><Slot", "\"50ms\"><Slot");
    assert!(refused(&uneven).contains("module.xml:17:11: error: plan 0 has another major frame"));
    let prioritised =
        XTRATUM.replace("<Processor id=\"1\">", "<Processor id=\"1\"><FixedPriority/>");
    assert!(refused(&prioritised).contains("fixed-priority"));
}

#[test]
fn an_xng_module_imports_from_its_files() {
    let import = xng("probe", "probe").unwrap();
    let system = &import.system;
    let [radar, store] = &system.partitions[..] else { panic!() };
    assert_eq!(
        (radar.name.as_str(), radar.memory, store.name.as_str()),
        ("radar", 2 << 20, "store")
    );
    assert_eq!(windows(&system.schedules[0]), [(0, 0, 0, MS, 2 * MS), (1, 1, 0, 0, 3 * MS)]);
    assert_eq!(system.port_name(&system.channels[0].destinations[0]), "store.in");
    assert_eq!(system.channels[0].max_message_size, 2048);
    assert_eq!(radar.on_fault[ErrorCode::StackOverflow as usize], Action::WarmStart);
    assert_eq!(radar.on_fault[ErrorCode::MemoryViolation as usize], Action::ColdStart);
    assert!(import.toml.contains("# parts/radar.xml:3: not carried over: the device at 0x9000"));
}

#[test]
fn a_mistake_is_shown_in_the_file_that_has_it() {
    for (from, to, words) in [
        ("duration='3ms'", "duration='9ms'", "plans.xml:3:13: error: the window ends at 9ms"),
        ("size='2MB'", "size='big'", "radar.xml:2:37: error: size=\"big\""),
        ("</Ports>", "", "radar.xml:5:"),
        ("'links.xml'", "'plans.xml'", "`plans.xml` holds <Schedules>, not <Channels>"),
        ("'links.xml'", "'gone.xml'", "module.xml:4:40: error: `gone.xml` cannot be read"),
        ("<Ports>", "<Ports hRef='radar.xml'>", "only the module's own file may use hRef"),
    ] {
        let refusal = xng(from, to).err().unwrap();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_reference_never_leaves_the_modules_folder() {
    for name in ["../outside.xml", "parts/../../outside.xml", "ABSOLUTE", "link.xml", "file://x"] {
        let refusal = xng("links.xml", name).err().unwrap();
        assert!(refusal.contains("is outside the module's folder"), "{refusal}");
    }
}
