//! Images with shared channels, and what a partition's runtime is told.

use bulkhead_abi::address_space::{INFO_ADDRESS, REGION_BASE, ZONE_SIZE};
use bulkhead_abi::info::{PartitionInfo, SharedPortInfo};
use bulkhead_audit::Rule;
use bulkhead_boards::VIRT;

use crate::sample::{BLACK, RED, Sample, USUAL};

const READ_ONLY: u64 = 1 << 7;

/// All channels but the first are shared, and `red` also has a queue to itself.
fn sample() -> Sample {
    let own = r#"{ mode = "queuing", source = "red.e", destinations = ["red.f"], max_message_size = 1, max_messages = 1, when_full = "block" },"#;
    let text = ["b", "c", "d"].iter().fold(USUAL.to_owned(), |text, port| {
        let source = format!("source = \"red.{port}\"");
        text.replace(&source, &format!("shared = true, {source}"))
    });
    Sample::of(&text.replace("channel = [", &format!("channel = [{own}")), &VIRT)
}

#[track_caller]
fn breaks(rule: Rule, words: &str, tamper: impl Fn(&mut Sample)) {
    let mut sample = sample();
    tamper(&mut sample);
    let findings = sample.audit().unwrap_err();
    assert!(findings.of(rule).any(|it| it.contains(words)), "{findings:?}");
}

fn info(sample: &Sample, partition: u64) -> PartitionInfo {
    sample.get(sample.physical(partition, INFO_ADDRESS))
}

#[test]
fn a_shared_channel_has_its_flows_and_no_place_in_the_kernel() {
    let passed = sample();
    passed.audit().unwrap();
    assert_eq!([RED, BLACK].map(|it| passed.partition(it).ports.length), [3, 1]);

    breaks(Rule::Regions, "`black` can write the shared channel", |it| {
        it.flip(BLACK, REGION_BASE + 2 * ZONE_SIZE, READ_ONLY);
    });
    // After the two declared regions come `b`, and the messages and the count of `c`.
    breaks(Rule::Ports, "open to more", |it| it.system.regions[4].readers.push(RED as usize));
    breaks(Rule::Ports, "too small", |it| it.system.regions[3].size -= 1);
    breaks(Rule::Ports, "ports of `black`", |it| {
        it.edit_partition(BLACK, |it| it.ports.length += 1)
    });
    breaks(Rule::Partitions, "the clock", |it| it.edit_partition(RED, |red| red.clock_access = 3));
    let changes: [fn(&mut SharedPortInfo); 4] = [
        |it| it.ring += ZONE_SIZE,
        |it| it.received = it.ring,
        |it| it.capacity += 1,
        |it| it.max_message_size += 1,
    ];
    for change in changes {
        breaks(Rule::Ports, "its shared port `b`", |it| {
            it.edit(it.physical(RED, info(it, RED).shared_ports.address), change);
        });
    }
}

#[test]
fn what_only_the_runtime_reads_is_compared_too() {
    let told = |change: fn(&mut PartitionInfo)| {
        move |it: &mut Sample| it.edit(it.physical(RED, INFO_ADDRESS), change)
    };
    breaks(Rule::Windows, "shortest window", told(|info| info.shortest_window_ns += 1));
    breaks(Rule::Windows, "scheduled virtual CPUs", told(|info| info.scheduled_vcpus[0] = 1));
    breaks(Rule::Partitions, "not whole", told(|info| info.local_peers.length = 0));
    breaks(Rule::Ports, "which ports are joined", |it| {
        it.edit(it.physical(RED, info(it, RED).local_peers.address), |peer: &mut u32| *peer = 2);
    });
}
