//! The devices that boot sets up: registers that remember what was written, and answer at once.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::pcie::STREAM_BITS;
use bulkhead_boards::InterruptController::{GicV2, GicV3};
use bulkhead_boards::{Board, CoreStart, PcieHost, UartKind};

use super::image::Tables;
use super::value::Word;
use super::{Outcome, Stop, require_value};
use crate::objects::Fixed;
use crate::{Kernel, Map, SMMU_EVENT_INDICES};

const SET_ENABLE: u64 = 0x100;
const CLEAR_ENABLE: u64 = 0x180;
/// A redistributor's frame for control is followed by one for its core's interrupts.
const FRAME: u64 = 0x1_0000;
const FIRST_BAR: u64 = 0x10;
const EVENT_BYTES: u64 = 32;

/// Each has its registers at the offsets that its manual gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Device {
    Uart,
    Pins,
    SpinTable,
    Distributor,
    /// A core's own 32 interrupts, at the distributor's offsets.
    Bank(usize),
    /// A core's CPU interface on a GICv2, and its redistributor's first frame on a GICv3.
    Interface(usize),
    Smmu,
    /// By its requester id.
    Function(u32),
}

pub struct Devices<'a> {
    board: &'a Board,
    tables: &'a Tables,
    /// The memory that the kernel keeps for the SMMU's queue of events.
    events: Option<Range<u64>>,
    written: Map<(Device, u64), Word>,
}

impl<'a> Devices<'a> {
    pub fn new(kernel: &'a Kernel<'a>, tables: &'a Tables) -> Self {
        let mut strays = kernel.fixed.iter().filter(|it| it.0 == Fixed::Strays).map(|it| &it.1);
        let events = strays
            .find(|it| kernel.binary.code.start <= it.start && it.end <= kernel.binary.boot_table);
        Self { board: kernel.board, tables, events: events.cloned(), written: Map::default() }
    }

    fn has_gicv3(&self) -> bool {
        matches!(self.board.interrupt_controller, GicV3 { .. })
    }

    /// `None` unless it is a register that boot may touch, at a width that the device takes.
    fn find(&self, core: usize, address: u64, bytes: u32) -> Option<(Device, u64)> {
        let board = self.board;
        let within = |start: u64, size| address.checked_sub(start).filter(|&it| it < size);
        let at = |device, start: Option<u64>, size| Some((device, within(start?, size)?));
        let gic = || match board.interrupt_controller {
            GicV2 { distributor, cpu_interface, .. } => match within(distributor, PAGE_SIZE) {
                Some(offset @ (SET_ENABLE | CLEAR_ENABLE)) => Some((Device::Bank(core), offset)),
                Some(offset) => Some((Device::Distributor, offset)),
                None => at(Device::Interface(core), Some(cpu_interface), PAGE_SIZE),
            },
            GicV3 { distributor, redistributors, .. } => {
                let Some(offset) = within(redistributors, 2 * FRAME * board.cores.len() as u64)
                else {
                    return at(Device::Distributor, Some(distributor), FRAME);
                };
                let frame = [Device::Interface, Device::Bank][(offset / FRAME % 2) as usize];
                Some((frame((offset / FRAME / 2) as usize), offset % FRAME))
            }
        };
        let function = || {
            let bus = PcieHost::configuration_offset(PcieHost::SLOTS);
            let offset = within(board.pcie?.configuration, bus)?;
            Some((Device::Function((offset / PAGE_SIZE) as u32), offset % PAGE_SIZE))
        };
        let spin_table = match board.core_start {
            CoreStart::SpinTable { table } => Some(table),
            CoreStart::Psci => None,
        };
        let found = at(Device::Uart, Some(board.uart.address), 0x100)
            .or(at(Device::Pins, board.uart.bcm2711_gpio, 0x100))
            .or(at(Device::SpinTable, spin_table, 8 * board.cores.len() as u64))
            .or(at(Device::Smmu, board.pcie.map(|it| it.smmu), 2 * FRAME))
            .or_else(gic)
            .or_else(function)?;
        let width = match found {
            (Device::SpinTable, _) => 8,
            (Device::Interface(_), 0x08) if self.has_gicv3() => 8,
            (Device::Function(_), 0x04) => 2,
            (Device::Function(_), 0x0E | 0x3D) => 1,
            _ => 4,
        };
        (bytes == width && address.is_multiple_of(bytes.into())).then_some(found)
    }

    fn last(&self, device: Device, offset: u64) -> Word {
        self.written.get(&(device, offset)).copied().unwrap_or(Word::UNKNOWN)
    }

    pub fn read(&self, core: usize, address: u64, bytes: u32) -> Option<Word> {
        let (device, offset) = self.find(core, address, bytes)?;
        let without = |bit: u32| self.last(device, offset).and(Word::of(!(1 << bit)));
        let value = match (device, offset) {
            (Device::Uart, 0x18) if self.board.uart.kind == UartKind::Pl011 => Word::of(0),
            (Device::Uart, 0x2C) if self.board.uart.kind == UartKind::Cadence => Word::of(1 << 3),
            (Device::Distributor, 0x00) | (Device::Smmu, 0x44) => without(31),
            (Device::Distributor, 0x04) => Word::masked(self.banks() - 1, 0x1F),
            (Device::Interface(core), 0x08) if self.has_gicv3() => {
                let affinity = self.board.cores[core];
                let is_last = core + 1 == self.board.cores.len();
                Word::of(
                    (affinity >> 32 << 24 | affinity & 0xFF_FFFF) << 32 | u64::from(is_last) << 4,
                )
            }
            (Device::Interface(_), 0x14) if self.has_gicv3() => without(2),
            (Device::Interface(_), 0x0C) => Word::of(1023),
            // It has stage 1, AArch64 tables and coherence, 16 bits of stream id and long queues.
            (Device::Smmu, 0x00) => Word::of(0b1_1010),
            (Device::Smmu, 0x04) => Word::of(19 << 16 | 16),
            // It has taken each change of its control, and each command.
            (Device::Smmu, 0x24 | 0x9C) => self.last(device, offset - 4),
            (Device::Function(function), _) => self.configuration(function, offset),
            _ => self.last(device, offset),
        };
        Some(value.and(Word::of(bulkhead_a64::ones(8 * bytes))))
    }

    /// Each slot holds what the system declares.
    fn configuration(&self, function: u32, offset: u64) -> Word {
        let last = self.last(Device::Function(function), offset);
        let cards = &self.tables.pcie_devices;
        let Some(card) = cards.iter().find(|it| PcieHost::stream(it.slot) == function) else {
            return last;
        };
        match (offset, card.bars.get((offset.wrapping_sub(FIRST_BAR) / 4) as usize)) {
            (0x00, _) => Word::of(card.id.into()),
            (0x0E, _) => Word::of(0),
            (0x3D, _) => Word::of(1),
            (_, Some(bar)) => last.and(Word::of(bar.size.wrapping_neg().into())),
            _ => last,
        }
    }

    pub fn write(&mut self, core: usize, address: u64, bytes: u32, value: Word) -> Option<()> {
        let (device, offset) = self.find(core, address, bytes)?;
        let has_enables = matches!(device, Device::Distributor | Device::Bank(_));
        let enables = SET_ENABLE + offset % 0x80;
        let (offset, value) = match offset & !0x7F {
            SET_ENABLE if has_enables => (enables, self.last(device, enables).or(value)),
            CLEAR_ENABLE if has_enables => {
                (enables, self.last(device, enables).and(value.inverted()))
            }
            _ => (offset, value),
        };
        self.written.insert((device, offset), value);
        Some(())
    }

    /// Where the spin table tells a core to go.
    pub fn release_address(&self, core: usize) -> Option<u64> {
        self.last(Device::SpinTable, 8 * core as u64).known()
    }

    fn banks(&self) -> u64 {
        self.board.interrupt_ids.div_ceil(32).into()
    }

    fn require(&self, (device, offset): (Device, u64), wanted: Word, purpose: &str) -> Outcome {
        let wanted = Word::masked(wanted.bits, !wanted.unknown & 0xFFFF_FFFF);
        let name = || format!("register {offset:#x} of the {device:?}");
        require_value(name, self.last(device, offset), wanted, purpose)
    }

    fn check_bank(&self, device: Device, bank: u64, enabled: u64) -> Outcome {
        let enables = (device, SET_ENABLE + 4 * bank);
        self.require(enables, Word::of(enabled), "enable the kernel's interrupts and no others")?;
        if self.has_gicv3() {
            self.require((device, 0x80 + 4 * bank), Word::of(!0), "put interrupts in group 1")?;
            for offset in (0x400 + 32 * bank..).step_by(4).take(8) {
                let purpose = "give interrupts a priority that is signalled";
                self.require((device, offset), Word::of(0x8080_8080), purpose)?;
            }
        }
        Ok(())
    }

    /// That the timer can preempt a partition on this core, and that no device can.
    pub fn check_core(&self, core: usize) -> Outcome {
        let maintenance = u64::from(self.tables.switch_address_space.is_some()) << 25;
        self.check_bank(Device::Bank(core), 0, 1 << 30 | maintenance | 1)?;
        let interface = Device::Interface(core);
        if self.has_gicv3() {
            return self.require((interface, 0x14), Word::masked(0, 2), "wake the redistributor");
        }
        self.require((interface, 0x00), Word::masked(1, 1), "turn interrupts on")?;
        self.require(
            (interface, 0x00),
            Word::masked(0, 1 << 9),
            "deactivate an interrupt at its end",
        )?;
        self.require((interface, 0x04), Word::of(0xFF), "let interrupts of any priority in")
    }

    pub fn check_shared(&self) -> Outcome {
        let on = if self.has_gicv3() { Word::of(1 << 4 | 1 << 1) } else { Word::masked(1, 1) };
        self.require((Device::Distributor, 0), on, "turn interrupts on")?;
        for bank in 1..self.banks() {
            self.check_bank(Device::Distributor, bank, 0)?;
            for offset in [0xC00 + 8 * bank, 0xC04 + 8 * bank] {
                self.require((Device::Distributor, offset), Word::of(0), "trigger by level")?;
            }
        }
        if self.board.pcie.is_some() { self.check_dma() } else { Ok(()) }
    }

    fn check_dma(&self) -> Outcome {
        let smmu = |offset, wanted, purpose| self.require((Device::Smmu, offset), wanted, purpose);
        smmu(0x44, Word::masked(1 << 20, 1 << 20), "refuse transfers while the SMMU is off")?;
        let table = self.tables.stream_table;
        if table == 0 {
            return smmu(0x20, Word::of(0), "turn the SMMU off");
        }
        smmu(0x20, Word::of(0b1101), "turn the SMMU and its queues on")?;
        smmu(0x80, Word::of(table), "name the stream table")?;
        smmu(0x84, Word::of(table >> 32), "name the stream table")?;
        smmu(0x88, Word::of(STREAM_BITS.into()), "give the stream table's size")?;
        // The SMMU writes there with no check. It ignores the address's bits below the queue's size.
        let events = self.events.clone().unwrap_or(0..0);
        let bytes = events.end - events.start;
        let queue = match (bytes / EVENT_BYTES).checked_ilog2() {
            Some(bits) if events.start.is_multiple_of(bytes) && bytes.is_power_of_two() => {
                events.start | u64::from(bits)
            }
            _ => return Err(Stop::stray("the kernel has no aligned queue for the SMMU's events")),
        };
        smmu(0xA0, Word::of(queue), "name the kernel's queue of events")?;
        smmu(0xA4, Word::of(queue >> 32), "name the kernel's queue of events")?;
        for index in SMMU_EVENT_INDICES.step_by(4) {
            smmu(index, Word::of(0), "empty the queue of events")?;
        }
        smmu(0x50, Word::of(0), "turn the SMMU's interrupts off")?;
        for function in PcieHost::stream(1)..PcieHost::stream(PcieHost::SLOTS) {
            let command = (Device::Function(function), 0x04);
            self.require(command, Word::masked(0, 1 << 2), "keep the device from transferring")?;
            let mut cards = self.tables.pcie_devices.iter();
            let card = cards.find(|it| PcieHost::stream(it.slot) == function);
            if card.is_none() {
                self.require(command, Word::masked(0, 0b11), "hide a device that is not declared")?;
            }
            if !card.is_some_and(|it| it.has_interrupt) {
                let purpose = "keep the device from raising another's interrupt";
                self.require(command, Word::masked(1 << 10, 1 << 10), purpose)?;
            }
        }
        for card in &self.tables.pcie_devices {
            let rom = (Device::Function(PcieHost::stream(card.slot)), 0x30);
            self.require(
                rom,
                Word::masked(0, 1),
                "keep the device's ROM from covering another's registers",
            )?;
            for (offset, bar) in (FIRST_BAR..).step_by(4).zip(&card.bars) {
                let register = (Device::Function(PcieHost::stream(card.slot)), offset);
                let purpose = "put the device's registers where its owner has them";
                self.require(register, Word::of(bar.address.into()), purpose)?;
            }
        }
        Ok(())
    }
}
