//! Who can stop or restart each partition: its supervisors, its own faults, and the schedules.

use bulkhead_abi::tables::Supervised;

use super::windows::address_of_partition;
use super::{Contents, Findings};
use crate::contents::Partition;

pub fn is_the_systems(image: &Contents<'_>, findings: &mut Findings) {
    // No two supervisors may share a slot, or each would see the other's orders.
    let mut slots_taken = vec![0; image.partitions.len()];
    for Partition { name, wanted, supervised, .. } in &image.partitions {
        let (found, count) = (supervised.len(), wanted.supervises.len());
        expect!(findings, Partitions, found, count, "how many partitions `{name}` supervises");
        for (number, target) in wanted.supervises.iter().enumerate() {
            let partition = address_of_partition(image, target.partition);
            let right = Supervised { partition, slot: slots_taken[target.partition] };
            slots_taken[target.partition] += 1;
            let Some(&found) = supervised.get(number) else { continue };
            expect!(findings, Partitions, found, right, "`{name}`'s right over `{}`", target.name);
        }
    }
    for (index, Partition { name, wanted, entry, .. }) in image.partitions.iter().enumerate() {
        let (found, count) = (u64::from(entry.supervisors), slots_taken[index]);
        expect!(findings, Partitions, found, count, "the number of supervisors of `{name}`");
        let limit = entry.restart_limit.checked_sub(1);
        expect!(findings, Partitions, limit, wanted.max_restarts, "`max_restarts` of `{name}`");
        for (number, found) in entry.change_actions.into_iter().enumerate() {
            let action = image.system.schedules.get(number).and_then(|it| it.change_action(index));
            expect!(
                findings,
                Partitions,
                found.checked_sub(1),
                action.map(|action| action as u8),
                "the change action of schedule {number} for `{name}`"
            );
        }
    }
}
