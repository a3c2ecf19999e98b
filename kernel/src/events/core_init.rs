//! `Core_Init`, and the little state that all cores share.

use core::sync::atomic::AtomicU64;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::codes::Recovery;
use bulkhead_abi::service::Status;

use super::health::scrub_page;
use crate::Core;
use crate::clock::Clock;
use crate::console::Console;
use crate::hardware::Hardware;
use crate::mailbox::Notice;
use crate::plans::Plans;
use crate::state::Phase;
use crate::tables::{BootTable, Partition};
use crate::user_memory::Writable;

/// What all cores share, apart from the state that the tables locate.
pub struct Kernel {
    pub tables: &'static BootTable,
    pub(crate) clock: Clock,
    /// The number of major frames after which to halt.
    pub(crate) frame_limit: u64,
    pub console: Console,
    pub(crate) plans: Plans,
    /// Atomic: it counts up to the number of cores.
    pub(crate) halted_cores: AtomicU64,
    /// Atomic: 0, until a partition's fault ends the module. Then it has that partition's index,
    /// the `Action` from bit 8, and the major frame's number from bit 16.
    pub(crate) ended_by: AtomicU64,
    /// Locked. The lock is for the SMMU's event queue too.
    #[cfg(feature = "dma")]
    pub(crate) strays: spin::mutex::SpinMutex<super::dma::Strays>,
}

impl Kernel {
    /// Gives each partition its first cold start. One core does this before it sets the epoch.
    pub fn load_partitions(hardware: impl Hardware, tables: &'static BootTable) {
        for partition in tables.partitions() {
            let Some(mut life) = partition.state().life.try_lock() else { continue };
            hardware.enter_partition(partition, 0);
            zero_regions(hardware, partition);
            life.dirty_bytes = partition.writable.length;
            while life.dirty_bytes != 0 {
                scrub_page(hardware, partition, &mut life);
            }
            (life.phase, life.recovery) = (Phase::Started, Recovery::ColdStart);
            let status = Status { mode: Recovery::ColdStart as u8, ..Status::default() };
            partition.state().orders.publish(status);
            for vcpu in partition.vcpus() {
                vcpu.mailbox.post(Notice::Restarted);
            }
        }
    }

    /// `longest_turn_ns` is the most that the board takes over one of the console's turns.
    pub fn new(
        tables: &'static BootTable,
        clock: Clock,
        longest_turn_ns: u64,
        frame_limit: u64,
    ) -> Self {
        let console = Console::new(tables, clock.ticks_in(longest_turn_ns));
        let (plans, halted_cores, ended_by) = Default::default();
        Self {
            clock,
            tables,
            console,
            frame_limit,
            plans,
            halted_cores,
            ended_by,
            #[cfg(feature = "dma")]
            strays: Default::default(),
        }
    }

    pub fn core_init<H: Hardware>(&self, hardware: H, number: usize) -> Core<'_, H> {
        Core::new(hardware, self, number)
    }
}

/// This is the only time that the kernel clears a shared region.
fn zero_regions(hardware: impl Hardware, partition: &Partition) {
    for part in partition.zeroed_at_boot() {
        for page in 0..part.length / PAGE_SIZE {
            let address = part.address + page * PAGE_SIZE;
            let Ok(page) = Writable::check(partition, address, PAGE_SIZE) else { panic!() };
            hardware.zero(page);
            // Or a guest could read, past the caches, what was there before the boot.
            #[cfg(feature = "guests")]
            hardware.clean(page);
        }
    }
}
