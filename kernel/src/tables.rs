//! The boot tables, with their addresses turned into references.
//!
//! These types cannot be built, only reached from a [`BootTable`]. Holding one therefore proves that
//! it is part of the tables that were given to [`BootTable::at`], and that its addresses locate what
//! the ABI says they do. Each `unsafe` block here rests on that one promise, which the audit checks.
//!
//! Holding one does not prove that the running partition may use it. That follows from how it was
//! reached: an event gets a [`Port`] only from the table of its caller's own [`Partition`].

use core::hint::assert_unchecked;
use core::ops::Deref;
use core::sync::atomic::AtomicU64;

use bulkhead_abi::limits::MAX_MESSAGE_SIZE;
use bulkhead_abi::tables::{self, CACHE_LINE, CONSOLE_OVERHANG, List, Zone};

use crate::console::ConsoleState;
use crate::ring::Ring;
use crate::state::{PartitionState, PortState, VcpuState};

macro_rules! borrowed_only {
    ($($name:ident),+) => {$(
        #[repr(transparent)]
        pub struct $name(tables::$name);

        impl Deref for $name {
            type Target = tables::$name;

            fn deref(&self) -> &tables::$name {
                &self.0
            }
        }
    )+};
}
borrowed_only!(BootTable, Partition, Port, Supervised, Window);

/// On the host, one build of the kernel stands in for that of every board.
const CORES: usize =
    if cfg!(target_os = "none") { crate::BOARD.cores.len() } else { bulkhead_boards::MOST_CORES };

/// A [`tables::Schedule`] for this board's number of cores.
#[repr(C)]
pub struct Schedule {
    pub major_frame_ns: u64,
    windows: [List; CORES],
}

/// # Safety
/// `address` comes from the tables, in a field that is documented to locate a `T`.
unsafe fn one<T>(address: u64) -> &'static T {
    // SAFETY: by the promise made to `BootTable::at`.
    unsafe { &many(address, 1)[0] }
}

/// # Safety
/// As for [`one`], with `length` of them.
unsafe fn many<T>(address: u64, length: u64) -> &'static [T] {
    // SAFETY: by the promise made to `BootTable::at`.
    unsafe {
        assert_unchecked(address != 0);
        core::slice::from_raw_parts(address as *const T, length as usize)
    }
}

impl BootTable {
    /// # Safety
    /// The image builder laid these tables out for this address, so none of their lists has a null
    /// address. They stay mapped and unchanged, their state is zeros, and nothing else uses it.
    pub unsafe fn at(address: u64) -> &'static Self {
        // SAFETY: the caller's promise.
        unsafe { one(address) }
    }

    pub fn partitions(&self) -> &'static [Partition] {
        // SAFETY: the field's documented type.
        unsafe { many(self.partitions.address, self.partitions.length) }
    }

    pub(crate) fn console_state(&self) -> &'static ConsoleState {
        // SAFETY: what the state is documented to begin with, for which zeros are valid.
        unsafe { one(self.state.address) }
    }

    pub fn schedules(&self) -> &'static [Schedule] {
        // SAFETY: the field's documented type.
        unsafe { many(self.schedules.address, self.schedules.length) }
    }
}

impl Schedule {
    pub fn windows(&self, core: usize) -> &'static [Window] {
        let Some(&List { address, length }) = self.windows.get(core) else { return &[] };
        // SAFETY: the field's documented type.
        unsafe { many(address, length) }
    }
}

impl Window {
    /// `None` for idle time.
    pub(crate) fn owner(&self) -> Option<(&'static Partition, &'static VcpuState)> {
        // SAFETY: the fields' documented types; a `VcpuState` of zeros is valid.
        (self.partition != 0).then(|| unsafe { (one(self.partition), one(self.vcpu_state)) })
    }
}

impl Supervised {
    pub(crate) fn partition(&self) -> &'static Partition {
        // SAFETY: the field's documented type.
        unsafe { one(self.partition) }
    }
}

impl Partition {
    pub fn ports(&self) -> &'static [Port] {
        // SAFETY: the field's documented type.
        unsafe { many(self.ports.address, self.ports.length) }
    }

    pub(crate) fn state(&self) -> &'static PartitionState {
        // SAFETY: the field's documented type, for which zeros are valid.
        unsafe { one(self.state) }
    }

    pub(crate) fn vcpus(&self) -> &'static [VcpuState] {
        // SAFETY: the field's documented type, for which zeros are valid.
        unsafe { many(self.vcpus.address, self.vcpus.length) }
    }

    pub(crate) fn supervised(&self) -> &'static [Supervised] {
        // SAFETY: the field's documented type.
        unsafe { many(self.supervised.address, self.supervised.length) }
    }

    /// Any number picks a zone. Most buffers are in no region.
    #[cold]
    #[inline(always)]
    pub(crate) fn region_zone(&self, number: u64) -> &'static Zone {
        let List { address, length } = self.region_zones;
        // SAFETY: the field's documented type, and its length is a power of two.
        unsafe { one(address + (number & (length - 1)) * size_of::<Zone>() as u64) }
    }

    pub(crate) fn zeroed_at_boot(&self) -> &'static [List] {
        // SAFETY: the field's documented type.
        unsafe { many(self.zeroed_at_boot.address, self.zeroed_at_boot.length) }
    }

    #[cfg(feature = "dma")]
    pub fn pcie_devices(&self) -> &'static [bulkhead_abi::pcie::PcieDevice] {
        // SAFETY: the field's documented type.
        unsafe { many(self.pcie_devices.address, self.pcie_devices.length) }
    }

    /// The console buffer and its overhang.
    pub(crate) fn console_words(&self) -> &'static [AtomicU64] {
        // SAFETY: the field's documented extent.
        unsafe { many(self.console.address, (self.console.length + CONSOLE_OVERHANG) / 8) }
    }

    pub(crate) fn pristine_words(&self) -> &'static [AtomicU64] {
        // SAFETY: the field's documented extent. It is read-only, and only ever loaded from.
        unsafe { many(self.pristine.address, self.pristine.length / 8) }
    }
}

/// One slot of a channel. Its writer may be changing it, unless the holder is that writer.
pub(crate) struct Message {
    pub length: &'static AtomicU64,
    pub stamp: &'static AtomicU64,
    pub words: &'static [AtomicU64],
}

impl Port {
    /// A copy, which can stay in registers across barriers. The compiler is told the limits that the
    /// audit checks, so no direct system call has a path that panics.
    #[inline(always)]
    pub(crate) fn load(&self) -> Self {
        let port = Self(self.0);
        // SAFETY: the fields' documented limits.
        unsafe {
            assert_unchecked(port.slots != 0);
            assert_unchecked(u64::from(port.max_message_size) <= MAX_MESSAGE_SIZE as u64);
        }
        port
    }

    pub(crate) fn state(&self) -> &'static PortState {
        // SAFETY: the field's documented type, for which zeros are valid.
        unsafe { one(self.state) }
    }

    pub(crate) fn receiver_state(&self) -> Option<&'static PortState> {
        // SAFETY: the field's documented type, for which zeros are valid.
        (self.receiver_state != 0).then(|| unsafe { one(self.receiver_state) })
    }

    pub(crate) fn ring(&self) -> Ring<'static> {
        // SAFETY: a channel begins with its count.
        Ring::new(unsafe { one(self.channel) }, self.slots.into())
    }

    #[inline(always)]
    pub(crate) fn message(&self, slot: u64) -> Message {
        assert!(slot < self.slots.into());
        let address = self.channel + CACHE_LINE + slot * u64::from(self.slot_size);
        let words = u64::from(self.max_message_size).div_ceil(8);
        // SAFETY: the slot exists, and holds the header and the longest message.
        unsafe {
            Message {
                length: one(address),
                stamp: one(address + 8),
                words: many(address + 16, words),
            }
        }
    }
}

const _: () = {
    assert!(size_of::<ConsoleState>() as u64 == tables::CONSOLE_STATE_SIZE);
    assert!(size_of::<PartitionState>() as u64 == tables::PARTITION_STATE_SIZE);
    assert!(size_of::<VcpuState>() as u64 == tables::VCPU_STATE_SIZE);
    assert!(size_of::<PortState>() as u64 == tables::PORT_STATE_SIZE);
    // SAFETY: the compiler checks the sizes, and every byte is a valid `u8`.
    let unlocked: u8 = unsafe { core::mem::transmute(spin::mutex::SpinMutex::<()>::new(())) };
    assert!(unlocked == 0);
};
