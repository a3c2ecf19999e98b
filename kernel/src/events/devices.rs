//! `Enable_Interrupt` and `Interrupt`.
//!
//! A device's interrupt is unmasked only while its owner's virtual CPU 0 is on a core, and only until
//! it fires. So a storm spends nobody else's time.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Reply, cause};
use bulkhead_abi::system_calls::EnableInterrupt;

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::tables::Partition;

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn enable_interrupt(&mut self, call: EnableInterrupt) -> Outcome {
        let own = &self.partition.interrupts[..self.partition.interrupt_count as usize];
        let &id = self.hardware.pick(own, call.interrupt).ok_or(ReturnCode::InvalidParam)?;
        if self.window.vcpu != 0 {
            return Err(ReturnCode::InvalidMode);
        }
        self.context.enabled_interrupts |= 1 << call.interrupt;
        self.hardware.enable_interrupt(id, self.core.number);
        Ok(Reply::DONE)
    }

    /// This kernel is for systems without PCIe devices.
    #[cfg(not(feature = "dma"))]
    pub(super) fn enable_dma(&mut self, _: bulkhead_abi::system_calls::EnableDma) -> Outcome {
        Err(ReturnCode::InvalidParam)
    }

    /// The timer and other cores need no more than this: they only make the core look again.
    #[inline(never)]
    pub(crate) fn interrupt(&mut self) {
        let taken = self.hardware.take_interrupt();
        trace!(self.mark_with(Interrupt, taken as u16));
        let enabled = self.context.enabled_interrupts;
        for (number, id) in interrupts(self.partition).iter().enumerate() {
            if u32::from(*id) == taken && enabled >> number & 1 != 0 {
                self.hardware.disable_interrupts(core::slice::from_ref(id));
                self.context.enabled_interrupts &= !(1 << number);
                self.context.causes |= cause::FIRST_INTERRUPT << number;
                return;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn unmask_interrupts(&self) {
        if self.context.enabled_interrupts != 0 && self.window.vcpu == 0 {
            self.unmask_enabled();
        }
    }

    #[cold]
    #[inline(never)]
    fn unmask_enabled(&self) {
        let enabled = self.context.enabled_interrupts;
        let own = interrupts(self.partition);
        for (_, &id) in own.iter().enumerate().filter(|(number, _)| enabled >> number & 1 != 0) {
            self.hardware.enable_interrupt(id, self.core.number);
        }
    }

    /// It masks those that are not enabled too, so other partitions rely on the tables alone.
    #[inline(always)]
    pub(crate) fn mask_interrupts(&self) {
        if self.partition.interrupt_count != 0 && self.window.vcpu == 0 {
            self.hardware.disable_interrupts(interrupts(self.partition));
        }
    }
}

/// With a count that is too large, none can have been enabled.
fn interrupts(partition: &Partition) -> &[u16] {
    partition.interrupts.get(..partition.interrupt_count as usize).unwrap_or_default()
}
