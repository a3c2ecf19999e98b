//! The tests that boot. `harness` builds a system from text and returns its console.

mod apex;
mod board;
mod devices;
mod harness;
mod kernel;
mod launcher;
mod observations;
mod smoke;
