//! Systems that break their policy are refused, with the right explanation.

use std::collections::BTreeSet;

use bulkhead_boards::{VIRT, VIRT_GICV3};
use bulkhead_config::{ChannelMode, Flow, Isolation, System, WhenFull};
use bulkhead_proof::{Constraints, Means, Status, verify};
use bulkhead_test_kit::{MS, Plan, Shape};
use fastrand::Rng;
use picore::prove::Options;

use crate::system;

/// Everything in the system that makes use of a flow, in the order of the file.
fn users_of(system: &System, flow: &Flow) -> Vec<Means> {
    let switches = system.partitions[flow.from].may_set_schedule;
    let mut users = Vec::from_iter(switches.then_some(Means::ScheduleSwitch));
    for (channel, it) in system.channels.iter().enumerate() {
        let blocks = matches!(it.mode, ChannelMode::Queuing { when_full: WhenFull::Block, .. });
        for ends in it.destinations.iter().map(|end| (it.source.partition, end.partition)) {
            users.extend((ends == (flow.from, flow.to)).then_some(Means::Messages { channel }));
            let pushes_back = blocks && ends == (flow.to, flow.from);
            users.extend(pushes_back.then_some(Means::BackPressure { channel }));
        }
    }
    for (region, it) in system.regions.iter().enumerate() {
        let is_shared = it.writers.contains(&flow.from) && it.members().any(|to| to == flow.to);
        users.extend(is_shared.then_some(Means::Region { region }));
    }
    users
}

/// Each seeded system, without each of its flows in turn.
fn systems_short_of_a_flow() -> impl Iterator<Item = (System, Flow)> {
    (0..40).flat_map(|seed| {
        let whole =
            system(&Shape { regions: seed as usize % 3, ..Shape::small(seed) }.system(seed));
        assert!(Constraints::of(&whole, &VIRT).are_met());
        (0..whole.policy.allow.len()).map(move |index| {
            let mut short = whole.clone();
            let flow = short.policy.allow.remove(index);
            (short, flow)
        })
    })
}

#[test]
fn without_any_needed_flow_each_of_its_users_is_named() {
    for (system, flow) in systems_short_of_a_flow() {
        let found = Constraints::of(&system, &VIRT);
        assert!(!found.are_met() && found.faults.is_empty());
        let means: Vec<_> = found.leaks.iter().map(|leak| leak.means).collect();
        assert_eq!(means, users_of(&system, &flow), "{}", system.name);
        let (from, to) = (flow.from, flow.to);
        for leak in found.leaks {
            let (text, line) = (leak.explanation(), system.source.line(leak.place.line).unwrap());
            assert_eq!(leak.path, [from, to]);
            assert!(text.contains(&format!("from `p{from}` to `p{to}`")), "{text}");
            if let Some(region) = leak.means.region() {
                assert_eq!((leak.place, line), (system.regions[region].place, "[[region]]"));
                assert!(text.contains(&format!("through the region `r{region}`")), "{text}");
                assert!(leak.cure.starts_with(&format!("take `p{to}` out of the region's")));
                continue;
            }
            let Some(channel) = leak.means.channel() else {
                assert!(leak.cure.contains("\"p0 -> *\"") && line == "[[partition]]");
                continue;
            };
            assert_eq!((leak.place, line), (system.channels[channel].place, "[[channel]]"));
            assert!(text.contains(&format!(".out{channel} -> ")), "{text}");
            assert!(leak.cure.contains(&format!("add \"p{from} -> p{to}\" to `allow`")));
            let pushes_back = matches!(leak.means, Means::BackPressure { .. });
            assert_eq!(leak.cure.contains("when_full = \"overwrite\""), pushes_back);
        }
    }
}

#[test]
fn the_solver_finds_the_events_behind_each_kind_of_leak() {
    let events_of = |system: &System, means: Means| match means {
        Means::Messages { channel } => match system.channels[channel].mode {
            ChannelMode::Sampling => &["Write_Sampling_Message"][..],
            ChannelMode::Queuing { .. } => &["Send_Queuing_Message"],
        },
        Means::BackPressure { .. } => &["Receive_Queuing_Message", "Clear_Queuing_Port"],
        Means::Region { .. } => &["Compute", "Upcall", "Fault"],
        Means::ScheduleSwitch => &["Set_Module_Schedule"],
        Means::Orders | Means::Watching | Means::ModuleAction => unreachable!("no shape has these"),
        Means::StrayQueue => &["Transfer", "Enable_Dma", "Collect_Strays", "Read_Notices"],
        Means::Chain => &[],
    };
    let mut met = BTreeSet::new();
    for (system, flow) in systems_short_of_a_flow() {
        let users = users_of(&system, &flow);
        if users.iter().all(|&means| met.contains(events_of(&system, means))) {
            continue;
        }
        let verification = verify(&system, &VIRT, &Options::default()).unwrap();
        assert_eq!(verification.status, Status::Refuted);
        for leak in verification.constraints.leaks {
            assert_eq!(leak.events, events_of(&system, leak.means));
            met.insert(events_of(&system, leak.means));
        }
    }
    assert_eq!(met.len(), 5);
}

#[test]
fn a_shared_channel_needs_exactly_the_flows_of_the_kernels() {
    let share = |text: &str| text.replace("\nmode = ", "\nshared = true\nmode = ");
    let mut refuted = BTreeSet::new();
    for (plain, flow) in systems_short_of_a_flow() {
        let mut shared = system(&share(plain.source.text()));
        assert!(shared.channels.iter().all(|it| it.is_shared));
        assert!(Constraints::of(&shared, &VIRT).are_met());
        shared.policy.allow.retain(|it| (it.from, it.to) != (flow.from, flow.to));
        let leaks = Constraints::of(&shared, &VIRT).leaks;
        assert_eq!(Vec::from_iter(leaks.iter().map(|it| it.means)), users_of(&plain, &flow));
        let Some(leak) = leaks.iter().find(|it| it.means.channel().is_some()) else { continue };
        assert!(leak.summary.contains("through the shared "), "{}", leak.summary);
        if leaks.len() == 1 && refuted.insert(leak.means.name()) {
            let verification = verify(&shared, &VIRT, &Options::default()).unwrap();
            assert_eq!(verification.constraints.leaks[0].events, ["Compute", "Upcall", "Fault"]);
        }
    }
    assert_eq!(refuted.len(), 2);
}

#[test]
fn a_derived_policy_does_not_allow_a_shared_queue_to_block() {
    let plan =
        bulkhead_test_kit::Plan::new(1, 0).partition("a", "a.c", "").partition("b", "b.c", "");
    let keys = "mode = 'queuing'; max_messages = 1; when_full = 'block'; shared = true";
    let plan = plan.then("a", 0, 100_000).then("b", 0, 100_000).channel("a.q", &["b.q"], 8, keys);
    let leaks = Constraints::of(&system(&plan.to_string()), &VIRT).leaks;
    assert!(matches!(&leaks[..], [only] if only.means == Means::BackPressure { channel: 0 }));
}

/// By the definition: a path of any length through partitions that are not guards.
fn gets_round(system: &System, rule: &Isolation) -> bool {
    let mut reached = BTreeSet::from([rule.from]);
    for flow in system.partitions.iter().flat_map(|_| &system.policy.allow) {
        if reached.contains(&flow.from) && !rule.except_through.contains(&flow.to) {
            reached.insert(flow.to);
        }
    }
    reached.contains(&rule.to)
}

#[test]
fn isolation_fails_exactly_when_a_chain_avoids_the_guards() {
    let mut broken = 0;
    for seed in 0..100 {
        let mut system =
            system(&Shape { partitions: 6, channels: 7, ..Shape::default() }.system(seed));
        let mut random = Rng::with_seed(seed);
        let except_through = (2..6).filter(|_| random.usize(..3) == 0).collect();
        let rule = Isolation { place: system.channels[0].place, from: 0, to: 1, except_through };
        system.policy.isolate.push(rule.clone());
        let found = Constraints::of(&system, &VIRT);
        assert_eq!(found.are_met(), !gets_round(&system, &rule), "seed {seed}");
        for leak in found.leaks {
            let is_allowed =
                |step: &[usize]| system.policy.allow.iter().any(|it| [it.from, it.to] == step);
            assert_eq!((leak.means, leak.path[0], leak.path.last()), (Means::Chain, 0, Some(&1)));
            assert!(leak.path.windows(2).all(is_allowed));
            assert!(leak.path.iter().all(|one| !rule.except_through.contains(one)));
            broken += 1;
        }
    }
    assert!((20..80).contains(&broken), "{broken}");
}

#[test]
fn a_system_without_channels_is_an_instance_too() {
    let alone = system(&Shape { channels: 0, ..Shape::default() }.system(1));
    assert!(Constraints::of(&alone, &VIRT).are_met());
}

#[test]
fn any_device_that_reports_strays_puts_its_owner_in_the_queue() {
    let card = |slot: u32, reports: bool| {
        let keys = "id = '1234:11e8', bars = { 0 = 4096 }, polled = true";
        format!("name = 'd{slot}'; pcie = {{ slot = {slot}, {keys}, report_strays = {reports} }}")
    };
    for reports in [[true, false], [false, true]] {
        let plan = Plan::new(1, 0).partition("a", "p.c", "devices = ['d1', 'd2']");
        let plan = plan.partition("b", "p.c", "devices = ['d3']").then("a", 0, MS).then("b", 0, MS);
        let cards = (1..).zip([reports[0], reports[1], true]);
        let plan = cards.fold(plan, |plan, (slot, it)| plan.table("device", &card(slot, it)));
        let leaks = Constraints::of(&system(&plan.to_string()), &VIRT_GICV3).leaks;
        assert!(!leaks.is_empty() && leaks.iter().all(|it| it.means == Means::StrayQueue));
    }
}
