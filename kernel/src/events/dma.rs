//! `Enable_Dma` and `Collect_Strays`.
//!
//! The SMMU alone keeps a device in its regions, by tables that never change. These events only say
//! when a device may transfer at all, and blame its owner for a *stray*: a transfer that the SMMU refused.
//!
//! The SMMU records all strays in one queue, which a flood can fill. So only partitions that
//! `hears_strays` use it or its lock, and the proof requires flows between all of those.

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::EnableDma;
use bulkhead_boards::PcieHost;

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::state::Activity;

const SLOTS: usize = PcieHost::SLOTS as usize;
/// That many are long work.
const RECORDS_IN_A_STEP: usize = 32;

/// What has been taken from the SMMU's queue, by slot.
#[derive(Default)]
pub(crate) struct Strays {
    /// It has not strayed since it was last enabled. Other slots' records are the rest of a flood.
    is_watched: [bool; SLOTS],
    /// The bus address of a stray that its owner has yet to answer for.
    unreported: [Option<u64>; SLOTS],
}

impl Strays {
    /// One step of emptying the queue. True if it is then empty.
    fn collect(&mut self, hardware: impl Hardware) -> bool {
        for _ in 0..RECORDS_IN_A_STEP {
            let Some((slot, address)) = hardware.take_stray() else { return true };
            if self.is_watched.get_mut(slot as usize).is_some_and(core::mem::take) {
                hardware.set_bus_master(slot, false);
                self.unreported[slot as usize] = Some(address);
            }
        }
        false
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    pub(super) fn enable_dma(&mut self, call: EnableDma) -> Outcome {
        let own = self.partition.pcie_devices();
        let slot = self.hardware.pick(own, call.pcie_device).ok_or(ReturnCode::InvalidParam)?.slot;
        if self.window.vcpu != 0 {
            return Err(ReturnCode::InvalidMode);
        }
        if self.partition.hears_strays == 0 {
            self.hardware.set_bus_master(slot, true);
            return Ok(Reply::DONE);
        }
        // The rest of an old flood must not be taken for a new stray.
        if !self.is_past_cutoff()
            && let Some(mut strays) = self.core.kernel.strays.try_lock()
            && strays.collect(self.hardware)
        {
            strays.is_watched[slot as usize % SLOTS] = true;
            self.hardware.set_bus_master(slot, true);
            return Ok(Reply::DONE);
        }
        trace!(self.mark(PutOff));
        Err(ReturnCode::Again)
    }

    /// For a stop or a restart. Like interrupts, DMA belongs to virtual CPU 0.
    pub(super) fn disable_dma(&self) {
        if self.window.vcpu == 0 {
            let slots = self.partition.pcie_devices().iter().map(|device| device.slot);
            slots.for_each(|slot| self.hardware.set_bus_master(slot, false));
        }
    }

    /// As a window opens. Only a partition whose own device has strayed takes more than one step.
    #[inline(never)]
    pub(super) fn collect_strays(&mut self) {
        // A fault would start a partition that has stopped.
        while self.context.activity != Activity::Off && !self.is_past_cutoff() {
            let Some(mut strays) = self.core.kernel.strays.try_lock() else { return };
            let is_empty = strays.collect(self.hardware);
            let mut own = self.partition.pcie_devices().iter().map(|it| it.slot as usize % SLOTS);
            let stray = own.find_map(|slot| Some((slot, strays.unreported[slot]?)));
            let Some((slot, address)) = stray else { return };
            if is_empty || self.is_past_cutoff() {
                trace!(self.mark(Stray));
                if self.health_monitor(ErrorCode::HardwareFault, address, 0).is_ok() {
                    strays.unreported[slot] = None;
                }
                return;
            }
        }
    }
}
