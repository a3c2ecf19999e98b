//! A QEMU plugin that models a board's caches on physical addresses, since QEMU has none.
//!
//! Load it with `-plugin libbulkhead_cache_model.so,board=NAME`. It does not change QEMU's clock.
//! Instead a program asks how many cycles its core has waited for memory:
//!
//! ```text
//! sttr xzr, [x0, #-255]    // the plugin then replaces the zero with the count
//! ldtr x0, [x0, #-255]
//! ```
//!
//! Those two accesses, which no compiler emits, are left out of the model.

mod model;
mod plugin;
mod qemu;

pub use model::{Hierarchy, Kind, LAST_LEVEL_MISS, LEVEL_1_MISS, TLB_MISS};
