//! Everything that the kernel and the MMU will read from an image, found by following its pointers.

use std::ops::Range;

use bulkhead_abi::address_space::{DEVICE_BASE, PAGE_SIZE, region_address};
use bulkhead_abi::pcie::{CONFIGURATION_BASE, PcieDevice, STREAM_BITS, STREAM_TABLE_SIZE};
use bulkhead_abi::tables::{self, BootTable, ImageHeader, List};
use bulkhead_boards::Board;
use bulkhead_config::{RegionGrant, System};
use zerocopy::FromBytes;

use crate::extents::{is_within, span};
use crate::file::{ImageFile, extended, records};
use crate::streams::{self, Stream};
use crate::walker::{AddressSpace, Mapping, TABLE_SIZE, Walker};
use crate::{Finding, Rule, Summary};

pub struct Contents<'a> {
    pub file: &'a ImageFile<'a>,
    pub board: &'static Board,
    pub system: &'a System,
    pub boot: BootTable,
    pub kernel_space: AddressSpace,
    /// EL2's, if the boot table has one.
    pub switch_space: Option<AddressSpace>,
    /// As many as the system has, and likewise schedules and each partition's ports.
    pub partitions: Vec<Partition<'a>>,
    pub schedules: Vec<Schedule>,
    /// What the kernel reads in place and takes to be constant.
    pub tables: Vec<Object>,
    /// With cache colours, the pages of initial data are here and not in `tables`, since the kernel
    /// reads them at other addresses.
    pub scattered_data: Vec<Object>,
    pub page_tables: Vec<Range<u64>>,
    /// Those that the SMMU translates.
    pub streams: Vec<Stream>,
}

pub struct Partition<'a> {
    pub wanted: &'a bulkhead_config::Partition,
    /// Those that the kernel serves, and then those of shared channels.
    pub wanted_ports: Vec<bulkhead_config::Port<'a>>,
    /// Each with the virtual pages that the ABI gives it, in order.
    pub wanted_regions: Vec<(RegionGrant, Range<u64>)>,
    pub name: &'a str,
    pub entry: tables::Partition,
    pub ports: Vec<tables::Port>,
    /// `None` in format 1, whose kernel has no such table.
    pub region_zones: Option<Vec<tables::Zone>>,
    pub zeroed_at_boot: Vec<List>,
    pub supervised: Vec<tables::Supervised>,
    pub space: AddressSpace,
    /// Stage 2, if its entry has one.
    pub guest_space: Option<AddressSpace>,
    pub pcie_devices: Vec<PcieDevice>,
    /// Its mappings where PCIe configuration pages belong. They are not in `space`.
    pub configuration: Vec<Mapping>,
}

impl Partition<'_> {
    /// In the kernel's address space.
    pub fn initial_data(&self) -> Range<u64> {
        span(self.entry.pristine.address, self.entry.pristine.length, 1)
    }

    /// Whether these pages are all within one of its shared regions.
    pub fn shares(&self, pages: &Range<u64>) -> bool {
        let index = self.wanted_regions.partition_point(|(_, own)| own.end <= pages.start);
        self.wanted_regions.get(index).is_some_and(|(_, own)| is_within(pages, own))
    }
}

pub struct Schedule {
    pub major_frame_ns: u64,
    /// For each of the board's cores.
    pub windows: Vec<Vec<tables::Window>>,
}

pub struct Object {
    pub name: String,
    pub extent: Range<u64>,
}

impl<'a> Contents<'a> {
    pub fn read(file: &'a ImageFile<'a>, system: &'a System) -> Result<Self, Finding> {
        check_header(file)?;
        let mut reader = Reader { file, tables: Vec::new(), bytes_read: 0 };
        let first = List { address: file.header.boot_table, length: file.boot_table_size() as u64 };
        let boot: BootTable = extended(reader.locate::<u8>("the boot table".into(), first)?);
        expect_length(Rule::Partitions, "partitions", boot.partitions, system.partitions.len())?;
        expect_length(Rule::Windows, "schedules", boot.schedules, system.schedules.len())?;

        let mut walker = Walker::new(file);
        let malformed =
            |whose: &str, fault| Finding::new(Rule::Format, format!("{whose}: {fault}"));
        let kernel_space = (walker.walk(boot.kernel_address_space, None))
            .map_err(|fault| malformed("in the kernel's address space", fault))?;

        let switch_space = Some(boot.switch_address_space).filter(|&ttbr| ttbr != 0);
        let switch_space = (switch_space.map(|ttbr| walker.walk_el2(ttbr)).transpose())
            .map_err(|fault| malformed("in EL2's address space", fault))?;

        let size = file.partition_size();
        let bytes = List { length: boot.partitions.length * size as u64, ..boot.partitions };
        let bytes = reader.locate::<u8>("the partition table".into(), bytes)?;
        let entries = bytes.chunks(size).map(extended::<tables::Partition>);
        let (mut partitions, mut scattered_data) = (Vec::new(), Vec::new());
        for ((entry, wanted), wanted_ports) in entries.zip(&system.partitions).zip(system.ports()) {
            let name = wanted.name.as_str();
            expect_length(
                Rule::Ports,
                &format!("ports of `{name}`"),
                entry.ports,
                wanted_ports.iter().filter(|it| !system.channels[it.channel].is_shared).count(),
            )?;
            let ports = reader.list(format!("the port table of `{name}`"), entry.ports)?;
            let data = format!("the initial data of `{name}`");
            if system.is_coloured() {
                scattered_data.extend(reader.gather(&data, entry.pristine, &kernel_space)?);
            } else {
                reader.locate::<u8>(data, entry.pristine)?;
            }
            let mut space = (walker.walk(entry.address_space, Some(&kernel_space)))
                .map_err(|fault| malformed(&format!("in the address space of `{name}`"), fault))?;
            let guest_space = Some(entry.guest_address_space).filter(|&vttbr| vttbr != 0);
            let guest_space = (guest_space.map(|vttbr| walker.walk_stage_2(vttbr)).transpose())
                .map_err(|fault| malformed(&format!("in stage 2 of `{name}`"), fault))?;
            let (region_zones, zeroed_at_boot) = match file.header.version {
                1 => (None, Vec::new()),
                _ => (
                    Some(reader.list(format!("the region zones of `{name}`"), entry.region_zones)?),
                    reader
                        .list(format!("what is zeroed through `{name}`"), entry.zeroed_at_boot)?,
                ),
            };
            let supervised = match file.header.version {
                1 => Vec::new(),
                _ => reader.list(format!("what `{name}` supervises"), entry.supervised)?,
            };
            let pcie_devices = match file.header.version {
                1 => Vec::new(),
                _ => reader.list(format!("the PCIe devices of `{name}`"), entry.pcie_devices)?,
            };
            let is_configuration =
                |it: &mut Mapping| is_within(&it.pages, &(CONFIGURATION_BASE..DEVICE_BASE));
            let configuration = space.mappings.extract_if(.., is_configuration).collect();
            let wanted_regions = wanted_regions(system, partitions.len());
            partitions.push(Partition {
                wanted,
                wanted_ports,
                wanted_regions,
                name,
                entry,
                ports,
                region_zones,
                zeroed_at_boot,
                supervised,
                space,
                guest_space,
                pcie_devices,
                configuration,
            });
        }

        // Each is a `tables::Schedule` with a list for each of the board's cores.
        let size = 1 + 2 * file.board().cores.len();
        let words = List { length: boot.schedules.length * size as u64, ..boot.schedules };
        let words = reader.list::<u64>("the schedule table".into(), words)?;
        let mut schedules = Vec::new();
        for (words, wanted) in words.chunks(size).zip(&system.schedules) {
            let windows = words[1..].chunks(2).enumerate().map(|(core, list)| {
                let name = format!("the window table of `{}` on core {core}", wanted.name);
                reader.list(name, List { address: list[0], length: list[1] })
            });
            let windows = windows.collect::<Result<_, _>>()?;
            schedules.push(Schedule { major_frame_ns: words[0], windows });
        }

        let has_streams = boot.stream_table != 0 && file.header.version > 1;
        let streams = has_streams.then(|| reader.streams(boot.stream_table, &mut walker));
        let streams = streams.transpose()?.unwrap_or_default();

        let page_tables = walker.tables.iter().map(|&table| table..table + TABLE_SIZE).collect();
        let (board, tables) = (file.board(), reader.tables);
        Ok(Self {
            file,
            board,
            system,
            boot,
            kernel_space,
            switch_space,
            partitions,
            schedules,
            tables,
            scattered_data,
            page_tables,
            streams,
        })
    }

    /// In the kernel's address space. [`Self::state_frames`] is where it lies in memory.
    pub fn state(&self) -> Range<u64> {
        span(self.boot.state.address, self.boot.state.length, 1)
    }

    pub fn state_frames(&self) -> Vec<Range<u64>> {
        self.frames_of(&self.state())
    }

    /// The physical memory of something in the kernel's state or initial data.
    pub fn frames_of(&self, addresses: &Range<u64>) -> Vec<Range<u64>> {
        match self.system.is_coloured() {
            true => self.kernel_space.behind(addresses).map(|(frames, _)| frames).collect(),
            false => vec![addresses.clone()],
        }
    }

    pub fn is_ram(&self, range: &Range<u64>) -> bool {
        self.board.memory.iter().any(|bank| is_within(range, bank))
    }

    pub fn summary(&self) -> Summary {
        let spaces = self.partitions.iter().map(|it| &it.space).chain([&self.kernel_space]);
        let mappings = spaces.flat_map(|space| &space.mappings);
        let windows = self.schedules.iter().flat_map(|it| it.windows.iter().flatten());
        Summary {
            partitions: self.partitions.len(),
            page_tables: self.page_tables.len(),
            mapped_pages: mappings.map(|it| (it.pages.end - it.pages.start) / PAGE_SIZE).sum(),
            ports: self.partitions.iter().map(|partition| partition.ports.len()).sum(),
            windows: windows.filter(|window| window.partition != 0).count(),
        }
    }
}

fn wanted_regions(system: &System, partition: usize) -> Vec<(RegionGrant, Range<u64>)> {
    let mut wanted: Vec<(_, Range<u64>)> = Vec::new();
    for grant in system.regions_of(partition) {
        let size = system.regions[grant.region].size.next_multiple_of(PAGE_SIZE);
        let address = region_address(wanted.last().map_or(0, |(_, pages)| pages.end), size);
        wanted.push((grant, span(address, size, 1)));
    }
    wanted
}

fn check_header(file: &ImageFile<'_>) -> Result<(), Finding> {
    let ImageHeader { load_address, code_end, constants_end, boot_table, .. } = file.header;
    let edges = [load_address, code_end, constants_end, boot_table];
    if !edges.is_sorted() || edges.iter().any(|edge| !edge.is_multiple_of(PAGE_SIZE)) {
        Err(Finding::new(Rule::Format, "the kernel's sections are not whole pages, in order"))
    } else if !is_within(&file.extent(), &file.board().memory[0]) {
        Err(Finding::new(Rule::Format, "it is larger than the board's memory"))
    } else {
        Ok(())
    }
}

fn expect_length(rule: Rule, what: &str, list: List, wanted: usize) -> Result<(), Finding> {
    match list.length {
        found if found == wanted as u64 => Ok(()),
        found => {
            Err(Finding::new(rule, format!("{what}: the image has {found}, the system {wanted}")))
        }
    }
}

struct Reader<'a> {
    file: &'a ImageFile<'a>,
    tables: Vec<Object>,
    bytes_read: u64,
}

impl<'a> Reader<'a> {
    fn list<T: FromBytes>(&mut self, name: String, list: List) -> Result<Vec<T>, Finding> {
        self.locate::<T>(name, list).map(records)
    }

    /// The parts of the file that the kernel has mapped at `bytes`.
    fn gather(
        &mut self,
        name: &str,
        bytes: List,
        kernel_space: &AddressSpace,
    ) -> Result<Vec<Object>, Finding> {
        if bytes.address == 0 || !bytes.address.is_multiple_of(PAGE_SIZE) {
            let fault = format!("{name}, at {:#x}, does not start a page", bytes.address);
            return Err(Finding::new(Rule::Format, fault));
        }
        let before = self.tables.len();
        for (frames, _) in kernel_space.behind(&span(bytes.address, bytes.length, 1)) {
            let part = List { address: frames.start, length: frames.end - frames.start };
            self.locate::<u8>(name.into(), part)?;
        }
        Ok(self.tables.split_off(before))
    }

    fn streams(&mut self, address: u64, walker: &mut Walker<'_>) -> Result<Vec<Stream>, Finding> {
        if !address.is_multiple_of(STREAM_TABLE_SIZE) {
            return Err(Finding::new(Rule::Format, "the stream table is not aligned"));
        }
        let table = List { address, length: 1 << STREAM_BITS };
        let mut found = Vec::new();
        for (id, entry) in (0..).zip(self.list("the stream table".into(), table)?) {
            let malformed =
                |fault: &str| Finding::new(Rule::Format, format!("stream {id}: {fault}"));
            if let Some(address) = streams::context_of(entry).map_err(malformed)? {
                let name = format!("the context of stream {id}");
                let context = self.list(name, List { address, length: 1 })?[0];
                found.push(streams::walk(id, context, walker).map_err(|it| malformed(&it))?);
            }
        }
        Ok(found)
    }

    /// Even an empty list needs a valid address, since the kernel makes a slice of it.
    fn locate<T>(&mut self, name: String, list: List) -> Result<&'a [u8], Finding> {
        let extent = span(list.address, list.length, size_of::<T>() as u64);
        self.bytes_read = self.bytes_read.saturating_add(extent.end - extent.start);
        let whole = self.file.extent();
        let fault = match self.file.at(&extent) {
            None => "reaches outside the image",
            Some(_) if !list.address.is_multiple_of(8) => "is not aligned",
            Some(_) if self.bytes_read > whole.end - whole.start => "overlaps other tables",
            Some(bytes) => {
                self.tables.push(Object { name, extent });
                return Ok(bytes);
            }
        };
        Err(Finding::new(Rule::Format, format!("{name}, at {:#x}, {fault}", list.address)))
    }
}
