//! Checks the kernel's model, and the verdicts that it gives on systems.

use bulkhead_config::System;

mod likeness;

fn system(text: &str) -> System {
    System::parse("system.toml", text).unwrap_or_else(|why| panic!("{why}"))
}
