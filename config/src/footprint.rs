//! How much memory the parts of a system take. The planner lays them out at these sizes.

use bulkhead_abi::tables::{CACHE_LINE, MESSAGE_HEADER_SIZE, SPARE_SLOTS};

use crate::limits::PAGE_SIZE;
use crate::{Channel, ChannelMode, Place, System};

impl Channel {
    /// How many messages it holds.
    pub fn capacity(&self) -> u32 {
        match self.mode {
            ChannelMode::Sampling => 1,
            ChannelMode::Queuing { max_messages, .. } => max_messages,
        }
    }

    pub fn slots(&self) -> u32 {
        self.capacity() + SPARE_SLOTS
    }

    pub fn slot_size(&self) -> u32 {
        MESSAGE_HEADER_SIZE as u32 + self.max_message_size.next_multiple_of(16)
    }

    /// The bytes of its count and its slots, in the kernel's state. A shared channel has none there.
    pub fn buffer_size(&self) -> u64 {
        if self.is_shared {
            return 0;
        }
        let slots = u64::from(self.slots()) * u64::from(self.slot_size());
        CACHE_LINE + slots.next_multiple_of(CACHE_LINE)
    }
}

impl System {
    /// The bytes that each partition, channel and region asks for, with its place in the file. The
    /// kernel and its tables come on top.
    pub fn memory_needs(&self) -> impl Iterator<Item = (u64, Place)> + Clone {
        let partitions = self.partitions.iter().map(|it| (it.memory + it.console_buffer, it.place));
        let channels = self.channels.iter().map(|it| (it.buffer_size(), it.place));
        let regions = self.regions.iter().map(|it| (it.size.next_multiple_of(PAGE_SIZE), it.place));
        partitions.chain(channels).chain(regions)
    }
}
