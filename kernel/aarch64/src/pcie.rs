//! The configuration space of PCIe bus 0, which only the kernel can write.

use aarch64_cpu::asm::barrier;
use bulkhead_abi::pcie::{Bar, PcieDevice};
use bulkhead_boards::PcieHost;
use bulkhead_kernel::tables::BootTable;

use crate::{BOARD, smmu, stop};

const ID: u64 = 0x00;
const COMMAND: u64 = 0x04;
const HEADER_TYPE: u64 = 0x0E;
const FIRST_BAR: u64 = 0x10;
const EXPANSION_ROM: u64 = 0x30;
const INTERRUPT_PIN: u64 = 0x3D;

const DECODE_MEMORY: u16 = 1 << 1;
const BUS_MASTER: u16 = 1 << 2;
const NO_INTERRUPT: u16 = 1 << 10;

/// The configuration space of the function with this requester id.
#[derive(Clone, Copy)]
struct Function(u32);

/// Silences every function, and then gives the system's devices their addresses. None can transfer
/// until its owner says so.
#[inline(never)]
pub fn init(tables: &BootTable) {
    for function in PcieHost::stream(1)..PcieHost::stream(PcieHost::SLOTS) {
        Function(function).write(COMMAND, NO_INTERRUPT);
    }
    smmu::translation::enable(tables.stream_table);
    for device in tables.partitions().iter().flat_map(|partition| partition.pcie_devices()) {
        if !Function(PcieHost::stream(device.slot)).set_up(device) {
            stop(|line| {
                let line = line.text(b"PCIe slot ").decimal(device.slot.into());
                line.text(b" does not hold the device that the system declares")
            });
        }
    }
}

pub fn set_bus_master(slot: u32, is_on: bool) {
    let function = Function(PcieHost::stream(slot));
    let others = function.read::<u16>(COMMAND) & !BUS_MASTER;
    // The owner's stores that reset the device must get there first.
    barrier::dsb(barrier::SY);
    function.write(COMMAND, if is_on { others | BUS_MASTER } else { others });
}

impl Function {
    /// False unless it is what the table says. Another device could lie over its neighbour's
    /// registers, or raise its neighbour's interrupt.
    fn set_up(self, device: &PcieDevice) -> bool {
        let is_endpoint = self.read::<u8>(HEADER_TYPE) & 0x7F == 0;
        let has_own_pin = device.has_interrupt == 0 || self.read::<u8>(INTERRUPT_PIN) <= 1;
        if self.read::<u32>(ID) != device.id || !is_endpoint || !has_own_pin {
            return false;
        }
        if !self.place(&device.bars) {
            return false;
        }
        self.write(EXPANSION_ROM, 0_u32);
        self.write(
            COMMAND,
            DECODE_MEMORY | if device.has_interrupt == 0 { NO_INTERRUPT } else { 0 },
        );
        true
    }

    /// A BAR that the system leaves out goes to address 0, and must end below the host's window.
    fn place(self, bars: &[Bar]) -> bool {
        const IS_IO: u32 = 1 << 0;
        const IS_64_BITS: u32 = 1 << 2;
        let mut is_upper_half = false;
        for (offset, bar) in (FIRST_BAR..).step_by(4).zip(bars) {
            // The address bits below its size then read as zeros.
            self.write(offset, u32::MAX);
            let probe: u32 = self.read(offset);
            self.write(offset, bar.address);
            let is_memory = !is_upper_half && probe != 0 && probe & IS_IO == 0;
            let size = if is_memory { 1_u64 << (probe & !0xF).trailing_zeros() } else { 0 };
            let is_out_of_reach = size <= BOARD.pcie.map_or(0, |host| host.window);
            if size != bar.size.into() && (bar.size != 0 || !is_out_of_reach) {
                return false;
            }
            is_upper_half = is_memory && probe & IS_64_BITS != 0;
        }
        true
    }

    fn register<T>(self, offset: u64) -> *mut T {
        let function = u64::from(self.0 % PcieHost::stream(PcieHost::SLOTS));
        let bus = BOARD.pcie.map_or(0, |host| host.configuration);
        (bus + function * PcieHost::FUNCTION_SIZE + offset) as *mut T
    }

    fn read<T>(self, offset: u64) -> T {
        // SAFETY: all of bus 0 is mapped for the kernel, and each caller names an integer register.
        unsafe { self.register::<T>(offset).read_volatile() }
    }

    fn write<T>(self, offset: u64, value: T) {
        // SAFETY: as for `read`.
        unsafe { self.register::<T>(offset).write_volatile(value) }
    }
}
