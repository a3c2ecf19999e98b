//! What each address space maps, and the zones that tell the kernel the same.

use std::ops::Range;

use bulkhead_abi::address_space::{
    DEVICE_BASE, PAGE_SIZE, PROGRAM_BASE, STACK_ORDERS, USER_BASE, ZONE_SIZE, ZONES,
    region_address, stack_pool, stack_view,
};
use bulkhead_abi::tables::{ImageHeader, Zone};
use bulkhead_boards::{Board, CoreStart, Device};
use bulkhead_config::{RegionGrant, System};

use crate::Program;
use crate::arena::whole_pages;
use crate::page_tables::Access;
use crate::planner::{Placement, length};

const EMPTY_ZONE: Zone = Zone { readable_start: 0, writable_start: 0, end: 0, mapped_bit: 0 };

/// A run of virtual pages, and the physical memory behind it.
pub struct Mapping {
    pub address: u64,
    pub physical: Range<u64>,
    pub access: Access,
}

/// Maps these bytes of `memory` from `address` on.
pub fn mappings_of(
    mut address: u64,
    memory: &Placement,
    bytes: Range<u64>,
    access: Access,
) -> impl Iterator<Item = Mapping> {
    memory.extents(bytes).map(move |physical| {
        address += length(&physical);
        Mapping { address: address - length(&physical), physical, access }
    })
}

/// The kernel maps no partition's memory for itself: it reaches a caller's through the caller's pages.
pub fn kernel_mappings(
    board: &Board,
    kernel: &ImageHeader,
    stack_guards: &[u64],
    tables: Range<u64>,
    initial_data_and_state: Vec<Mapping>,
) -> Vec<Mapping> {
    // Such a layout is for a test on the host, and does not boot.
    if tables.end > USER_BASE {
        return Vec::new();
    }
    let mut mappings = Vec::new();
    let mut map = |physical: Range<u64>, access: Access| {
        mappings.push(Mapping { address: physical.start, physical, access });
    };
    map(kernel.load_address..kernel.code_end, Access::Code);
    map(kernel.code_end..kernel.constants_end, Access::Constant);
    let mut data_start = kernel.constants_end;
    for &guard in stack_guards {
        map(data_start..guard, Access::Data);
        data_start = guard + PAGE_SIZE;
    }
    map(data_start..kernel.boot_table, Access::Data);
    map(tables, Access::Constant);
    for (address, size) in board.kernel_devices() {
        map(pages_around(address, size), Access::Device);
    }
    if let CoreStart::SpinTable { table } = board.core_start {
        map(pages_around(table, 1), Access::Device);
    }
    mappings.extend(initial_data_and_state);
    mappings.sort_by_key(|mapping| mapping.access == Access::Device);
    mappings
}

pub fn pages_around(address: u64, size: u64) -> Range<u64> {
    address - address % PAGE_SIZE..whole_pages(address + size)
}

/// The switch at EL2 has the kernel's binary and devices, and the controller's list registers.
pub fn switch_mappings(board: &Board, kernel: &ImageHeader, stack_guards: &[u64]) -> Vec<Mapping> {
    let no_tables = kernel.boot_table..kernel.boot_table;
    let lists = board.virtual_gic.map(|gic| Mapping {
        address: gic.control,
        physical: pages_around(gic.control, 1),
        access: Access::Device,
    });
    kernel_mappings(board, kernel, stack_guards, no_tables, lists.into_iter().collect())
}

/// A partition's virtual addresses. They depend on nothing but its own program and grants.
pub struct PartitionSpace<'a> {
    pub program: &'a Program,
    /// Each with the address of its first register.
    pub devices: Vec<(Device<'a>, u64)>,
    /// Each with its pages.
    pub regions: Vec<(RegionGrant, Range<u64>)>,
    /// The address of its info, which its code, constants, data and heap follow.
    pub start: u64,
}

impl<'a> PartitionSpace<'a> {
    /// The caller lowers `start` once it knows the size of the info.
    pub fn new(system: &'a System, board: &Board, index: usize, program: &'a Program) -> Self {
        let mut next = DEVICE_BASE;
        let devices = system.devices_of(board, index).into_iter().map(|device| {
            let address = next + device.address % PAGE_SIZE;
            next = pages_around(address, device.size).end + PAGE_SIZE;
            (device, address)
        });
        let mut end = 0;
        let regions = system.regions_of(index).into_iter().map(|grant| {
            let size = whole_pages(system.regions[grant.region].size);
            end = region_address(end, size) + size;
            (grant, end - size..end)
        });
        Self {
            program,
            devices: devices.collect(),
            regions: regions.collect(),
            start: PROGRAM_BASE,
        }
    }

    /// `own` is where its memory is, from `start` on, and `shared` where each of the system's regions is.
    pub fn mappings(&self, own: &Placement, shared: &[Placement]) -> Vec<Mapping> {
        let mut mappings = Vec::new();
        let mut map = |address: u64, memory: &Placement, bytes: Range<u64>, access: Access| {
            mappings.extend(mappings_of(address, memory, bytes, access));
        };
        let own_bytes = |pages: Range<u64>| pages.start - self.start..pages.end - self.start;
        let writable = self.program.writable();
        for page in (self.start..writable.start).step_by(PAGE_SIZE as usize) {
            let is_code = self.program.code.iter().any(|code| code.contains(&page));
            let access = if is_code { Access::Code } else { Access::Constant };
            map(page, own, own_bytes(page..page + PAGE_SIZE), access);
        }
        map(writable.start, own, own_bytes(writable), Access::Data);
        for (block_size, blocks) in self.stack_blocks() {
            for block in blocks.clone().step_by(block_size as usize) {
                let view = stack_view(self.program.heap.start, block_size, block);
                map(view, own, own_bytes(block..blocks.end.min(block + block_size)), Access::Data);
            }
        }
        for (grant, pages) in &self.regions {
            let access = if grant.writable { Access::Data } else { Access::Constant };
            map(pages.start, &shared[grant.region], 0..length(pages), access);
        }
        mappings.extend(self.devices.iter().map(|&(device, address)| Mapping {
            address: address - address % PAGE_SIZE,
            physical: pages_around(device.address, device.size),
            access: Access::Device,
        }));
        mappings
    }

    pub fn zones(&self) -> [Zone; ZONES] {
        let mut zones = [EMPTY_ZONE; ZONES];
        let Range { start: writable_start, end } = self.program.writable();
        let memory =
            Zone { readable_start: self.start, writable_start, end, mapped_bit: USER_BASE };
        enter(&mut zones, memory);
        for (block_size, blocks) in self.stack_blocks() {
            let view = |address: u64| stack_view(self.program.heap.start, block_size, address);
            let (start, end) = (view(blocks.start), view(blocks.end - 1) + 1);
            enter(
                &mut zones,
                Zone { readable_start: start, writable_start: start, end, mapped_bit: block_size },
            );
        }
        zones
    }

    /// Enough of them that no two regions share one.
    pub fn region_zones(&self) -> Vec<Zone> {
        let ends = self.regions.first().zip(self.regions.last());
        let span = ends.map_or(0, |((_, first), (_, last))| last.end - first.start);
        let mut zones = vec![EMPTY_ZONE; span.div_ceil(ZONE_SIZE).next_power_of_two() as usize];
        for &(grant, Range { start, end }) in &self.regions {
            let writable_start = if grant.writable { start } else { end };
            enter(
                &mut zones,
                Zone { readable_start: start, writable_start, end, mapped_bit: USER_BASE },
            );
        }
        zones
    }

    /// For each size of block that starts somewhere in the stack pool, the pool from there on.
    fn stack_blocks(&self) -> impl Iterator<Item = (u64, Range<u64>)> {
        let pool = stack_pool(self.program.heap.clone());
        let sizes = STACK_ORDERS.map(|order| 1 << order);
        let blocks = sizes.map(move |size| (size, pool.start.next_multiple_of(size)..pool.end));
        blocks.filter(|(_, blocks)| !blocks.is_empty())
    }
}

/// Puts `zone` wherever the kernel would look for one of its addresses.
fn enter(zones: &mut [Zone], zone: Zone) {
    for number in zone.readable_start / ZONE_SIZE..zone.end.div_ceil(ZONE_SIZE) {
        zones[number as usize % zones.len()] = zone;
    }
}
