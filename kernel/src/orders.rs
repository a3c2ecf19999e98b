//! The order handshake: how a supervisor stops or restarts a partition, and sees what became of it.
//!
//! ```text
//! the supervisor                   the partition, in its own window and under its `life` lock
//! 1. stores an order in its slot   1. takes the notice, and loads the order
//! 2. posts a notice                2. obeys it, and publishes its new status
//!                                  3. empties the slot, unless it holds another order by now
//! ```
//!
//! A supervisor takes no lock and reads no other's slot. So two supervisors of one partition hear of
//! each other only through that partition. The slot is emptied last, so a supervisor sees its order or
//! the result, and never the mode from before.

use bulkhead_abi::codes::Recovery;
use bulkhead_abi::limits::MAX_SUPERVISORS;
use bulkhead_abi::service::Status;

use crate::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::atomic::{AtomicU8, AtomicU64};

/// Zeros are no orders.
#[derive(Default)]
pub struct Orders {
    /// For each supervisor, one more than the [`Recovery`] that it has ordered, or 0.
    slots: [AtomicU8; MAX_SUPERVISORS],
    /// A packed [`Status`].
    status: AtomicU64,
}

/// The [`Recovery`] that is one less than `number`, if there is one.
pub fn decode(number: u8) -> Option<Recovery> {
    Recovery::from_number(number.wrapping_sub(1).into())
}

impl Orders {
    fn slot(&self, slot: usize) -> &AtomicU8 {
        &self.slots[slot % MAX_SUPERVISORS]
    }

    pub fn give(&self, slot: usize, order: Recovery) {
        self.slot(slot).store(order as u8 + 1, Release);
    }

    pub fn waiting(&self, slot: usize) -> Option<Recovery> {
        decode(self.slot(slot).load(Acquire))
    }

    /// An equal order that has arrived meanwhile is met by this one, since no code has run since.
    pub fn finish(&self, slot: usize, order: Recovery) {
        let _ = self.slot(slot).compare_exchange(order as u8 + 1, 0, Release, Relaxed);
    }

    pub fn status(&self) -> Status {
        Status::unpack(self.status.load(Acquire))
    }

    /// Only the holder of the partition's `life` lock may do this.
    pub fn publish(&self, status: Status) {
        self.status.store(status.pack(), Release);
    }

    pub fn status_for(&self, slot: usize) -> Status {
        let order = self.waiting(slot);
        let status = self.status();
        Status { mode: order.map_or(status.mode, |order| order as u8 | Status::WAITING), ..status }
    }
}
