//! A guest's RAM as a cold start leaves it, and its stage-2 mappings.
//!
//! [`bulkhead_abi::guest_machine`] has the layout.

mod device_tree;
mod files;
mod kernel;

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::guest_machine::{
    BOOT_ADDRESS, Boot, CONSOLE_INTERRUPT, CPU_INTERFACE, FLASH_SETTINGS, INTERRUPT_IDS, RAM,
    RAM_IN_MONITOR, VIRTIO_INTERRUPT, ZERO_PAGE,
};
use bulkhead_boards::{Board, Device};
use bulkhead_config::units::Size;
use bulkhead_config::{Diagnostic, Guest, Partition, System, interrupt_lines};
use zerocopy::IntoBytes;

use crate::Program;
use crate::address_spaces::{Mapping, PartitionSpace, mappings_of, pages_around};
use crate::arena::{Arena, whole_pages};
use crate::page_tables::Access;
use crate::planner::{Placement, length};
use device_tree::Machine;
use files::File;

/// Linux reserves memory for an initrd in pages of up to this size.
const INITRD_ALIGNMENT: u64 = 64 << 10;

/// Gives the initial data of partition `index`: that of its `monitor`, and then the guest's files.
pub fn initial_data(
    system: &System,
    board: &Board,
    index: usize,
    guest: &Guest,
    monitor: &Program,
) -> Result<Vec<u8>, Box<Diagnostic>> {
    let partition = &system.partitions[index];
    let file = File::new("kernel", &guest.kernel, &partition.name, guest.ram);
    let bytes = file.read_decompressed()?;
    let kernel = kernel::parse(&bytes).map_err(|(problem, hint)| file.refuse(problem, hint))?;
    let mut end = file.fit(kernel.extent.end)?;

    let mut initrd = None;
    if let Some(named) = &guest.initrd {
        let file = File::new("initrd", named, &partition.name, guest.ram);
        let (start, bytes) = (end.next_multiple_of(INITRD_ALIGNMENT), file.read_initrd()?);
        end = file.fit(start + bytes.len() as u64)?;
        initrd = Some((start..end, bytes));
    }

    let space = PartitionSpace::new(system, board, index, monitor);
    let (devices, lines) = (own_devices(&space, guest), interrupt_ids(&space, guest));
    let initrd_extent = initrd.as_ref().map(|(extent, _)| extent.clone());
    let machine = Machine {
        system,
        board,
        pcie: &system.pcie_devices_of(index),
        partition,
        guest,
        gic_version: gic_version(board),
        initrd: initrd_extent,
        devices: &devices,
        lines: &lines,
        regions: &space.regions,
    };
    let tree = machine.device_tree().expect("its names and strings have been checked");
    // Programs for QEMU look for it at the start of RAM.
    let is_room_below = RAM + tree.len() as u64 <= kernel.extent.start;
    let device_tree = if is_room_below { RAM } else { whole_pages(end) };
    if device_tree + tree.len() as u64 > RAM + guest.ram {
        let hint = format!("give it `memory = \"{}\"` or more", Size(guest.ram + (1 << 20)));
        return Err(file.refuse("leaves no room for the device tree", hint));
    }

    let boot = Boot {
        entry: kernel.entry,
        device_tree,
        ram_size: guest.ram,
        console_buffer: partition.console_buffer,
        gic_version: machine.gic_version,
        console_device: guest.console.map_or(0, |index| index as u32 + 1),
        interrupts: std::array::from_fn(|number| lines.get(number).map_or(0, |it| it.1 as u16)),
    };
    let mut data = Arena::at(monitor.writable().start);
    data.write(monitor.writable().start, &monitor.data);
    data.write(BOOT_ADDRESS, boot.as_bytes());
    let initrd = initrd.iter().map(|(extent, bytes)| (extent.start, &bytes[..]));
    for (address, bytes) in kernel.parts.into_iter().chain(initrd).chain([(device_tree, &tree[..])])
    {
        data.write(address - RAM + RAM_IN_MONITOR, bytes);
    }
    data.align(PAGE_SIZE);
    Ok(data.bytes)
}

fn gic_version(board: &Board) -> u32 {
    if board.virtual_gic.is_some() { 2 } else { 3 }
}

/// All but the UART that the monitor keeps for the console.
fn own_devices<'a>(space: &PartitionSpace<'a>, guest: &Guest) -> Vec<Device<'a>> {
    let devices = space.devices.iter().enumerate();
    devices.filter(|(index, _)| guest.console != Some(*index)).map(|(_, it)| it.0).collect()
}

/// Each of the partition's interrupts, with the guest's id for it. That is the board's where the
/// guest's machine has it free, and 0 for the console's.
fn interrupt_ids(space: &PartitionSpace<'_>, guest: &Guest) -> Vec<(u32, u32)> {
    let lines = interrupt_lines(space.devices.iter().map(|(device, _)| device));
    let console = guest.console.and_then(|index| space.devices.get(index));
    let mut spare = (VIRTIO_INTERRUPT + 1..).filter(|id| !lines.contains(id));
    let id = |&line: &u32| match line {
        _ if console.is_some_and(|(it, _)| it.interrupts.contains(&line)) => (line, 0),
        CONSOLE_INTERRUPT | VIRTIO_INTERRUPT | INTERRUPT_IDS.. => (line, spare.next().unwrap_or(0)),
        _ => (line, line),
    };
    lines.iter().map(id).collect()
}

/// What the guest has of its `monitor`'s mappings, and the virtual CPU interface.
pub fn mappings(
    board: &Board,
    guest: &Guest,
    space: &PartitionSpace<'_>,
    monitor: &[Mapping],
) -> Vec<Mapping> {
    let mut mappings = Vec::new();
    let mut share = |pages: Range<u64>, address: u64, access: Option<Access>| {
        for it in monitor {
            let part =
                pages.start.max(it.address)..pages.end.min(it.address + length(&it.physical));
            if !part.is_empty() {
                let start = it.physical.start + (part.start - it.address);
                mappings.push(Mapping {
                    address: address + (part.start - pages.start),
                    physical: start..start + length(&part),
                    access: access.unwrap_or(it.access),
                });
            }
        }
    };
    share(RAM_IN_MONITOR..RAM_IN_MONITOR + guest.ram, RAM, Some(Access::GuestRam));
    for address in FLASH_SETTINGS.step_by(PAGE_SIZE as usize) {
        share(ZERO_PAGE..ZERO_PAGE + PAGE_SIZE, address, Some(Access::Constant));
    }
    for (_, pages) in &space.regions {
        share(pages.clone(), pages.start, None);
    }
    // Two devices may share a page.
    let devices = own_devices(space, guest).into_iter();
    let pages =
        devices.flat_map(|it| pages_around(it.address, it.size).step_by(PAGE_SIZE as usize));
    for address in std::collections::BTreeSet::from_iter(pages) {
        let physical = address..address + PAGE_SIZE;
        mappings.push(Mapping { address, physical, access: Access::Device });
    }
    mappings.extend(board.virtual_gic.map(|gic| Mapping {
        address: CPU_INTERFACE.start,
        physical: gic.cpu_interface..gic.cpu_interface + length(&CPU_INTERFACE),
        access: Access::Device,
    }));
    mappings
}

/// What a PCIe device has of its owner's `memory`: the RAM of a guest, at the guest's addresses.
pub fn ram_for_devices(
    owner: &Partition,
    space: &PartitionSpace<'_>,
    memory: &Placement,
) -> Vec<Mapping> {
    let Some(guest) = &owner.guest else { return Vec::new() };
    let start = RAM_IN_MONITOR - space.start;
    mappings_of(RAM, memory, start..start + guest.ram, Access::Data).collect()
}
