//! Asks the planner for all that follows the kernel, and writes the part that is in the file.

use std::borrow::Cow;
use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{ImageHeader, List};
use bulkhead_boards::Board;
use bulkhead_config::{Colours, Diagnostic, Port, Rejection, System};
use zerocopy::IntoBytes;

use crate::address_spaces::{PartitionSpace, kernel_mappings, mappings_of, switch_mappings};
use crate::arena::{Arena, whole_pages};
use crate::boot_tables::{self, Addresses};
use crate::memory_map::MemoryMap;
use crate::page_tables::{Access, PageTables};
use crate::palette::{Owner, Palette};
use crate::planner::{self, Packing, Plan, Request, Shortage, length};
use crate::state::StatePlan;
use crate::{Program, dma, error, guest, info};

const ASID_SHIFT: u32 = 48;

pub struct Layout {
    /// From the boot table on.
    pub bytes: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
    pub warnings: Vec<Diagnostic>,
}

/// A run of physical memory. Several may have the same purpose.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub purpose: Purpose,
    pub extent: Range<u64>,
    /// With cache colours it has only some pages of `extent`: this many bytes, in these colours.
    pub scattered: Option<(u64, Colours)>,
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
    parts.lay_out(kernel, stack_guards, Packing::Stable).or_else(|shortage| {
        let layout = parts.lay_out(kernel, stack_guards, Packing::Tight);
        let layout = layout.map_err(|shortage| error::too_big(system, board, &shortage))?;
        Ok(Layout { warnings: vec![error::packed_tightly(system, board, &shortage)], ..layout })
    })
}

/// All that is known of a system before it has physical addresses.
pub struct Parts<'a> {
    pub system: &'a System,
    pub board: &'a Board,
    palette: Palette,
    /// Those that the kernel serves.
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
        let (palette, ports) = (Palette::new(system, board), system.kernel_ports());
        Self { system, board, palette, ports, spaces, read_only, contents: contents.collect() }
    }

    /// The kernel's state, then each partition's memory, and then each shared region.
    fn requests(&self, state: &StatePlan) -> Vec<Request<'_>> {
        let state = state.pieces.iter().map(|(owner, pages)| {
            let (owner, size) = (*owner, length(pages));
            Request { owner, size, loaded: &[], most_loaded: 0, is_kernels: true }
        });
        let partitions = self.spaces.iter().zip(&self.read_only).enumerate();
        let partitions = partitions.map(|(index, (space, loaded))| {
            let (owner, size) = (Owner::Partition(index), space.program.heap.end - space.start);
            Request { owner, size, loaded, most_loaded: size, is_kernels: false }
        });
        let shared = self.system.regions.iter().zip(&self.contents).map(|(region, loaded)| {
            let size = whole_pages(region.size);
            let is_loaded = region.contents.is_some() || !loaded.is_empty();
            Request {
                owner: region.members().next().map_or(Owner::Kernel, Owner::Partition),
                size,
                loaded,
                most_loaded: if is_loaded { size } else { 0 },
                is_kernels: false,
            }
        });
        state.chain(partitions).chain(shared).collect()
    }

    /// More than the initial data and the page tables can take, whatever the programs are.
    fn headroom(&self, state_size: u64) -> u64 {
        let tables_for = |size: u64| size / 256 + 4 * PAGE_SIZE;
        // Each of the ten stack views maps up to all of the heap again, at twice the spacing.
        let own = self.system.partitions.iter().map(|it| it.memory + 11 * tables_for(it.memory));
        let devices = self.spaces.iter().flat_map(|it| &it.devices).map(|(device, _)| device.size);
        let shared = self.spaces.iter().flat_map(|it| &it.regions).map(|(_, pages)| length(pages));
        let others = devices.chain(shared).chain([state_size; 4]).map(tables_for);
        // For stage 2 and EL2. The allowance for stack views covers the RAM of guests.
        let again = if self.system.has_guests() { others.clone().sum() } else { 0 };
        let granted = self.system.pcie_devices().into_iter().flat_map(|it| &it.2.regions);
        let granted = granted.map(|&(region, _)| tables_for(self.system.regions[region].size));
        let owners = self.system.pcie_devices().into_iter().map(|it| &self.system.partitions[it.0]);
        let granted = granted.chain(owners.flat_map(|it| &it.guest).map(|it| tables_for(it.ram)));
        own.chain(others).chain(granted).sum::<u64>() + again
    }

    fn lay_out(
        &self,
        kernel: &ImageHeader,
        stack_guards: &[u64],
        packing: Packing,
    ) -> Result<Layout, Shortage> {
        let unplaced = Addresses {
            state: StatePlan::new(self.system, &self.ports, 0),
            kernel_address_space: 0,
            switch_address_space: 0,
            partitions: vec![(0, List { address: 0, length: 0 }); self.spaces.len()],
            guests: vec![0; self.spaces.len()],
            streams: vec![0; self.system.pcie_devices().len()],
        };
        let tables =
            kernel.boot_table..boot_tables::write(self, &unplaced, kernel.boot_table).end();
        let mut free = self.board.memory.to_vec();
        free[0].start = tables.end;
        let state_size = length(&unplaced.state.extent);
        let requests = self.requests(&unplaced.state);
        let Plan { placements, mut headroom } =
            planner::plan(&free, &self.palette, &requests, self.headroom(state_size), packing)?;
        let (state_pieces, others) = placements.split_at(unplaced.state.pieces.len());
        let (own, shared) = others.split_at(self.spaces.len());

        let data_start = headroom.start();
        let data = self.spaces.iter().map(|space| &space.program.data[..]);
        let copies = data.clone().enumerate();
        let copies: Vec<_> = copies
            .map(|(index, data)| headroom.take(Owner::Partition(index), data.len() as u64))
            .collect();
        // Or the kernel's state would lie over them, and be mapped a second time.
        headroom.check()?;

        // The kernel needs each of these in one piece. Scattered pages are gathered at the top of the
        // first bank's addresses, where it maps nothing one to one.
        let data_size: u64 = copies.iter().map(|copy| copy.size()).sum();
        let (data_start, state_start) = match self.palette.is_coloured() {
            true => (free[0].end - state_size - data_size, free[0].end - state_size),
            false => (data_start, state_pieces[0].address(0)),
        };
        let state = StatePlan::new(self.system, &self.ports, state_start);
        let (mut kernels, mut pristine, mut address) = (Vec::new(), Vec::new(), data_start);
        for copy in &copies {
            kernels.extend(mappings_of(address, copy, 0..copy.size(), Access::Constant));
            pristine.push(List { address, length: copy.size() });
            address += copy.size();
        }
        for ((_, pages), memory) in state.pieces.iter().zip(state_pieces) {
            kernels.extend(mappings_of(pages.start, memory, 0..length(pages), Access::Data));
        }

        kernels.extend(dma::kernel_mappings(self.system, self.board));

        let mut page_tables = PageTables::new(headroom);
        let kernels = kernel_mappings(self.board, kernel, stack_guards, tables.clone(), kernels);
        page_tables.map(page_tables.kernel, kernels);
        let switch_address_space = match self.system.has_guests() {
            true => page_tables.for_el2(switch_mappings(self.board, kernel, stack_guards)).address,
            false => 0,
        };
        let (mut partitions, mut guests, mut streams) = (Vec::new(), Vec::new(), Vec::new());
        for (index, space) in self.spaces.iter().enumerate() {
            let root = page_tables.new_address_space(Owner::Partition(index));
            let mappings = space.mappings(&own[index], shared);
            guests.push(self.system.partitions[index].guest.as_ref().map_or(0, |guest| {
                let mappings = guest::mappings(self.board, guest, space, &mappings);
                let root = page_tables.stage_2(Owner::Partition(index), mappings);
                // VMID 0 is for all that is not a guest.
                root.address | (index as u64 + 1) << ASID_SHIFT
            }));
            page_tables.map(root, mappings);
            page_tables.map(root, dma::configuration_mappings(self.system, self.board, index));
            for (_, pcie) in self.system.pcie_devices_of(index) {
                let mut mappings = dma::mappings(self.system, pcie, shared);
                mappings.extend(guest::ram_for_devices(
                    &self.system.partitions[index],
                    space,
                    &own[index],
                ));
                streams.push(page_tables.for_device(Owner::Partition(index), mappings).address);
            }
            // ASID 0 is the kernel's.
            let address_space = root.address | (index as u64 + 1) << ASID_SHIFT;
            partitions.push((address_space, pristine[index]));
            page_tables.headroom.check()?;
        }

        let mut file = Arena::at(kernel.boot_table);
        let loaded = placements.iter().zip(requests.iter().map(|request| request.loaded));
        loaded.chain(copies.iter().zip(data)).for_each(|(memory, bytes)| file.load(memory, bytes));
        for (&address, table) in &page_tables.tables {
            file.write(address, table.as_bytes());
        }
        if self.palette.is_coloured() && file.align(PAGE_SIZE) > data_start {
            return Err(Shortage { lane: None, bytes: file.end() - data_start });
        }
        let addresses = Addresses {
            state,
            kernel_address_space: page_tables.kernel.address,
            switch_address_space,
            partitions,
            guests,
            streams,
        };
        file.write(
            kernel.boot_table,
            &boot_tables::write(self, &addresses, kernel.boot_table).bytes,
        );

        let mut map = MemoryMap::new(&self.palette);
        map.add_run(Purpose::KernelCode, kernel.load_address..kernel.code_end);
        map.add_run(Purpose::KernelConstants, kernel.code_end..kernel.constants_end);
        map.add_run(Purpose::KernelData, kernel.constants_end..kernel.boot_table);
        map.add_run(Purpose::BootTables, tables);
        map.add(Purpose::InitialData, copies.iter().flat_map(|copy| copy.whole()));
        map.add(Purpose::PageTables, page_tables.tables.keys().map(|&it| it..it + PAGE_SIZE));
        map.add(Purpose::KernelState, state_pieces.iter().flat_map(|piece| piece.whole()));
        for (index, memory) in own.iter().enumerate() {
            let loaded = self.read_only[index].len() as u64;
            map.add(Purpose::PartitionReadOnly(index), memory.extents(0..loaded));
            map.add(Purpose::PartitionWritable(index), memory.extents(loaded..memory.size()));
        }
        for (index, memory) in shared.iter().enumerate() {
            map.add(Purpose::Shared(index), memory.whole());
        }
        Ok(Layout { bytes: file.bytes, regions: map.in_order(), warnings: Vec::new() })
    }
}
