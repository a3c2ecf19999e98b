//! The tests that boot. `harness` builds a system from text and returns its console.

mod board;
mod devices;
mod harness;
mod launcher;
mod smoke;
