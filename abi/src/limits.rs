//! The sizes that the kernel's design depends on.

/// The cores of the `virt` and `rpi4` boards. The kernel and the tools take the number from the board.
pub const MAX_CORES: usize = 4;
/// One bit for each in the console's set of partitions with something to say.
pub const MAX_PARTITIONS: usize = 64;
/// For each partition.
pub const MAX_VCPUS: usize = 4;
/// Of one partition. Each has a byte of that partition's state for its order.
pub const MAX_SUPERVISORS: usize = 8;
/// A schedule's index shares one atomic word with the time at which it starts.
pub const MAX_SCHEDULES: usize = 16;
/// Bounds the longest copy, and so the longest time in the kernel.
pub const MAX_MESSAGE_SIZE: usize = 16 * 1024;
/// On a shared channel.
pub const MAX_SHARED_MESSAGE_SIZE: usize = 64 << 20;
/// Copying a longer message is long work, which does not fit the shortest switch margin.
pub const SHORT_MESSAGE_SIZE: usize = 1024;
/// The kernel begins no long work this close to the end of a window. The benchmark checks that it is
/// enough, at an instruction a nanosecond.
pub const CUTOFF_NS: u64 = 6500;
/// Of a partition, port or schedule, as in ARINC 653's `NAME_TYPE`.
pub const MAX_NAME_LENGTH: usize = 32;
/// In bytes, without the label.
pub const MAX_LINE_LENGTH: usize = 1024;
/// For each partition.
pub const MAX_INTERRUPTS: usize = 16;
/// For each partition. A restart stops them all within one switch margin.
pub const MAX_PCIE_DEVICES: usize = 16;
/// For each partition.
pub const MAX_MEMORY: u64 = 1 << 30;
/// Of one shared region.
pub const MAX_REGION_SIZE: u64 = 4 << 30;
