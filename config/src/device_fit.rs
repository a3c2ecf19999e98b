//! Whether each device can be kept apart from the kernel, from memory and from other owners.

use bulkhead_boards::{ADDRESS_LIMIT, BOARDS, Board, Device};

use crate::limits::{DEVICE_SPACE, MAX_DIAGNOSTICS, MAX_INTERRUPTS, MAX_PCIE_DEVICES, PAGE_SIZE};
use crate::names::suggestion;
use crate::units::Size;
use crate::{DeclaredDevice, Diagnostic, System, interrupt_lines, pcie, shares_page};

pub(crate) fn misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let declared = system.devices.iter();
    let mut misfits: Vec<_> =
        declared.filter_map(|it| Some(misplaced(it, board)?.at(it.place))).collect();
    let mut granted: Vec<(Device, &str)> = Vec::new();
    for partition in &system.partitions {
        let (mut own, others) = (Vec::new(), granted.len());
        for grant in partition.devices.iter().take(MAX_DIAGNOSTICS.saturating_sub(misfits.len())) {
            let declared = system.declared_device(&grant.name);
            let misfit = match system.device(board, &grant.name) {
                None => Some(unknown_device(&grant.name, system, board)),
                Some(_) if declared.is_some_and(|it| misplaced(it, board).is_some()) => None,
                Some(device) => unconfinable(&device, board).or_else(|| {
                    own.push(device);
                    granted.push((device, &partition.name));
                    shared_with_owner(&device, &granted[..others], board)
                        .or_else(|| tangled_interrupts(&device, &own))
                        .or_else(|| too_many(&partition.name, &own))
                }),
            };
            let length = grant.name.len() + 2;
            misfits.extend(misfit.map(|misfit| Diagnostic { length, ..misfit.at(grant.place) }));
        }
    }
    misfits
}

fn unknown_device(name: &str, system: &System, board: &Board) -> Diagnostic {
    let usable = board.devices.iter().filter(|device| unconfinable(device, board).is_none());
    let declared = system.devices.iter().map(|device| device.name.as_str());
    let hint = match BOARDS.into_iter().find(|other| other.device(name).is_some()) {
        Some(other) => {
            format!("{0} has one; choose it with board = \"{0}\" or --board {0}", other.name)
        }
        None => suggestion(name, "devices", usable.map(|device| device.name).chain(declared)),
    };
    Diagnostic::error(format!("unknown device `{name}` on {}", board.name)).with_hint(hint)
}

/// Why a declared device cannot be where it is said to be.
fn misplaced(declared: &DeclaredDevice, board: &Board) -> Option<Diagnostic> {
    if declared.pcie.is_some() {
        return pcie::unconfined(declared, board);
    }
    let device = &declared.as_device(board);
    let memory = board.memory.iter().map(|bank| (bank, "RAM"));
    let mut reserved = memory.chain(board.reserved.iter().map(|(range, what)| (range, *what)));
    let reserved = reserved.find(|(it, _)| shares_page(device, (it.start, it.end - it.start)));
    let mut masters = board.devices.iter().filter(|other| other.dma);
    let problem = if let Some((range, what)) = reserved {
        format!("overlaps {what}, from {:#x} to {:#x}", range.start, range.end - 1)
    } else if let Some(master) = masters.find(|it| shares_page(device, (it.address, it.size))) {
        format!("shares a 4KiB page with `{}`, which can do DMA", master.name)
    } else if device.address + device.size > ADDRESS_LIMIT {
        format!("lies past the last address, {:#x}", ADDRESS_LIMIT - 1)
    } else if let Some(id) = device.interrupts.iter().find(|&&id| id >= board.interrupt_ids) {
        format!("has interrupt {id}, and the last is {}", board.interrupt_ids - 1)
    } else {
        return unconfinable(device, board);
    };
    let message = format!("on {}, the device `{}` {problem}", board.name, device.name);
    Some(Diagnostic::error(message).with_hint("compare it with the board's manual"))
}

/// Why no partition may have this device.
fn unconfinable(device: &Device, board: &Board) -> Option<Diagnostic> {
    let kernel_page = board.kernel_devices().into_iter().any(|range| shares_page(device, range));
    let (problem, hint) = if device.dma && board.pcie.is_some() {
        ("can do DMA", "the SMMU confines only a PCIe device that a [[device]] declares")
    } else if device.dma {
        ("can do DMA", "nothing on this board would keep it out of other partitions' memory")
    } else if kernel_page {
        ("shares a 4KiB page with the kernel", "its owner could reach the kernel's registers")
    } else if device.interrupts.contains(&board.uart.interrupt) {
        ("shares an interrupt with the kernel", "its owner could disturb the console")
    } else {
        return None;
    };
    let message = format!("on {}, the device `{}` {problem}", board.name, device.name);
    Some(Diagnostic::error(message).with_hint(format!("choose another device: {hint}")))
}

fn shared_with_owner(
    device: &Device,
    granted: &[(Device, &str)],
    board: &Board,
) -> Option<Diagnostic> {
    granted.iter().find_map(|(other, owner)| {
        let shared = if shares_page(device, (other.address, other.size)) {
            "a 4KiB page".into()
        } else {
            let line = raised_at(device, other, board).or(raised_at(other, device, board))?;
            format!("interrupt {line}")
        };
        let message = format!(
            "on {}, the device `{}` shares {shared} with `{}`, which belongs to `{owner}`",
            board.name, device.name, other.name
        );
        let is_pcie = device.description == pcie::DESCRIPTION;
        let more = if is_pcie { ", choose another `slot`, or set `polled = true`" } else { "" };
        Some(
            Diagnostic::error(message)
                .with_hint(format!("give both devices to one partition{more}")),
        )
    })
}

/// An interrupt of `other` that `device` can raise. Declaring one of the board's devices again without
/// its interrupts does not unwire them.
fn raised_at(device: &Device, other: &Device, board: &Board) -> Option<u32> {
    let listed =
        board.devices.iter().filter(|it| !it.dma && shares_page(device, (it.address, it.size)));
    let mut lines = device.interrupts.iter().chain(listed.flat_map(|it| it.interrupts)).copied();
    lines.find(|line| other.interrupts.contains(line))
}

/// A partition numbers each device's interrupts in a row, and a shared line only once.
fn tangled_interrupts(device: &Device, own: &[Device]) -> Option<Diagnostic> {
    let count = device.interrupts.len();
    let is_in_a_row =
        count == 0 || interrupt_lines(own).windows(count).any(|row| row == device.interrupts);
    (!is_in_a_row).then(|| {
        let message = format!("`{}` shares only some interrupts with another device", device.name);
        Diagnostic::error(message)
            .with_hint("list the shared ones for one device only, or the same list for both")
    })
}

fn too_many(owner: &str, own: &[Device]) -> Option<Diagnostic> {
    let count = interrupt_lines(own).len();
    // An unmapped page follows each.
    let mapped = |it: &Device| (it.address % PAGE_SIZE + it.size).next_multiple_of(PAGE_SIZE);
    let bytes: u64 = own.iter().map(|device| mapped(device) + PAGE_SIZE).sum();
    let cards = own.iter().filter(|it| it.description == pcie::DESCRIPTION).count();
    let excess = if count > MAX_INTERRUPTS {
        format!("{count} interrupts, over the limit of {MAX_INTERRUPTS}")
    } else if cards > MAX_PCIE_DEVICES {
        format!("{cards} PCIe devices, over the limit of {MAX_PCIE_DEVICES}")
    } else if bytes > DEVICE_SPACE {
        format!("{} of devices, over the limit of {}", Size(bytes), Size(DEVICE_SPACE))
    } else {
        return None;
    };
    let error = Diagnostic::error(format!("`{owner}` has {excess}"));
    Some(error.with_hint("share the devices among several partitions"))
}
