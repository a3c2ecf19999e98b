//! An image may give no right over a partition that the system does not.

use bulkhead_abi::address_space::INFO_ADDRESS;
use bulkhead_abi::info::{Name, PartitionInfo};
use bulkhead_abi::tables::Supervised;
use bulkhead_audit::Rule;
use bulkhead_boards::VIRT;
use bulkhead_test_kit::{MS, Plan};

use crate::sample::Sample;

const FIRST: u64 = 0;
const SECOND: u64 = 1;
const WARD: u64 = 2;

#[track_caller]
fn breaks(words: &str, tamper: impl FnOnce(&mut Sample)) {
    let partitions = [
        ("first", "supervises = ['ward']"),
        ("second", "supervises = ['ward']"),
        ("ward", "on_fault = 'cold_start'; max_restarts = 0"),
    ];
    let add = |plan: Plan, (name, keys)| plan.partition(name, "p.c", keys).then(name, 0, MS);
    let plan = partitions.into_iter().fold(Plan::new(1, 0), add);
    let mut sample =
        Sample::of(&plan.schedule_keys("change_actions.ward = 'stop'").to_string(), &VIRT);
    sample.audit().unwrap();
    tamper(&mut sample);
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(Rule::Partitions).any(|message| message.contains(words)), "{findings}");
}

#[test]
fn each_change_to_a_right_or_a_limit_is_found() {
    let edit_right = |it: &mut Sample, change: fn(&mut Supervised)| {
        it.edit(it.partition(SECOND).supervised.address, change);
    };
    breaks("`second`'s right over `ward`", |it| edit_right(it, |right| right.slot = 0));
    breaks("`second`'s right over `ward`", |it| edit_right(it, |right| right.partition -= 8));
    breaks("how many partitions `ward` supervises", |it| {
        let stolen = it.partition(FIRST).supervised;
        it.edit_partition(WARD, |ward| ward.supervised = stolen);
    });
    breaks("supervisors of `ward`", |it| it.edit_partition(WARD, |ward| ward.supervisors = 0));
    breaks("`max_restarts` of `ward`", |it| it.edit_partition(WARD, |ward| ward.restart_limit = 0));
    breaks("schedule 0 for `ward`", |it| it.edit_partition(WARD, |it| it.change_actions[0] = 0));
    breaks("schedule 9 for `first`", |it| it.edit_partition(FIRST, |it| it.change_actions[9] = 2));
    breaks("`on_fault` of `first`", |it| it.edit_partition(FIRST, |it| it.on_fault[7] = 3));
    breaks("a partition that it supervises", |it| {
        let info: PartitionInfo = it.get(it.physical(FIRST, INFO_ADDRESS));
        it.edit(it.physical(FIRST, info.supervised.address), |name: &mut Name| name[0] ^= 1);
    });
}
