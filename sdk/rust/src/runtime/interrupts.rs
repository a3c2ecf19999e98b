//! Device interrupts. The kernel gives them all to virtual CPU 0, which acts for the others.

use a653rs::bindings::ErrorReturnCode::{NotAvailable, TimedOut};
use bulkhead_abi::service::cause;

use super::table::List;
use super::waiting::{Delivery, Timeout, WaitQueue};
use super::{Entered, Runtime};
use crate::memory::Message;
use crate::{Result, info, kernel};

pub struct Interrupts {
    waiters: List<WaitQueue>,
    /// A bit for each that virtual CPU 0 has yet to enable.
    wanted: u64,
    /// A bit for each that was asked for and has not come. To enable one of these again could let it
    /// through twice, since it may be on its way.
    awaited: u64,
    /// A bit for each that came while no process was waiting.
    unclaimed: u64,
}

impl Interrupts {
    pub fn new() -> Result<Self> {
        let ends = info::devices().iter().map(|device| device.first_interrupt + device.interrupts);
        let mut waiters = List::EMPTY;
        for _ in 0..ends.max().unwrap_or(0) {
            waiters.push(WaitQueue::fifo()?)?;
        }
        Ok(Self { waiters, wanted: 0, awaited: 0, unclaimed: 0 })
    }

    #[inline]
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
    #[inline(always)]
    pub fn handle_interrupts(&mut self, vcpu: usize, causes: u64) {
        for interrupt in members(causes / cause::FIRST_INTERRUPT) {
            self.interrupts.awaited &= !(1 << interrupt);
            let waiters = self.interrupts.waiters[interrupt as usize];
            let woken = self.wake_all(waiters, |_| Ok(Delivery::default()));
            self.interrupts.unclaimed |= u64::from(!woken) << interrupt;
        }
        if self.interrupts.need_enabling_by(vcpu) {
            for interrupt in members(core::mem::take(&mut self.interrupts.wanted)) {
                kernel::enable_interrupt(interrupt);
            }
        }
    }

    pub fn has_waiters_for(&self, interrupt: u32) -> bool {
        self.interrupts.waiters[interrupt as usize].length() != 0
    }

    fn ask_for_interrupt(&mut self, interrupt: u32) {
        if self.interrupts.awaited & 1 << interrupt != 0 {
            return;
        }
        self.interrupts.awaited |= 1 << interrupt;
        if kernel::vcpu() == 0 {
            kernel::enable_interrupt(interrupt);
        } else {
            self.interrupts.wanted |= 1 << interrupt;
            self.unsettle(0);
        }
    }

    /// Sleeps in `main`, which has no scheduler under it, until `time` or an interrupt.
    #[inline(never)]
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
        self.ask_for_interrupt(interrupt);
        let waiters = self.interrupts.waiters[interrupt as usize];
        self.wait_for(waiters, timeout, Message::default()).map(drop)
    }

    fn wait_for_interrupt_in_main(&mut self, interrupt: u32, timeout: Timeout) -> Result {
        // One may have come since an earlier wait gave up.
        self.sleep_in_main(0);
        if self.interrupts.claim(interrupt) {
            return Ok(());
        }
        self.ask_for_interrupt(interrupt);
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
