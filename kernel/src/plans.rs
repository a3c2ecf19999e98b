//! The schedule switch: how all cores change to another schedule at the same instant.
//!
//! A request names the instant at which it takes effect. So the cores agree without waiting for one
//! another, and one that is late still lands on the same major frames.

use bulkhead_abi::limits::MAX_SCHEDULES;

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::{Acquire, Relaxed, Release};

/// A schedule and the instant from which it runs, in one word. Later plans compare greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Plan(u64);

impl Plan {
    pub fn new(start_ns: u64, schedule: u64) -> Self {
        Self(start_ns * MAX_SCHEDULES as u64 + schedule)
    }

    pub fn start_ns(self) -> u64 {
        self.0 / MAX_SCHEDULES as u64
    }

    pub fn schedule(self) -> usize {
        self.0 as usize % MAX_SCHEDULES
    }
}

#[derive(Default)]
pub struct Plans {
    requested: AtomicU64,
    /// The plan that `requested` will replace, for a core that has not got as far as that one.
    previous: AtomicU64,
}

impl Plans {
    /// `current` is the plan that the caller's core is following.
    pub fn request(&self, current: Plan, next: Plan) {
        self.previous.fetch_max(current.0, Relaxed);
        self.requested.store(next.0, Release);
    }

    pub fn requested(&self) -> Plan {
        Plan(self.requested.load(Acquire))
    }

    /// This is at least as new as the last result of [`Self::requested`].
    pub fn previous(&self) -> Plan {
        Plan(self.previous.load(Relaxed))
    }

    /// The plan for the major frame that starts at `frame_start_ns`, unless that is `current`.
    #[inline(always)]
    pub fn change_at(&self, frame_start_ns: u64, current: Plan) -> Option<Plan> {
        let requested = self.requested();
        if requested == current {
            return None;
        }
        let is_due = requested.start_ns() <= frame_start_ns;
        let plan = if is_due { requested.max(self.previous()) } else { self.previous() };
        (plan != current).then_some(plan)
    }
}
