//! The SDK and the examples.

mod bindings;
mod conformance;
mod flight;
mod queues;
mod runtime;
mod suite;
