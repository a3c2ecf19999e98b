//! Errors on their way to the error handler process.

use a653rs::bindings::{self, ErrorMessage, ErrorStatus, SystemAddress};
use bulkhead_abi::codes::ErrorCode;

use super::Runtime;
use super::process::{FIRST_CREATED, HANDLER, State, process_id};

pub struct ErrorHandling {
    pub has_handler: bool,
    /// Whether the processes of other virtual CPUs stop while the handler runs.
    pub pauses_others: bool,
    /// Whether an error was read or raised since the handler started. A handler that reads nothing
    /// would otherwise be started for ever.
    has_news: bool,
}

impl ErrorHandling {
    pub const NONE: Self = Self { has_handler: false, pauses_others: true, has_news: false };
}

#[derive(Clone, Copy)]
struct Pending {
    ticket: u64,
    code: ErrorCode,
    pc: u64,
}

/// A process does not run on from an error of its own making while the handler is at work, so it
/// has at most one of those, and a missed deadline.
pub struct PendingErrors {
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
    fn handler_is_active(&self) -> bool {
        self.processes[HANDLER].state != State::Dormant
    }

    pub(super) fn waits_for_handler(&self, index: usize) -> bool {
        self.handler_is_active()
            && index != HANDLER
            && (self.errors.pauses_others || self.processes[index].errors.own.is_some())
    }

    /// Gives a process's error to the handler. False if it has to go to the health monitor instead.
    pub fn pass_to_handler(&mut self, index: usize, code: ErrorCode, pc: u64, text: &[u8]) -> bool {
        if !self.errors.has_handler || index < FIRST_CREATED {
            return false;
        }
        let pending = Some(Pending { ticket: self.ticket(), code, pc });
        let errors = &mut self.processes[index].errors;
        if code == ErrorCode::DeadlineMissed {
            errors.deadline = errors.deadline.or(pending);
        } else {
            errors.own = pending;
            errors.length = text.len().min(errors.message.len());
            errors.message[..errors.length].copy_from_slice(&text[..errors.length]);
        }
        self.errors.has_news = true;
        if !self.handler_is_active() {
            self.start_handler();
        }
        self.unsettle_all();
        true
    }

    /// Handles a fault of the running process. False if it has to go to the health monitor instead.
    pub(super) fn catch_fault(&mut self, code: ErrorCode, pc: u64) -> bool {
        let index = self.caller();
        let process = &self.processes[index];
        if process.state == State::Dormant || process.must_rewind {
            // Another virtual CPU had already stopped it.
            return true;
        }
        let is_passed = self.pass_to_handler(index, code, pc, &[]);
        self.mark_faulted(index);
        // The scheduler runs next on this virtual CPU.
        self.unsettled &= !(1 << self.processes[index].vcpu);
        is_passed
    }

    fn start_handler(&mut self) {
        self.errors.has_news = false;
        let handler = &mut self.processes[HANDLER];
        (handler.state, handler.must_rewind) = (State::Ready, true);
    }

    /// Called once the handler has stopped itself.
    pub fn finish_handling(&mut self) {
        if self.errors.has_news && self.oldest_error().is_some() {
            self.start_handler();
        }
        self.unsettle_all();
    }

    fn oldest_error(&self) -> Option<(usize, Pending)> {
        let processes = self.processes.iter().enumerate();
        let errors =
            processes.filter_map(|(index, process)| Some((index, process.errors.oldest()?)));
        errors.min_by_key(|(_, error)| error.ticket)
    }

    pub fn take_error(&mut self) -> Option<ErrorStatus> {
        let (index, error) = self.oldest_error()?;
        self.errors.has_news = true;
        let errors = &mut self.processes[index].errors;
        let mut message = [0; _];
        let length = if error.code == ErrorCode::DeadlineMissed {
            errors.deadline = None;
            0
        } else {
            errors.own = None;
            message[..errors.length].copy_from_slice(&errors.message[..errors.length]);
            errors.length
        };
        // A jump to address 0 has to be reported as something else: the type cannot be null.
        // SAFETY: it is not null, and is there to be looked at, not called.
        let failed_address = unsafe { core::mem::transmute::<u64, SystemAddress>(error.pc.max(1)) };
        Some(ErrorStatus {
            failed_address,
            failed_process_id: process_id(index),
            error_code: apex_code(error.code),
            length: length as i32,
            message,
        })
    }
}

fn apex_code(code: ErrorCode) -> bindings::ErrorCode {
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
