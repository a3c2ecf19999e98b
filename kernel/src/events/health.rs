//! The health monitor: `Fault`, `Raise_Error`, `Set_Partition_Mode`, and the restart that follows.
//!
//! Ordering a restart only leaves a notice for each virtual CPU. They do the work themselves, a page
//! at a time, in their own windows.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::codes::{Action, ErrorCode, Recovery, ReturnCode, StartCondition};
use bulkhead_abi::service::{Reply, Status, cause};
use bulkhead_abi::system_calls::{RaiseError, SetPartitionMode};
use spin::mutex::SpinMutexGuard;

use super::Outcome;
use crate::OpenWindow;
use crate::clock::Ticks;
use crate::console::{Backlog, Report};
use crate::hardware::Hardware;
use crate::mailbox::Notice;
use crate::state::{Activity, Life, Phase};
use crate::tables::Partition;
use crate::user_memory::Writable;

impl<H: Hardware> OpenWindow<'_, H> {
    #[cold]
    #[inline(never)]
    pub(crate) fn fault(&mut self, code: ErrorCode, address: u64) {
        if self.context.catches_faults && self.context.upcalls_on {
            self.context.causes |= cause::FAULT;
            self.upcall();
            (self.context.registers.x[1], self.context.registers.x[2]) = (code as u64, address);
        } else {
            // If the lock is busy, the same instruction will fault again.
            let _ = self.health_monitor(code, address, self.context.registers.pc);
        }
    }

    pub(super) fn raise_error(&mut self, call: RaiseError) -> Outcome {
        let code = ErrorCode::from_number(call.error).ok_or(ReturnCode::InvalidParam)?;
        self.health_monitor(code, call.address, call.pc)
    }

    pub(super) fn set_partition_mode(&mut self, call: SetPartitionMode) -> Outcome {
        let recovery = Recovery::from_number(call.mode).ok_or(ReturnCode::InvalidParam)?;
        let mut life = self.lock_life()?;
        let status = self.partition.state().orders.status();
        self.order_restart(&mut life, recovery, StartCondition::PartitionRestart, status);
        Ok(Reply::DONE)
    }

    #[cold]
    pub(crate) fn health_monitor(&mut self, code: ErrorCode, address: u64, pc: u64) -> Outcome {
        let mut life = self.lock_life()?;
        let action = self.partition.on_fault[code as usize];
        let mut action = Action::from_number(action.into()).unwrap_or(Action::Stop);
        if action.recovery() != Recovery::Stop && self.partition.restart_limit != 0 {
            if life.recoveries < self.partition.restart_limit - 1 {
                life.recoveries += 1;
            } else {
                action = Action::Stop;
            }
        }
        let report = Report { error: code, action, address, pc };
        Backlog::of(self.partition).append_report(&mut life, self.hardware.now(), &report);
        self.owe_console(Report::LONGEST_TEXT);
        let mut status = self.partition.state().orders.status();
        (status.last_fault, status.faults) = (code as u8, status.faults.saturating_add(1));
        let condition = StartCondition::HmPartitionRestart;
        self.order_restart(&mut life, action.recovery(), condition, status);
        if action.ends_module() {
            self.preempt_at = Ticks(0);
            self.core.end_module(self.partition, action);
        }
        Ok(Reply::DONE)
    }

    /// Fails for a virtual CPU that a restart has overtaken, too: it will never see the reply.
    pub(super) fn lock_life(&self) -> Result<SpinMutexGuard<'static, Life>, ReturnCode> {
        let life = self.partition.state().life.try_lock();
        life.filter(|_| !self.vcpu.mailbox.has(Notice::Restarted)).ok_or(ReturnCode::Again)
    }

    /// Publishes `status` too, with the new mode and count of restarts.
    #[inline(never)]
    pub(super) fn order_restart(
        &self,
        life: &mut Life,
        recovery: Recovery,
        condition: StartCondition,
        status: Status,
    ) {
        life.phase = if recovery == Recovery::Stop { Phase::Stopped } else { Phase::Restarting };
        (life.recovery, life.condition) = (recovery, condition);
        if recovery == Recovery::ColdStart {
            life.dirty_bytes = self.partition.writable.length;
            life.has_run = false;
        }
        let restarts = status.restarts.saturating_add((recovery != Recovery::Stop).into());
        self.partition.state().orders.publish(Status { mode: recovery as u8, restarts, ..status });
        for vcpu in self.partition.vcpus() {
            self.notify(vcpu, Notice::Restarted);
        }
    }

    /// One step towards running, for a virtual CPU that is off. False if this window can do no more.
    #[inline(never)]
    pub(super) fn try_to_start(&mut self) -> bool {
        trace!(self.mark(TryToStart));
        // Before the lock, so that a step that is put off holds it as briefly as it can.
        let is_late = self.is_past_cutoff();
        let Ok(mut life) = self.lock_life() else {
            self.hardware.relax();
            return true;
        };
        let vcpus = self.partition.vcpus();
        match life.phase {
            Phase::Stopped => return false,
            Phase::Restarting if vcpus.iter().any(|vcpu| vcpu.mailbox.runs_old_code()) => {
                drop(life);
                self.hardware.relax();
            }
            Phase::Restarting if life.dirty_bytes != 0 => {
                if is_late {
                    return false;
                }
                scrub_page(self.hardware, self.partition, &mut life);
                trace!(self.mark_life(&life));
            }
            Phase::Restarting => {
                for vcpu in vcpus {
                    vcpu.mailbox.take(Notice::Signalled);
                }
                life.phase = Phase::Started;
                trace!(self.mark_life(&life));
            }
            Phase::Started
                if self.window.vcpu == 0 || self.vcpu.mailbox.take(Notice::Signalled) =>
            {
                let registers = &mut self.context.registers;
                registers.pc = self.partition.entry;
                (registers.x[0], registers.x[1]) = (self.window.vcpu, life.recovery as u64);
                registers.x[2] = life.condition as u64;
                self.context.activity = Activity::Running;
                life.has_run = true;
            }
            Phase::Started => {
                drop(life);
                trace!(self.mark(Sleep));
                self.hardware.sleep();
                self.interrupt();
            }
        }
        true
    }
}

/// Makes the last dirty page pristine. The partition is the one entered on this core.
#[inline(never)]
pub(super) fn scrub_page(hardware: impl Hardware, partition: &Partition, life: &mut Life) {
    life.dirty_bytes -= PAGE_SIZE;
    let address = partition.writable.address + life.dirty_bytes;
    // The audit shows that this check accepts every page of the partition's memory.
    let Ok(page) = Writable::check(partition, address, PAGE_SIZE) else { return };
    match partition.pristine_words().get(life.dirty_bytes as usize / 8..) {
        Some(words) if !words.is_empty() => hardware.copy_out(words, page),
        _ => hardware.zero(page),
    }
    #[cfg(feature = "guests")]
    if partition.guest_address_space != 0 {
        hardware.clean(page);
    }
}
