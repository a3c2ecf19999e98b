//! `Enable_Interrupt` and `Interrupt`.
//!
//! A device's interrupt is unmasked only while its owner's virtual CPU 0 is on a core, and only until
//! it fires. So a storm spends nobody else's time.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Reply, cause};

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn enable_interrupt(&mut self, number: u64) -> Outcome {
        let own = &self.partition.interrupts[..self.partition.interrupt_count as usize];
        let &id = self.hardware.pick(own, number).ok_or(ReturnCode::InvalidParam)?;
        if self.window.vcpu != 0 {
            return Err(ReturnCode::InvalidMode);
        }
        self.context.enabled_interrupts |= 1 << number;
        self.hardware.enable_interrupt(id, self.core.number);
        Ok(Reply::DONE)
    }

    /// The timer and other cores need no more than this: they only make the core look again.
    #[inline(never)]
    pub(crate) fn take_interrupt(&mut self) {
        let taken = self.hardware.take_interrupt();
        if let Some((number, id)) =
            self.enabled_interrupts().find(|&(_, id)| u32::from(id) == taken)
        {
            self.hardware.disable_interrupt(id);
            self.context.enabled_interrupts &= !(1 << number);
            self.context.causes |= cause::FIRST_INTERRUPT << number;
        }
    }

    #[inline(always)]
    pub(crate) fn unmask_interrupts(&self) {
        for (_, id) in self.enabled_interrupts() {
            self.hardware.enable_interrupt(id, self.core.number);
        }
    }

    #[inline(always)]
    pub(crate) fn mask_interrupts(&self) {
        for (_, id) in self.enabled_interrupts() {
            self.hardware.disable_interrupt(id);
        }
    }

    /// Each one's number in the partition, and its id.
    #[inline(always)]
    fn enabled_interrupts(&self) -> impl Iterator<Item = (usize, u16)> + use<H> {
        let ids = &self.partition.interrupts;
        crate::set_bits(self.context.enabled_interrupts.into())
            .map(|bit| (bit, ids[bit % ids.len()]))
    }
}
