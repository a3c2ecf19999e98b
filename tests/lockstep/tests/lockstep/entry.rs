//! What the model does not hold, but a partition must find whenever it is entered.

use bulkhead_abi::codes::Recovery;
use bulkhead_kernel::clock::Clock;
use bulkhead_kernel::tables::Partition;
use bulkhead_kernel::trace::{Kind, inspect};

use crate::hardware::HostCore;
use crate::memory::{DATA, initial_data};

impl HostCore<'_> {
    pub fn check_entry(self, partition: &Partition, clock: &Clock) {
        let chip = self.chip.borrow();
        let core = &chip.cores[self.number];
        assert_eq!(core.root, partition.address_space, "it runs in another address space");
        let left = chip.floats.get(&(partition.index as u8, core.vcpu as u8));
        assert_eq!(core.floats.v, [*left.unwrap_or(&0); 32], "its floats are not its own");

        let own = &partition.interrupts[..partition.interrupt_count as usize];
        for (id, _) in chip.routes.iter().filter(|(_, core)| **core == self.number) {
            assert!(own.contains(id), "another partition's interrupt {id} can disturb it");
        }
        let notices = inspect::notices(partition).nth(core.vcpu as usize).unwrap();
        let has_notice = notices.restarted || notices.signalled;
        assert!(core.is_signalled || !has_notice, "it runs on, and nothing will read its notice");

        let [frame_start, offset, _] = core.window.words;
        let schedule = &self.kernel.tables.schedules()[usize::from(core.window.detail)];
        let window = schedule.windows(self.number).iter().find(|it| it.start_ns == offset);
        let preempt_at = clock.tick_at(frame_start + window.unwrap().preempt_ns);
        assert!(core.timer <= preempt_at.0, "no timer will end its window");

        let mut latest = chip.records.iter().rev().filter(|it| usize::from(it.core) == self.number);
        let (run, before) = (latest.next().unwrap(), latest.next().unwrap());
        if before.kind == Kind::TryToStart && run.words[..2] == [0, Recovery::ColdStart as u64] {
            let mut pristine = initial_data();
            pristine.resize(partition.writable.length as usize, 0);
            let found = self.memory.read(core.root, DATA, pristine.len());
            assert!(found == Some(pristine), "a cold start has left old data");
        }
    }
}
