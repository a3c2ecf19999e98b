//! PCIe devices for random systems, and the SMMU on the host.

use std::collections::{BTreeSet, VecDeque};

use bulkhead_config::{DeclaredDevice, DeviceGrant, Flow, Pcie, Place, System};
use fastrand::Rng;

/// A partition's device is in the slot after its index.
pub fn owner_of(slot: u32) -> usize {
    slot as usize - 1
}

/// Every partition gets a device if the board can have them, and two in three report their strays.
pub fn with_pcie_devices(mut system: System) -> System {
    let count = system.board.and_then(|it| it.pcie).map_or(0, |_| system.partitions.len());
    let (place, reports) = (Place::default(), |index: &usize| !index.is_multiple_of(3));
    for index in 0..count {
        let (name, slot) = (format!("card{index}"), index as u32 + 1);
        let pcie = Some(Pcie {
            place,
            slot,
            vendor_id: 1,
            device_id: 1,
            bar_sizes: [4096, 0, 0, 0, 0, 0],
            regions: Vec::new(),
            polled: true,
            report_strays: reports(&index),
        });
        system.partitions[index].devices.push(DeviceGrant { place, name: name.clone() });
        let interrupts = Vec::new();
        system.devices.push(DeclaredDevice { place, name, address: 0, size: 0, interrupts, pcie });
        let others = (0..count).filter(|to| reports(&index) && reports(to) && *to != index);
        system.policy.allow.extend(others.map(|to| Flow { place, from: index, to }));
    }
    system
}

#[derive(Default)]
pub struct Smmu {
    /// The slots whose devices may transfer.
    pub masters: BTreeSet<u32>,
    pub queue: VecDeque<(u32, u64)>,
    /// The partitions whose devices have ever strayed.
    pub culprits: BTreeSet<usize>,
}

impl Smmu {
    /// One device may stray, at times by more than the kernel takes in one step.
    pub fn let_stray(&mut self, system: &System, random: &mut Rng) {
        let able = self.masters.iter().copied().filter(|&it| system.hears_strays(owner_of(it)));
        if let Some(slot) = random.choice(able.collect::<Vec<_>>()) {
            self.queue.extend((0..random.u64(1..80)).map(|address| (slot, address)));
            self.culprits.insert(owner_of(slot));
        }
    }
}
