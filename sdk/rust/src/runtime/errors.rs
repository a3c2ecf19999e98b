//! Errors on their way to the error handler process.

use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::{self, ErrorMessage, ErrorStatus, SystemAddress};
use bulkhead_abi::codes::ErrorCode;

use super::Runtime;
use super::process::State;
use super::queue::{Key, Queue};
use super::slots::Slot;
use crate::apex::schedule;

/// It is outside the runtime's lock, so that an error with no handler never waits for that.
pub static HAS_HANDLER: AtomicBool = AtomicBool::new(false);

pub struct ErrorHandling {
    /// Whether the processes of other virtual CPUs stop while the handler runs.
    pub pauses_others: bool,
    /// A bit for each virtual CPU that is stopped for that reason.
    paused_vcpus: u32,
    /// The processes that have errors, by the age of their oldest.
    pending: Queue,
    /// Whether an error was read or raised since the handler started. A handler that reads nothing
    /// would otherwise be started for ever.
    has_news: bool,
}

impl ErrorHandling {
    pub const NONE: Self =
        Self { pauses_others: true, paused_vcpus: 0, pending: Queue::EMPTY, has_news: false };

    #[inline]
    pub(super) fn pauses(&self, vcpu: usize) -> bool {
        self.paused_vcpus >> vcpu & 1 != 0
    }
}

#[derive(Clone, Copy)]
struct Pending {
    ticket: u64,
    code: ErrorCode,
    pc: u64,
}

/// A process does not run on from an error of its own making while the handler is at work, so it
/// has at most one of those, and a missed deadline.
pub(super) struct PendingErrors {
    own: Option<Pending>,
    deadline: Option<Pending>,
    message: ErrorMessage,
    length: usize,
}

impl PendingErrors {
    pub const NONE: Self = Self { own: None, deadline: None, message: [0; _], length: 0 };

    fn oldest(&self) -> Option<Pending> {
        self.own.into_iter().chain(self.deadline).min_by_key(|error| error.ticket)
    }
}

impl Runtime {
    /// Gives a process's error to the handler. False if it has to go to the health monitor instead.
    pub fn pass_to_handler(&mut self, slot: Slot, code: ErrorCode, pc: u64, text: &[u8]) -> bool {
        if !HAS_HANDLER.load(Relaxed)
            || !self.processes[slot].is_ordinary()
            || schedule::leaves_out(self.processes[self.processes.handler].vcpu)
        {
            return false;
        }
        let pending = Some(Pending { ticket: self.ticket(), code, pc });
        let errors = &mut self.processes[slot].errors;
        if code == ErrorCode::DeadlineMissed {
            errors.deadline = errors.deadline.or(pending);
        } else {
            errors.own = pending;
            errors.length = text.len().min(errors.message.len());
            errors.message[..errors.length].copy_from_slice(&text[..errors.length]);
        }
        self.queue_errors(slot);
        self.errors.has_news = true;
        if self.processes[self.processes.handler].state == State::Dormant {
            self.start_handler();
        }
        true
    }

    /// Puts a process where its errors call for, after a change to them.
    fn queue_errors(&mut self, slot: Slot) {
        let process = &self.processes[slot];
        let entry = &slot.entries().error;
        if entry.is_queued() {
            self.errors.pending.remove(entry);
        }
        if let Some(oldest) = process.errors.oldest() {
            self.errors.pending.insert(entry, Key::new(0, 0, oldest.ticket));
        }
        self.update(slot, |process| process.is_held = process.errors.own.is_some());
    }

    /// Handles a fault of the running process. False if it has to go to the health monitor instead.
    pub(super) fn catch_fault(&mut self, code: ErrorCode, pc: u64) -> bool {
        let slot = self.caller();
        let process = &self.processes[slot];
        if process.state == State::Dormant || process.must_rewind {
            // Another virtual CPU had already stopped it.
            return true;
        }
        self.mark_faulted(slot);
        self.pass_to_handler(slot, code, pc, &[])
    }

    fn start_handler(&mut self) {
        self.errors.has_news = false;
        if self.errors.pauses_others {
            self.errors.paused_vcpus = !(1 << self.processes[self.processes.handler].vcpu);
            self.unsettle_all();
        }
        self.update(self.processes.handler, |handler| {
            (handler.state, handler.must_rewind) = (State::Ready, true)
        });
    }

    /// Called once the handler has stopped itself.
    pub fn finish_handling(&mut self) {
        self.errors.paused_vcpus = 0;
        self.unsettle_all();
        if self.errors.pending.first().is_none() {
            return;
        }
        if self.errors.has_news {
            return self.start_handler();
        }
        for slot in self.processes.all() {
            if self.processes[slot].is_held {
                self.update(slot, |process| process.is_held = false);
            }
        }
    }

    pub fn take_error(&mut self) -> Option<ErrorStatus> {
        let slot = self.errors.pending.first()?.process();
        self.errors.has_news = true;
        let errors = &mut self.processes[slot].errors;
        let error = errors.oldest()?;
        let mut message = [0; _];
        let length = if error.code == ErrorCode::DeadlineMissed {
            errors.deadline = None;
            0
        } else {
            errors.own = None;
            message[..errors.length].copy_from_slice(&errors.message[..errors.length]);
            errors.length
        };
        self.queue_errors(slot);
        // A jump to address 0 has to be reported as something else: the type cannot be null.
        // SAFETY: it is not null, and is there to be looked at, not called.
        let failed_address = unsafe { core::mem::transmute::<u64, SystemAddress>(error.pc.max(1)) };
        Some(ErrorStatus {
            failed_address,
            failed_process_id: self.processes[slot].id,
            error_code: apex_code(error.code),
            length: length as i32,
            message,
        })
    }
}

pub fn apex_code(code: ErrorCode) -> bindings::ErrorCode {
    match code {
        ErrorCode::DeadlineMissed => bindings::ErrorCode::DeadlineMissed,
        ErrorCode::ApplicationError => bindings::ErrorCode::ApplicationError,
        ErrorCode::NumericError => bindings::ErrorCode::NumericError,
        ErrorCode::IllegalRequest => bindings::ErrorCode::IllegalRequest,
        ErrorCode::StackOverflow => bindings::ErrorCode::StackOverflow,
        ErrorCode::MemoryViolation => bindings::ErrorCode::MemoryViolation,
        ErrorCode::HardwareFault => bindings::ErrorCode::HardwareFault,
        ErrorCode::PowerFail => bindings::ErrorCode::PowerFail,
    }
}
