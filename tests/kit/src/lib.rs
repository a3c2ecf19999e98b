//! What the test suites and the benchmark share. `docs/testing.md` shows how to use it.
//!
//! [`Plan`] writes a `system.toml`, and [`Shape`] draws a random one. They need no other crate of
//! the project. The feature `boot` adds what builds a system and boots it.
#![forbid(unsafe_code)]

#[cfg(feature = "boot")]
pub mod bare;
#[cfg(feature = "boot")]
mod boards;
#[cfg(feature = "boot")]
mod boot;
mod plan;
mod random;

#[cfg(feature = "boot")]
pub use boards::{boards, every_board, one_board};
#[cfg(feature = "boot")]
pub use boot::{Built, Run, Scenario, TIMEOUT, TOOLCHAIN};
pub use plan::Plan;
pub use random::Shape;

/// A microsecond. Times in the kit are nanoseconds.
pub const US: u64 = 1_000;
/// A millisecond.
pub const MS: u64 = 1_000_000;
