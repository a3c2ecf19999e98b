//! A device's registers and interrupts go to the partition that the system grants it to.

use std::collections::BTreeMap;

use bulkhead_boards::Device;

use super::{Contents, Extents, Findings};
use crate::contents::Partition;
use crate::extents::pages_touched;

/// The GIC's lower ids are each core's own, such as the timer's.
const FIRST_DEVICE_INTERRUPT: u32 = 32;

pub fn granted<'a>(image: &Contents<'a>, partition: &Partition<'_>) -> Vec<Device<'a>> {
    let grants = partition.wanted.devices.iter();
    grants.filter_map(|grant| image.system.device(image.board, &grant.name)).collect()
}

fn pages_of<'a>(devices: impl IntoIterator<Item = &'a Device<'a>>) -> Extents {
    devices.into_iter().map(|device| pages_touched(device.address, device.size)).collect()
}

pub fn belong_to_their_owners(image: &Contents<'_>, findings: &mut Findings) {
    let board = image.board;
    let masters = pages_of(board.devices.iter().filter(|device| device.dma));
    let reserved: Extents =
        board.memory.iter().chain(board.reserved.iter().map(|(range, _)| range)).cloned().collect();
    let mut owners = BTreeMap::from([(board.uart.interrupt, "kernel")]);
    for partition in &image.partitions {
        let (name, granted) = (partition.name, granted(image, partition));
        let are_known = granted.len() == partition.wanted.devices.len();
        require!(
            findings,
            Devices,
            are_known,
            "`{name}` is granted a device that {} lacks",
            board.name
        );

        let own = pages_of(&granted);
        let is_pcie =
            |name: &str| image.system.declared_device(name).is_some_and(|it| it.pcie.is_some());
        let confined = pages_of(granted.iter().filter(|it| !it.dma && is_pcie(it.name)));
        for mapping in &partition.space.mappings {
            let (frames, is) = (&mapping.frames, mapping.attributes);
            if !is.is_device && image.is_ram(frames) {
                continue;
            }
            forbid!(
                findings,
                Devices,
                own.first_outside(frames),
                "`{name}` maps what is neither RAM nor a device of its own"
            );
            forbid!(
                findings,
                Devices,
                masters.first_inside(frames).filter(|_| confined.first_outside(frames).is_some()),
                "`{name}` maps a device that can do DMA"
            );
            forbid!(
                findings,
                Devices,
                reserved.first_inside(frames),
                "`{name}` maps RAM or reserved registers as a device"
            );
            let start_if = |is_wrong: bool| is_wrong.then_some(frames.start);
            forbid!(findings, Devices, start_if(!is.is_device), "`{name}` maps a device as memory");
            forbid!(
                findings,
                Devices,
                start_if(is.is_executable()),
                "`{name}` can execute a device"
            );
        }

        let mut wanted: Vec<u32> = Vec::new();
        for id in granted.iter().flat_map(|device| device.interrupts) {
            if !wanted.contains(id) {
                wanted.push(*id);
            }
        }
        let (ids, count) =
            (partition.entry.interrupts.map(u32::from), partition.entry.interrupt_count);
        expect!(
            findings,
            Devices,
            count as usize,
            wanted.len(),
            "the number of interrupts of `{name}`"
        );
        let found: Vec<u32> = ids.into_iter().take(count as usize).collect();
        expect!(findings, Devices, found, wanted, "the list of interrupts of `{name}`");
        for id in found {
            let owner = if id < FIRST_DEVICE_INTERRUPT {
                "kernel"
            } else {
                *owners.entry(id).or_insert(name)
            };
            require!(
                findings,
                Devices,
                owner == name,
                "`{owner}` and `{name}` both have interrupt {id}"
            );
        }
    }
    // Under whatever name a partition has its registers, one of the board's devices keeps its wiring.
    for partition in &image.partitions {
        let (name, own) = (partition.name, pages_of(&granted(image, partition)));
        let is_own = |it: &&Device| own.first_inside(&pages_touched(it.address, it.size)).is_some();
        let listed = board.devices.iter().filter(|it| !it.dma).filter(is_own);
        for id in listed.flat_map(|device| device.interrupts) {
            let owner = owners.get(id).copied().unwrap_or(name);
            require!(
                findings,
                Devices,
                owner == name,
                "`{name}` can raise interrupt {id} of `{owner}`"
            );
        }
    }
}
