//! The ways out of a running partition: to the health monitor, or to another mode.

use core::fmt::{self, Write};
use core::panic::PanicInfo;
use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::MAX_ERROR_MESSAGE_SIZE;
use bulkhead_abi::codes::{ErrorCode, Recovery};

use crate::runtime::thread::Thread;
use crate::vcpu::Vcpu;
use crate::{Console, heap, info, kernel, println, runtime};

/// Hands an error to the health monitor, which stops or restarts the partition. Like a change of
/// mode, it goes ahead whatever locks are held.
pub fn raise(code: ErrorCode, address: u64, pc: u64) -> ! {
    Console::flush();
    heap::freeze();
    loop {
        kernel::raise_error(code, address, pc);
    }
}

/// Like [`raise`], but returns if the configuration ignores the error.
pub fn raise_unless_ignored(code: ErrorCode, pc: u64) {
    if info::partition().ignored_errors & 1 << code as u8 == 0 {
        raise(code, 0, pc);
    }
}

pub fn change_mode(mode: Recovery) -> ! {
    Console::flush();
    if mode == Recovery::WarmStart {
        heap::freeze();
    } else if mode == Recovery::Stop {
        crate::exit::mark(false);
    }
    loop {
        kernel::set_partition_mode(mode);
    }
}

/// Raises an application error that the calling process cannot continue from.
pub fn fail(message: &[u8], pc: u64) -> ! {
    Console::flush();
    // Inside a critical section the runtime may be locked, and no handler could run.
    while Vcpu::current().depth() == 0
        && let Some(mut runtime) = runtime::enter_with_error()
    {
        let caller = runtime.caller();
        if !runtime.pass_to_handler(caller, ErrorCode::ApplicationError, pc, message) {
            break;
        }
        runtime.mark_faulted(caller);
    }
    raise(ErrorCode::ApplicationError, 0, pc)
}

/// The address of the call to this function.
#[unsafe(naked)]
pub extern "C" fn call_site() -> u64 {
    core::arch::naked_asm!("sub x0, x30, #4", "ret")
}

#[panic_handler]
fn panic(panic: &PanicInfo) -> ! {
    let mut message = Truncated { bytes: [0; MAX_ERROR_MESSAGE_SIZE], length: 0 };
    // Formatting the message can panic too.
    if !Thread::current().is_panicking.swap(true, Relaxed) {
        Console::flush();
        match panic.location() {
            Some(place) => println!("panicked at {place}: {}", panic.message()),
            None => println!("panicked: {}", panic.message()),
        }
        let _ = write!(message, "{}", panic.message());
    }
    fail(&message.bytes[..message.length], call_site())
}

/// As much of a text as an error handler can be given.
struct Truncated {
    bytes: [u8; MAX_ERROR_MESSAGE_SIZE],
    length: usize,
}

impl Write for Truncated {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let taken = text.floor_char_boundary(MAX_ERROR_MESSAGE_SIZE - self.length);
        self.bytes[self.length..][..taken].copy_from_slice(&text.as_bytes()[..taken]);
        self.length += taken;
        if taken == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}
