//! The partition's one heap, for Rust's `alloc`, C's `malloc` and the runtime.
//!
//! A warm start keeps what the program allocated, since its statics may point there. What the
//! runtime [reserves](reserve) is on a list of its own, so that it can all be freed without a look
//! at the runtime's state, which a fault may have left half changed.

mod arena;

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, compiler_fence};

use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, InvalidMode};
use bulkhead_abi::address_space::{stack_alignment, stack_pool, stack_view};

use self::arena::Arena;
use crate::lock::Lock;
use crate::{Result, info};

/// Many times what a change to the heap takes.
const FREEZE_PATIENCE_NS: u64 = 100_000;

pub struct State {
    pub arena: Arena,
    pub reserved: Option<NonNull<Reservation>>,
}

pub struct Reservation {
    pub block: NonNull<u8>,
    layout: Layout,
    pub next: Option<NonNull<Reservation>>,
}

pub static STATE: Lock<State> = Lock::new(State { arena: Arena::EMPTY, reserved: None });
static IS_CHANGING: AtomicBool = AtomicBool::new(false);

#[inline(always)]
fn change<T>(action: impl FnOnce(&mut State) -> T) -> T {
    let mut state = STATE.lock();
    IS_CHANGING.store(true, Relaxed);
    compiler_fence(SeqCst);
    let result = action(&mut state);
    compiler_fence(SeqCst);
    IS_CHANGING.store(false, Relaxed);
    result
}

pub struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: the arena hands each block out once, and the lock gives it one caller.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        change(|state| state.arena.allocate(layout)).map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller had this block from `alloc`, with this layout.
        change(|state| unsafe { state.arena.free(NonNull::new_unchecked(block), layout) });
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller had this block from `alloc`, and the new size makes a valid layout.
        unsafe {
            let (block, new) = (
                NonNull::new_unchecked(block),
                Layout::from_size_align_unchecked(size, old.align()),
            );
            if change(|state| state.arena.resize_in_place(block, old, new)) {
                return block.as_ptr();
            }
            // A copy outside the lock can be preempted. Only a full heap makes it happen inside.
            let Some(copy) = NonNull::new(self.alloc(new)) else {
                let moved = change(|state| state.arena.resize_by_sliding(block, old, new));
                return moved.map_or(ptr::null_mut(), NonNull::as_ptr);
            };
            copy.copy_from_nonoverlapping(block, old.size().min(size));
            self.dealloc(block.as_ptr(), old);
            copy.as_ptr()
        }
    }
}

/// How many bytes of the heap are not in use. They need not be in one piece.
pub fn free_memory() -> usize {
    STATE.lock().arena.free_bytes()
}

/// Makes the heap a first-fit list, `linked_list_allocator`, in place of TLSF. Blocks then have no
/// header, but an allocation takes longer the more holes there are. `InvalidMode` if the program has
/// already allocated from TLSF.
pub fn use_first_fit_heap() -> core::result::Result<(), ErrorReturnCode> {
    if change(|state| state.arena.choose_first_fit()) { Ok(()) } else { Err(InvalidMode) }
}

/// False if the partition was restarted in the middle of a change to the heap.
pub fn is_whole() -> bool {
    !IS_CHANGING.load(Relaxed)
}

/// Ahead of a restart, gives another virtual CPU a moment to finish its change, and starts no more.
pub fn freeze() {
    STATE.seize(FREEZE_PATIENCE_NS);
}

/// Sets the heap up after a cold start, or frees what was reserved before a warm one.
///
/// # Safety
/// The partition is starting, and the heap [`is_whole`].
pub unsafe fn start() {
    let partition = info::partition();
    // SAFETY: nothing else runs. The heap's pages are the program's to use, and each reservation
    // came from `reserve`.
    unsafe {
        STATE.break_open();
        change(|state| {
            state.arena.start(partition.heap_start as usize..partition.heap_end as usize);
            while let Some(record) = state.reserved {
                let Reservation { block, layout, next } = record.read();
                state.reserved = next;
                state.arena.unreserve(block, layout);
                state.arena.unreserve(record.cast(), Layout::new::<Reservation>());
            }
        });
    }
}

/// A block that lasts until the partition restarts.
#[inline(never)]
pub fn reserve(layout: Layout) -> Result<NonNull<u8>> {
    because!(
        reserve_below(layout, u64::MAX),
        "it needs {} bytes, and the heap has {} free; raise `memory`",
        layout.size(),
        free_memory()
    )
}

/// Keeps a value until the partition restarts.
#[inline(always)]
pub fn reserve_value<T>(value: T) -> Result<&'static mut T> {
    let mut place = reserve(Layout::new::<T>())?.cast::<T>();
    // SAFETY: the block is new, and was reserved for this type.
    unsafe {
        place.write(value);
        Ok(place.as_mut())
    }
}

/// `length` copies of what `item` gives, which last until the partition restarts.
pub fn reserve_slice<T>(length: usize, item: impl Fn() -> T) -> Result<&'static mut [T]> {
    let first = reserve(Layout::array::<T>(length).or(Err(InvalidConfig))?)?.cast::<T>();
    // SAFETY: the block is new, and has room for `length` items, which are written before use.
    unsafe {
        (0..length).for_each(|index| first.add(index).write(item()));
        Ok(core::slice::from_raw_parts_mut(first.as_ptr(), length))
    }
}

/// The top of a stack with a guard gap below it, which lasts until the partition restarts.
pub fn reserve_stack(size: u64) -> Result<u64> {
    let size = size.checked_next_multiple_of(16).ok_or(InvalidConfig)?;
    let alignment = stack_alignment(size).ok_or(InvalidConfig)?;
    let partition = info::partition();
    let pool = stack_pool(partition.heap_start..partition.heap_end);
    let attempt = |size: u64| {
        let layout = Layout::from_size_align(size as usize, alignment as usize);
        let bottom = reserve_below(layout.or(Err(InvalidConfig))?, pool.end)?;
        Ok(stack_view(pool.start, alignment, bottom.as_ptr() as u64) + size)
    };
    // A stack that just fits must not be refused for the few bytes with which TLSF ends the heap.
    let top = attempt(size)
        .or_else(|_: ErrorReturnCode| attempt(size.saturating_sub(rlsf::GRANULARITY as u64)));
    because!(
        top,
        "the heap has no room for a stack of {size} bytes at a multiple of {alignment}; raise `memory`"
    )
}

fn reserve_below(layout: Layout, limit: u64) -> Result<NonNull<u8>> {
    change(|state| {
        let block = state.arena.reserve(layout)?;
        let is_low_enough = block.as_ptr() as u64 + layout.size() as u64 <= limit;
        let allocate = || state.arena.reserve(Layout::new::<Reservation>());
        let Some(record) = is_low_enough.then(allocate).flatten() else {
            // SAFETY: it was allocated just now.
            unsafe { state.arena.unreserve(block, layout) };
            return None;
        };
        // SAFETY: it was allocated just now, for this type.
        unsafe { record.cast().write(Reservation { block, layout, next: state.reserved }) };
        state.reserved = Some(record.cast());
        Some(block)
    })
    .ok_or(InvalidConfig)
}
