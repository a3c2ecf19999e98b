//! The SMMU's stream table, what each PCIe device can reach, and what its owner is told.
//!
//! Devices are translated by stage 1. With stage 2 alone, an address beyond the SMMU's range is a fault
//! of stage 1 all the same, and the stream's entry has no say in whether that is recorded.

use bulkhead_abi::pcie::{
    CONFIGURATION_BASE, DmaInfo, PcieDevice, PcieInfo, STREAM_BITS, STREAM_TABLE_SIZE,
};
use bulkhead_abi::tables::{MEMORY_ATTRIBUTES, VIRTUAL_ADDRESS_BITS};
use bulkhead_boards::{Board, PcieHost};
use bulkhead_config::{DmaGrant, Pcie, System};

use crate::address_spaces::{Mapping, PartitionSpace, mappings_of, pages_around};
use crate::arena::{Arena, whole_pages};
use crate::page_tables::Access;
use crate::planner::Placement;

const VALID: u64 = 1;
const STAGE_1_ONLY: u64 = 0b101 << 1;
/// For the SMMU's own reads: write-back and inner shareable.
const COHERENT: u64 = 0b11_01_01;
/// Its transfers fail, and nothing is recorded.
const REFUSE: [u64; 8] = [VALID, 0, 0, 0, 0, 0, 0, 0];

/// `shared` is where each of the system's regions is.
pub fn mappings(system: &System, pcie: &Pcie, shared: &[Placement]) -> Vec<Mapping> {
    let map = |DmaGrant { region, writable, bus_address }| {
        let access = if writable { Access::Data } else { Access::Constant };
        let bytes = 0..whole_pages(system.regions[region].size);
        mappings_of(bus_address, &shared[region], bytes, access)
    };
    system.dma_grants(pcie).into_iter().flat_map(map).collect()
}

/// The SMMU and the configuration space, if the system has a PCIe device.
pub fn kernel_mappings(system: &System, board: &Board) -> impl Iterator<Item = Mapping> {
    let host = board.pcie.filter(|_| !system.pcie_devices().is_empty());
    host.into_iter().flat_map(|host| host.kernel_devices()).map(|(address, size)| Mapping {
        address,
        physical: pages_around(address, size),
        access: Access::Device,
    })
}

/// Each of a partition's devices' configuration page, for the partition.
pub fn configuration_mappings(system: &System, board: &Board, owner: usize) -> Vec<Mapping> {
    let map = |(_, pcie): (&str, &Pcie)| {
        let offset = PcieHost::configuration_offset(pcie.slot);
        let start = board.pcie?.configuration + offset;
        let physical = start..start + PcieHost::FUNCTION_SIZE;
        let address = CONFIGURATION_BASE + offset;
        Some(Mapping { address, physical, access: Access::ReadOnlyDevice })
    };
    system.pcie_devices_of(owner).into_iter().filter_map(map).collect()
}

/// `roots` has the first-level table of each of [`System::pcie_devices`]. Gives 0 if there are none.
pub fn push_stream_table(arena: &mut Arena, system: &System, roots: &[u64]) -> u64 {
    if roots.is_empty() {
        return 0;
    }
    let mut table = vec![REFUSE; 1 << STREAM_BITS];
    for ((_, _, pcie), &root) in system.pcie_devices().into_iter().zip(roots) {
        let first = VALID | STAGE_1_ONLY | arena.push(&context(pcie, root)).address;
        table[PcieHost::stream(pcie.slot) as usize] = [first, COHERENT << 2, 0, 0, 0, 0, 0, 0];
    }
    arena.align(STREAM_TABLE_SIZE);
    arena.push(&table).address
}

/// A context descriptor for tables in the format of a partition's.
fn context(pcie: &Pcie, root: u64) -> [u64; 8] {
    const FIRST_TABLE: u64 = (64 - VIRTUAL_ADDRESS_BITS) | COHERENT << 8;
    const NO_SECOND_TABLE: u64 = 1 << 30;
    const IS_VALID: u64 = 1 << 31;
    /// The SMMU takes this for as many as it has.
    const FORTY_EIGHT_BITS: u64 = 5 << 32;
    const AARCH64: u64 = 1 << 41;
    const RECORD_FAULTS: u64 = 1 << 45;
    const ABORT_FAULTS: u64 = 1 << 46;
    /// The processors' ASIDs have nothing to do with it.
    const OWN_ASID: u64 = 1 << 47;
    let format = FIRST_TABLE | NO_SECOND_TABLE | FORTY_EIGHT_BITS | AARCH64;
    let faults = ABORT_FAULTS | if pcie.report_strays { RECORD_FAULTS } else { 0 };
    let control = IS_VALID | format | faults | OWN_ASID | u64::from(pcie.slot) << 48;
    [control, root, 0, MEMORY_ATTRIBUTES, 0, 0, 0, 0]
}

/// For the kernel.
pub fn device_table(system: &System, board: &Board, owner: usize) -> Vec<PcieDevice> {
    let describe = |(_, pcie): (&str, &Pcie)| {
        let (bars, has_interrupt) =
            (pcie.bars(board.pcie?.window_of(pcie.slot)), (!pcie.polled).into());
        Some(PcieDevice { slot: pcie.slot, id: pcie.id(), bars, has_interrupt })
    };
    system.pcie_devices_of(owner).into_iter().filter_map(describe).collect()
}

/// For the owner.
pub fn info(
    system: &System,
    owner: usize,
    space: &PartitionSpace,
) -> (Vec<PcieInfo>, Vec<DmaInfo>) {
    let (mut devices, mut regions) = (Vec::new(), Vec::new());
    for (number, (name, pcie)) in system.pcie_devices_of(owner).into_iter().enumerate() {
        let Some(index) = space.devices.iter().position(|it| it.0.name == name) else { continue };
        let bus_address = space.devices[index].0.address;
        devices.push(PcieInfo {
            device: index as u32,
            slot: pcie.slot,
            configuration: CONFIGURATION_BASE + PcieHost::configuration_offset(pcie.slot),
            bus_address,
            bars: pcie.bars(bus_address),
        });
        for DmaGrant { region, writable, bus_address } in system.dma_grants(pcie) {
            let own = space.regions.iter().find(|(grant, _)| grant.region == region);
            regions.extend(own.map(|(_, pages)| DmaInfo {
                device: number as u32,
                writable: writable.into(),
                address: pages.start,
                size: system.regions[region].size,
                bus_address,
            }));
        }
    }
    (devices, regions)
}
