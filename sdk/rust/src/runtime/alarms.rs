//! The times at which the waits of one virtual CPU's processes end, sorted by priority as well.
//!
//! That lets the scheduler leave a process's alarm alone for as long as a more urgent process is
//! ready, so an urgent process never pays for the timers of less urgent ones.
//!
//! The alarms form a tournament tree. Each leaf is the queue of one priority, and each node above is
//! a copy of whichever of its two children has the earlier alarm. Node 1 is the root, and the
//! children of node `n` are `2n` and `2n + 1`.

use a653rs::bindings::ErrorReturnCode::InvalidConfig;
use a653rs::bindings::Priority;
use bulkhead_abi::service::NEVER;

use super::queue::{Entry, Key, Queue};
use crate::{Result, heap};

const PRIORITIES: usize = 256;
const ROOT: usize = 1;

pub struct Alarms(&'static mut [Queue; 2 * PRIORITIES]);

fn leaf(priority: Priority) -> usize {
    PRIORITIES + usize::from(priority as u8)
}

impl Alarms {
    pub fn reserve() -> Result<Self> {
        let nodes = heap::reserve_slice(2 * PRIORITIES, || Queue::EMPTY)?;
        nodes.try_into().map(Self).or(Err(InvalidConfig))
    }

    pub fn insert(&mut self, alarm: &'static Entry, key: Key) {
        let leaf = leaf(key.priority());
        self.0[leaf].insert(alarm, key);
        self.replay(leaf);
    }

    pub fn remove(&mut self, alarm: &'static Entry) {
        let leaf = leaf(alarm.key().priority());
        self.0[leaf].remove(alarm);
        self.replay(leaf);
    }

    /// Brings the nodes above a leaf up to date.
    fn replay(&mut self, mut node: usize) {
        let mut winner = self.0[node];
        while node > ROOT {
            let rival = self.0[node ^ 1];
            if rival.first_time() < winner.first_time() {
                winner = rival;
            }
            node /= 2;
            self.0[node] = winner;
        }
    }

    pub fn earliest(&self) -> u64 {
        self.0[ROOT].first_time()
    }

    /// The earliest alarm of a higher priority than this.
    pub fn earliest_above(&self, priority: Priority) -> u64 {
        let (mut node, mut earliest) = (leaf(priority), NEVER);
        while node > ROOT {
            if node % 2 == 0 {
                earliest = earliest.min(self.0[node + 1].first_time());
            }
            node /= 2;
        }
        earliest
    }

    /// Of the alarms that are due at `now`, the first of the highest priority.
    pub fn most_urgent_due(&self, now: u64) -> Option<&'static Entry> {
        if self.earliest() > now {
            return None;
        }
        let mut node = ROOT;
        while node < PRIORITIES {
            let higher = 2 * node + 1;
            node = if self.0[higher].first_time() <= now { higher } else { higher - 1 };
        }
        self.0[node].first()
    }
}
