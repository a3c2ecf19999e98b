//! Stage 2 gives a guest nothing that its monitor lacks, apart from the virtual CPU interface. So all
//! that the other rules show of the partition's own mappings holds for the guest.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::guest_machine::{CPU_INTERFACE, FLASH_SETTINGS, RAM, RAM_IN_MONITOR, ZERO_PAGE};

use super::{Contents, Extents, Findings, overlap};
use crate::contents::Partition;
use crate::extents::is_within;
use crate::walker::{AddressSpace, Mapping};

/// `VTCR_EL2.VS` is clear, as ARMv8.0 has it.
const VMIDS: u64 = 1 << 8;

pub fn are_confined(image: &Contents<'_>, findings: &mut Findings) {
    let mut owners = [None; VMIDS as usize];
    // The TLB tags the kernel's and every partition's own translations with this one.
    owners[0] = Some("kernel");
    for partition in &image.partitions {
        let name = partition.name;
        match (&partition.wanted.guest, &partition.guest_space) {
            (None, None) => {}
            (None, Some(_)) => require!(findings, Guests, false, "`{name}` should have no guest"),
            (Some(_), None) => require!(findings, Guests, false, "`{name}` should have a guest"),
            (Some(guest), Some(space)) => {
                let vmid = space.asid % VMIDS;
                if let Some(other) = owners[vmid as usize].replace(name) {
                    require!(
                        findings,
                        Guests,
                        false,
                        "`{other}` and `{name}` both have VMID {vmid}"
                    );
                }
                maps_only_its_own(image, partition, space, RAM..RAM + guest.ram, findings);
            }
        }
    }
}

fn maps_only_its_own(
    image: &Contents<'_>,
    partition: &Partition<'_>,
    space: &AddressSpace,
    ram: Range<u64>,
    findings: &mut Findings,
) {
    let (name, devices) = (partition.name, partition.space.frames(|it| it.is_device));
    for mapping in &space.mappings {
        let Mapping { pages, frames, attributes: is } = mapping;
        let fault = if is.is_device {
            let is_interface = is_within(pages, &CPU_INTERFACE)
                && image.board.virtual_gic.is_some_and(|gic| {
                    frames.start == gic.cpu_interface + (pages.start - CPU_INTERFACE.start)
                });
            match is_interface || (pages == frames && devices.first_outside(frames).is_none()) {
                true => is.is_executable().then_some("can execute a device"),
                false => Some("maps a device that is not its own"),
            }
        } else if is_within(pages, &ram) {
            let in_monitor = pages.start - RAM + RAM_IN_MONITOR;
            (!is_monitors(partition, mapping, in_monitor)).then_some("has RAM that is not its own")
        } else if is_within(pages, &FLASH_SETTINGS) {
            let zeros = partition.space.translate(ZERO_PAGE).map(|(at, _)| at..at + PAGE_SIZE);
            let is_constant = !is.writable && !is.is_executable();
            (!is_constant || zeros.as_ref() != Some(frames)).then_some("has other flash than zeros")
        } else if partition.shares(pages) {
            match is_monitors(partition, mapping, pages.start) {
                true => is.is_executable().then_some("can execute a region"),
                false => Some("has other memory or rights for a region than its partition"),
            }
        } else {
            Some("maps memory outside its RAM and its regions")
        };
        if let Some(fault) = fault {
            forbid!(findings, Guests, Some(pages.start), "the guest of `{name}` {fault}");
        }
    }

    let usable = space.pages(|it| it.el0_reads && it.writable && it.el1_executes);
    forbid!(findings, Guests, usable.first_outside(&ram), "the guest of `{name}` lacks RAM");
    let readable: Extents = space.pages(|it| it.el0_reads);
    for (_, pages) in &partition.wanted_regions {
        let gap = readable.first_outside(pages);
        forbid!(findings, Guests, gap, "the guest of `{name}` lacks a page of a region");
    }
}

/// Whether the monitor has the same memory at `address`, with the same right to write.
fn is_monitors(partition: &Partition<'_>, mapping: &Mapping, address: u64) -> bool {
    let pages = address..address + (mapping.pages.end - mapping.pages.start);
    let mut next = mapping.frames.start;
    let is_same = partition.space.behind(&pages).all(|(frames, is)| {
        let follows = frames.start == next && overlap(&frames, &mapping.frames) == frames;
        next = frames.end;
        follows && !is.is_device && is.writable == mapping.attributes.writable
    });
    is_same && next == mapping.frames.end
}
