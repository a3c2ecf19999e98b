//! A GICv3 or GICv4, with affinity routing and every interrupt in non-secure group 1.
//!
//! Under secure firmware, the writes to groups and to `waker` are ignored, and so is anything about
//! an interrupt that the firmware keeps.

use core::arch::asm;

use aarch64_cpu::asm::barrier;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_structs;
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};

use super::{CORE_TO_CORE, DISTRIBUTOR, FIRST_SPURIOUS, WANTED};
use crate::{BOARD, affinity};

const GROUP_1: u32 = 1 << 1;
const AFFINITY_ROUTING: u32 = 1 << 4;
const WRITE_PENDING: u32 = 1 << 31;
const ASLEEP: u32 = 1 << 1;
const STILL_ASLEEP: u32 = 1 << 2;
const HAS_VIRTUAL_FRAMES: u64 = 1 << 1;
const IS_LAST: u64 = 1 << 4;
/// For four interrupts. The lowest priority, at which a loader may leave them, is never signalled.
const MIDDLE_PRIORITIES: u32 = 0x8080_8080;
/// How often to ask whether the controller has finished: at boot, and within a switch margin.
const PATIENCE: u32 = 1_000_000;
const SHORT_PATIENCE: u32 = 8;

register_structs! {
    /// A bank is 32 interrupts. A redistributor has the first bank, and the distributor the others.
    Banks {
        (0x000 => control: ReadWrite<u32>),
        (0x004 => kind: ReadOnly<u32>),
        (0x008 => _reserved0),
        (0x080 => group: [WriteOnly<u32>; 32]),
        (0x100 => set_enable: [WriteOnly<u32>; 32]),
        (0x180 => clear_enable: [WriteOnly<u32>; 32]),
        (0x200 => _reserved1),
        (0x380 => clear_active: [WriteOnly<u32>; 32]),
        (0x400 => priorities: [[WriteOnly<u32>; 8]; 32]),
        (0x800 => _reserved2),
        (0xC00 => trigger: [[WriteOnly<u32>; 2]; 32]),
        (0xD00 => _reserved3),
        (0x6000 => routes: [WriteOnly<u64>; 1024]),
        (0x8000 => @END),
    },

    Redistributor {
        (0x00 => _reserved0),
        (0x08 => kind: ReadOnly<u64>),
        (0x10 => _reserved1),
        (0x14 => waker: ReadWrite<u32>),
        (0x18 => _reserved2),
        (0x1_0000 => own: Banks),
        (0x1_8000 => _reserved3),
        (0x2_0000 => @END),
    }
}

fn distributor() -> &'static Banks {
    // SAFETY: the board has this device here, mapped for the kernel alone.
    unsafe { &*(DISTRIBUTOR as *const Banks) }
}

/// Each says which core it serves, so they may be in any order.
fn redistributor() -> &'static Redistributor {
    const REGION: (u64, u64) = BOARD.kernel_devices()[2];
    let (packed, mut offset) = (affinity() >> 32 << 24 | affinity() & 0xFF_FFFF, 0);
    while offset < REGION.1 {
        // SAFETY: as for the distributor.
        let candidate = unsafe { &*((REGION.0 + offset) as *const Redistributor) };
        match candidate.kind.get() {
            kind if kind >> 32 == packed => return candidate,
            kind if kind & IS_LAST != 0 => break,
            kind if kind & HAS_VIRTUAL_FRAMES != 0 => offset += 0x4_0000,
            _ => offset += 0x2_0000,
        }
    }
    crate::stop(|line| line.text(b"no redistributor"))
}

#[cfg(feature = "guests")]
pub fn own_bank() -> u64 {
    &raw const redistributor().own as u64
}

fn await_clear(register: &ReadWrite<u32>, bit: u32, patience: u32) {
    let _ = (0..patience).any(|_| register.get() & bit == 0);
}

#[inline(never)]
fn init_bank(gic: &Banks, bank: usize) {
    let bank = bank % 32;
    gic.clear_enable[bank].set(u32::MAX);
    gic.clear_active[bank].set(u32::MAX);
    gic.group[bank].set(u32::MAX);
    gic.priorities[bank].iter().for_each(|four| four.set(MIDDLE_PRIORITIES));
}

pub fn init_distributor() {
    let gic = distributor();
    // Affinity routing may be turned on only while the groups are off, and never be turned off.
    for control in [gic.control.get() & AFFINITY_ROUTING, AFFINITY_ROUTING] {
        gic.control.set(control);
        await_clear(&gic.control, WRITE_PENDING, PATIENCE);
    }
    for bank in 1..(gic.kind.get() & 0x1F) as usize + 1 {
        init_bank(gic, bank);
        await_clear(&gic.control, WRITE_PENDING, PATIENCE);
        gic.trigger[bank].iter().for_each(|sixteen| sixteen.set(0));
    }
    gic.control.set(AFFINITY_ROUTING | GROUP_1);
}

#[inline(never)]
pub fn init_core() {
    let gic = redistributor();
    gic.waker.set(gic.waker.get() & !ASLEEP);
    await_clear(&gic.waker, STILL_ASLEEP, PATIENCE);
    init_bank(&gic.own, 0);
    gic.own.set_enable[0].set(WANTED);
    // SAFETY: these configure this core's interface, while its interrupts are masked.
    unsafe {
        asm!(
            "msr icc_sre_el1, {by_registers}",
            "isb",
            "msr icc_pmr_el1, {any_priority}",
            // The end of an interrupt then deactivates it too.
            "msr icc_ctlr_el1, xzr",
            "msr icc_ap1r0_el1, xzr",
            "msr icc_igrpen1_el1, {on}",
            "isb",
            by_registers = in(reg) 0b111_u64,
            any_priority = in(reg) 0xFF_u64,
            on = in(reg) 1_u64,
            options(nostack, preserves_flags),
        );
    }
}

pub fn take() -> u32 {
    let id: u64;
    // SAFETY: this only changes the state of the interrupt.
    unsafe { asm!("mrs {}, icc_iar1_el1", out(reg) id, options(nostack, preserves_flags)) }
    if id < FIRST_SPURIOUS.into() {
        // SAFETY: as above.
        unsafe { asm!("msr icc_eoir1_el1, {}", "isb", in(reg) id, options(nostack)) }
    }
    id as u32
}

pub fn enable(id: usize, core: usize) {
    distributor().routes[id].set(BOARD.cores[core % BOARD.cores.len()]);
    // The owner's store that clears the cause has further to go, and must get there first.
    barrier::dsb(barrier::SY);
    distributor().set_enable[id / 32].set(1 << (id % 32));
}

pub fn disable(ids: impl Iterator<Item = usize>) {
    ids.for_each(|id| distributor().clear_enable[id / 32].set(1 << (id % 32)));
    // Until the writes have taken effect, an interrupt can still arrive.
    await_clear(&distributor().control, WRITE_PENDING, SHORT_PATIENCE);
}

pub fn interrupt_core(core: usize) {
    let Some(&to) = BOARD.cores.get(core) else { return };
    let [aff0, aff1, aff2, aff3] = [to & 0xFF, to >> 8 & 0xFF, to >> 16 & 0xFF, to >> 32];
    let cluster = aff3 << 48 | (aff0 / 16) << 44 | aff2 << 32 | aff1 << 16;
    let request = cluster | u64::from(CORE_TO_CORE) << 24 | 1 << (aff0 % 16);
    // The other core must find in memory whatever it is woken for.
    barrier::dsb(barrier::ISH);
    // SAFETY: that core only looks at its notices again.
    unsafe { asm!("msr icc_sgi1r_el1, {}", "isb", in(reg) request, options(nostack)) }
}
