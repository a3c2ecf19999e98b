//! The state that cores share, for a test on the host to compare with the model's.

use core::sync::atomic::Ordering::SeqCst;

use bulkhead_abi::codes::{Recovery, StartCondition};
use bulkhead_abi::limits::MAX_SUPERVISORS;
use bulkhead_abi::service::Status;

use crate::Kernel;
use crate::mailbox::Notice;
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
    pub has_run: bool,
    pub recoveries: u32,
    pub switched_at_ns: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Supervision {
    pub status: Status,
    /// By slot.
    pub orders: [Option<Recovery>; MAX_SUPERVISORS],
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
    let plans = [kernel.plans.requested(), kernel.plans.previous()];
    plans.map(|plan| (plan.start_ns(), plan.schedule() as u64))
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
        has_run: life.has_run,
        recoveries: life.recoveries,
        switched_at_ns: life.switched_at_ns,
    })
}

pub fn supervision(partition: &Partition) -> Supervision {
    let orders = &partition.state().orders;
    Supervision { status: orders.status(), orders: core::array::from_fn(|it| orders.waiting(it)) }
}

/// Whether a fault has halted or reset the module.
pub fn is_ended(kernel: &Kernel) -> bool {
    kernel.ended_by.load(SeqCst) != 0
}

/// For each virtual CPU.
pub fn notices(partition: &Partition) -> impl Iterator<Item = Notices> {
    partition.vcpus().iter().map(|vcpu| Notices {
        signalled: vcpu.mailbox.has(Notice::Signalled),
        restarted: vcpu.mailbox.has(Notice::Restarted),
        core: vcpu.mailbox.core(),
    })
}

/// Where the saved registers lie in a virtual CPU's state. A lock's byte comes before its data.
pub const SAVED_REGISTERS: usize =
    core::mem::offset_of!(crate::state::VcpuState, context) + align_of::<crate::state::Context>();
