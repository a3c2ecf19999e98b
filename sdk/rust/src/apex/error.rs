//! Health monitoring.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidParam, NoAction};
use a653rs::bindings::{
    self, ApexErrorP1, ApexErrorP4, ErrorHandlerConcurrencyControl, ErrorStatus,
    MAX_ERROR_MESSAGE_SIZE, ProcessorCoreId, StackSize, SystemAddress,
};
use bulkhead_abi::codes::ErrorCode;

use super::process::{is_stack_size, vcpu_of};
use super::require;
use crate::memory::{self, Message};
use crate::runtime::errors::HAS_HANDLER;
use crate::runtime::thread::Thread;
use crate::{Bulkhead, Console, Result, health, runtime};

unsafe fn text<'a>(message: Message) -> Result<&'a [u8]> {
    if message.length == 0 {
        return Ok(&[]);
    }
    // SAFETY: it is readable, and the caller's promise.
    Ok(unsafe { message.readable(MAX_ERROR_MESSAGE_SIZE)?.bytes() })
}

/// Prints on a line of its own. C programs often count the terminator or end with a line feed.
fn log(mut text: &[u8]) {
    while let [rest @ .., 0 | b'\n' | b'\r'] = text {
        text = rest;
    }
    Console::flush();
    Console::write(text);
    Console::flush();
}

/// # Safety
/// The caller may read the message, if it is mapped.
pub unsafe fn report_application_message(message: Message) -> Result {
    // SAFETY: the caller's promise.
    unsafe { text(message) }.map(log)
}

/// # Safety
/// The caller may read the message, if it is mapped.
pub unsafe fn raise_application_error(code: u32, message: Message, pc: u64) -> Result {
    require(code == ErrorCode::ApplicationError as u32, InvalidParam)?;
    // SAFETY: the caller's promise.
    let text = unsafe { text(message) }?;
    let is_handled = runtime::enter_with_error().is_some_and(|mut runtime| {
        let caller = runtime.caller();
        runtime.pass_to_handler(caller, ErrorCode::ApplicationError, pc, text)
    });
    if !is_handled {
        log(text);
        health::raise_unless_ignored(ErrorCode::ApplicationError, pc);
    }
    Ok(())
}

impl ApexErrorP4 for Bulkhead {
    fn report_application_message(message: &[u8]) -> Result {
        // SAFETY: the bytes are borrowed.
        unsafe { report_application_message(Message::of(message)) }
    }

    // Inlined, so that the call site is in the program's own function.
    #[inline(always)]
    fn raise_application_error(code: bindings::ErrorCode, message: &[u8]) -> Result {
        // SAFETY: the bytes are borrowed.
        unsafe { raise_application_error(code as u32, Message::of(message), health::call_site()) }
    }
}

impl ApexErrorP1 for Bulkhead {
    fn create_error_handler(entry_point: SystemAddress, stack_size: StackSize) -> Result {
        let mut runtime = runtime::enter();
        attempt!("CREATE_ERROR_HANDLER", [0; _]);
        ensure!(!HAS_HANDLER.load(Relaxed), NoAction, "there is one already");
        ensure!(is_stack_size(stack_size), InvalidConfig, "no stack can have {stack_size} bytes");
        ensure!(
            memory::is_code(entry_point as usize as u64),
            InvalidParam,
            "its entry point is not code"
        );
        runtime.require_start_up()?;
        let slot = runtime.processes.handler;
        let handler = &mut runtime.processes[slot];
        handler.thread = Thread::reserve(stack_size)?;
        (handler.attributes.entry_point, handler.attributes.stack_size) = (entry_point, stack_size);
        HAS_HANDLER.store(true, Relaxed);
        Ok(())
    }

    fn get_error_status() -> Result<ErrorStatus> {
        let mut runtime = runtime::enter();
        require(runtime.caller() == runtime.processes.handler, InvalidConfig)?;
        runtime.take_error().ok_or(NoAction)
    }

    fn configure_error_handler(
        control: ErrorHandlerConcurrencyControl,
        core: ProcessorCoreId,
    ) -> Result {
        let mut runtime = runtime::enter();
        require(HAS_HANDLER.load(Relaxed), InvalidConfig)?;
        runtime.require_start_up()?;
        let handler = runtime.processes.handler;
        runtime.assign_vcpu(handler, vcpu_of(core)?)?;
        runtime.errors.pauses_others = control == ErrorHandlerConcurrencyControl::ProcessesPause;
        Ok(())
    }
}
