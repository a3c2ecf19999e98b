//! The SDK and the examples.

mod bindings;
mod conformance;
mod corners;
mod flight;
mod layouts;
mod queues;
mod regions;
mod runtime;
mod shared;
mod suite;
mod supervision;
