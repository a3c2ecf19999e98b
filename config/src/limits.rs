//! The limits of `system.toml` that more than one place needs. The others stand with their keys.

pub use bulkhead_abi::address_space::PAGE_SIZE;
pub use bulkhead_abi::limits::{
    MAX_INTERRUPTS, MAX_MEMORY, MAX_MESSAGE_SIZE, MAX_NAME_LENGTH, MAX_PARTITIONS,
    MAX_PCIE_DEVICES, MAX_REGION_SIZE, MAX_SCHEDULES, MAX_SHARED_MESSAGE_SIZE, MAX_VCPUS,
};
pub use bulkhead_boards::MOST_CORES as MAX_CORES;

pub const MAX_CHANNELS: usize = 16_384;
/// A partition's address space has room for twice as many.
pub const MAX_REGIONS: usize = 1024;
/// Of `[[device]]`.
pub const MAX_DEVICES: usize = 256;
/// The part of a partition's address space that its devices are mapped in.
pub const DEVICE_SPACE: u64 = 2 * bulkhead_abi::address_space::ZONE_SIZE;
/// Each takes up to two regions, which fill the rest of that room.
pub const MAX_SHARED_CHANNELS: usize = MAX_REGIONS / 2;
/// In one queue.
pub const MAX_MESSAGES: u64 = 65_536;
/// On one core in one schedule.
pub const MAX_WINDOWS: usize = 4096;
pub const MAX_MAJOR_FRAME_NS: u64 = 3600 * 1_000_000_000;
/// Covers all but the kernel's long work, at an instruction a nanosecond. The benchmark checks that.
pub const MIN_SWITCH_MARGIN_NS: u64 = 1500;
/// A longer window leaves its partition time to begin long work before the cutoff.
pub const SHORT_WINDOW_NS: u64 = bulkhead_abi::limits::CUTOFF_NS + 500;
pub const MAX_SYSTEM_NAME_LENGTH: usize = 128;

/// No program that uses the SDK fits in less, apart from a `stack` that its partition asks for.
/// It is what an empty Rust program needs with release 0.1's SDK, whose ELF files still run.
pub const LEAST_SDK_MEMORY: u64 = 64 << 10;

/// Of arrays and inline tables.
pub const MAX_NESTING: usize = 32;
/// Words, marks and gaps in the file. The parser's memory grows with these, not with bytes.
pub const MAX_TOKENS: usize = 3_000_000;
/// Beyond this, mistakes are counted and not shown.
pub const MAX_DIAGNOSTICS: usize = 1000;
