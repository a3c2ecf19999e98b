//! The state that cores share, for a test on the host to compare with the model's.

use core::sync::atomic::Ordering::SeqCst;

use bulkhead_abi::codes::{Recovery, StartCondition};
use bulkhead_abi::limits::MAX_SCHEDULES;

use crate::Kernel;
use crate::state::{RESTARTED, SIGNALLED};
use crate::tables::{Partition, Port};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PortState {
    pub is_locked: bool,
    pub received: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Life {
    /// Stopped, restarting or started, from 0.
    pub phase: u8,
    pub recovery: Recovery,
    pub condition: StartCondition,
    pub dirty_bytes: u64,
    pub lines_printed: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Notices {
    pub signalled: bool,
    pub restarted: bool,
    /// The core that holds the virtual CPU.
    pub core: Option<usize>,
}

/// The start and schedule of the requested plan, and of the previous one.
pub fn plans(kernel: &Kernel) -> [(u64, u64); 2] {
    let words = [&kernel.plans.requested, &kernel.plans.previous].map(|plan| plan.load(SeqCst));
    words.map(|word| (word / MAX_SCHEDULES as u64, word % MAX_SCHEDULES as u64))
}

pub fn port(port: &Port) -> PortState {
    let state = port.state();
    PortState { is_locked: state.lock.is_locked(), received: state.received.load(SeqCst) }
}

/// `None` while it is locked.
pub fn life(partition: &Partition) -> Option<Life> {
    partition.state().life.try_lock().map(|life| Life {
        phase: life.phase as u8,
        recovery: life.recovery,
        condition: life.condition,
        dirty_bytes: life.dirty_bytes,
        lines_printed: life.lines_printed,
    })
}

/// For each virtual CPU.
pub fn notices(partition: &Partition) -> impl Iterator<Item = Notices> {
    partition.vcpus().iter().map(|vcpu| Notices {
        signalled: vcpu.notices.load(SeqCst) & SIGNALLED != 0,
        restarted: vcpu.notices.load(SeqCst) & RESTARTED != 0,
        core: crate::set_bits(vcpu.core.load(SeqCst).into()).next(),
    })
}
