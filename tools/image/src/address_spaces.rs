//! What each address space maps, and the zones that tell the kernel the same.

use std::ops::Range;

use bulkhead_abi::address_space::{
    DEVICE_BASE, PAGE_SIZE, PROGRAM_BASE, STACK_ORDERS, USER_BASE, ZONE_SIZE, ZONES, stack_pool,
    stack_view,
};
use bulkhead_abi::tables::{ImageHeader, Zone};
use bulkhead_boards::{Board, CoreStart, Device};
use bulkhead_config::Partition;

use crate::Program;
use crate::arena::whole_pages;
use crate::page_tables::{Access, PageTables, Root};

/// The kernel maps no partition's memory for itself: it reaches a caller's through the caller's pages.
pub fn map_kernel(
    tables: &mut PageTables,
    board: &Board,
    kernel: &ImageHeader,
    boot_tables_end: u64,
    state: Range<u64>,
) {
    // The first is a trial to measure the file; the second is for a test on the host. Neither boots.
    if state.start < boot_tables_end || state.end > USER_BASE {
        return;
    }
    let mut map = |pages: Range<u64>, access: Access| {
        tables.map(PageTables::KERNEL, pages.clone(), pages.start, access);
    };
    map(kernel.load_address..kernel.code_end, Access::Code);
    map(kernel.code_end..kernel.constants_end, Access::Constant);
    map(kernel.constants_end..kernel.boot_table, Access::Data);
    map(kernel.boot_table..boot_tables_end, Access::Constant);
    map(state, Access::Data);
    for (address, size) in board.kernel_devices() {
        map(pages_around(address, size), Access::Device);
    }
    if let CoreStart::SpinTable { table } = board.core_start {
        map(pages_around(table, 1), Access::Device);
    }
}

fn pages_around(address: u64, size: u64) -> Range<u64> {
    address - address % PAGE_SIZE..whole_pages(address + size)
}

/// A partition's devices, each with the virtual address of its first register.
pub fn devices(partition: &Partition, board: &Board) -> Vec<(&'static Device, u64)> {
    let mut next = DEVICE_BASE;
    let granted = partition.devices.iter().filter_map(|grant| board.device(&grant.name));
    granted
        .map(|device| {
            let address = next + device.address % PAGE_SIZE;
            next = pages_around(address, device.size).end + PAGE_SIZE;
            (device, address)
        })
        .collect()
}

pub struct PartitionSpace<'a> {
    pub program: &'a Program,
    pub devices: Vec<(&'static Device, u64)>,
    /// The virtual address of its info, which its code and constants follow.
    pub info_start: u64,
    /// Where those are.
    pub read_only_at: u64,
    /// Where its data and heap are.
    pub writable_at: u64,
}

impl PartitionSpace<'_> {
    pub fn map(&self, tables: &mut PageTables) -> Root {
        let root = tables.new_address_space();
        let writable = self.program.writable();
        for page in (self.info_start..writable.start).step_by(PAGE_SIZE as usize) {
            let is_code = self.program.code.iter().any(|code| code.contains(&page));
            let access = if is_code { Access::Code } else { Access::Constant };
            tables.map(
                root,
                page..page + PAGE_SIZE,
                self.read_only_at + page - self.info_start,
                access,
            );
        }
        tables.map(root, writable.clone(), self.writable_at, Access::Data);
        for (block_size, blocks) in self.stack_blocks() {
            for block in blocks.clone().step_by(block_size as usize) {
                let view = stack_view(self.program.heap.start, block_size, block);
                let pages = view..view + block_size.min(blocks.end - block);
                tables.map(root, pages, self.writable_at + block - writable.start, Access::Data);
            }
        }
        for &(device, address) in &self.devices {
            let physical = pages_around(device.address, device.size).start;
            tables.map(root, pages_around(address, device.size), physical, Access::Device);
        }
        root
    }

    pub fn zones(&self) -> [Zone; ZONES] {
        let zone_of = |address: u64| (address / ZONE_SIZE) as usize % ZONES;
        let mut zones =
            [Zone { readable_start: 0, writable_start: 0, end: 0, mapped_bit: 0 }; ZONES];
        let Range { start: writable_start, end } = self.program.writable();
        let memory =
            Zone { readable_start: self.info_start, writable_start, end, mapped_bit: USER_BASE };
        zones[zone_of(PROGRAM_BASE)..=zone_of(end - 1)].fill(memory);
        for (block_size, blocks) in self.stack_blocks() {
            let view = |address: u64| stack_view(self.program.heap.start, block_size, address);
            let (start, end) = (view(blocks.start), view(blocks.end - 1) + 1);
            zones[zone_of(start)] =
                Zone { readable_start: start, writable_start: start, end, mapped_bit: block_size };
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
