//! Every interrupt that a partition can own, on every core of every board.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::limits::MAX_INTERRUPTS;
use bulkhead_boards::{Board, Device};
use bulkhead_config::System;
use bulkhead_test_kit::{Built, Plan, every_board};

use super::{US, reports};

const WINDOW: u64 = 300 * US;
const FRAMES: usize = 2;

/// The owners take turns on each core, so each runs straight after the other.
fn plan(board: &Board, owners: &[&[&Device]]) -> Plan {
    let cores = board.cores.len();
    let mut plan = Plan::new(cores, (cores * owners.len()) as u64 * WINDOW);
    for (index, devices) in owners.iter().enumerate() {
        let names: Vec<_> = devices.iter().map(|device| device.name).collect();
        let (name, identifier) = (format!("owner{index}"), 100 * index + lines(devices).len());
        let keys = format!("identifier = {identifier}; devices = {names:?}");
        plan = plan.partition(&name, "bare/interrupts.c", &keys);
        for core in 0..cores {
            plan = plan.window(core, &name, (core * owners.len() + index) as u64 * WINDOW, WINDOW);
        }
    }
    plan
}

/// In the order of a partition's interrupt numbers. Devices that share a line share its number.
fn lines(devices: &[&Device]) -> Vec<String> {
    let mut lines = Vec::new();
    for line in devices.iter().flat_map(|device| device.interrupts).map(u32::to_string) {
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
    lines
}

fn can_be_granted(board: &'static Board, device: &Device) -> bool {
    let system = System::parse("system.toml", &plan(board, &[&[device]]).to_string());
    system.is_ok_and(|system| system.check_board(board).is_ok())
}

/// Changes the one page-table entry for a device, since QEMU has too few of them to raise each line.
fn put_distributor_in_place_of(device: &Device, built: &mut Built) {
    const ADDRESS_BITS: u64 = 0xFFFF_FFFF_F000;
    const VALID_PAGE: u64 = 0b11;
    let [_, (distributor, _), _] = built.machine.board.kernel_devices();
    let page = device.address - device.address % PAGE_SIZE;
    let mut entries = built.image.as_chunks_mut().0.iter_mut().filter(|entry| {
        u64::from_le_bytes(**entry) & (ADDRESS_BITS | VALID_PAGE) == page | VALID_PAGE
    });
    let entry = entries.next().unwrap();
    *entry = (u64::from_le_bytes(*entry) ^ page ^ distributor).to_le_bytes();
    assert!(entries.next().is_none());
}

#[test]
fn every_interrupt_reaches_its_owner_on_every_core_and_is_masked_in_other_windows() {
    for board in every_board() {
        check_every_interrupt(board, |plan| plan.build(board));
    }
}

pub fn check_every_interrupt(board: &'static Board, build: impl Fn(&Plan) -> Built) {
    let devices = board.devices.iter().filter(|device| !device.interrupts.is_empty());
    let devices: Vec<_> = devices.filter(|device| can_be_granted(board, device)).collect();
    let (mut owners, last) = (vec![&devices[..devices.len() - 1]], &devices[devices.len() - 1..]);
    if lines(owners[0]).len() > MAX_INTERRUPTS {
        owners = owners[0].chunks(devices.len() / 2).collect();
    }
    owners.push(last);
    let mut built = build(&plan(board, &owners));
    owners.iter().for_each(|devices| put_distributor_in_place_of(devices[0], &mut built));
    let run = built.run(FRAMES as u64);
    assert_eq!(reports(&run, "fault in "), [""; 0]);
    for (index, devices) in owners.into_iter().enumerate() {
        let expected = vec![lines(devices); FRAMES * board.cores.len()].concat();
        assert_eq!(run.of(&format!("owner{index}")), expected);
    }
}
