//! What a partition is told about itself, in read-only pages. It names no other partition,
//! but for those that it supervises. Programs are linked against this layout, so fields are only ever
//! added at the end of [`PartitionInfo`].

use crate::limits::{MAX_NAME_LENGTH, MAX_SCHEDULES};
use crate::records;
use crate::tables::List;

/// Padded with zeros; a name of the full length has no terminator.
pub type Name = [u8; MAX_NAME_LENGTH];

/// The kinds of UART that a partition can be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UartModel {
    Pl011 = 1,
    Cadence = 2,
    /// The Raspberry Pi's mini UART.
    Bcm2835Mini = 3,
}

records! {
    /// At [`INFO_ADDRESS`](crate::address_space::INFO_ADDRESS).
    pub struct PartitionInfo {
        pub name: Name,
        pub identifier: i32,
        pub vcpus: u32,
        /// The heap is the rest of the partition's memory, in whole pages.
        pub heap_start: u64,
        pub heap_end: u64,
        /// The size asked for the stack of `main`, or 0.
        pub stack_size: u64,
        /// Of [`PortInfo`]. Services name a port by its index here.
        pub ports: List,
        /// Of [`ScheduleInfo`], likewise.
        pub schedules: List,
        /// Of [`DeviceInfo`].
        pub devices: List,
        /// A bit for each [`ErrorCode`](crate::codes::ErrorCode) that the runtime is to keep from
        /// the health monitor.
        pub ignored_errors: u64,
        /// Of [`RegionInfo`], in order of address.
        pub regions: List,
        /// Of `u32`, for each port: one more than the index of the other end of its queuing channel
        /// if this partition has that too, or else 0. It is empty if all would be 0.
        pub local_peers: List,
        /// The least time for which one of its windows lets it run, in any schedule.
        pub shortest_window_ns: u64,
        /// For each schedule, a bit for each of its virtual CPUs that has a window there.
        pub scheduled_vcpus: [u8; MAX_SCHEDULES],
        /// Of [`SerialInfo`].
        pub serial_ports: List,
        /// Of [`Name`]: the partitions that it supervises. Services name one by its index here.
        pub supervised: List,
        /// Of [`SharedPortInfo`], for that many of the last `ports`. The kernel does not know those.
        pub shared_ports: List,
        /// Of [`PcieInfo`](crate::pcie::PcieInfo).
        pub pcie_devices: List,
        /// Of [`DmaInfo`](crate::pcie::DmaInfo).
        pub dma_regions: List,
    }

    pub struct PortInfo {
        pub name: Name,
        /// A [`PortKind`](crate::tables::PortKind).
        pub kind: u32,
        pub max_message_size: u32,
        /// 1 for a sampling port.
        pub max_messages: u32,
        /// 1 if the other end can run while this partition does. Otherwise the other end changes
        /// nothing before this partition's next window, and need not be polled.
        pub peer_runs_alongside: u32,
    }

    /// One end of a [shared channel](crate::shared_ring).
    pub struct SharedPortInfo {
        /// The address of the source's region.
        pub ring: u64,
        /// The address of the count of received messages, or 0 if this port has none to see.
        pub received: u64,
        /// These two are the channel's, whatever the port is created with.
        pub capacity: u32,
        pub max_message_size: u32,
    }

    pub struct ScheduleInfo {
        pub name: Name,
        pub major_frame_ns: u64,
        pub period_ns: u64,
        pub duration_ns: u64,
        /// Periodic processes are released this long after each period begins.
        pub offset_ns: u64,
    }

    /// Memory that the partition shares with others, and that no restart clears.
    pub struct RegionInfo {
        /// Empty for a region that `system.toml` does not declare by name.
        pub name: Name,
        pub address: u64,
        /// In bytes, as declared. The mapping is rounded up to whole pages.
        pub size: u64,
        /// 1 for a writer and 0 for a reader.
        pub writable: u32,
        pub reserved: u32,
    }

    pub struct DeviceInfo {
        pub name: Name,
        pub address: u64,
        pub size: u64,
        /// The partition's interrupts are numbered from 0, device after device. Devices that share
        /// a line share its number.
        pub first_interrupt: u32,
        pub interrupts: u32,
    }

    /// One of the partition's devices that is a UART.
    pub struct SerialInfo {
        /// Its index in [`PartitionInfo::devices`].
        pub device: u32,
        /// A [`UartModel`].
        pub model: u32,
        pub clock_hz: u32,
    }
}
