//! The kernel's π-Core model, and the proof that a system keeps to its policy.
//!
//! The solver proves the model's events once, for every configuration that meets its axioms. A
//! system then has only to meet them, which takes evaluation and no search. Start at [`verify`].
#![forbid(unsafe_code)]

mod configuration;
mod constraints;
mod guests;
mod integrity;
mod isolation;
mod leak;
mod open_route;
mod shared_caches;
mod slice;
mod verification;

use std::sync::OnceLock;

use picore::Model;

pub use configuration::Configuration;
pub use constraints::Constraints;
pub use integrity::{INTEGRITY, Integrity};
pub use leak::{Leak, Means};
pub use open_route::{Carrier, OpenRoute, caveat};
pub use picore::prove::Status;
pub use verification::{ASSUMPTIONS, Check, DMA_ASSUMPTION, Verification, assumptions, verify};

/// The text of the kernel's model.
pub const KERNEL_SOURCE: &str = include_str!("../kernel.pic");

/// Changes whenever the prover does, and so might ask other questions about the same model.
pub const PROVER_DIGEST: &str = env!("PROVER_DIGEST");

pub fn kernel_model() -> &'static Model {
    static MODEL: OnceLock<Model> = OnceLock::new();
    MODEL.get_or_init(|| picore::parse(KERNEL_SOURCE).expect("the kernel's model type-checks"))
}
