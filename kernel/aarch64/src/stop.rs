//! Bringing every core to a halt when the kernel itself has failed, or a fault ends the module.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::SeqCst;

use aarch64_cpu::asm::wfi;
use aarch64_cpu::registers::{CNTP_CTL_EL0, CurrentEL, Readable, SCTLR_EL1, Writeable};
use spin::Once;

use bulkhead_kernel::Kernel;
use bulkhead_kernel::console::Line;

use crate::{Aarch64, gic, this_core};

pub static KERNEL: Once<Kernel> = Once::new();

/// One more than the number of the core that is stopping the others, or 0.
static FAILED_CORE: AtomicUsize = AtomicUsize::new(0);

/// Halts every core, with a last line that `explain` completes.
#[inline(always)]
pub fn stop(explain: impl FnOnce(&mut Line) -> &mut Line) -> ! {
    let mut line = Line::EMPTY;
    stop_with(explain(begin(&mut line)))
}

#[inline(never)]
fn begin(line: &mut Line) -> &mut Line {
    line.by_kernel().text(b"panic on core ").decimal(this_core() as u64).text(b": ")
}

#[cold]
fn stop_with(line: &mut Line) -> ! {
    // SAFETY: it is given no buffer.
    let hardware = unsafe { Aarch64::new() };
    // Without the MMU the exclusives below would never succeed, and no partition has run.
    if CurrentEL.read(CurrentEL::EL) == 1 && SCTLR_EL1.is_set(SCTLR_EL1::M) {
        let first_failure = stop_other_cores();
        // A second failure came from the console itself.
        if first_failure && let Some(kernel) = KERNEL.get() {
            kernel.console.close_with(hardware, line);
            park();
        }
    }
    line.end().send_all(hardware);
    park()
}

/// Parks this core instead if another has got here first. False if this one has been here before.
#[inline(never)]
pub(crate) fn stop_other_cores() -> bool {
    let is_first = FAILED_CORE.compare_exchange(0, this_core() + 1, SeqCst, SeqCst).is_ok();
    park_if_stopping();
    gic::interrupt_cores(!(1 << this_core()));
    is_first
}

pub(crate) fn park_if_stopping() {
    let failed = FAILED_CORE.load(SeqCst);
    if failed != 0 && failed != this_core() + 1 {
        park();
    }
}

#[inline(never)]
pub fn park() -> ! {
    CNTP_CTL_EL0.set(0);
    loop {
        gic::take();
        wfi();
    }
}
