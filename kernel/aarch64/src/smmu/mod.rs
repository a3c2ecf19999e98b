//! An SMMUv3. Every kernel for a board that has one makes it refuse all transfers. Only one with the
//! feature `dma` goes on to give it the image's stream table.

use bulkhead_boards::PcieHost;

use crate::{BOARD, stop};

const CONTROL: u64 = 0x20;
const CONTROL_ACKNOWLEDGED: u64 = 0x24;
/// What becomes of transfers while the SMMU is off. At reset they pass.
const GLOBAL_BYPASS: u64 = 0x44;
const MOST_POLLS: u32 = 1 << 20;

/// The first core does this before anything that takes time, with its MMU off.
pub fn refuse_everything() {
    const ABORT: u32 = 1 << 20;
    const UPDATE: u32 = 1 << 31;
    if BOARD.pcie.is_some() {
        wait_for(GLOBAL_BYPASS, UPDATE, 0);
        write(GLOBAL_BYPASS, UPDATE | ABORT);
        wait_for(GLOBAL_BYPASS, UPDATE | ABORT, ABORT);
        // The loader may have left it on, with tables of its own.
        set_control(0);
    }
}

fn set_control(value: u32) {
    write(CONTROL, value);
    wait_for(CONTROL_ACKNOWLEDGED, u32::MAX, value);
}

fn wait_for(register: u64, mask: u32, value: u32) {
    if !(0..MOST_POLLS).any(|_| read(register) & mask == value) {
        stop(|line| line.text(b"the SMMU does not answer"));
    }
}

fn register(offset: u64) -> *mut u32 {
    (BOARD.pcie.map_or(0, |PcieHost { smmu, .. }| smmu) + offset) as *mut u32
}

fn read(offset: u64) -> u32 {
    // SAFETY: the board has this register, which is the kernel's alone.
    unsafe { register(offset).read_volatile() }
}

fn write(offset: u64, value: u32) {
    // SAFETY: as for `read`.
    unsafe { register(offset).write_volatile(value) }
}

#[cfg(feature = "dma")]
pub mod translation;
