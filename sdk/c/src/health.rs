//! Health monitoring.

use core::arch::naked_asm;

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::a653rs::bindings::{ApexErrorP1, ErrorHandlerConcurrencyControl};
use bulkhead_sdk::internal::{raise_application_error, report_application_message};

use crate::arguments::{EntryPoint, NO_ENTRY, Out, message, return_code, valid};
use crate::structs::ErrorStatus;

/// Adds the address of the call to the arguments.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn RAISE_APPLICATION_ERROR(
    error: u32,
    address: u64,
    length: i32,
    code: Out<u32>,
) {
    naked_asm!("sub x4, x30, #4", "b {}", sym raise_from)
}

unsafe extern "C" fn raise_from(error: u32, address: u64, length: i32, code: Out<u32>, pc: u64) {
    // SAFETY: the C caller's promise.
    code.set(return_code(unsafe { raise_application_error(error, message(address, length), pc) }));
}

services! {
    fn REPORT_APPLICATION_MESSAGE(address: u64, length: i32) {
        // SAFETY: the C caller's promise.
        unsafe { report_application_message(message(address, length)) }
    }

    fn CREATE_ERROR_HANDLER(entry_point: EntryPoint, stack_size: u32) {
        let entry_point = valid(entry_point, InvalidParam, "CREATE_ERROR_HANDLER", NO_ENTRY)?;
        Bulkhead::create_error_handler(entry_point, stack_size)
    }

    fn GET_ERROR_STATUS(result: Out<ErrorStatus>) {
        result.put(Bulkhead::get_error_status().map(|status| ErrorStatus {
            failed_address: status.failed_address,
            failed_process_id: status.failed_process_id as i32,
            error_code: status.error_code as u32,
            length: status.length,
            message: status.message,
        }))
    }

    fn CONFIGURE_ERROR_HANDLER(control: u32, core: i32) {
        let control = match control {
            0 => ErrorHandlerConcurrencyControl::ProcessesPause,
            1 => ErrorHandlerConcurrencyControl::ProcessesScheduled,
            _ => return Err(InvalidParam),
        };
        Bulkhead::configure_error_handler(control, core)
    }
}
