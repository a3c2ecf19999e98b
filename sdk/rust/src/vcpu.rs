//! What each virtual CPU keeps for itself, and the critical sections that put off its preemption.

use core::arch::asm;
use core::marker::PhantomData;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicPtr, AtomicU64, compiler_fence};

use bulkhead_abi::limits::MAX_VCPUS;

use crate::kernel;
use crate::runtime::thread::Thread;

/// More stack than any critical section of the runtime uses.
const CRITICAL_STACK: usize = 1024;

/// Only its own virtual CPU changes one of these once that has started, so the fields are atomic
/// against its upcall handler alone.
#[repr(C, align(64))]
pub struct Vcpu {
    /// Whose registers the virtual CPU holds.
    pub thread: AtomicPtr<Thread>,
    /// Where the kernel stores the registers at an upcall; the dispatcher's stack lies below. 0 for
    /// a virtual CPU that the runtime does not use.
    pub upcall_frame: AtomicU64,
    /// How many critical sections are open.
    pub depth: AtomicU64,
    /// The causes of upcalls that came during them.
    pub deferred: AtomicU64,
    /// The end of the last window in which it was asked for.
    window_end: AtomicU64,
    /// Those that did not reach the health monitor, for `run --usage`. A warm start keeps it.
    pub missed_deadlines: AtomicU64,
}

pub static VCPUS: [Vcpu; MAX_VCPUS] = [const {
    Vcpu {
        thread: AtomicPtr::new(core::ptr::null_mut()),
        upcall_frame: AtomicU64::new(0),
        depth: AtomicU64::new(0),
        deferred: AtomicU64::new(0),
        window_end: AtomicU64::new(0),
        missed_deadlines: AtomicU64::new(0),
    }
}; MAX_VCPUS];

impl Vcpu {
    /// Processes never move between virtual CPUs, so the answer stays true.
    #[inline]
    pub fn current() -> &'static Self {
        // SAFETY: the kernel numbers a partition's virtual CPUs from 0, and gives it no more.
        unsafe { VCPUS.get_unchecked(kernel::vcpu()) }
    }

    #[inline]
    pub fn depth(&self) -> u64 {
        self.depth.load(Relaxed)
    }

    /// Whether the innermost critical section lies within another.
    #[inline]
    pub fn is_nested(&self) -> bool {
        self.depth() > 1
    }

    /// No access to memory moves across this.
    #[inline(always)]
    pub fn set_depth(&self, depth: u64) {
        compiler_fence(SeqCst);
        self.depth.store(depth, Relaxed);
        compiler_fence(SeqCst);
    }

    #[inline(always)]
    pub fn has_deferred(&self) -> bool {
        self.deferred.load(Relaxed) != 0
    }

    /// For the dispatcher, which no upcall interrupts.
    #[inline]
    pub fn take_deferred(&self) -> u64 {
        let causes = self.deferred.load(Relaxed);
        self.deferred.store(0, Relaxed);
        causes
    }

    /// The end of the calling virtual CPU's window, given a reading of the clock.
    pub fn window_end(&self, now: u64) -> u64 {
        if now >= self.window_end.load(Relaxed) {
            self.window_end.store(kernel::get_window_end().value, Relaxed);
        }
        self.window_end.load(Relaxed)
    }

    pub fn reset(&self, thread: &'static Thread) {
        self.thread.store(core::ptr::from_ref(thread).cast_mut(), Relaxed);
        for field in [&self.upcall_frame, &self.depth, &self.deferred, &self.window_end] {
            field.store(0, Relaxed);
        }
    }
}

/// While one of these exists, no other process runs on this virtual CPU.
pub struct Critical(PhantomData<*const ()>);

impl Critical {
    #[inline]
    pub fn enter() -> Self {
        let vcpu = Vcpu::current();
        let depth = vcpu.depth();
        if depth == 0 {
            // A stack that is nearly full overflows here, where the error handler can still help.
            // SAFETY: a read of the stack or its guard, whose result is dropped.
            unsafe {
                asm!(
                    "sub {0}, sp, #{1}", "ldr xzr, [{0}]", out(reg) _, const CRITICAL_STACK,
                    options(nostack, preserves_flags),
                );
            }
        }
        vcpu.depth.store(depth + 1, Relaxed);
        compiler_fence(SeqCst);
        Self(PhantomData)
    }

    /// # Safety
    /// It stands for one that this virtual CPU entered and forgot.
    #[inline]
    pub unsafe fn recall() -> Self {
        Self(PhantomData)
    }
}

impl Drop for Critical {
    #[inline]
    fn drop(&mut self) {
        let vcpu = Vcpu::current();
        let depth = vcpu.depth() - 1;
        vcpu.set_depth(depth);
        if depth == 0 && vcpu.has_deferred() {
            kernel::signal_vcpu(kernel::vcpu());
        }
    }
}
