//! Locks between a partition's virtual CPUs. Each is held only within a critical section, so a
//! process is never preempted by another while it holds one.
//!
//! The kernel can still end the holder's window, and the others would then spin until its next. So
//! no lock is taken in the last moments of a window.

use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use crate::kernel;
use crate::vcpu::{Critical, Vcpu};

/// Longer than a lock is usually held, and a tenth of the shortest window.
const LAST_MOMENTS_NS: u64 = 10_000;
const FREE: usize = 0;

/// Whether more than one virtual CPU can run.
pub static IS_PARALLEL: AtomicBool = AtomicBool::new(false);

/// [`FREE`], or one more than the number of the virtual CPU that holds it.
struct Holder(AtomicUsize);

impl Holder {
    #[inline]
    fn acquire(&self) {
        let me = kernel::vcpu() + 1;
        if !IS_PARALLEL.load(Relaxed) {
            self.0.store(me, Relaxed);
        } else {
            self.contend(me);
        }
    }

    #[inline(never)]
    fn contend(&self, me: usize) {
        let vcpu = Vcpu::current();
        // An inner lock does not hold back: that would only keep the outer one for longer.
        while self.0.load(Relaxed) != FREE
            || (vcpu.depth() == 1 && window_is_ending(vcpu))
            || self.0.compare_exchange(FREE, me, Acquire, Relaxed).is_err()
        {
            kernel::relax();
        }
    }

    fn is_caller(&self) -> bool {
        self.0.load(Relaxed) == kernel::vcpu() + 1
    }

    #[inline]
    fn release(&self) {
        self.0.store(FREE, Release);
    }
}

fn window_is_ending(vcpu: &Vcpu) -> bool {
    let soon = kernel::get_time() + LAST_MOMENTS_NS;
    if soon >= vcpu.window_end.load(Relaxed) {
        vcpu.window_end.store(kernel::get_window_end().value, Relaxed);
    }
    soon >= vcpu.window_end.load(Relaxed)
}

pub struct Lock<T> {
    holder: Holder,
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached only through the one guard, and belongs to no virtual CPU.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self { holder: Holder(AtomicUsize::new(FREE)), value: UnsafeCell::new(value) }
    }

    #[inline]
    pub fn lock(&self) -> Guard<'_, T> {
        let critical = Critical::enter();
        self.holder.acquire();
        Guard { lock: self, _critical: critical }
    }

    pub fn is_held_by_caller(&self) -> bool {
        self.holder.is_caller()
    }

    /// Frees the lock whoever holds it.
    ///
    /// # Safety
    /// The holder will never run again, and the caller makes the value whole before it is used.
    pub unsafe fn break_open(&self) {
        self.holder.release();
    }
}

pub struct Guard<'a, T> {
    lock: &'a Lock<T>,
    _critical: Critical,
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock is held.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.lock.holder.release();
    }
}

/// A lock in the shape that the C library wants.
pub struct RecursiveLock {
    holder: Holder,
    count: AtomicUsize,
}

impl RecursiveLock {
    #[expect(clippy::new_without_default, reason = "it is only ever a static")]
    pub const fn new() -> Self {
        Self { holder: Holder(AtomicUsize::new(FREE)), count: AtomicUsize::new(0) }
    }

    pub fn acquire(&self) {
        core::mem::forget(Critical::enter());
        if !self.holder.is_caller() {
            self.holder.acquire();
        }
        self.count.fetch_add(1, Relaxed);
    }

    /// # Safety
    /// The caller has acquired the lock more often than it has released it.
    pub unsafe fn release(&self) {
        if self.count.fetch_sub(1, Relaxed) == 1 {
            self.holder.release();
        }
        // SAFETY: `acquire` forgot one.
        drop(unsafe { Critical::recall() });
    }

    /// # Safety
    /// The holder, if there is one, will never run again.
    pub unsafe fn break_open(&self) {
        self.count.store(0, Relaxed);
        self.holder.release();
    }
}
