//! The SDK and the examples.

mod flight;
