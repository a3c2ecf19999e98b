//! The APEX services, a group to a file. `docs/services.md` gives their results.
//!
//! A service that carries a message is a function of a [`Message`](crate::memory::Message), which
//! the trait and the C binding share. The C binding calls the traits for all the rest.

pub mod blackboard;
pub mod buffer;
pub mod error;
pub mod event;
pub mod logbook;
pub mod mutex;
mod partition;
pub mod port;
mod process;
pub mod queuing;
pub mod sampling;
pub mod sampling_extensions;
pub mod schedule;
pub mod semaphore;
pub mod time;

use a653rs::bindings::{ApexLimits, ErrorReturnCode};
use bulkhead_abi::limits::{MAX_MESSAGE_SIZE, MAX_PARTITIONS};
use bulkhead_abi::service::Reply;

use crate::runtime::process::MAX_PROCESSES;
use crate::runtime::table::MAX_OBJECTS;
use crate::{Bulkhead, Result};

impl ApexLimits for Bulkhead {
    const SYSTEM_LIMIT_NUMBER_OF_PARTITIONS: u32 = MAX_PARTITIONS as u32;
    const SYSTEM_LIMIT_NUMBER_OF_MESSAGES: u32 = 65536;
    const SYSTEM_LIMIT_MESSAGE_SIZE: u32 = MAX_MESSAGE_SIZE as u32;
    const SYSTEM_LIMIT_NUMBER_OF_PROCESSES: u32 = MAX_PROCESSES as u32;
    const SYSTEM_LIMIT_NUMBER_OF_SAMPLING_PORTS: u32 = 16384;
    const SYSTEM_LIMIT_NUMBER_OF_QUEUING_PORTS: u32 = 16384;
    const SYSTEM_LIMIT_NUMBER_OF_BUFFERS: u32 = MAX_OBJECTS as u32;
    const SYSTEM_LIMIT_NUMBER_OF_BLACKBOARDS: u32 = MAX_OBJECTS as u32;
    const SYSTEM_LIMIT_NUMBER_OF_SEMAPHORES: u32 = MAX_OBJECTS as u32;
    const SYSTEM_LIMIT_NUMBER_OF_EVENTS: u32 = MAX_OBJECTS as u32;
    const SYSTEM_LIMIT_NUMBER_OF_MUTEXES: u32 = MAX_OBJECTS as u32;
}

/// One row of a service's table: `error` unless `condition` holds.
#[inline]
pub fn require(condition: bool, error: ErrorReturnCode) -> Result {
    if condition { Ok(()) } else { Err(error) }
}

/// What the kernel said, for a reply that is not `AGAIN`.
#[inline]
fn result_of(reply: Reply) -> Result {
    Err(match reply.code() {
        0 => return Ok(()),
        1 => ErrorReturnCode::NoAction,
        2 => ErrorReturnCode::NotAvailable,
        4 => ErrorReturnCode::InvalidConfig,
        5 => ErrorReturnCode::InvalidMode,
        6 => ErrorReturnCode::TimedOut,
        _ => ErrorReturnCode::InvalidParam,
    })
}
