//! The interrupt controller. The board is a constant, so a kernel holds only one of the drivers.

mod v2;
mod v3;

use bulkhead_boards::InterruptController::GicV3;

use crate::BOARD;

pub const IS_V3: bool = matches!(BOARD.interrupt_controller, GicV3 { .. });
const DISTRIBUTOR: u64 = BOARD.kernel_devices()[1].0;
const CORE_TO_CORE: u32 = 0;
const PHYSICAL_TIMER: u32 = 30;
const MAINTENANCE: u32 = 25;
/// Of a core's own 32 interrupts, those that the kernel takes.
const WANTED: u32 =
    1 << CORE_TO_CORE | 1 << PHYSICAL_TIMER | (cfg!(feature = "guests") as u32) << MAINTENANCE;
const FIRST_SPURIOUS: u32 = 1020;

/// Masks every device's interrupt and makes it level-triggered. One core does this.
pub fn init_distributor() {
    if IS_V3 { v3::init_distributor() } else { v2::init_distributor() }
}

pub fn init_core() {
    if IS_V3 { v3::init_core() } else { v2::init_core() }
}

/// Completes the interrupt at once: the kernel runs masked, so nothing can nest.
pub fn take() -> u32 {
    if IS_V3 { v3::take() } else { v2::take() }
}

pub fn enable(id: u16, core: usize) {
    let id = usize::from(id) % 1024;
    if IS_V3 { v3::enable(id, core) } else { v2::enable(id, core) }
}

pub fn disable(ids: &[u16]) {
    let ids = ids.iter().map(|&id| usize::from(id) % 1024);
    if IS_V3 { v3::disable(ids) } else { v2::disable(ids) }
}

pub fn interrupt_core(core: usize) {
    if IS_V3 { v3::interrupt_core(core) } else { v2::interrupt_cores(1 << core) }
}

/// `cores` has a bit for each.
pub fn interrupt_cores(cores: u8) {
    let each = (0..BOARD.cores.len()).filter(|core| cores >> core & 1 != 0);
    if IS_V3 { each.for_each(v3::interrupt_core) } else { v2::interrupt_cores(cores) }
}

/// The address of the registers for this core's own 32 interrupts.
#[cfg(feature = "guests")]
pub(crate) fn own_bank() -> u64 {
    if IS_V3 { v3::own_bank() } else { DISTRIBUTOR }
}
