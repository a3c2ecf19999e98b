//! Arguments as C passes them. Only a C caller can make one of the pointer types, and with it
//! promises what the header asks; a pointer that is bad faults, as it would in any C function.

use bulkhead_sdk::a653rs::bindings::{ApexName, ErrorReturnCode, SystemAddress};
use bulkhead_sdk::internal::Message;

pub type Result<T = ()> = core::result::Result<T, ErrorReturnCode>;

#[inline(always)]
pub fn return_code(result: Result) -> u32 {
    result.map_or_else(|error| error as u32, |()| 0)
}

pub const BAD_DISCIPLINE: &str = "the discipline is neither FIFO nor PRIORITY";
pub const BAD_DIRECTION: &str = "the direction is neither SOURCE nor DESTINATION";
pub const NO_ENTRY: &str = "its entry point is null";

/// An argument that has no value in Rust, such as a null entry point, fails with `error`.
#[inline(always)]
#[cfg_attr(not(feature = "explain"), expect(unused_variables))]
pub fn valid<T>(value: Option<T>, error: ErrorReturnCode, call: &str, reason: &str) -> Result<T> {
    #[cfg(feature = "explain")]
    if value.is_none() {
        bulkhead_sdk::internal::explain(call, &error, reason);
    }
    value.ok_or(error)
}

/// Where a result goes.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Out<T>(*mut T);

impl<T> Out<T> {
    #[inline(always)]
    pub fn set(self, value: T) {
        // SAFETY: the C caller's promise.
        unsafe { self.0.write(value) }
    }

    /// Stores the value of a result that has one.
    #[inline(always)]
    pub fn put(self, result: Result<T>) -> Result {
        result.map(|value| self.set(value))
    }
}

impl Out<i32> {
    /// Ids are 64 bits wide in `a653rs`, and all of them fit C's 32.
    pub fn put_id(self, id: Result<i64>) -> Result {
        self.put(id.map(|id| id as i32))
    }
}

impl Out<u32> {
    /// The length of a message that was not received is 0.
    pub fn put_length(self, length: Result<u32>) -> Result {
        self.set(length.unwrap_or(0));
        length.map(drop)
    }
}

#[repr(transparent)]
pub struct Name(*const u8);

impl Name {
    /// A string literal may be shorter than a name, so nothing past the terminator is read.
    #[inline(never)]
    pub fn read(self) -> ApexName {
        let mut name = ApexName::default();
        for (offset, byte) in name.iter_mut().enumerate() {
            // SAFETY: the C caller's promise.
            *byte = unsafe { self.0.add(offset).read() };
            if *byte == 0 {
                break;
            }
        }
        name
    }
}

/// A negative length becomes one too large for anything.
#[inline(always)]
pub fn message(address: u64, length: i32) -> Message {
    Message { address, length: length as usize }
}

/// C gives no length with a place to receive: it holds the longest message.
pub fn room(address: u64) -> Message {
    Message { address, length: usize::MAX }
}

pub type EntryPoint = Option<SystemAddress>;
