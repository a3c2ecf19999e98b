//! What `picolibc.c` needs from the runtime.

use core::alloc::{GlobalAlloc, Layout};
use core::slice;

use bulkhead_sdk::Console;
use bulkhead_sdk::internal::{Heap, RecursiveLock, fail};

static LOCK: RecursiveLock = RecursiveLock::new();

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_write(bytes: *const u8, length: usize) {
    if length > 0 {
        // SAFETY: the caller has that many bytes there.
        Console::write(unsafe { slice::from_raw_parts(bytes, length) });
    }
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_libc_flush() {
    Console::flush();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_allocate(size: usize, alignment: usize) -> *mut u8 {
    let layout = Layout::from_size_align(size, alignment);
    // SAFETY: the size includes a header, so it is not 0.
    layout.map_or(core::ptr::null_mut(), |layout| unsafe { Heap.alloc(layout) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_resize(
    block: *mut u8,
    size: usize,
    alignment: usize,
    new_size: usize,
) -> *mut u8 {
    if Layout::from_size_align(new_size, alignment).is_err() {
        return core::ptr::null_mut();
    }
    // SAFETY: the block was allocated with that size and alignment, and the new size is valid.
    unsafe { Heap.realloc(block, Layout::from_size_align_unchecked(size, alignment), new_size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_free(block: *mut u8, size: usize, alignment: usize) {
    // SAFETY: the block was allocated with that size and alignment.
    unsafe { Heap.dealloc(block, Layout::from_size_align_unchecked(size, alignment)) }
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_libc_lock() {
    LOCK.acquire();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_unlock() {
    // SAFETY: picolibc releases only what it has acquired.
    unsafe { LOCK.release() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_reset_lock() {
    // SAFETY: it is called only as the partition starts.
    unsafe { LOCK.break_open() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_libc_fail(message: *const u8, length: usize, pc: u64) -> ! {
    // SAFETY: the caller has that many bytes there.
    fail(unsafe { slice::from_raw_parts(message, length) }, pc)
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_libc_exit(status: i32) -> ! {
    bulkhead_sdk::exit(status)
}
