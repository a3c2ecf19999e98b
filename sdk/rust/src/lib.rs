//! The ARINC 653 runtime that a Bulkhead partition links.
//!
//! [`Bulkhead`] implements the `a653rs` traits. The crate also supplies the entry point, a panic
//! handler, a heap, [`println!`] and a `log` back end.
//!
//! ```
//! #![no_std]
//! #![no_main]
//!
//! use bulkhead_sdk::a653rs::bindings::ApexTimeP4;
//! use bulkhead_sdk::{Bulkhead, println};
//!
//! bulkhead_sdk::entry!(main);
//!
//! fn main() {
//!     println!("started after {} ns", Bulkhead::get_time());
//! }
//! ```
//!
//! The crate is empty on any target but `aarch64-unknown-none`.
#![cfg(target_os = "none")]
#![no_std]

#[macro_use]
mod explain;

mod apex;
mod console;
pub mod device;
mod exit;
mod health;
mod heap;
pub mod info;
pub mod kernel;
mod lock;
mod logger;
mod memory;
pub mod pcie;
pub mod region;
mod runtime;
pub mod serial;
mod shared;
mod start;
pub mod supervision;
mod vcpu;

pub use apex::time::{sleep_until, wait_for_next_window};
pub use console::Console;
pub use exit::exit;
pub use heap::{free_memory, use_first_fit_heap};
pub use {a653rs, bulkhead_abi as abi, log};

/// The types of the Part 2 services that `a653rs` lacks. The services are functions of [`Bulkhead`].
pub mod part2 {
    pub use crate::apex::logbook::{LogbookId, LogbookStatus, WriteStatus};
    pub use crate::apex::sampling_extensions::{Age, SamplingPortCurrentStatus, Updated};
}

/// The hypervisor type to give to `a653rs`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bulkhead;

type Result<T = ()> = core::result::Result<T, a653rs::bindings::ErrorReturnCode>;

/// What the macros and the C binding need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::apex::error::{raise_application_error, report_application_message};
    pub use crate::apex::port::SharedPort;
    pub use crate::apex::{blackboard, buffer, logbook, queuing, sampling, sampling_extensions};
    pub use crate::console::print;
    #[cfg(feature = "explain")]
    pub use crate::explain::report as explain;
    pub use crate::health::fail;
    pub use crate::heap::Heap;
    pub use crate::lock::RecursiveLock;
    pub use crate::logger::install_logger;
    pub use crate::memory::Message;
    pub use crate::start::run_constructors;
}

/// Names the function that the partition starts in. If it returns, the partition goes idle.
///
/// `entry!(main, without_logger)` leaves the program to install a `log` back end of its own.
#[macro_export]
macro_rules! entry {
    ($main:path) => {
        $crate::entry!(@define $crate::internal::install_logger(), $main);
    };
    ($main:path, without_logger) => {
        $crate::entry!(@define (), $main);
    };
    (@define $prepare:expr, $main:path) => {
        #[unsafe(no_mangle)]
        extern "C" fn bulkhead_main() {
            let () = $prepare;
            $crate::internal::run_constructors();
            let () = $main();
        }
    };
}

/// Adds text to the calling process's console line.
#[macro_export]
macro_rules! print {
    ($($argument:tt)*) => {
        $crate::internal::print(::core::format_args!($($argument)*))
    };
}

/// Prints a line on the console.
#[macro_export]
macro_rules! println {
    () => {
        $crate::print!("\n")
    };
    ($($argument:tt)*) => {
        $crate::print!("{}\n", ::core::format_args!($($argument)*))
    };
}
