//! The kernel's π-Core model, and the proof that a system keeps to its policy.
#![forbid(unsafe_code)]

mod configuration;

use std::sync::OnceLock;

use picore::Model;

pub use configuration::Configuration;

/// The text of the kernel's model.
pub const KERNEL_SOURCE: &str = include_str!("../kernel.pic");

pub fn kernel_model() -> &'static Model {
    static MODEL: OnceLock<Model> = OnceLock::new();
    MODEL.get_or_init(|| picore::parse(KERNEL_SOURCE).expect("the kernel's model type-checks"))
}
