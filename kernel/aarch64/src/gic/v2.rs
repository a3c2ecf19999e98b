//! A GICv2. Groups and priorities stay as they were left: a board's firmware puts everything in
//! group 1 and QEMU in group 0, and bit 0 of each control register enables whichever that is.

use aarch64_cpu::asm::barrier;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_structs;
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};

use super::{CORE_TO_CORE, DISTRIBUTOR, FIRST_SPURIOUS, WANTED};
use crate::BOARD;

const CPU_INTERFACE: u64 = BOARD.kernel_devices()[2].0;
const ENABLE: u32 = 1;
const END_LEAVES_ACTIVE: u32 = 1 << 9;

register_structs! {
    Distributor {
        (0x000 => control: ReadWrite<u32>),
        (0x004 => kind: ReadOnly<u32>),
        (0x008 => _reserved0),
        (0x100 => set_enable: [WriteOnly<u32>; 32]),
        (0x180 => clear_enable: [WriteOnly<u32>; 32]),
        (0x200 => _reserved1),
        (0x800 => targets: [WriteOnly<u8>; 1024]),
        (0xC00 => trigger: [WriteOnly<u32>; 64]),
        (0xD00 => _reserved2),
        (0xF00 => software_interrupt: WriteOnly<u32>),
        (0xF04 => @END),
    },

    CpuInterface {
        (0x00 => control: ReadWrite<u32>),
        (0x04 => priority_mask: WriteOnly<u32>),
        (0x08 => _reserved),
        (0x0C => acknowledge: ReadOnly<u32>),
        (0x10 => end_of_interrupt: WriteOnly<u32>),
        (0x14 => @END),
    }
}

fn distributor() -> &'static Distributor {
    // SAFETY: the board has this device here, mapped for the kernel alone.
    unsafe { &*(DISTRIBUTOR as *const Distributor) }
}

fn cpu_interface() -> &'static CpuInterface {
    // SAFETY: as for the distributor. Each core sees its own at this address.
    unsafe { &*(CPU_INTERFACE as *const CpuInterface) }
}

pub fn init_distributor() {
    let gic = distributor();
    for bank in 1..(gic.kind.get() & 0x1F) as usize + 1 {
        gic.clear_enable[bank].set(u32::MAX);
        gic.trigger[2 * bank].set(0);
        gic.trigger[2 * bank + 1].set(0);
    }
    gic.control.set(gic.control.get() | ENABLE);
}

pub fn init_core() {
    distributor().clear_enable[0].set(!WANTED);
    distributor().set_enable[0].set(WANTED);
    cpu_interface().priority_mask.set(0xFF);
    cpu_interface().control.set(cpu_interface().control.get() & !END_LEAVES_ACTIVE | ENABLE);
}

pub fn take() -> u32 {
    let acknowledged = cpu_interface().acknowledge.get();
    let id = acknowledged & 0x3FF;
    if id < FIRST_SPURIOUS {
        cpu_interface().end_of_interrupt.set(acknowledged);
    }
    id
}

pub fn enable(id: usize, core: usize) {
    distributor().targets[id].set(1 << core);
    // The owner's store that clears the cause has further to go, and must get there first.
    barrier::dsb(barrier::SY);
    distributor().set_enable[id / 32].set(1 << (id % 32));
}

pub fn disable(ids: impl Iterator<Item = usize>) {
    ids.for_each(|id| distributor().clear_enable[id / 32].set(1 << (id % 32)));
}

pub fn interrupt_cores(cores: u8) {
    // The other core must find in memory whatever it is woken for.
    barrier::dsb(barrier::ISH);
    distributor().software_interrupt.set(u32::from(cores) << 16 | CORE_TO_CORE);
}
