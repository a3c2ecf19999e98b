//! What one partition of a two-run test does. It is written into a copy of the one compiled program.

use bulkhead_abi::address_space::{DEVICE_BASE, PAGE_SIZE, REGION_BASE, ZONE_SIZE};
use bulkhead_boards::{Board, Device};
use bulkhead_config::System;

/// As in `actor.c`, and so is [`Conduct`].
const MAGIC: u64 = 0x656C_6F52_726F_7441;

/// How a window is spent, after a few calls on each port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conduct {
    Idle,
    Spin,
    CaughtFault,
    /// Asks for another schedule, with or without the right.
    Switch,
    Restart,
    Fault,
    Flood,
    /// Fills and drains its queues.
    Traffic,
    /// Of its device's interrupts.
    Storm,
    /// If it has a channel for the longest message.
    LongCopies,
    /// Reads the state of another partition and orders restarts, with or without the right.
    Supervise,
}

impl Conduct {
    pub const ALL: [Self; 11] = {
        use Conduct::*;
        [
            Idle,
            Spin,
            CaughtFault,
            Switch,
            Restart,
            Fault,
            Flood,
            Traffic,
            Storm,
            LongCopies,
            Supervise,
        ]
    };
}

#[derive(Clone, Debug)]
pub struct Role {
    /// Fills its registers and its messages.
    pub secret: u64,
    pub seed: u64,
    /// With none, it does nothing at all.
    pub conducts: Vec<Conduct>,
    pub is_observer: bool,
}

/// A device whose interrupt the program knows how to raise, and its `device_kind` in `actor.c`.
fn known_device(board: &Board) -> (&'static str, u64) {
    let named = |(start, kind)| {
        Some((board.devices.iter().find(|it| it.description.starts_with(start))?.name, kind))
    };
    let known = ["PL031", "mini UART", "Cadence UART 1"].into_iter().zip(0..).find_map(named);
    known.expect("teach actor.c to raise an interrupt of this board")
}

pub fn device_of(board: &Board) -> &'static str {
    known_device(board).0
}

/// That device as a `[[device]]`, which hides the board's own.
pub fn declaration(board: &Board) -> String {
    let Device { name, address, size, interrupts, .. } = board.device(device_of(board)).unwrap();
    format!(
        "\n[[device]]\nname = '{name}'\naddress = {address}\nsize = {size}\ninterrupts = {interrupts:?}\n"
    )
}

impl Role {
    /// The program, playing this role as partition `index`.
    pub fn played_by(
        &self,
        program: &[u8],
        system: &System,
        index: usize,
        board: &Board,
    ) -> Vec<u8> {
        let partition = &system.partitions[index];
        let device = partition.devices.first().and_then(|grant| board.device(&grant.name));
        let regions = system.regions_of(index);
        let words = [
            self.secret,
            self.seed,
            self.conducts.iter().fold(0, |bits, &conduct| bits | 1 << conduct as u64),
            self.is_observer.into(),
            (system.cores == 1).into(),
            if partition.may_set_schedule { system.schedules.len() as u64 } else { 0 },
            device.map_or(0, |device| DEVICE_BASE + device.address % PAGE_SIZE),
            known_device(board).1,
            REGION_BASE,
            ZONE_SIZE,
            regions.len() as u64,
            regions.iter().rev().fold(0, |bits, it| bits << 1 | u64::from(it.writable)),
            index as u64,
            system.reads_clock(index).into(),
        ];
        let mut elf = program.to_vec();
        let role = 8 * elf.chunks(8).position(|word| word == MAGIC.to_le_bytes()).unwrap();
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        elf[role + 8..][..bytes.len()].copy_from_slice(&bytes);
        elf
    }
}
