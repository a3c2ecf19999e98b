//! Asks the planner for all that follows the kernel, and writes the part that is in the file.

use std::borrow::Cow;
use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{ImageHeader, List};
use bulkhead_boards::Board;
use bulkhead_config::units::Size;
use bulkhead_config::{Diagnostic, Port, Rejection, System};

use crate::address_spaces::{PartitionSpace, kernel_mappings};
use crate::arena::{Arena, whole_pages};
use crate::boot_tables::{self, Addresses};
use crate::page_tables::PageTables;
use crate::planner::{self, Packing, Placement, Plan, Request, length};
use crate::state::StatePlan;
use crate::{Program, info};

const ASID_SHIFT: u32 = 48;

pub struct Layout {
    /// From the boot table on.
    pub bytes: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
}

/// A run of physical memory. Several may have the same purpose.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub purpose: Purpose,
    pub extent: Range<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    KernelCode,
    KernelConstants,
    KernelData,
    BootTables,
    /// The copies of partitions' data that a cold start brings back.
    InitialData,
    PageTables,
    /// Saved registers, console buffers and channels.
    KernelState,
    /// The info, code and constants of the partition with this index.
    PartitionReadOnly(usize),
    /// Its data, stacks and heap.
    PartitionWritable(usize),
    /// The one of [`System::regions`] with this index.
    Shared(usize),
}

/// Lays a system out in the board's memory, from `kernel.boot_table` on. `contents` has the bytes of
/// the regions' files, in the order of the regions; any that it leaves out are taken to be empty.
pub fn lay_out(
    system: &System,
    board: &Board,
    kernel: &ImageHeader,
    stack_guards: &[u64],
    programs: &[Program],
    contents: &[Vec<u8>],
) -> Result<Layout, Rejection> {
    let parts = Parts::new(system, board, programs, contents);
    let layout = parts.lay_out(kernel, stack_guards, Packing::Stable);
    let layout = layout.or_else(|_| parts.lay_out(kernel, stack_guards, Packing::Tight));
    layout.map_err(|lacking| too_big(system, board, lacking))
}

fn too_big(system: &System, board: &Board, lacking: u64) -> Rejection {
    let (largest, place) = system.memory_needs().max().unwrap_or_default();
    let available: u64 = board.memory.iter().map(length).sum();
    let (needed, available) = ((available + lacking).div_ceil(1 << 20), available >> 20);
    let message = format!(
        "the system does not fit the memory of {}: it needs {needed} MiB or more, of {available} MiB",
        board.name
    );
    let hint = format!("this is its largest part, at {}", Size(largest));
    Rejection::new(
        (*system.source).clone(),
        vec![Diagnostic::error(message).at(place).with_hint(hint)],
    )
}

/// All that is known of a system before it has physical addresses.
pub struct Parts<'a> {
    pub system: &'a System,
    pub board: &'a Board,
    pub ports: Vec<Vec<Port<'a>>>,
    pub spaces: Vec<PartitionSpace<'a>>,
    /// For each partition, its info, code and constants.
    read_only: Vec<Vec<u8>>,
    /// For each shared region, what the file fills it with.
    pub contents: Vec<Cow<'a, [u8]>>,
}

impl<'a> Parts<'a> {
    fn new(
        system: &'a System,
        board: &'a Board,
        programs: &'a [Program],
        contents: &'a [Vec<u8>],
    ) -> Self {
        let (ports, mut spaces, mut read_only) = (system.ports(), Vec::new(), Vec::new());
        for (index, neighbours) in info::neighbours_in_time(system).into_iter().enumerate() {
            let mut space = PartitionSpace::new(system, board, index, &programs[index]);
            let facts = info::Facts {
                system,
                index,
                space: &space,
                ports: &ports[index],
                neighbours,
                switch_margin_ns: system.switch_margin_ns(board),
            };
            let info = facts.pages();
            space.start -= info.len() as u64;
            read_only.push([&info[..], &space.program.read_only].concat());
            spaces.push(space);
        }
        let contents = system.regions.iter().enumerate().map(|(index, region)| {
            let mut bytes = Cow::from(contents.get(index).map_or(&[][..], Vec::as_slice));
            // The kernel zeroes a region through a writer's mappings, so without one the file must.
            if region.writers.is_empty() {
                bytes.to_mut().resize(region.size as usize, 0);
            }
            bytes
        });
        Self { system, board, ports, spaces, read_only, contents: contents.collect() }
    }

    /// The kernel's state, then each partition's memory, and then each shared region.
    fn requests(&self, state_size: u64) -> Vec<Request<'_>> {
        let state = Request { size: state_size, loaded: &[], most_loaded: 0, is_kernels: true };
        let partitions = self.spaces.iter().zip(&self.read_only).map(|(space, loaded)| {
            let size = space.program.heap.end - space.start;
            Request { size, loaded, most_loaded: size, is_kernels: false }
        });
        let shared = self.system.regions.iter().zip(&self.contents).map(|(region, loaded)| {
            let size = whole_pages(region.size);
            let is_loaded = region.contents.is_some() || !loaded.is_empty();
            Request {
                size,
                loaded,
                most_loaded: if is_loaded { size } else { 0 },
                is_kernels: false,
            }
        });
        [state].into_iter().chain(partitions).chain(shared).collect()
    }

    /// More than the initial data and the page tables can take, whatever the programs are.
    fn headroom(&self, state_size: u64) -> u64 {
        let tables_for = |size: u64| size / 256 + 4 * PAGE_SIZE;
        // Each of the ten stack views maps up to all of the heap again, at twice the spacing.
        let own = self.system.partitions.iter().map(|it| it.memory + 11 * tables_for(it.memory));
        let devices = self.spaces.iter().flat_map(|it| &it.devices).map(|(device, _)| device.size);
        let shared = self.spaces.iter().flat_map(|it| &it.regions).map(|(_, pages)| length(pages));
        let others = devices.chain(shared).chain([state_size; 4]).map(tables_for);
        own.chain(others).sum()
    }

    /// An error gives how many bytes are lacking.
    fn lay_out(
        &self,
        kernel: &ImageHeader,
        stack_guards: &[u64],
        packing: Packing,
    ) -> Result<Layout, u64> {
        let unplaced = Addresses {
            state: StatePlan::new(self.system, &self.ports, 0),
            kernel_address_space: 0,
            partitions: vec![(0, List { address: 0, length: 0 }); self.spaces.len()],
        };
        let tables =
            kernel.boot_table..boot_tables::write(self, &unplaced, kernel.boot_table).end();
        let mut free = self.board.memory.to_vec();
        free[0].start = tables.end;
        let state_size = length(&unplaced.state.extent);
        let requests = self.requests(state_size);
        let Plan { placements, headroom } =
            planner::plan(&free, &requests, self.headroom(state_size), packing)?;
        let (own, shared) = placements[1..].split_at(self.spaces.len());
        let state = StatePlan::new(self.system, &self.ports, placements[0].blank[0].start);

        let mut file = Arena::at(kernel.boot_table);
        for (placement, request) in placements.iter().zip(&requests) {
            let mut rest = request.loaded;
            for extent in placement.extents(0..rest.len() as u64) {
                let (bytes, later) = rest.split_at(length(&extent) as usize);
                file.write(extent.start, bytes);
                rest = later;
            }
        }
        file.write(headroom.start, &[]);
        let pristine: Vec<_> = self.spaces.iter().map(|it| file.push(&it.program.data)).collect();
        let initial_data = headroom.start..file.align(PAGE_SIZE);
        // Or the kernel's state would lie over it, and be mapped a second time.
        if initial_data.end > headroom.end {
            return Err(initial_data.end - headroom.end);
        }

        let mut page_tables = PageTables::at(file.end());
        let constants = [tables.clone(), initial_data.clone()];
        let kernels =
            kernel_mappings(self.board, kernel, stack_guards, constants, state.extent.clone());
        page_tables.map(PageTables::KERNEL, kernels);
        let mut partitions = Vec::new();
        for (index, space) in self.spaces.iter().enumerate() {
            let root = page_tables.new_address_space();
            page_tables.map(root, space.mappings(&own[index], shared));
            // ASID 0 is the kernel's.
            let address_space = page_tables.address(root) | (index as u64 + 1) << ASID_SHIFT;
            partitions.push((address_space, pristine[index]));
            if page_tables.end() > headroom.end {
                return Err(page_tables.end() - headroom.end);
            }
        }
        let kernel_address_space = file.push(&page_tables.tables).address;

        let kernels = [
            (Purpose::KernelCode, kernel.load_address..kernel.code_end),
            (Purpose::KernelConstants, kernel.code_end..kernel.constants_end),
            (Purpose::KernelData, kernel.constants_end..kernel.boot_table),
            (Purpose::BootTables, tables),
            (Purpose::InitialData, initial_data),
            (Purpose::PageTables, kernel_address_space..file.end()),
            (Purpose::KernelState, state.extent.clone()),
        ];
        let addresses = Addresses { state, kernel_address_space, partitions };
        file.write(
            kernel.boot_table,
            &boot_tables::write(self, &addresses, kernel.boot_table).bytes,
        );
        Ok(Layout { bytes: file.bytes, regions: regions(kernels.into(), own, shared) })
    }
}

fn regions(
    mut all: Vec<(Purpose, Range<u64>)>,
    own: &[Placement],
    shared: &[Placement],
) -> Vec<Region> {
    let mut add = |purpose, extents: &[Range<u64>]| {
        all.extend(extents.iter().map(|extent| (purpose, extent.clone())));
    };
    for (index, placement) in own.iter().enumerate() {
        add(Purpose::PartitionReadOnly(index), &placement.loaded);
        add(Purpose::PartitionWritable(index), &placement.blank);
    }
    for (index, placement) in shared.iter().enumerate() {
        add(Purpose::Shared(index), &placement.loaded);
        add(Purpose::Shared(index), &placement.blank);
    }
    all.sort_by_key(|(_, extent)| extent.start);
    all.into_iter().map(|(purpose, extent)| Region { purpose, extent }).collect()
}
