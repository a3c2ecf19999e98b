//! Gives everything after the kernel its physical address, and writes the part that is in the file.

use std::ops::Range;

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE};
use bulkhead_abi::limits::MAX_INTERRUPTS;
use bulkhead_abi::tables::{self, BootTable, CYCLE_COUNTER_ACCESS, ImageHeader, List};
use bulkhead_boards::Board;
use bulkhead_config::units::Size;
use bulkhead_config::{Diagnostic, Port, System};

use crate::address_spaces::{self, PartitionSpace};
use crate::arena::Arena;
use crate::page_tables::PageTables;
use crate::state::StatePlan;
use crate::{Error, Program, boot_tables, channel_footprint, info};

const ASID_SHIFT: u32 = 48;

pub struct Layout {
    /// From the boot table on.
    pub bytes: Vec<u8>,
    pub regions: Vec<Region>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub purpose: Purpose,
    pub extent: Range<u64>,
}

/// A number is a partition's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    KernelCode,
    KernelConstants,
    KernelData,
    /// With the copies of partitions' data that a cold start brings back.
    BootTables,
    /// Its info, code and constants.
    PartitionReadOnly(usize),
    PageTables,
    /// Saved registers, console buffers and channels.
    KernelState,
    /// Its data, stacks and heap.
    PartitionWritable(usize),
}

/// Lays a system out from `kernel.boot_table` up to at most `memory_end`. The addresses need not be the
/// board's: tests on the host give those of a buffer.
pub fn lay_out(
    system: &System,
    board: &Board,
    kernel: &ImageHeader,
    programs: &[Program],
    memory_end: u64,
) -> Result<Layout, Error> {
    let inputs = Inputs { system, board, kernel, programs, ports: system.ports() };
    // The file holds the page tables, which point at memory that begins where the file ends.
    let mut file_end = kernel.boot_table;
    loop {
        let state = StatePlan::new(system, &inputs.ports, file_end);
        let sizes =
            programs.iter().map(|program| program.writable().end - program.writable().start);
        let end = state.extent.end + sizes.sum::<u64>();
        if end > memory_end {
            return Err(too_big(
                system,
                board,
                end - kernel.load_address,
                memory_end - kernel.load_address,
            ));
        }
        let layout = inputs.write(&state);
        let needed = kernel.boot_table + layout.bytes.len() as u64;
        if needed <= file_end {
            return Ok(layout);
        }
        file_end = needed;
    }
}

fn too_big(system: &System, board: &Board, needed: u64, available: u64) -> Error {
    let partitions = system.partitions.iter().map(|partition| (partition.memory, partition.place));
    let channels =
        system.channels.iter().map(|channel| (channel_footprint(channel), channel.place));
    let (largest, place) = partitions.chain(channels).max().unwrap_or_default();
    let (needed, available) = (needed.div_ceil(1 << 20), available >> 20);
    let message = format!(
        "the system does not fit the memory of {}: it needs {needed} MiB or more, of {available} MiB",
        board.name
    );
    let hint = format!("this is its largest part, at {}", Size(largest));
    Error::in_system(system, vec![Diagnostic::error(message).at(place).with_hint(hint)])
}

struct Inputs<'a> {
    system: &'a System,
    board: &'a Board,
    kernel: &'a ImageHeader,
    programs: &'a [Program],
    ports: Vec<Vec<Port<'a>>>,
}

impl Inputs<'_> {
    fn write(&self, state: &StatePlan) -> Layout {
        let Self { system, board, kernel, .. } = *self;
        let margin_ns = system.switch_margin_ns(board);
        let mut file = Arena::at(kernel.boot_table);
        let boot_table = file.reserve::<BootTable>(1);
        let partitions = file.reserve::<tables::Partition>(system.partitions.len());
        let ports = boot_tables::push_ports(&mut file, system, &self.ports, state);
        let schedules: Vec<_> = (system.schedules.iter())
            .flat_map(|schedule| {
                boot_tables::push_schedule(
                    &mut file,
                    schedule,
                    board.cores.len(),
                    margin_ns,
                    partitions,
                    state,
                )
            })
            .collect();
        let schedules = List { length: system.schedules.len() as u64, ..file.push(&schedules) };
        let pristine: Vec<_> =
            self.programs.iter().map(|program| file.push(&program.data)).collect();
        let boot_tables_end = file.align(PAGE_SIZE);

        let mut regions = vec![
            region(Purpose::KernelCode, kernel.load_address..kernel.code_end),
            region(Purpose::KernelConstants, kernel.code_end..kernel.constants_end),
            region(Purpose::KernelData, kernel.constants_end..kernel.boot_table),
            region(Purpose::BootTables, kernel.boot_table..boot_tables_end),
            region(Purpose::KernelState, state.extent.clone()),
        ];
        let spaces = self.place_partitions(&mut file, state.extent.end, &mut regions);

        let mut page_tables = PageTables::at(file.end());
        address_spaces::map_kernel(
            &mut page_tables,
            board,
            kernel,
            boot_tables_end,
            state.extent.clone(),
        );
        let entries: Vec<_> = (spaces.iter().enumerate())
            .map(|(index, space)| {
                let root = space.map(&mut page_tables);
                // ASID 0 is the kernel's.
                let address_space = page_tables.address(root) | (index as u64 + 1) << ASID_SHIFT;
                self.partition_entry(
                    index,
                    space,
                    state,
                    address_space,
                    ports[index],
                    pristine[index],
                )
            })
            .collect();
        let kernel_address_space = file.push(&page_tables.tables).address;
        regions.push(region(Purpose::PageTables, kernel_address_space..file.end()));
        regions.sort_by_key(|region| region.extent.start);

        file.fill(partitions, &entries);
        let table = BootTable {
            name: info::name(&system.name),
            cores: system.cores as u64,
            kernel_address_space,
            switch_margin_ns: margin_ns,
            state: bytes_in(state.extent.clone()),
            partitions,
            schedules,
        };
        file.fill(boot_table, &[table]);
        Layout { bytes: file.bytes, regions }
    }

    fn place_partitions(
        &self,
        file: &mut Arena,
        mut writable_at: u64,
        regions: &mut Vec<Region>,
    ) -> Vec<PartitionSpace<'_>> {
        let (system, mut spaces) = (self.system, Vec::new());
        for (index, neighbours) in info::neighbours_in_time(system).into_iter().enumerate() {
            let (program, ports) = (&self.programs[index], &self.ports[index]);
            let devices = address_spaces::devices(&system.partitions[index], self.board);
            let facts =
                info::Facts { system, index, program, ports, devices: &devices, neighbours };
            let info = file.push(&facts.pages());
            file.push(&program.read_only);
            let (info_start, read_only_at) = (PROGRAM_BASE - info.length, info.address);
            spaces.push(PartitionSpace { program, devices, info_start, read_only_at, writable_at });
            let writable_end = writable_at + bytes_in(program.writable()).length;
            regions.push(region(Purpose::PartitionReadOnly(index), read_only_at..file.end()));
            regions.push(region(Purpose::PartitionWritable(index), writable_at..writable_end));
            writable_at = writable_end;
        }
        spaces
    }

    fn partition_entry(
        &self,
        index: usize,
        space: &PartitionSpace<'_>,
        state: &StatePlan,
        address_space: u64,
        ports: List,
        pristine: List,
    ) -> tables::Partition {
        let (partition, state) = (&self.system.partitions[index], &state.partitions[index]);
        let granted =
            bulkhead_config::interrupt_lines(space.devices.iter().map(|(device, _)| *device));
        let interrupts: [u16; MAX_INTERRUPTS] =
            std::array::from_fn(|number| granted.get(number).map_or(0, |&id| id as u16));
        tables::Partition {
            zones: space.zones(),
            ports,
            address_space,
            state: state.address,
            vcpus: state.vcpus,
            console: state.console,
            entry: space.program.entry,
            writable: bytes_in(space.program.writable()),
            pristine,
            interrupts,
            interrupt_count: granted.len() as u32,
            index: index as u32,
            counter_access: if partition.cycle_counter { CYCLE_COUNTER_ACCESS } else { 0 },
            may_set_schedule: partition.may_set_schedule.into(),
            on_fault: partition.on_fault.map(|recovery| recovery as u8),
            name: info::name(&partition.name),
        }
    }
}

fn region(purpose: Purpose, extent: Range<u64>) -> Region {
    Region { purpose, extent }
}

fn bytes_in(extent: Range<u64>) -> List {
    List { address: extent.start, length: extent.end - extent.start }
}
