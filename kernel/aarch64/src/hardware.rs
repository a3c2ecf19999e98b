//! [`Hardware`] on an ARMv8.0 core.

use core::arch::asm;
use core::sync::atomic::AtomicU64;

use aarch64_cpu::asm::{barrier, wfi};
use aarch64_cpu::registers::{
    CNTP_CVAL_EL0, CNTPCT_EL0, Readable as _, TPIDRRO_EL0, TTBR0_EL1, Writeable as _,
};
#[cfg(feature = "guests")]
use bulkhead_abi::guest::{Exit, GuestCpu};
use bulkhead_abi::service::Registers;
use bulkhead_kernel::Context;
use bulkhead_kernel::clock::{Clock, Ticks};
use bulkhead_kernel::hardware::{FloatRegisters, Hardware, Trap};
use bulkhead_kernel::tables::Partition;
#[cfg(feature = "trace")]
use bulkhead_kernel::trace;
use bulkhead_kernel::user_memory::{Readable, Writable};

use crate::{BOARD, copy, exceptions, flush, gic, stop, uart};

/// This lies in the kernel's own data, so a traced image has no mapping of a new kind.
#[cfg(feature = "trace")]
#[unsafe(no_mangle)]
static TRACE_RING: trace::ring::Ring = trace::ring::Ring::new();

/// Whichever core is running. Holding one proves only what was promised to [`Self::new`].
#[derive(Clone, Copy)]
pub struct Aarch64(());

impl Aarch64 {
    /// # Safety
    /// Each buffer given to it was checked against the partition last entered on this core.
    pub const unsafe fn new() -> Self {
        Self(())
    }
}

impl Hardware for Aarch64 {
    #[inline(always)]
    fn now(self) -> Ticks {
        // Or the counter could be read early.
        barrier::isb(barrier::SY);
        Ticks(CNTPCT_EL0.get())
    }

    fn set_timer(self, at: Ticks) {
        CNTP_CVAL_EL0.set(at.0);
        // Until this, the old value can still raise the interrupt, or end a sleep.
        barrier::isb(barrier::SY);
    }

    fn sleep(self) {
        wfi();
    }

    fn relax(self) {
        stop::park_if_stopping();
        // SAFETY: a hint. Unlike `wfe` it needs no event, and it ends an emulated core's turn.
        unsafe { asm!("yield", options(nomem, nostack, preserves_flags)) }
    }

    #[inline(never)]
    fn take_interrupt(self) -> u32 {
        let id = gic::take();
        // The notice that this interrupt announces must not be read before it was taken.
        barrier::dsb(barrier::SY);
        stop::park_if_stopping();
        id
    }

    fn enable_interrupt(self, id: u16, core: usize) {
        gic::enable(id, core);
    }

    fn disable_interrupts(self, ids: &[u16]) {
        gic::disable(ids);
    }

    fn interrupt_core(self, core: usize) {
        gic::interrupt_core(core);
    }

    fn stop_other_cores(self) {
        stop::stop_other_cores();
    }

    #[inline(always)]
    fn take_bus_error(self) -> bool {
        exceptions::take_bus_error()
    }

    #[cfg(feature = "dma")]
    fn set_bus_master(self, slot: u32, is_on: bool) {
        crate::pcie::set_bus_master(slot, is_on);
    }

    #[cfg(feature = "dma")]
    fn take_stray(self) -> Option<(u32, u64)> {
        crate::smmu::translation::take_stray()
    }

    #[inline(always)]
    fn enter_partition(self, partition: &Partition, vcpu: u64) {
        // Table and ASID change in one write, and no ASID is ever reused, so the TLB needs no flush.
        TTBR0_EL1.set(partition.address_space);
        TPIDRRO_EL0.set(vcpu);
        let access = u64::from(partition.counter_access);
        // SAFETY: this only decides what EL0 may read.
        unsafe { asm!("msr pmuserenr_el0, {}", in(reg) access, options(nomem, nostack)) }
        aarch64_cpu::registers::CNTKCTL_EL1.set(partition.clock_access);
        if BOARD.needs_a72_workarounds {
            flush::branch_targets();
        }
        barrier::isb(barrier::SY);
    }

    #[inline(always)]
    fn flush(self, kernel_address_space: u64) {
        #[cfg(feature = "guests")]
        // SAFETY: it runs no guest.
        let _ = unsafe { crate::guest::call_el2(None, 0, 0, false) };
        flush::empty_core(kernel_address_space);
    }

    #[inline(always)]
    fn load_floats(self, registers: &FloatRegisters) {
        // SAFETY: reads exactly `registers`. The kernel is soft-float, so it has nothing in these.
        unsafe {
            asm!(
                ".arch_extension simd",
                "ld1 {{v0.2d-v3.2d}}, [{at}], #64",
                "ld1 {{v4.2d-v7.2d}}, [{at}], #64",
                "ld1 {{v8.2d-v11.2d}}, [{at}], #64",
                "ld1 {{v12.2d-v15.2d}}, [{at}], #64",
                "ld1 {{v16.2d-v19.2d}}, [{at}], #64",
                "ld1 {{v20.2d-v23.2d}}, [{at}], #64",
                "ld1 {{v24.2d-v27.2d}}, [{at}], #64",
                "ld1 {{v28.2d-v31.2d}}, [{at}], #64",
                "ldp {control}, {status}, [{at}]",
                "msr fpcr, {control}",
                "msr fpsr, {status}",
                at = inout(reg) core::ptr::from_ref(registers) => _,
                control = out(reg) _,
                status = out(reg) _,
                options(nostack, readonly, preserves_flags),
            );
        }
    }

    #[inline(always)]
    fn save_floats(self, registers: &mut FloatRegisters) {
        // SAFETY: writes exactly `registers`.
        unsafe {
            asm!(
                ".arch_extension simd",
                "st1 {{v0.2d-v3.2d}}, [{at}], #64",
                "st1 {{v4.2d-v7.2d}}, [{at}], #64",
                "st1 {{v8.2d-v11.2d}}, [{at}], #64",
                "st1 {{v12.2d-v15.2d}}, [{at}], #64",
                "st1 {{v16.2d-v19.2d}}, [{at}], #64",
                "st1 {{v20.2d-v23.2d}}, [{at}], #64",
                "st1 {{v24.2d-v27.2d}}, [{at}], #64",
                "st1 {{v28.2d-v31.2d}}, [{at}], #64",
                "mrs {control}, fpcr",
                "mrs {status}, fpsr",
                "stp {control}, {status}, [{at}]",
                at = inout(reg) core::ptr::from_mut(registers) => _,
                control = out(reg) _,
                status = out(reg) _,
                options(nostack, preserves_flags),
            );
        }
    }

    #[inline(always)]
    fn run(self, context: &mut Context, partition: &Partition, clock: &Clock) -> Trap {
        exceptions::run(context, partition, clock)
    }

    #[inline(always)]
    fn pick<T>(self, items: &[T], number: u64) -> Option<&T> {
        let mut item = items.as_ptr().wrapping_add(number as usize);
        // SAFETY: the pointer stays only if the number is in range, and else becomes null. No branch
        // decides that, and `csdb` stops the processor from guessing it.
        unsafe {
            asm!(
                "cmp {number}, {length}",
                "csel {item}, {item}, xzr, lo",
                "csdb",
                item = inout(reg) item,
                number = in(reg) number,
                length = in(reg) items.len(),
                options(pure, readonly, nostack),
            );
            item.as_ref()
        }
    }

    #[inline(always)]
    fn copy_in(self, from: Readable, to: &[AtomicU64]) {
        let length = from.length().min(size_of_val(to) as u64);
        // SAFETY: both are mapped for this length, and atomics may be written through `&`.
        unsafe { copy::bytes(from.address(), to.as_ptr() as u64, length) }
    }

    #[inline(always)]
    fn copy_out(self, from: &[AtomicU64], to: Writable) {
        let length = to.length().min(size_of_val(from) as u64);
        // SAFETY: both are mapped for this length, and the kernel has no reference into a partition.
        unsafe { copy::bytes(from.as_ptr() as u64, to.address(), length) }
    }

    fn load_registers(self, from: Readable, to: &mut Registers) {
        assert!(from.length() == size_of::<Registers>() as u64);
        // SAFETY: both are mapped for this length, and any bytes are a valid `Registers`.
        unsafe { copy::registers(from.address(), core::ptr::from_mut(to) as u64) }
    }

    fn store_registers(self, from: &Registers, to: Writable) {
        assert!(to.length() == size_of::<Registers>() as u64);
        // SAFETY: as for `copy_out`. A `Registers` has no padding to give away.
        unsafe { copy::registers(core::ptr::from_ref(from) as u64, to.address()) }
    }

    fn zero(self, pages: Writable) {
        // SAFETY: they are mapped, and the kernel has no reference into a partition.
        unsafe { copy::zero_pages(pages.address(), pages.length()) }
    }

    #[cfg(feature = "guests")]
    #[inline(always)]
    fn with_copy_of<T, E>(
        self,
        record: Writable,
        work: impl FnOnce(&mut GuestCpu) -> Result<T, E>,
    ) -> Result<T, E> {
        const SIZE: u64 = size_of::<GuestCpu>() as u64;
        assert!(record.length() == SIZE);
        let mut cpu = core::mem::MaybeUninit::<GuestCpu>::uninit();
        // SAFETY: both are mapped for this length. Any bytes are a `GuestCpu`, which has no padding.
        unsafe {
            copy::bytes(record.address(), cpu.as_mut_ptr() as u64, SIZE);
            let result = work(cpu.assume_init_mut())?;
            copy::bytes(cpu.as_ptr() as u64, record.address(), SIZE);
            Ok(result)
        }
    }

    #[cfg(feature = "guests")]
    #[inline(always)]
    fn run_guest(self, cpu: &mut GuestCpu, space: u64, vcpu: u64, is_new_window: bool) -> Exit {
        // SAFETY: the event has checked the record, and gives its caller's own stage 2.
        unsafe { crate::guest::call_el2(Some(cpu), space, vcpu, is_new_window) }
    }

    #[cfg(feature = "guests")]
    #[inline(never)]
    fn clean(self, page: Writable) {
        for line in (page.address()..page.address() + page.length()).step_by(64) {
            // SAFETY: the line is mapped, and keeps its contents.
            unsafe { asm!("dc civac, {}", in(reg) line, options(nostack, preserves_flags)) }
        }
        barrier::dsb(barrier::SY);
    }

    fn try_send(self, byte: u8) -> bool {
        uart::try_send(byte)
    }

    #[cfg(feature = "trace")]
    fn record(self, record: trace::Record) {
        TRACE_RING.push(trace::Record { core: crate::this_core() as u8, ..record });
    }
}
