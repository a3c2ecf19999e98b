//! Collects the kernel's records, replays them against its model, and draws their timeline.
//!
//! The records of a real run and those of the lock-step tests go through the same [`Replay`].
#![forbid(unsafe_code)]

mod abstraction;
mod address_spaces;
mod call;
mod capture;
mod claim;
mod event;
mod fact;
mod point;
mod replay;
mod timeline;
mod twin;
mod verdict;

pub use abstraction::{ChannelEnd, KernelState, Told, Variable, VcpuId};
pub use address_spaces::{Access, AddressSpaces};
pub use bulkhead_kernel::trace::inspect::SAVED_REGISTERS;
pub use bulkhead_kernel::trace::{Kind, Record};
pub use capture::{Capture, Loss, MAX_RECORDS, Trace, ring_address};
pub use claim::Shared;
pub use event::{Event, Message};
pub use replay::Replay;
pub use timeline::timeline;
pub use twin::Twin;
pub use verdict::{Refusal, Verdict};
