//! The kernel's own memory and mappings.

use std::iter::once;
use std::ops::Range;

use bulkhead_abi::address_space::{PAGE_SIZE, USER_BASE};
use bulkhead_abi::tables::{ImageHeader, STACK_GUARD_MAGIC};
use bulkhead_boards::CoreStart;

use super::{Contents, Extents, Findings};
use crate::extents::pages_touched;

/// Those of the devices that every kernel drives.
pub fn basic_device_pages(image: &Contents<'_>) -> impl Iterator<Item = Range<u64>> {
    let spin_table = match image.board.core_start {
        CoreStart::SpinTable { table } => Some((table, 8)),
        CoreStart::Psci => None,
    };
    let devices = image.board.kernel_devices().into_iter().chain(spin_table);
    devices.map(|(address, size)| pages_touched(address, size))
}

fn device_pages(image: &Contents<'_>) -> Extents {
    let host = image.board.pcie.filter(|_| !image.system.pcie_devices().is_empty());
    let for_dma = host.into_iter().flat_map(|host| host.kernel_devices());
    let for_dma = for_dma.map(|(address, size)| pages_touched(address, size));
    basic_device_pages(image).chain(for_dma).collect()
}

fn only(range: Range<u64>) -> Extents {
    once(range).collect()
}

pub fn is_hidden(image: &Contents<'_>, findings: &mut Findings) {
    for open in image.kernel_space.having(|it| it.el0_reads || it.el0_executes) {
        forbid!(findings, HiddenKernel, Some(open.pages.start), "a kernel mapping is open to EL0");
    }
    let header = &image.file.header;
    let secrets = [
        ("the kernel's code or data", only(header.load_address..header.boot_table)),
        ("the boot tables", image.tables.iter().map(|table| table.extent.clone()).collect()),
        ("the kernel's state", image.state_frames().into_iter().collect()),
        ("a page table", image.page_tables.iter().cloned().collect()),
        ("one of the kernel's devices", device_pages(image)),
        ("memory that the kernel maps", image.kernel_space.frames(|_| true)),
    ];
    for partition in &image.partitions {
        let name = partition.name;
        for mapping in &partition.space.mappings {
            let reached = |(what, secret): &(_, Extents)| {
                Some((*what, secret.first_inside(&mapping.frames)?))
            };
            if let Some((what, address)) = secrets.iter().find_map(reached) {
                forbid!(findings, HiddenKernel, Some(address), "`{name}` can reach {what}");
            }
        }
    }
}

/// The pages of the kernel's data: those that are marked as stack guards, and the others.
pub fn guards_and_data(image: &Contents<'_>) -> (Vec<Range<u64>>, Vec<Range<u64>>) {
    let (header, end) = (&image.file.header, image.file.extent().end);
    let starts = (header.constants_end..header.boot_table.min(end)).step_by(PAGE_SIZE as usize);
    let is_guard = |page: &Range<u64>| {
        image.file.at(page).is_some_and(|bytes| bytes.starts_with(&STACK_GUARD_MAGIC))
    };
    starts.map(|start| start..start + PAGE_SIZE).partition(is_guard)
}

/// The addresses at which the kernel need not be mapped one to one. A system with cache colours has
/// scattered pages there, which the rule for the state keeps apart from all else.
fn gathered(image: &Contents<'_>) -> Extents {
    let all = image.partitions.iter().map(|it| it.initial_data()).chain([image.state()]);
    all.filter(|_| image.system.is_coloured()).collect()
}

pub fn maps_only_its_own(image: &Contents<'_>, findings: &mut Findings) {
    let ImageHeader { load_address, code_end, constants_end, .. } = image.file.header;
    let (space, devices) = (&image.kernel_space, device_pages(image));
    let code = only(load_address..code_end);
    let (guards, data) = guards_and_data(image);
    let data = Extents::from_iter(data.into_iter().chain([image.state()]));
    let mapped = space.pages(|_| true);
    let mapped_guard = guards.iter().find_map(|guard| mapped.first_inside(guard));
    forbid!(findings, KernelMap, mapped_guard, "the guard page of a kernel stack is mapped");
    let gathered = gathered(image);
    let hidden = gathered.first_inside(&image.file.extent());
    forbid!(findings, KernelMap, hidden, "the kernel's state or initial data hides the image");
    for mapping in &space.mappings {
        let (frames, is) = (&mapping.frames, mapping.attributes);
        let may_move = !is.is_device && gathered.first_outside(&mapping.pages).is_none();
        let is_in_place = (mapping.pages == *frames || may_move) && mapping.pages.end <= USER_BASE;
        let moved = (!is_in_place).then_some(mapping.pages.start);
        forbid!(findings, KernelMap, moved, "the kernel is not mapped one to one");
        if is.is_device {
            forbid!(
                findings,
                KernelMap,
                devices.first_outside(frames),
                "the kernel maps a device not its own"
            );
            let executable = is.is_executable().then_some(frames.start);
            forbid!(findings, Devices, executable, "one of the kernel's devices is executable");
            continue;
        }
        let stray = (!image.is_ram(frames)).then_some(frames.start);
        forbid!(
            findings,
            KernelMap,
            stray,
            "the kernel maps as memory what is not the board's RAM"
        );
        let written = if may_move { &mapping.pages } else { frames };
        let written = data.first_outside(written).filter(|_| is.writable);
        forbid!(findings, KernelMap, written, "the kernel can write outside its data and state");
        let executed = code.first_outside(frames).filter(|_| is.el1_executes);
        forbid!(findings, KernelMap, executed, "the kernel can execute outside its code");
    }

    let tables = image.tables.iter().map(|table| table.extent.clone());
    let tables = tables.chain(image.partitions.iter().map(|it| it.initial_data()));
    let constants = tables.chain(once(code_end..constants_end)).collect();
    let needs = [
        ("code", code, space.pages(|it| it.el1_executes)),
        ("constants and tables", constants, space.pages(|it| !it.is_device && !it.writable)),
        ("data and state", data, space.pages(|it| !it.is_device && it.writable)),
        ("devices", devices, space.pages(|it| it.is_device && it.writable)),
    ];
    for (what, needed, mapped) in needs {
        let gap = needed.ranges().iter().find_map(|range| mapped.first_outside(range));
        forbid!(findings, KernelMap, gap, "the kernel's mapping of its {what} is missing or wrong");
    }

    for partition in &image.partitions {
        let name = partition.name;
        let is_whole = partition.space.includes_kernel;
        require!(
            findings,
            KernelMap,
            is_whole,
            "the kernel is mapped differently while `{name}` runs"
        );
        for code in partition.space.having(|it| it.el1_executes) {
            forbid!(
                findings,
                KernelMap,
                Some(code.pages.start),
                "the kernel can execute a page of `{name}`"
            );
        }
    }
}
