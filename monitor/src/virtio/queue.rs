//! A split virtqueue, of which the device uses each buffer before it looks at the next.

use core::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use core::sync::atomic::fence;

use crate::ram::Span;

const HAS_NEXT: u16 = 1;
const NO_INTERRUPT: u16 = 1;

/// The driver has given an address outside its RAM, or a chain that does not end.
pub struct Broken;

#[derive(Clone, Copy)]
pub struct Queue {
    pub size: u16,
    pub is_ready: bool,
    /// The guest's addresses of the descriptors, the available ring and the used ring.
    pub areas: [u64; 3],
    used: u16,
}

/// The descriptors of one buffer.
pub struct Chain {
    table: Span,
    head: u16,
}

impl Queue {
    pub const RESET: Self = Self { size: 0, is_ready: false, areas: [0; 3], used: 0 };

    fn area(&self, index: usize, header: u64, entry: u64) -> Result<Span, Broken> {
        Span::in_guest(self.areas[index], header + entry * u64::from(self.size)).ok_or(Broken)
    }

    /// The oldest buffer that the driver has offered and the device has not used.
    pub fn next(&self) -> Result<Option<Chain>, Broken> {
        if !self.is_ready || self.size == 0 {
            return Ok(None);
        }
        let available = self.area(1, 4, 2)?;
        if available.load::<u16>(2).ok_or(Broken)? == self.used {
            return Ok(None);
        }
        fence(Acquire);
        let head = available.load(4 + 2 * usize::from(self.used % self.size)).ok_or(Broken)?;
        Ok(Some(Chain { table: self.area(0, 0, 16)?, head }))
    }

    /// Gives a buffer back with `length` bytes in it, and says whether the driver wants an interrupt.
    pub fn finish(&mut self, chain: Chain, length: usize) -> Result<bool, Broken> {
        let (ring, entry) = (self.area(2, 4, 8)?, 4 + 8 * usize::from(self.used % self.size));
        ring.store(entry, u32::from(chain.head)).ok_or(Broken)?;
        ring.store(entry + 4, length as u32).ok_or(Broken)?;
        self.used = self.used.wrapping_add(1);
        fence(Release);
        ring.store(2, self.used).ok_or(Broken)?;
        fence(SeqCst);
        Ok(self.area(1, 4, 2)?.load::<u16>(0).ok_or(Broken)? & NO_INTERRUPT == 0)
    }
}

impl Chain {
    /// Passes each part, with the length of those before it, and gives the length of all.
    fn for_each(&self, mut visit: impl FnMut(Span, usize)) -> Result<usize, Broken> {
        let (mut index, mut total) = (self.head, 0);
        for _ in 0..self.table.length() / 16 {
            let descriptor = self.table.part(16 * usize::from(index), 16);
            let (address, length) =
                descriptor.load(0).zip(descriptor.load::<u32>(8)).ok_or(Broken)?;
            visit(Span::in_guest(address, length.into()).ok_or(Broken)?, total);
            total += length as usize;
            if descriptor.load::<u16>(12).ok_or(Broken)? & HAS_NEXT == 0 {
                return Ok(total);
            }
            index = descriptor.load(14).ok_or(Broken)?;
        }
        Err(Broken)
    }

    /// Copies what fits into `room`, and gives the buffer's whole length.
    pub fn read(&self, room: Span) -> Result<usize, Broken> {
        self.for_each(|part, offset| _ = room.after(offset).copy_from(part))
    }

    /// Copies what fits of `bytes`, and gives that number.
    pub fn write(&self, bytes: Span) -> Result<usize, Broken> {
        Ok(self
            .for_each(|part, offset| _ = part.copy_from(bytes.after(offset)))?
            .min(bytes.length()))
    }
}
