//! The PCIe devices that QEMU can stand in for.

use std::sync::Arc;

use bulkhead_config::System;
use bulkhead_toolchain::{Error, Result};

use crate::{Link, packets};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PcieModel {
    /// QEMU's teaching device, which copies between memory and a buffer of its own.
    Edu,
    VirtioNet,
}

impl PcieModel {
    /// `id` is the vendor's and then the device's.
    pub fn with_id(id: (u16, u16)) -> Option<Self> {
        match id {
            (0x1234, 0x11E8) => Some(Self::Edu),
            (0x1AF4, 0x1041) => Some(Self::VirtioNet),
            _ => None,
        }
    }

    /// Each of the system's devices, after its slot.
    pub(crate) fn all_of(system: &System) -> Result<Vec<(u32, Self)>> {
        let mut all = Vec::new();
        for (_, name, pcie) in system.pcie_devices() {
            let (vendor, device) = (pcie.vendor_id, pcie.device_id);
            let model = Self::with_id((vendor, device)).ok_or(Error::Machine(format!(
                "cannot emulate the PCIe device `{name}`, whose id is {vendor:04x}:{device:04x}\n\
                 Under QEMU a system can have virtio network cards (1af4:1041) and `edu` devices \
                 (1234:11e8)."
            )))?;
            all.push((pcie.slot, model));
        }
        Ok(all)
    }

    pub(crate) fn arguments(self, slot: u32, links: &[Arc<Link>]) -> Vec<String> {
        let mut device = match self {
            // It would otherwise cut every address to 28 bits.
            Self::Edu => format!("edu,addr={slot:#x},dma_mask={:#x}", u64::MAX),
            // Without `iommu_platform`, QEMU lets a virtio device get round the SMMU.
            Self::VirtioNet => format!(
                "virtio-net-pci,addr={slot:#x},iommu_platform=on,disable-legacy=on,romfile=,mac={}",
                packets::card_address(slot).map(|byte| format!("{byte:02x}")).join(":")
            ),
        };
        let mut arguments = Vec::new();
        if self == Self::Edu {
            // It refuses to start on a machine that has nowhere to send MSIs.
            arguments.extend(["-machine".into(), "its=on".into()]);
        }
        if let Some(link) = links.iter().find(|link| link.slot == slot) {
            let id = format!("slot{slot}");
            arguments.extend(["-netdev".into(), link.backend(&id)]);
            device += &format!(",netdev={id}");
        }
        arguments.extend(["-device".into(), device]);
        arguments
    }
}
