//! The kernel's own source for its lock-free protocols, under `loom`. That tries the
//! interleavings and stale loads which a weakly ordered processor allows and an x86 host never shows.

mod atomic;
#[path = "../../src/console/backlog.rs"]
#[allow(dead_code, reason = "only the protocol is called")]
mod backlog;
mod channel;
mod console;
#[path = "../../src/console/line.rs"]
#[allow(dead_code, reason = "only the protocol is called")]
mod line;
#[path = "../../src/mailbox.rs"]
#[allow(dead_code, reason = "every notice is posted in the same way")]
mod mailbox;
mod notices;
#[path = "../../src/orders.rs"]
mod orders;
#[path = "../../src/plans.rs"]
mod plans;
#[path = "../../src/console/report.rs"]
#[allow(dead_code, reason = "only the protocol is called")]
mod report;
#[path = "../../src/ring.rs"]
mod ring;
mod schedule_switch;
mod search;
mod shared_channel;
#[path = "../../../abi/src/shared_ring.rs"]
#[allow(dead_code, reason = "only the protocol is called")]
mod shared_ring;
mod supervision;

/// What the console's source and the shared ring's each expect under this name.
mod tables {
    pub use bulkhead_abi::tables::{CACHE_LINE, MESSAGE_HEADER_SIZE, SPARE_SLOTS};

    pub(crate) use crate::console::*;
}

// The names under which the console's source expects the rest of the kernel.
use bulkhead_abi::codes;
use bulkhead_kernel::clock;
use line::Line;
use report::Report;
use {console as hardware, console as state, console as user_memory};
