//! The configuration space of a PCIe bus that has only the partition's own devices.
//!
//! The kernel has configured them, and nobody can change that. So the guest reads the real registers,
//! and its writes only go as far as sizing a BAR and asking for DMA.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::pcie::{BARS, PcieInfo};

use crate::bus::Write;
use crate::{info, kernel, set_bits};

const SLOTS: usize = 32;
const SLOT_SIZE: u32 = 8 * FUNCTION_SIZE;
const FUNCTION_SIZE: u32 = 4096;
const COMMAND: u32 = 0x04;
const FIRST_BAR: u32 = 0x10;
const END_OF_BARS: u32 = FIRST_BAR + 4 * BARS as u32;
const EXPANSION_ROM: u32 = 0x30;
const MEMORY_AND_BUS_MASTER: u32 = 0b110;
const BUS_MASTER: u32 = 0b100;

/// Each list is by the devices' numbers.
pub struct Pcie {
    commands: [u32; SLOTS],
    /// What the guest last wrote to each BAR.
    bars: [[Option<u32>; BARS]; SLOTS],
    /// A bit for each device whose DMA is yet to be enabled.
    pub wanting_dma: u32,
}

impl Pcie {
    pub const fn new() -> Self {
        Self { commands: [0; _], bars: [[None; _]; _], wanting_dma: 0 }
    }

    /// Only the first virtual CPU can.
    pub fn enable_dma(&mut self) {
        for number in set_bits(self.wanting_dma) {
            if kernel::enable_dma(number as usize).code() == ReturnCode::NoError as u32 {
                self.wanting_dma &= !(1 << number);
            }
        }
    }

    pub fn access(&mut self, offset: u32, write: Option<Write>) -> u32 {
        let (slot, register) = (offset / SLOT_SIZE, offset % SLOT_SIZE);
        let found = info::pcie_devices().iter().enumerate().find(|(_, it)| it.slot == slot);
        let Some((number, device)) = found.filter(|_| register < FUNCTION_SIZE) else {
            return u32::MAX;
        };
        match register {
            COMMAND => {
                let old = self.commands[number];
                self.commands[number] = Write::onto(write, old) & MEMORY_AND_BUS_MASTER;
                self.wanting_dma |=
                    u32::from(self.commands[number] & !old & BUS_MASTER != 0) << number;
                real(device, COMMAND) & !MEMORY_AND_BUS_MASTER | self.commands[number]
            }
            FIRST_BAR..END_OF_BARS => {
                let index = (register - FIRST_BAR) as usize / 4;
                let (bar, written) = (device.bars[index], &mut self.bars[number][index]);
                let value = *written.insert(Write::onto(write, written.unwrap_or(bar.address)));
                let is_wide = |low: usize| {
                    device.bars[low].size != 0 && real(device, register - 4) & 0b100 != 0
                };
                match bar.size {
                    0 if index.checked_sub(1).is_some_and(is_wide) => value,
                    0 => 0,
                    size => value & !(size - 1) | real(device, register) & 0xF,
                }
            }
            EXPANSION_ROM => 0,
            _ => real(device, register),
        }
    }
}

fn real(device: &PcieInfo, register: u32) -> u32 {
    // SAFETY: the page is mapped, and reading it has no effect.
    unsafe { ((device.configuration + u64::from(register)) as *const u32).read_volatile() }
}
