//! A GICv2. Groups and priorities stay as they were left: the Pi's firmware puts everything in group
//! 1 and QEMU in group 0, and bit 0 of each control register enables whichever that is.

use aarch64_cpu::asm::barrier;
use bulkhead_boards::InterruptController::GicV2;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_structs;
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};

use crate::BOARD;

const CORE_TO_CORE: u32 = 0;
const PHYSICAL_TIMER: u32 = 30;
const FIRST_SPURIOUS: u32 = 1020;
const ENABLE: u32 = 1;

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
    let GicV2 { distributor, .. } = BOARD.interrupt_controller;
    // SAFETY: the board has this device here, mapped for the kernel alone.
    unsafe { &*(distributor as *const Distributor) }
}

fn cpu_interface() -> &'static CpuInterface {
    let GicV2 { cpu_interface, .. } = BOARD.interrupt_controller;
    // SAFETY: as for the distributor. Each core sees its own at this address.
    unsafe { &*(cpu_interface as *const CpuInterface) }
}

/// Masks every device's interrupt and makes it level-triggered. One core does this.
pub fn init_distributor() {
    let gic = distributor();
    let banks = (gic.kind.get() & 0x1F) as usize + 1;
    for bank in 1..banks {
        gic.clear_enable[bank].set(u32::MAX);
        gic.trigger[2 * bank].set(0);
        gic.trigger[2 * bank + 1].set(0);
    }
    gic.control.set(gic.control.get() | ENABLE);
}

pub fn init_core() {
    let wanted = 1 << CORE_TO_CORE | 1 << PHYSICAL_TIMER;
    distributor().clear_enable[0].set(!wanted);
    distributor().set_enable[0].set(wanted);
    cpu_interface().priority_mask.set(0xFF);
    cpu_interface().control.set(cpu_interface().control.get() | ENABLE);
}

/// Completes the interrupt at once: the kernel runs masked, so nothing can nest.
pub fn take() -> u32 {
    let acknowledged = cpu_interface().acknowledge.get();
    let id = acknowledged & 0x3FF;
    if id < FIRST_SPURIOUS {
        cpu_interface().end_of_interrupt.set(acknowledged);
    }
    id
}

pub fn enable(id: u16, core: usize) {
    let id = usize::from(id) % 1024;
    distributor().targets[id].set(1 << core);
    // The owner's store that clears the cause has further to go, and must get there first.
    barrier::dsb(barrier::SY);
    distributor().set_enable[id / 32].set(1 << (id % 32));
}

pub fn disable(id: u16) {
    let id = usize::from(id) % 1024;
    distributor().clear_enable[id / 32].set(1 << (id % 32));
}

/// `cores` has a bit for each.
pub fn interrupt_cores(cores: u8) {
    // The other core must find in memory whatever it is woken for.
    barrier::dsb(barrier::ISH);
    distributor().software_interrupt.set(u32::from(cores) << 16 | CORE_TO_CORE);
}
