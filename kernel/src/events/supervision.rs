//! `Get_State_Of`, `Set_Mode_Of`, `Enter_Normal_Mode` and `Take_Order`.
//!
//! Neither a supervisor nor a change of schedule touches another partition's life. Each only leaves an
//! order, which the partition carries out in its own window.

use bulkhead_abi::codes::{Recovery, ReturnCode, StartCondition};
use bulkhead_abi::limits::{MAX_SUPERVISORS, MAX_VCPUS};
use bulkhead_abi::service::{Reply, Status};
use bulkhead_abi::system_calls::{EnterNormalMode, GetStateOf, SetModeOf};

use super::Outcome;
use crate::OpenWindow;
use crate::hardware::Hardware;
use crate::mailbox::Notice;
use crate::orders::decode;
use crate::state::{Life, Phase};
use crate::tables::Partition;

impl<H: Hardware> OpenWindow<'_, H> {
    /// A partition that the caller supervises, and the caller's slot in that partition's orders.
    fn supervised(&self, number: u64) -> Result<(&'static Partition, usize), ReturnCode> {
        let right = self.hardware.pick(self.partition.supervised(), number);
        right.map(|it| (it.partition(), it.slot as usize)).ok_or(ReturnCode::InvalidConfig)
    }

    pub(super) fn get_state_of(&self, call: GetStateOf) -> Outcome {
        let (partition, slot) = self.supervised(call.partition)?;
        let status = partition.state().orders.status_for(slot).pack();
        Ok(Reply::new(ReturnCode::NoError, status as u32, status >> 32))
    }

    #[inline(never)]
    pub(super) fn set_mode_of(&self, call: SetModeOf) -> Outcome {
        let (partition, slot) = self.supervised(call.partition)?;
        let order = Recovery::from_number(call.mode).ok_or(ReturnCode::InvalidParam)?;
        partition.state().orders.give(slot, order);
        for vcpu in partition.vcpus().iter().take(MAX_VCPUS) {
            self.notify(vcpu, Notice::Ordered);
        }
        Ok(Reply::DONE)
    }

    #[inline(never)]
    pub(super) fn enter_normal_mode(&self, _: EnterNormalMode) -> Outcome {
        let (_life, orders) = (self.lock_life()?, &self.partition.state().orders);
        orders.publish(Status { mode: Status::NORMAL, ..orders.status() });
        Ok(Reply::DONE)
    }

    /// One step for a virtual CPU with the notice `Ordered`, which stays until no order is left.
    #[cold]
    #[inline(never)]
    pub(super) fn take_order(&self) {
        let (mailbox, orders) = (&self.vcpu.mailbox, &self.partition.state().orders);
        mailbox.take(Notice::Ordered);
        let slot = (0..MAX_SUPERVISORS).find(|&slot| orders.waiting(slot).is_some());
        trace!(self.mark_with(TakeOrder, slot.unwrap_or(MAX_SUPERVISORS) as u16));
        let Ok(mut life) = self.lock_life() else {
            mailbox.post(Notice::Ordered);
            return self.hardware.relax();
        };
        if let Some(slot) = slot {
            mailbox.post(Notice::Ordered);
            if let Some(order) = orders.waiting(slot) {
                self.obey(&mut life, order);
                orders.finish(slot, order);
            }
        } else if life.switched_at_ns < self.core.switched_at_ns {
            life.switched_at_ns = self.core.switched_at_ns;
            // There is nothing to restart in a partition that is stopped, or has yet to run.
            if let Some(order) = decode(self.partition.change_actions[self.core.plan.schedule()])
                && life.phase != Phase::Stopped
                && (life.has_run || order == Recovery::Stop)
            {
                self.obey(&mut life, order);
            }
        }
        trace!(self.mark_life(&life));
    }

    /// A program that has not run since its last cold start has nothing for a warm start to keep.
    fn obey(&self, life: &mut Life, order: Recovery) {
        let is_too_early = order == Recovery::WarmStart && !life.has_run;
        let recovery = if is_too_early { Recovery::ColdStart } else { order };
        let status = self.partition.state().orders.status();
        self.order_restart(life, recovery, StartCondition::PartitionRestart, status);
    }
}
