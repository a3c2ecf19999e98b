//! QEMU's `virt` machine with eight Cortex-A72 cores, EL2, a GICv3 and an SMMUv3.

use crate::{Board, InterruptController, PcieHost, VIRT};

pub const VIRT_GICV3: Board = Board {
    name: "virt-gicv3",
    cores: &[0, 1, 2, 3, 4, 5, 6, 7],
    interrupt_controller: InterruptController::GicV3 {
        distributor: 0x0800_0000,
        redistributors: 0x080A_0000,
        redistributors_size: 8 * 0x2_0000,
    },
    virtual_gic: None,
    pcie: Some(PcieHost {
        smmu: 0x0905_0000,
        // With `highmem-ecam=off`.
        configuration: 0x3F00_0000,
        window: 0x1000_0000,
        interrupts: &[35, 36, 37, 38],
    }),
    ..VIRT
};
