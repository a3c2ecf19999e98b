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
        let mut enabled = interrupts(self.partition, self.context.enabled_interrupts);
        if let Some((number, id)) = enabled.find(|&(_, id)| u32::from(id) == taken) {
            self.hardware.disable_interrupt(id);
            self.context.enabled_interrupts &= !(1 << number);
            self.context.causes |= cause::FIRST_INTERRUPT << number;
        }
    }

    /// Unmasks the interrupts that it has enabled for `core`, or masks them.
    #[inline(always)]
    pub(crate) fn route_interrupts(&self, core: Option<usize>) {
        if self.context.enabled_interrupts != 0 {
            route(self.hardware, self.partition, self.context.enabled_interrupts, core);
        }
    }
}

#[cold]
#[inline(never)]
fn route(hardware: impl Hardware, partition: &Partition, enabled: u32, core: Option<usize>) {
    for (_, id) in interrupts(partition, enabled) {
        match core {
            Some(core) => hardware.enable_interrupt(id, core),
            None => hardware.disable_interrupt(id),
        }
    }
}

/// The number in the partition, and the id, of each that has its bit in `chosen`.
fn interrupts(partition: &Partition, chosen: u32) -> impl Iterator<Item = (usize, u16)> {
    let ids = &partition.interrupts;
    crate::set_bits(chosen.into()).map(|number| (number, ids[number % ids.len()]))
}
