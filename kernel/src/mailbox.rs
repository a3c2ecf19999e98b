//! The notice handshake: how one core tells a virtual CPU something, whether or not it is running.
//!
//! ```text
//! the sender                     the core that opens the virtual CPU's window
//! 1. sets the notice's bit       1. stores its own number
//! 2. loads the core's number     2. loads the notices
//! ```
//!
//! All four accesses are sequentially consistent, so at least one side sees the other's store. Either
//! the virtual CPU finds the notice before it runs, or the sender finds a core to interrupt.

use crate::atomic::AtomicU32;
use crate::atomic::Ordering::{Release, SeqCst};

#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Notice {
    /// It was named in a `Signal_Vcpu`.
    Signalled = 1 << 0,
    /// Its partition has been stopped or restarted, so its context is out of date.
    Restarted = 1 << 1,
    /// The switch margin at the end of its last window ran out.
    Overran = 1 << 2,
    /// A supervisor or a new schedule may have an order for its partition.
    Ordered = 1 << 3,
}

/// Zeros are an empty mailbox.
#[derive(Default)]
pub struct Mailbox {
    /// A bit for each [`Notice`].
    notices: AtomicU32,
    /// One more than the number of the core that has the virtual CPU, or 0.
    core: AtomicU32,
}

impl Mailbox {
    /// The core must read the notices after this, and before the virtual CPU runs.
    pub fn arrive(&self, core: usize) {
        self.core.store(core as u32 + 1, SeqCst);
    }

    pub fn depart(&self) {
        self.core.store(0, Release);
    }

    pub fn core(&self) -> Option<usize> {
        (self.core.load(SeqCst) as usize).checked_sub(1)
    }

    /// Returns the core that may be running the virtual CPU without having seen the notice.
    pub fn post(&self, notice: Notice) -> Option<usize> {
        self.notices.fetch_or(notice as u32, SeqCst);
        self.core()
    }

    pub fn is_empty(&self) -> bool {
        self.notices.load(SeqCst) == 0
    }

    pub fn has(&self, notice: Notice) -> bool {
        self.notices.load(SeqCst) & notice as u32 != 0
    }

    /// Removes the notice, and says whether it was there.
    pub fn take(&self, notice: Notice) -> bool {
        self.notices.fetch_and(!(notice as u32), SeqCst) & notice as u32 != 0
    }

    /// Once this is false after a restart was posted, the virtual CPU has made its last store from
    /// before the restart, and the caller can see that store.
    pub fn runs_old_code(&self) -> bool {
        self.has(Notice::Restarted) && self.core().is_some()
    }
}
