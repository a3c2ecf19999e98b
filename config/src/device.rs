//! The devices that a system can grant: its board's, and those that it declares.

use std::collections::BTreeSet;

use bulkhead_boards::{Board, Device};

use crate::limits::PAGE_SIZE;
use crate::{Pcie, Place, System};

/// A `[[device]]`.
#[derive(Clone, Debug)]
pub struct DeclaredDevice {
    pub place: Place,
    /// In lower case.
    pub name: String,
    /// These three are zero or empty for a PCIe device, since its slot and the board decide them.
    pub address: u64,
    pub size: u64,
    pub interrupts: Vec<u32>,
    pub pcie: Option<Pcie>,
}

impl DeclaredDevice {
    pub fn as_device(&self, board: &Board) -> Device<'_> {
        if let Some(pcie) = &self.pcie {
            return pcie.as_device(&self.name, board);
        }
        Device::new(&self.name, "declared device", self.address, self.size, &self.interrupts)
    }
}

impl System {
    pub fn declared_device(&self, name: &str) -> Option<&DeclaredDevice> {
        self.devices.iter().find(|device| device.name.eq_ignore_ascii_case(name))
    }

    /// A declared device hides one of the board's with its name, so that a board's list can grow.
    pub fn device(&self, board: &Board, name: &str) -> Option<Device<'_>> {
        let declared = self.declared_device(name).map(|it| it.as_device(board));
        declared.or_else(|| board.device(name).copied())
    }

    /// In the order of its `devices`, less any that the board lacks.
    pub fn devices_of(&self, board: &Board, partition: usize) -> Vec<Device<'_>> {
        let grants = self.partitions[partition].devices.iter();
        grants.filter_map(|grant| self.device(board, &grant.name)).collect()
    }

    /// The partition that is granted the device with this name.
    pub fn owner_of(&self, device: &str) -> Option<usize> {
        self.partitions.iter().position(|partition| {
            partition.devices.iter().any(|grant| grant.name.eq_ignore_ascii_case(device))
        })
    }
}

/// The interrupts of one partition's devices, in the order in which it numbers them. Devices that
/// share a line share its number, since nothing tells the kernel which of them raised it.
pub fn interrupt_lines<'a>(devices: impl IntoIterator<Item = &'a Device<'a>>) -> Vec<u32> {
    let mut seen = BTreeSet::new();
    let lines = devices.into_iter().flat_map(|device| device.interrupts);
    lines.copied().filter(|&line| seen.insert(line)).collect()
}

/// Whether the device has a register in a page that the given address and size touch.
pub fn shares_page(device: &Device, (address, size): (u64, u64)) -> bool {
    let pages = |address: u64, size: u64| address / PAGE_SIZE..(address + size).div_ceil(PAGE_SIZE);
    let (own, other) = (pages(device.address, device.size), pages(address, size));
    own.start < other.end && other.start < own.end
}
