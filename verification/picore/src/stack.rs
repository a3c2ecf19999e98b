//! Threads with room for the deepest recursion that the limits allow, whatever the caller has.

use std::{panic, thread};

/// Only what is used of this takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Starts `work` on a thread with a large stack, and gives the means to wait for its result.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> impl FnOnce() -> T + 'scope {
    let builder = thread::Builder::new().stack_size(STACK_BYTES);
    let thread = builder.spawn_scoped(scope, work).expect("cannot start a thread");
    || thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
}

pub fn with_room<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| spawn(scope, work)())
}
