//! Checks the kernel's model, and the verdicts that it gives on systems.

use bulkhead_config::System;

mod integrity;
mod kernel;
mod leaky_events;
mod likeness;
mod open_routes;
mod supervision;
mod systems;
mod views;

fn system(text: &str) -> System {
    System::parse("system.toml", text).unwrap_or_else(|why| panic!("{why}"))
}
