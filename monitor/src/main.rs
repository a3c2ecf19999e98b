//! The library has the entry point. On the host, this is an empty program.
#![cfg_attr(target_os = "none", no_std, no_main)]

use bulkhead_monitor as _;

#[cfg(not(target_os = "none"))]
fn main() {}
