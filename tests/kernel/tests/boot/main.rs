//! The tests that boot the kernel.

mod board;
mod devices;
mod kernel;
mod observations;
mod smoke;
