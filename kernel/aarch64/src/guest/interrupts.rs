//! The interrupt controller's virtual CPU interface, and the virtual timer's way into it.
//!
//! No entry is linked to a physical interrupt, so a guest leaves nothing active in the controller. The
//! timer's line is masked while the guest has its entry. When the guest ends that, the maintenance
//! interrupt brings it back here.

use aarch64_cpu::asm::barrier::{self, SY};
use bulkhead_abi::guest::{GuestCpu, entry};

use crate::BOARD;
use crate::gic::{self, IS_V3};

/// A GICv2 has its registers at these offsets, and a GICv3 has system registers.
const CONTROL: u64 = 0x00;
const MACHINE_CONTROL: u64 = 0x08;
const ACTIVE_PRIORITIES: u64 = 0xF0;
const LIST: u64 = 0x100;
/// In a core's own bank of either version.
const SET_ENABLE: u64 = 0x100;
const CLEAR_ENABLE: u64 = 0x180;

const fn register(offset: u64) -> *mut u32 {
    match BOARD.virtual_gic {
        Some(gic) => (gic.control + offset) as *mut u32,
        None => core::ptr::null_mut(),
    }
}
const _: () = assert!(IS_V3 || BOARD.virtual_gic.is_some());

macro_rules! get {
    ($offset:expr, $name:literal $(, $narrow:ident)?) => {
        match IS_V3 {
            true => $($narrow)?(read!($name)) as u32,
            // SAFETY: the board has this register, mapped for EL2 alone.
            false => unsafe { register($offset).read_volatile() },
        }
    };
}

macro_rules! set {
    ($offset:expr, $name:literal, $value:expr $(, $widen:ident)?) => {{
        let value: u32 = $value;
        match IS_V3 {
            true => write!($name, $($widen)?(u64::from(value))),
            // SAFETY: as above.
            false => unsafe { register($offset).write_volatile(value) },
        }
    }};
}

/// An entry as a GICv3 has it: the state, the group, the priority, the exit at its end, and the id.
fn widened(it: u64) -> u64 {
    (it >> 28 & 3) << 62
        | (it >> 30 & 1) << 60
        | (it >> 23 & 31) << 51
        | (it >> 19 & 1) << 41
        | it & 1023
}

fn narrowed(it: u64) -> u64 {
    (it >> 62) << 28
        | (it >> 60 & 1) << 30
        | (it >> 51 & 31) << 23
        | (it >> 41 & 1) << 19
        | it & 1023
}

/// Holding one proves that the interface is on, with one guest's state in it.
pub struct VirtualInterface {
    own_bank: u64,
}

impl VirtualInterface {
    #[inline(always)]
    pub fn load(cpu: &GuestCpu) -> Self {
        const DEFINED_BITS: u32 = if IS_V3 { 0xFFFC_021F } else { 0xF8FC_021F };
        set!(MACHINE_CONTROL, "ich_vmcr_el2", cpu.interface_control & DEFINED_BITS);
        set!(ACTIVE_PRIORITIES, "ich_ap0r0_el2", cpu.active_priorities[0]);
        if IS_V3 {
            write!("ich_ap1r0_el2", cpu.active_priorities[1].into());
            // EL1's `ICC_SRE_EL1` then traps. The kernel has no use for it after boot.
            write!("icc_sre_el2", 0b0111);
        }
        set!(LIST, "ich_lr0_el2", cpu.list[0], widened);
        set!(LIST + 4, "ich_lr1_el2", cpu.list[1], widened);
        set!(LIST + 8, "ich_lr2_el2", cpu.list[2], widened);
        set!(LIST + 12, "ich_lr3_el2", cpu.list[3], widened);
        let interface = Self { own_bank: gic::own_bank() };
        interface.update_timer(cpu.timer_entry);
        set!(CONTROL, "ich_hcr_el2", 1);
        // A GICv2 must have all this before the guest reads its interface, which is another device.
        barrier::dsb(SY);
        interface
    }

    /// What stays in the registers is out of reach, until the next guest's state replaces all of it.
    #[inline(always)]
    pub fn save(self, cpu: &mut GuestCpu) {
        barrier::isb(SY);
        set!(CONTROL, "ich_hcr_el2", 0);
        cpu.interface_control = get!(MACHINE_CONTROL, "ich_vmcr_el2");
        cpu.active_priorities[0] = get!(ACTIVE_PRIORITIES, "ich_ap0r0_el2");
        if IS_V3 {
            cpu.active_priorities[1] = read!("ich_ap1r0_el2") as u32;
        }
        cpu.list = [
            get!(LIST, "ich_lr0_el2", narrowed),
            get!(LIST + 4, "ich_lr1_el2", narrowed),
            get!(LIST + 8, "ich_lr2_el2", narrowed),
            get!(LIST + 12, "ich_lr3_el2", narrowed),
        ];
    }

    /// Makes the first entry follow the virtual timer's line, and says whether that changed it.
    #[inline(always)]
    pub fn update_timer(&self, wanted: u32) -> bool {
        const ENABLED_UNMASKED_AND_DUE: u64 = 0b101;
        let old = get!(LIST, "ich_lr0_el2", narrowed);
        let fires = wanted != 0 && read!("cntv_ctl_el0") & 0b111 == ENABLED_UNMASKED_AND_DUE;
        let new = match old & entry::ACTIVE {
            0 if fires => wanted & !entry::SENDER | entry::PENDING | entry::EXIT_AT_END,
            0 => 0,
            _ => old,
        };
        set!(LIST, "ich_lr0_el2", new, widened);
        let mask = if wanted != 0 && new == 0 { SET_ENABLE } else { CLEAR_ENABLE };
        // SAFETY: this core's own bank has the register, and only guests use this line.
        unsafe { ((self.own_bank + mask) as *mut u32).write_volatile(1 << entry::TIMER_ID) }
        new != old
    }
}
