//! An operating system that runs unmodified in a partition.

use std::ops::Range;
use std::path::PathBuf;

use bulkhead_abi::address_space::REGION_BASE;
use bulkhead_abi::guest_machine::{
    CONSOLE, MAX_GUEST_MESSAGE_BYTES, MAX_GUEST_PORTS, PCIE_CONFIGURATION, RAM, VIRTIO,
};
use bulkhead_boards::{Board, Device};

use crate::limits::PAGE_SIZE;
use crate::units::Size;
use crate::{Diagnostic, DmaGrant, Partition, Place, Port, RegionGrant, System};

#[derive(Clone, Debug)]
pub struct Guest {
    pub place: Place,
    /// Each file is joined to the system's folder, and comes with the place that names it.
    pub kernel: (PathBuf, Place),
    pub initrd: Option<(PathBuf, Place)>,
    pub command_line: String,
    /// The index, in the partition's devices, of the UART that the monitor keeps for the console.
    pub console: Option<usize>,
    /// The `memory` that the file asks for. The partition's also has the monitor's.
    pub ram: u64,
}

impl Guest {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.kernel].into_iter().chain(&self.initrd).map(|(path, _)| path)
    }
}

impl Partition {
    /// It has a guest, and names no program of its own to be the monitor.
    pub fn has_our_monitor(&self) -> bool {
        self.guest.is_some() && self.program.is_empty()
    }

    /// Its `memory` as the file gives it.
    pub fn declared_memory(&self) -> u64 {
        self.guest.as_ref().map_or(self.memory, |guest| guest.ram)
    }
}

impl System {
    pub fn has_guests(&self) -> bool {
        self.partitions.iter().any(|partition| partition.guest.is_some())
    }
}

/// What keeps each guest's machine from having all that its partition is given.
pub(crate) fn misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let mut misfits = Vec::new();
    if !system.has_guests() {
        return misfits;
    }
    for ((index, partition), ports) in system.partitions.iter().enumerate().zip(system.ports()) {
        let (Some(guest), name) = (&partition.guest, &partition.name) else { continue };
        misfits.extend(port_problem(system, index, &ports).map(|(problem, hint)| {
            Diagnostic::error(format!("the guest `{name}` {problem}"))
                .at(guest.place)
                .with_hint(hint)
        }));
        for (device, pcie) in system.pcie_devices_of(index) {
            let end = |it: &DmaGrant| it.bus_address + system.regions[it.region].size;
            if system.dma_grants(pcie).iter().any(|grant| end(grant) > RAM) {
                let message =
                    format!("`{device}` has no room for its regions below the RAM of `{name}`");
                let hint = "grant it less than 1 GiB of regions";
                misfits.push(Diagnostic::error(message).at(pcie.place).with_hint(hint));
            }
        }
        for (number, grant) in partition.devices.iter().enumerate() {
            let Some(device) = system.device(board, &grant.name) else { continue };
            let problem = match guest.console == Some(number) {
                true => device.serial.is_none().then(|| {
                    (
                        format!("is not a UART, so it cannot be the console of `{name}`"),
                        "name a UART",
                    )
                }),
                false => in_the_way(&device, guest).map(|what| {
                    let problem = format!("is at {:#x}, where `{name}` has {what}", device.address);
                    (problem, "give the device to a partition that is not a guest")
                }),
            };
            misfits.extend(problem.map(|(problem, hint)| {
                let message = format!("on {}, the device `{}` {problem}", board.name, device.name);
                Diagnostic::error(message).at(grant.place).with_hint(hint)
            }));
        }
    }
    misfits
}

fn port_problem(
    system: &System,
    index: usize,
    ports: &[Port<'_>],
) -> Option<(String, &'static str)> {
    let named = |grant: &&RegionGrant| system.regions[grant.region].name.is_some();
    let count = ports.len() + system.regions_of(index).iter().filter(named).count();
    let bytes = ports.iter().map(|it| u64::from(it.max_message_size).next_multiple_of(16)).sum();
    let resized =
        ports.iter().find(|it| it.max_message_size != system.channels[it.channel].max_message_size);
    if count > MAX_GUEST_PORTS {
        let problem = format!("has {count} ports and regions, over the limit of {MAX_GUEST_PORTS}");
        Some((problem, "gather messages in another partition"))
    } else if bytes > MAX_GUEST_MESSAGE_BYTES {
        let (bytes, limit) = (Size(bytes), Size(MAX_GUEST_MESSAGE_BYTES));
        let problem =
            format!("has ports whose longest messages take {bytes}, over the limit of {limit}");
        Some((problem, "pass large data in a [[region]]"))
    } else {
        let problem = format!("cannot give its port `{}` a size of its own", resized?.name);
        Some((problem, "a guest creates no ports, so leave the port's `max_message_size` out"))
    }
}

/// A guest has a device at its physical address, unless that is taken by this.
fn in_the_way(device: &Device, guest: &Guest) -> Option<&'static str> {
    let taken: [(Range<u64>, _); _] = [
        (0..CONSOLE.end, "its interrupt controller, console and flash memory"),
        (VIRTIO.start..VIRTIO.start + PAGE_SIZE, "its ports"),
        (PCIE_CONFIGURATION, "its PCIe bus"),
        (RAM..RAM + guest.ram, "its RAM"),
        (REGION_BASE..u64::MAX, "its regions"),
    ];
    let end = device.address.saturating_add(device.size);
    taken.into_iter().find(|(it, _)| it.start < end && device.address < it.end).map(|it| it.1)
}
