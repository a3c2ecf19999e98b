//! Device interrupts. The kernel gives them all to virtual CPU 0, which acts for the others.

use a653rs::bindings::ErrorReturnCode::{NotAvailable, TimedOut};
use bulkhead_abi::service::cause;

use super::waiting::{Delivery, Resource, Timeout};
use super::{Entered, Runtime};
use crate::memory::Message;
use crate::{Result, kernel};

/// Sets of interrupts, as bits.
pub struct Interrupts {
    /// Those that virtual CPU 0 has yet to enable.
    wanted: u64,
    /// Those that came while no process was waiting.
    unclaimed: u64,
}

impl Interrupts {
    pub const NONE: Self = Self { wanted: 0, unclaimed: 0 };

    pub fn need_enabling_by(&self, vcpu: usize) -> bool {
        vcpu == 0 && self.wanted != 0
    }

    fn claim(&mut self, interrupt: u32) -> bool {
        let has_come = self.unclaimed & 1 << interrupt != 0;
        self.unclaimed &= !(1 << interrupt);
        has_come
    }
}

fn members(mut set: u64) -> impl Iterator<Item = u32> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros())?;
        set &= set - 1;
        Some(lowest)
    })
}

impl Runtime {
    /// Wakes those who wait for the interrupts among `causes`, and enables the ones now wanted.
    pub fn handle_interrupts(&mut self, vcpu: usize, causes: u64) {
        for interrupt in members(causes / cause::FIRST_INTERRUPT) {
            self.interrupts.wanted &= !(1 << interrupt);
            if self.count_waiters(Resource::Interrupt(interrupt)) == 0 {
                self.interrupts.unclaimed |= 1 << interrupt;
            }
            self.wake_all(Resource::Interrupt(interrupt), |_| Ok(Delivery::default()));
        }
        if self.interrupts.need_enabling_by(vcpu) {
            for interrupt in members(core::mem::take(&mut self.interrupts.wanted)) {
                kernel::enable_interrupt(interrupt);
            }
        }
    }

    /// Sleeps in `main`, which has no scheduler under it, until `time` or an interrupt.
    pub fn sleep_in_main(&mut self, time: u64) {
        self.handle_interrupts(0, kernel::wait(time).value);
    }
}

impl Entered {
    pub fn wait_for_interrupt(mut self, interrupt: u32, timeout: Timeout) -> Result {
        if !self.is_normal() {
            return self.wait_for_interrupt_in_main(interrupt, timeout);
        }
        if self.interrupts.claim(interrupt) {
            return Ok(());
        }
        self.interrupts.wanted |= 1 << interrupt;
        self.unsettled |= 1;
        self.wait_for(Resource::Interrupt(interrupt), timeout, Message::default()).map(drop)
    }

    fn wait_for_interrupt_in_main(&mut self, interrupt: u32, timeout: Timeout) -> Result {
        // One that came since an earlier wait gave up must not be let through a second time.
        self.sleep_in_main(0);
        if self.interrupts.claim(interrupt) {
            return Ok(());
        }
        kernel::enable_interrupt(interrupt);
        let Timeout::At(time) = timeout else { return Err(NotAvailable) };
        loop {
            self.sleep_in_main(time);
            if self.interrupts.claim(interrupt) {
                return Ok(());
            }
            if kernel::get_time() >= time {
                return Err(TimedOut);
            }
        }
    }
}
