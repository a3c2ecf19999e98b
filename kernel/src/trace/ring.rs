//! Where a board keeps its latest records, for a host that can read its memory.
//!
//! All cores number their records from one counter, so the numbers give the order in which events
//! began and ended. Nothing waits for the reader, which sees from the numbers what it has missed.

use core::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU64, fence};

use super::{Kind, Record, Vcpu};

/// The name of the [`Ring`] in the kernel's ELF file.
pub const SYMBOL: &str = "TRACE_RING";
pub const SLOTS: usize = 1 << 17;

/// A record, and then one more than its number. That word is written last.
pub type Slot = [u64; 8];

#[repr(C, align(64))]
pub struct Ring {
    slots: [[AtomicU64; 8]; SLOTS],
    /// How many records have been begun.
    count: AtomicU64,
}

impl Ring {
    pub const COUNT_OFFSET: usize = core::mem::offset_of!(Self, count);

    #[expect(clippy::new_without_default, reason = "it is too large for anything but a static")]
    pub const fn new() -> Self {
        let slots = [const { [const { AtomicU64::new(0) }; 8] }; SLOTS];
        Self { slots, count: AtomicU64::new(0) }
    }

    pub fn push(&self, record: Record) {
        // No access of an event may move to the other side of a record that bounds it.
        fence(SeqCst);
        let number = self.count.fetch_add(1, SeqCst);
        fence(SeqCst);
        let [body @ .., stamp] = &self.slots[number as usize % SLOTS];
        for (place, word) in body.iter().zip(record.pack()) {
            place.store(word, Relaxed);
        }
        stamp.store(number + 1, Release);
    }
}

impl Record {
    fn pack(self) -> [u64; 7] {
        let (vcpu, (partition, number)) =
            (self.vcpu.unwrap_or_default(), self.owner.unwrap_or_default());
        let flags = [
            self.owner.is_some(),
            self.vcpu.is_some(),
            vcpu.has_handler,
            vcpu.upcalls_on,
            vcpu.catches_faults,
        ];
        let flags = flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u8::from(flag));
        let [low, high] = self.detail.to_le_bytes();
        let head = [self.kind as u8, self.core, partition, number, vcpu.activity, flags, low, high];
        let sets = u64::from(vcpu.causes) | u64::from(vcpu.enabled_interrupts) << 32;
        let [first, second, third] = self.words;
        [u64::from_le_bytes(head), self.time_ns, first, second, third, sets, vcpu.timer_ns]
    }

    /// `None` if the slot holds no record.
    pub fn unpack([head, time_ns, first, second, third, sets, timer_ns, _]: Slot) -> Option<Self> {
        let [kind, core, partition, number, activity, flags, low, high] = head.to_le_bytes();
        let flag = |bit: u8| flags >> bit & 1 != 0;
        let vcpu = Vcpu {
            activity,
            has_handler: flag(2),
            upcalls_on: flag(3),
            catches_faults: flag(4),
            causes: sets as u32,
            enabled_interrupts: (sets >> 32) as u32,
            timer_ns,
        };
        Some(Self {
            kind: *Kind::ALL.get(usize::from(kind))?,
            core,
            time_ns,
            owner: flag(0).then_some((partition, number)),
            detail: u16::from_le_bytes([low, high]),
            words: [first, second, third],
            vcpu: flag(1).then_some(vcpu),
        })
    }
}
