//! All that the events ask of one core.

use core::sync::atomic::AtomicU64;

use bulkhead_abi::codes::ErrorCode;
#[cfg(feature = "guests")]
use bulkhead_abi::guest::{Exit, GuestCpu};
use bulkhead_abi::service::Registers;

use crate::clock::{Clock, Ticks};
use crate::state::Context;
use crate::tables::Partition;
use crate::user_memory::{Readable, Writable};

/// Why a virtual CPU entered the kernel. The direct services return to it without coming this way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trap {
    Interrupt,
    Service(u64),
    Fault { code: ErrorCode, address: u64 },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(16))]
pub struct FloatRegisters {
    pub v: [u128; 32],
    pub control: u64,
    pub status: u64,
}

pub trait Hardware: Copy {
    fn now(self) -> Ticks;
    /// The timer interrupts from this instant on.
    fn set_timer(self, at: Ticks);
    /// Sleeps until an interrupt is pending, without taking it.
    fn sleep(self);
    /// One turn of a loop that waits for another core.
    fn relax(self);

    /// Takes the id of a pending interrupt, or one that no device has.
    fn take_interrupt(self) -> u32;
    fn enable_interrupt(self, id: u16, core: usize);
    fn disable_interrupts(self, ids: &[u16]);
    fn interrupt_core(self, core: usize);
    /// Makes every other core stop for good. Of cores that do this at once, only one returns.
    fn stop_other_cores(self);
    /// Completes the partition's stores, and says if the bus refused one.
    fn take_bus_error(self) -> bool;
    /// Lets the device in a PCIe slot transfer, or stops it.
    #[cfg(feature = "dma")]
    fn set_bus_master(self, slot: u32, is_on: bool);
    /// Takes the slot and the bus address of the oldest transfer that the SMMU refused and recorded.
    #[cfg(feature = "dma")]
    fn take_stray(self) -> Option<(u32, u64)>;

    fn enter_partition(self, partition: &Partition, vcpu: u64);
    /// Leaves the entered partition, and empties this core's own caches, TLB and predictors.
    fn flush(self, kernel_address_space: u64);
    fn load_floats(self, registers: &FloatRegisters);
    fn save_floats(self, registers: &mut FloatRegisters);
    /// Runs the entered partition, serving its direct services, until it traps.
    fn run(self, context: &mut Context, partition: &Partition, clock: &Clock) -> Trap;

    /// The item that a partition's number names. Not even speculation reaches past the list.
    fn pick<T>(self, items: &[T], number: u64) -> Option<&T>;
    /// Copies the whole buffer, as if by relaxed atomic accesses. The events always give enough
    /// words, and it never goes past them.
    fn copy_in(self, from: Readable, to: &[AtomicU64]);
    /// The reverse of [`Self::copy_in`].
    fn copy_out(self, from: &[AtomicU64], to: Writable);
    fn load_registers(self, from: Readable, to: &mut Registers);
    fn store_registers(self, from: &Registers, to: Writable);
    /// The buffer is whole pages.
    fn zero(self, pages: Writable);

    /// Gives `work` a copy of the record, and writes the copy back if `work` succeeds.
    #[cfg(feature = "guests")]
    fn with_copy_of<T, E>(
        self,
        record: Writable,
        work: impl FnOnce(&mut GuestCpu) -> Result<T, E>,
    ) -> Result<T, E>;
    /// Runs a valid guest CPU of the entered partition until it exits. In a new window, the core first
    /// forgets that guest's translations and instructions.
    #[cfg(feature = "guests")]
    fn run_guest(self, cpu: &mut GuestCpu, space: u64, vcpu: u64, is_new_window: bool) -> Exit;
    /// Writes a page out to memory, where a guest with its caches off finds it.
    #[cfg(feature = "guests")]
    fn clean(self, page: Writable);

    /// Sends a byte to the console, unless that would mean waiting.
    fn try_send(self, byte: u8) -> bool;
    #[cfg(feature = "trace")]
    fn record(self, _: crate::trace::Record) {}
}
