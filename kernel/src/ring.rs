//! Every channel is a seqlock-style ring buffer: one writer fills slots in turn and counts its messages.
//!
//! A reader writes nothing here. It copies a slot and then checks, by the count, that the writer had
//! not come round to it again. So the writer never waits and never learns of a reader, unless it asks
//! [`Ring::queued`] about one. Callers hold their port's lock to write, receive or clear.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::tables::SPARE_SLOTS;

use crate::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::atomic::{AtomicU64, fence};

pub struct Ring<'a> {
    written: &'a AtomicU64,
    slots: u64,
}

impl<'a> Ring<'a> {
    pub fn new(written: &'a AtomicU64, slots: u64) -> Self {
        Self { written, slots }
    }

    pub fn capacity(&self) -> u64 {
        self.slots - u64::from(SPARE_SLOTS)
    }

    #[inline(always)]
    pub fn write(&self, fill: impl FnOnce(u64)) {
        let number = self.written.load(Relaxed);
        // A reader that sees any new byte must also see the count that condemns the old message.
        fence(Release);
        fill(number % self.slots);
        self.written.store(number + 1, Release);
    }

    /// What `take` made of a message, or `Again` if it may have seen part of a later one.
    #[inline(always)]
    fn read<T>(
        &self,
        number: u64,
        take: impl FnOnce(u64) -> Result<T, ReturnCode>,
    ) -> Result<T, ReturnCode> {
        let taken = take(number % self.slots);
        fence(Acquire);
        let is_whole = self.written.load(Relaxed) - number < self.slots;
        if is_whole { taken } else { Err(ReturnCode::Again) }
    }

    #[inline(always)]
    pub fn read_newest<T>(
        &self,
        take: impl FnOnce(u64) -> Result<T, ReturnCode>,
    ) -> Result<T, ReturnCode> {
        let newest = self.written.load(Acquire).checked_sub(1).ok_or(ReturnCode::NoAction)?;
        self.read(newest, take)
    }

    /// Consumes the oldest message still queued, and says whether older ones were overwritten.
    #[inline(always)]
    pub fn receive<T>(
        &self,
        received: &AtomicU64,
        take: impl FnOnce(u64) -> Result<T, ReturnCode>,
    ) -> Result<(T, bool), ReturnCode> {
        let (expected, written) = (received.load(Relaxed), self.written.load(Acquire));
        if expected == written {
            return Err(ReturnCode::NotAvailable);
        }
        let number = expected.max(written.saturating_sub(self.capacity()));
        let taken = self.read(number, take)?;
        received.store(number + 1, Release);
        Ok((taken, number != expected))
    }

    pub fn queued(&self, received: &AtomicU64) -> u64 {
        // In this order the difference cannot be negative.
        let received = received.load(Acquire);
        (self.written.load(Relaxed) - received).min(self.capacity())
    }

    pub fn clear(&self, received: &AtomicU64) {
        received.store(self.written.load(Relaxed), Release);
    }
}
