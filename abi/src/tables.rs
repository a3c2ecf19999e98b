//! The tables that describe a system to the kernel. Addresses are physical unless said otherwise;
//! the kernel maps itself one to one.
//!
//! Everything that changes lives in [`BootTable::state`], which starts as zeros. The tables say where
//! in it each object is, so the kernel allocates nothing.

use crate::address_space::ZONES;
use crate::codes::{ErrorCode, codes};
use crate::info::Name;
use crate::limits::{MAX_CORES, MAX_INTERRUPTS, MAX_LINE_LENGTH, MAX_SCHEDULES};
use crate::records;

pub const IMAGE_MAGIC: [u8; 8] = *b"BULKHEAD";
/// A new format only adds fields at the ends of records, and zeros there mean what the old one did.
pub const IMAGE_VERSION: u32 = 2;

/// A page of the kernel's data that begins with this is left unmapped. One lies below each core's stack.
pub const STACK_GUARD_MAGIC: [u8; 8] = *b"BHGUARD!";

/// Objects in the state that different partitions write never share one of these.
pub const CACHE_LINE: u64 = 64;
pub const CONSOLE_STATE_SIZE: u64 = 34 * CACHE_LINE;
pub const PARTITION_STATE_SIZE: u64 = 2 * CACHE_LINE;
pub const VCPU_STATE_SIZE: u64 = 14 * CACHE_LINE;
pub const PORT_STATE_SIZE: u64 = CACHE_LINE;
/// A message's length and time stamp, or a console line's.
pub const MESSAGE_HEADER_SIZE: u64 = 16;
/// Beyond a channel's capacity: one for the writer to fill, and one so that a writer at full speed
/// does not overtake every read.
pub const SPARE_SLOTS: u32 = 2;
/// A line that starts near the end of a console buffer runs on into this instead of wrapping.
pub const CONSOLE_OVERHANG: u64 = MESSAGE_HEADER_SIZE + MAX_LINE_LENGTH as u64;

/// Levels 1 to 3 with 4 KiB pages.
pub const VIRTUAL_ADDRESS_BITS: u64 = 39;
/// `MAIR_EL1`: write-back memory at [`NORMAL_MEMORY`], Device-nGnRnE at [`DEVICE_MEMORY`]. With
/// that kind, `dsb` waits until a store has reached its device, and not just a buffer on the way.
pub const MEMORY_ATTRIBUTES: u64 = 0x00_FF;
pub const NORMAL_MEMORY: u64 = 0;
pub const DEVICE_MEMORY: u64 = 1;

codes! {
    PortKind {
        SamplingSource = 0 "sampling source",
        SamplingDestination = 1 "sampling destination",
        OverwritingSource = 2 "overwriting queue source",
        BlockingSource = 3 "blocking queue source",
        QueuingDestination = 4 "queuing destination",
    }
}

records! {
    /// `length` items from `address` on.
    pub struct List {
        pub address: u64,
        pub length: u64,
    }

    /// An image's first bytes. Since format 2 the board's name follows, padded with zeros to 16 bytes.
    /// The kernel's code, constants and data come next, in that order.
    pub struct ImageHeader {
        pub branch_to_start: u32,
        pub version: u32,
        pub magic: [u8; 8],
        pub load_address: u64,
        pub code_end: u64,
        pub constants_end: u64,
        /// The kernel's data ends here.
        pub boot_table: u64,
    }

    pub struct BootTable {
        pub name: Name,
        pub cores: u64,
        /// `TTBR0_EL1` for a core that has run no partition yet.
        pub kernel_address_space: u64,
        pub switch_margin_ns: u64,
        /// Of bytes, in whole pages. The first [`CONSOLE_STATE_SIZE`] are the console's.
        pub state: List,
        /// Of [`Partition`].
        pub partitions: List,
        /// Of [`Schedule`].
        pub schedules: List,
        /// The last part of each switch margin, in which the core's caches are flushed. 0 for no
        /// flush. Since format 2.
        pub flush_ns: u64,
        /// The SMMU's, of [`STREAM_TABLE_SIZE`](crate::pcie::STREAM_TABLE_SIZE) bytes. It is 0 if no
        /// partition has a PCIe device. Since format 2.
        pub stream_table: u64,
        /// `TTBR0_EL2`, which maps the kernel's binary and devices. It is 0 in a system without guests.
        /// Since format 2.
        pub switch_address_space: u64,
    }

    pub struct Partition {
        /// Of [`Port`].
        pub ports: List,
        /// `TTBR0_EL1`: the root table and the ASID.
        pub address_space: u64,
        /// [`PARTITION_STATE_SIZE`] bytes.
        pub state: u64,
        /// Of [`VCPU_STATE_SIZE`] bytes each.
        pub vcpus: List,
        /// Of bytes: a power of two, followed by [`CONSOLE_OVERHANG`].
        pub console: List,
        /// Virtual.
        pub entry: u64,
        /// Of bytes, virtual, in whole pages: data and heap.
        pub writable: List,
        /// Of bytes, in whole pages: what `writable` begins with after a cold start. Zeros follow.
        pub pristine: List,
        /// GIC interrupt ids; the first `interrupt_count` are its own.
        pub interrupts: [u16; MAX_INTERRUPTS],
        pub interrupt_count: u32,
        /// Its position in [`BootTable::partitions`].
        pub index: u32,
        /// `PMUSERENR_EL0`: 0, or [`CYCLE_COUNTER_ACCESS`].
        pub counter_access: u32,
        pub may_set_schedule: u32,
        /// An [`Action`](crate::codes::Action) for each [`ErrorCode`].
        pub on_fault: [u8; ErrorCode::ALL.len()],
        pub name: Name,
        pub zones: [Zone; ZONES],
        /// Of [`Zone`], a power of two of them. They take the place of `zones` for an address that
        /// has [`REGION_BIT`](crate::address_space::REGION_BIT). Since format 2.
        pub region_zones: List,
        /// Of [`List`]s of bytes, virtual, in whole pages: the parts of shared regions that the
        /// kernel zeroes once, at boot, through this partition's mappings. Since format 2.
        pub zeroed_at_boot: List,
        /// `VTTBR_EL2`: the root of its guest's stage-2 tables, which start at level 1, and the VMID.
        /// It is 0 for a partition without a guest. Since format 2.
        pub guest_address_space: u64,
        /// Of [`Supervised`]. Since format 2.
        pub supervised: List,
        /// How many partitions supervise this one. Since format 2.
        pub supervisors: u32,
        /// One more than `max_restarts`, or 0 for no limit. Since format 2.
        pub restart_limit: u32,
        /// For each schedule, one more than the [`Recovery`](crate::codes::Recovery) that is its
        /// change action for this partition, or 0. Since format 2.
        pub change_actions: [u8; MAX_SCHEDULES],
        /// `CNTKCTL_EL1`: 0, or [`CLOCK_ACCESS`]. Since format 2.
        pub clock_access: u64,
        /// Of [`PcieDevice`](crate::pcie::PcieDevice). Since format 2.
        pub pcie_devices: List,
        /// 1 if the SMMU records the stray transfers of one of those, and else 0. Since format 2.
        pub hears_strays: u64,
    }

    /// One partition's right over another.
    pub struct Supervised {
        /// Of the other's [`Partition`].
        pub partition: u64,
        /// The holder's position among that partition's `supervisors`, of which there are at most
        /// [`MAX_SUPERVISORS`](crate::limits::MAX_SUPERVISORS).
        pub slot: u64,
    }

    /// The memory that a buffer may lie in if it starts in one
    /// [`ZONE_SIZE`](crate::address_space::ZONE_SIZE) of the address space. All virtual.
    pub struct Zone {
        pub readable_start: u64,
        pub writable_start: u64,
        pub end: u64,
        /// An address is mapped only if it has this bit: the block size in a
        /// [stack view](crate::address_space::STACK_ORDERS), and elsewhere
        /// [`USER_BASE`](crate::address_space::USER_BASE), which every address has.
        pub mapped_bit: u64,
    }

    pub struct Port {
        /// A [`PortKind`].
        pub kind: u32,
        /// At most [`MAX_MESSAGE_SIZE`](crate::limits::MAX_MESSAGE_SIZE).
        pub max_message_size: u32,
        /// The channel's capacity and [`SPARE_SLOTS`].
        pub slots: u32,
        /// A multiple of 8, with room for [`MESSAGE_HEADER_SIZE`] and the longest message.
        pub slot_size: u32,
        /// A [`CACHE_LINE`] that counts the messages written, then the slots.
        pub channel: u64,
        /// [`PORT_STATE_SIZE`] bytes.
        pub state: u64,
        /// For a blocking source, its destination's `state`. Otherwise 0: it learns nothing of it.
        pub receiver_state: u64,
        pub reserved: [u64; 3],
    }

    /// `windows` has a list for each core of the board. This type is for a board with four.
    pub struct Schedule {
        pub major_frame_ns: u64,
        /// For each core, of [`Window`], in order. The first starts at 0, so that every core is awake
        /// for a change of schedule.
        pub windows: [List; MAX_CORES],
    }

    pub struct Window {
        pub start_ns: u64,
        /// The switch margin before its end.
        pub preempt_ns: u64,
        /// Of its [`Partition`], or 0 for idle time.
        pub partition: u64,
        /// Of one of that partition's `vcpus`.
        pub vcpu_state: u64,
        pub vcpu: u64,
    }
}

/// `CNTKCTL_EL1.EL0PCTEN`: the physical counter can be read, and no timer can be reached.
pub const CLOCK_ACCESS: u64 = 1;
/// `PMUSERENR_EL0.CR`.
pub const CYCLE_COUNTER_ACCESS: u32 = 1 << 2;
