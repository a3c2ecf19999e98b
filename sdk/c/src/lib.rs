//! `ARINC653.h` and `bulkhead.h`, over the runtime in `bulkhead-sdk`. This crate only translates:
//! numbers to enumerations, results to return codes, and structures to C's layout.
//!
//! It is empty on any target but `aarch64-unknown-none`.
#![cfg(target_os = "none")]
#![no_std]

/// Defines services as the header declares them. Each body is a `Result`, which goes to the return
/// code that every service takes last.
macro_rules! services {
    ($(fn $name:ident($($parameter:ident: $type:ty),* $(,)?) $body:block)+) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($parameter: $type,)* code: crate::arguments::Out<u32>) {
            #[inline(always)]
            fn service($($parameter: $type),*) -> crate::arguments::Result $body
            code.set(crate::arguments::return_code(service($($parameter),*)));
        }
    )+};
}

mod arguments;
mod extensions;
mod health;
mod libc;
mod objects;
mod part2;
mod partition;
mod pcie;
mod ports;
mod processes;
mod serial;
mod structs;
