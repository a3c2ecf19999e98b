//! The tests that boot the kernel.

mod board;
mod devices;
mod dma;
mod kernel;
mod platforms;
mod smoke;
mod two_runs;
