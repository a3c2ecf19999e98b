//! The tests that boot the kernel.

mod board;
mod devices;
mod kernel;
mod smoke;
mod two_runs;
