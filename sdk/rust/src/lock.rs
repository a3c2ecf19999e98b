//! Locks between a partition's virtual CPUs. Each is held only within a critical section, so a
//! process is never preempted by another while it holds one.
//!
//! The kernel can still end the holder's window, and the others would then spin until its next. So
//! no lock is taken in the last moments of a window. If a holder is stopped all the same, and the
//! schedule changes to one in which it has no window, the lock is *stranded*. Nobody waits for such
//! a lock.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use bulkhead_abi::codes::ErrorCode;

use crate::apex::schedule;
use crate::vcpu::{Critical, Vcpu};
use crate::{Console, health, info, kernel, println};

/// Longer than a lock is usually held.
const LAST_MOMENTS_NS: u64 = 10_000;
/// The last moments are never more than this fraction of a window, or short ones would be all spent.
const LAST_FRACTION: u64 = 4;
const FREE: usize = 0;

/// Whether more than one virtual CPU can run.
pub static IS_PARALLEL: AtomicBool = AtomicBool::new(false);

/// [`FREE`], or one more than the number of the virtual CPU that holds it.
struct Holder(AtomicUsize);

impl Holder {
    #[inline]
    fn acquire(&self) {
        if !IS_PARALLEL.load(Relaxed) {
            self.0.store(kernel::vcpu() + 1, Relaxed);
        } else {
            self.acquire_or_raise();
        }
    }

    #[cold]
    fn acquire_or_raise(&self) {
        if !self.acquire_unless_stranded() {
            Console::flush();
            println!(
                "virtual CPU {} was stopped inside the runtime, and this schedule gives it no \
                 window in which to finish",
                self.0.load(Relaxed).saturating_sub(1)
            );
            health::raise(ErrorCode::IllegalRequest, 0, health::call_site());
        }
    }

    fn acquire_unless_stranded(&self) -> bool {
        // An inner lock does not hold back: that would only keep the outer one for longer.
        let holds_back = IS_PARALLEL.load(Relaxed) && !Vcpu::current().is_nested();
        loop {
            match self.0.load(Relaxed) {
                FREE if !(holds_back && window_is_ending()) && self.try_acquire() => return true,
                FREE => {}
                // It may have let go just before its last window ended, so look again.
                holder if schedule::leaves_out(holder - 1) && self.0.load(Relaxed) == holder => {
                    return false;
                }
                _ => {}
            }
            kernel::relax();
        }
    }

    fn try_acquire(&self) -> bool {
        self.0.compare_exchange(FREE, kernel::vcpu() + 1, Acquire, Relaxed).is_ok()
    }

    fn is_caller(&self) -> bool {
        self.0.load(Relaxed) == kernel::vcpu() + 1
    }

    #[inline]
    fn release(&self) {
        self.0.store(FREE, Release);
    }
}

fn window_is_ending() -> bool {
    let last_moments = LAST_MOMENTS_NS.min(info::partition().shortest_window_ns / LAST_FRACTION);
    let now = kernel::get_time();
    now + last_moments >= Vcpu::current().window_end(now)
}

pub struct Lock<T> {
    holder: Holder,
    pub(crate) value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: the value is reached only through the one guard, and belongs to no virtual CPU.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self::holding(MaybeUninit::new(value))
    }

    /// # Safety
    /// It is [`reset`](Self::reset) before it is locked.
    pub const unsafe fn empty() -> Self {
        Self::holding(MaybeUninit::uninit())
    }

    const fn holding(value: MaybeUninit<T>) -> Self {
        Self { holder: Holder(AtomicUsize::new(FREE)), value: UnsafeCell::new(value) }
    }

    /// Replaces the value without reading it, and frees the lock whoever holds it.
    ///
    /// # Safety
    /// Nothing else runs, and the holder never will again.
    pub unsafe fn reset(&self, value: T) {
        // SAFETY: the caller's promise.
        unsafe { self.value().write(value) };
        self.holder.release();
    }

    /// Only the holder of the lock may use this.
    #[inline(always)]
    pub fn value(&self) -> *mut T {
        self.value.get().cast()
    }

    /// A stranded lock is an error for the health monitor.
    #[inline]
    pub fn lock(&self) -> Guard<'_, T> {
        let critical = Critical::enter();
        self.holder.acquire();
        Guard { lock: self, _critical: critical }
    }

    pub fn lock_unless_stranded(&self) -> Option<Guard<'_, T>> {
        let critical = Critical::enter();
        self.holder.acquire_unless_stranded().then(|| Guard { lock: self, _critical: critical })
    }

    /// Takes the lock and never frees it, unless another virtual CPU keeps it for `patience_ns`.
    pub fn seize(&self, patience_ns: u64) {
        core::mem::forget(Critical::enter());
        let give_up = kernel::get_time() + patience_ns;
        while !self.holder.is_caller() && !self.holder.try_acquire() && kernel::get_time() < give_up
        {
            kernel::relax();
        }
    }

    /// # Safety
    /// The guard stands for one that this virtual CPU took and will not use while this one exists.
    #[inline]
    pub unsafe fn recall(&self) -> Guard<'_, T> {
        // SAFETY: that guard has a critical section.
        Guard { lock: self, _critical: unsafe { Critical::recall() } }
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
        unsafe { &*self.lock.value() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held.
        unsafe { &mut *self.lock.value() }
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
