//! An operating system that runs unmodified in a partition.

use std::ops::Range;
use std::path::PathBuf;

use bulkhead_abi::address_space::REGION_BASE;
use bulkhead_abi::guest_machine::{CONSOLE, MAX_GUEST_PORTS, RAM, VIRTIO};
use bulkhead_boards::{Board, Device};

use crate::limits::PAGE_SIZE;
use crate::{Diagnostic, Partition, Place, System};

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
        let count = ports.len() + system.regions_of(index).len();
        if count > MAX_GUEST_PORTS {
            let message = format!(
                "the guest `{name}` has {count} ports and regions, over the limit of {MAX_GUEST_PORTS}"
            );
            let hint = "gather messages in another partition";
            misfits.push(Diagnostic::error(message).at(guest.place).with_hint(hint));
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

/// A guest has a device at its physical address, unless that is taken by this.
fn in_the_way(device: &Device, guest: &Guest) -> Option<&'static str> {
    let taken: [(Range<u64>, _); _] = [
        (0..CONSOLE.end, "its interrupt controller, console and flash memory"),
        (VIRTIO.start..VIRTIO.start + PAGE_SIZE, "its ports"),
        (RAM..RAM + guest.ram, "its RAM"),
        (REGION_BASE..u64::MAX, "its regions"),
    ];
    let end = device.address.saturating_add(device.size);
    taken.into_iter().find(|(it, _)| it.start < end && device.address < it.end).map(|it| it.1)
}
