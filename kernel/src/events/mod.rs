//! The kernel's events. Each is a function with the name that it has in the π-Core model,
//! `verification/proof/kernel.pic`, in lower case.
//!
//! | Receiver | Its events |
//! |---|---|
//! | [`Core`](crate::Core) | Walk one core's schedule |
//! | `OpenWindow` | Act for the virtual CPU that has the core, with its registers saved |
//! | [`Caller`] | Are the direct system calls, which leave the caller's registers unsaved |

pub(crate) mod core_init;
mod devices;
mod dispatch;
#[cfg(feature = "dma")]
pub(crate) mod dma;
#[cfg(feature = "guests")]
mod guest;
mod health;
mod module_schedule;
mod ports;
mod print;
mod queuing;
mod sampling;
pub(crate) mod schedule;
mod supervision;
mod time;
mod upcall;
pub(crate) mod window;

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::Reply;

pub use dispatch::Caller;

/// What every system call returns.
type Outcome = Result<Reply, ReturnCode>;
