//! What a process needs in order to execute: registers, a stack, thread-local storage and a console
//! line. Unlike the rest of a process, these are used without the runtime's lock.

use core::alloc::Layout;
use core::cell::UnsafeCell;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU64};

use a653rs::bindings::ErrorReturnCode::InvalidConfig;
use a653rs::bindings::{ApexProcessP1, SystemAddress};
use bulkhead_abi::address_space::stack_alignment;
use bulkhead_abi::service::Frame;

use crate::console::Line;
use crate::memory::Area;
use crate::vcpu::Vcpu;
use crate::{Bulkhead, Result, heap};

/// Added to a stack where its alignment leaves the space, since sizes in a ported program were
/// often chosen for a 32-bit machine.
const STACK_SLACK: u64 = 4096;

/// The assembly in [`super::switch`] depends on this order.
#[repr(C)]
pub struct Registers {
    vectors: [u128; 32],
    fpcr: u64,
    fpsr: u64,
    pub frame: Frame,
}

#[repr(C)]
pub struct Thread {
    pub registers: UnsafeCell<Registers>,
    pub line: UnsafeCell<Line>,
    pub is_panicking: AtomicBool,
    is_parked: AtomicBool,
    pub(super) stack_top: u64,
    thread_pointer: u64,
    /// An [`Area`].
    stack: AtomicU64,
}

// SAFETY: the cells are used by the thread's own virtual CPU, or under the runtime's lock while the
// thread is not on it.
unsafe impl Sync for Thread {}

/// Exists before the heap does, so that start-up can print.
// SAFETY: zeros are a valid value of every field.
pub static MAIN_THREAD: Thread = unsafe { core::mem::zeroed() };

impl Thread {
    pub fn reserve(stack_size: u32) -> Result<&'static Self> {
        let size = u64::from(stack_size);
        let block = stack_alignment(size).ok_or(InvalidConfig)?;
        let stack_top = heap::reserve_stack(block.min(size + STACK_SLACK))?;
        let thread_pointer = reserve_locals()?;
        let mut thread = heap::reserve(Layout::new::<Self>())?.cast::<Self>();
        // SAFETY: the block is new, and zeros are a valid value of every field.
        let thread = unsafe {
            thread.write_bytes(0, 1);
            thread.as_mut()
        };
        (thread.stack_top, thread.thread_pointer) = (stack_top, thread_pointer);
        thread.set_stack(Area::of_stack(stack_top, size));
        Ok(thread)
    }

    #[inline(always)]
    pub fn stack(&self) -> Area {
        Area(self.stack.load(Relaxed))
    }

    pub fn set_stack(&self, stack: Area) {
        self.stack.store(stack.0, Relaxed);
    }

    #[inline]
    pub fn current() -> &'static Self {
        // SAFETY: start-up sets it before anything else, and threads last until the next start-up.
        unsafe { &*Vcpu::current().thread.load(Relaxed) }
    }

    /// The calling virtual CPU is about to execute this thread.
    #[inline]
    pub(super) fn make_current(&'static self) {
        Vcpu::current().thread.store(core::ptr::from_ref(self).cast_mut(), Relaxed);
    }

    /// Whether the thread last left its virtual CPU from inside a service: see [`super::switch`].
    #[inline]
    pub(super) fn is_parked(&self) -> bool {
        self.is_parked.load(Relaxed)
    }

    #[inline]
    pub(super) fn set_parked(&self, is_parked: bool) {
        self.is_parked.store(is_parked, Relaxed);
    }

    /// # Safety
    /// The thread is not executing.
    pub unsafe fn clear(&self) {
        self.is_panicking.store(false, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { self.line.get().write(Line::EMPTY) };
    }

    /// Makes the thread start afresh at `entry`.
    ///
    /// # Safety
    /// The thread came from [`Thread::reserve`] and is not executing.
    #[cold]
    pub unsafe fn rewind(&self, entry: SystemAddress) {
        self.is_panicking.store(false, Relaxed);
        self.set_parked(false);
        // SAFETY: the caller's promise; zeros are valid registers.
        let frame = unsafe {
            reset_locals(self.thread_pointer);
            self.registers.get().write_bytes(0, 1);
            &mut (*self.registers.get()).frame
        };
        frame.x[0] = entry as usize as u64;
        frame.pc = run as *const () as u64;
        frame.sp = self.stack_top;
        frame.thread_pointer = self.thread_pointer;
    }
}

extern "C" fn run(entry: SystemAddress) {
    entry();
    Bulkhead::stop_self();
}

/// The program's `_Thread_local` variables, `errno` among them, as the linker script gives them.
#[repr(C)]
struct ThreadLocals {
    pattern: *const u8,
    pattern_size: usize,
    size: usize,
    alignment: usize,
}

unsafe extern "C" {
    static __bulkhead_thread_locals: ThreadLocals;
}

impl ThreadLocals {
    fn of_program() -> &'static Self {
        // SAFETY: the linker script puts it among the constants.
        unsafe { &__bulkhead_thread_locals }
    }

    /// The variables follow the thread pointer, after two words that the AArch64 ABI sets aside.
    fn offset(&self) -> usize {
        self.alignment.max(16)
    }
}

/// Returns a thread pointer.
pub fn reserve_locals() -> Result<u64> {
    let locals = ThreadLocals::of_program();
    let layout = Layout::from_size_align(locals.offset() + locals.size, locals.offset());
    Ok(heap::reserve(layout.or(Err(InvalidConfig))?)?.as_ptr() as u64)
}

/// # Safety
/// `thread_pointer` came from [`reserve_locals`], and its thread is not executing.
pub unsafe fn reset_locals(thread_pointer: u64) {
    let locals = ThreadLocals::of_program();
    // SAFETY: the block has room for the offset and the variables.
    unsafe {
        let variables = (thread_pointer as *mut u8).add(locals.offset());
        variables.write_bytes(0, locals.size);
        variables.copy_from_nonoverlapping(locals.pattern, locals.pattern_size);
    }
}
