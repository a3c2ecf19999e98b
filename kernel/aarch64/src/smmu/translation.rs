//! Turns the SMMU on, and reads its event queue. Its tables never change, so it is given no command
//! after boot.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

use aarch64_cpu::asm::barrier;
use bulkhead_abi::pcie::STREAM_BITS;
use bulkhead_boards::PcieHost;

use super::{read, set_control, wait_for, write};
use crate::stop;

const FEATURES: u64 = 0x00;
const LIMITS: u64 = 0x04;
const MEMORY_ATTRIBUTES: u64 = 0x28;
const OPTIONS: u64 = 0x2C;
const INTERRUPTS: u64 = 0x50;
const STREAM_TABLE: u64 = 0x80;
const STREAM_TABLE_FORMAT: u64 = 0x88;
const COMMAND_QUEUE: u64 = 0x90;
const COMMANDS_PRODUCED: u64 = 0x98;
const COMMANDS_CONSUMED: u64 = 0x9C;
const EVENT_QUEUE: u64 = 0xA0;
const EVENTS_PRODUCED: u64 = 0x1_00A8;
const EVENTS_CONSUMED: u64 = 0x1_00AC;

const COMMAND_BITS: u32 = 2;
const EVENT_BITS: u32 = 11;
/// A place in the event queue is an index and, above it, a bit that flips each time round.
const EVENT_PLACE: u32 = (2 << EVENT_BITS) - 1;
const OVERFLOWED: u32 = 1 << 31;

/// A queue is aligned to its size.
#[repr(C, align(64))]
struct Commands([[u64; 2]; 1 << COMMAND_BITS]);
#[repr(C, align(65536))]
struct Events([[AtomicU64; 4]; 1 << EVENT_BITS]);
const _: () = assert!(size_of::<Events>() == align_of::<Events>());

/// Forget whatever was cached: `CFGI_ALL`, `TLBI_NSNH_ALL` and `SYNC`.
static COMMANDS: Commands = Commands([[0x04, 31], [0x30, 0], [0x46, 0], [0, 0]]);
/// Racy bytes. Only the SMMU writes them, and the kernel is safe with any value.
static EVENTS: Events = Events([const { [const { AtomicU64::new(0) }; 4] }; 1 << EVENT_BITS]);

/// Follows [`refuse_everything`](super::refuse_everything).
pub fn enable(stream_table: u64) {
    const STAGE_1_AARCH64_AND_COHERENT: u32 = 1 << 1 | 1 << 3 | 1 << 4;
    const WRITE_BACK_INNER_SHAREABLE: u32 = 0b11_01_01;
    const IGNORE_PROCESSORS_INVALIDATIONS: u32 = 1 << 2;
    const TRANSLATE: u32 = 1 << 0;
    const RECORD_EVENTS: u32 = 1 << 2;
    const RUN_COMMANDS: u32 = 1 << 3;

    let (stream_bits, event_bits) = (read(LIMITS) & 0x3F, read(LIMITS) >> 16 & 0x1F);
    let is_large_enough = stream_bits >= STREAM_BITS && event_bits >= EVENT_BITS;
    if !read(FEATURES) & STAGE_1_AARCH64_AND_COHERENT != 0 || !is_large_enough {
        stop(|line| line.text(b"the SMMU lacks stage 1, coherence or room"));
    }
    write(MEMORY_ATTRIBUTES, WRITE_BACK_INNER_SHAREABLE << 6 | WRITE_BACK_INNER_SHAREABLE);
    write(OPTIONS, IGNORE_PROCESSORS_INVALIDATIONS);
    write(INTERRUPTS, 0);
    write(STREAM_TABLE_FORMAT, STREAM_BITS);
    for (register, value) in [
        (STREAM_TABLE, stream_table),
        (COMMAND_QUEUE, (&raw const COMMANDS) as u64 | u64::from(COMMAND_BITS)),
        (EVENT_QUEUE, (&raw const EVENTS) as u64 | u64::from(EVENT_BITS)),
    ] {
        write(register, value as u32);
        write(register + 4, (value >> 32) as u32);
    }
    for register in [COMMANDS_PRODUCED, COMMANDS_CONSUMED, EVENTS_PRODUCED, EVENTS_CONSUMED] {
        write(register, 0);
    }
    set_control(RUN_COMMANDS);
    write(COMMANDS_PRODUCED, 3);
    wait_for(COMMANDS_CONSUMED, (2 << COMMAND_BITS) - 1, 3);
    set_control(RUN_COMMANDS | RECORD_EVENTS);
    set_control(RUN_COMMANDS | RECORD_EVENTS | TRANSLATE);
}

/// The slot and the bus address in the oldest record, which it removes. One core at a time calls this.
pub fn take_stray() -> Option<(u32, u64)> {
    let (produced, consumed) = (read(EVENTS_PRODUCED), read(EVENTS_CONSUMED));
    if (produced ^ consumed) & EVENT_PLACE == 0 {
        return None;
    }
    // The record is read after the SMMU has counted it, and before its place is given back.
    barrier::dmb(barrier::SY);
    let [first, _, address, _] = &EVENTS.0[consumed as usize % EVENTS.0.len()];
    let stray = ((first.load(Relaxed) >> 32) as u32 / PcieHost::FUNCTIONS, address.load(Relaxed));
    barrier::dmb(barrier::SY);
    write(EVENTS_CONSUMED, consumed.wrapping_add(1) & EVENT_PLACE | produced & OVERFLOWED);
    Some(stray)
}
