//! The state that cores share, as the kernel's memory held it at one record.

use std::collections::{BTreeMap, BTreeSet};

use bulkhead_abi::tables::{CACHE_LINE, MESSAGE_HEADER_SIZE, PortKind, SPARE_SLOTS};
use bulkhead_kernel::Kernel;
use bulkhead_kernel::clock::{Clock, Ticks};
use bulkhead_kernel::tables::Port;
use bulkhead_kernel::trace::digest;
use bulkhead_kernel::trace::inspect::{self, Life, Notices, PortState, Supervision};
use bulkhead_trace::{ChannelEnd, KernelState, Message, Shared, Twin, VcpuId};

use crate::memory::Memory;

pub struct Snapshot {
    /// The core that made the record.
    core: usize,
    plans: [(u64, u64); 2],
    is_ended: bool,
    partitions: Vec<PartitionState>,
    routes: BTreeMap<u16, usize>,
    masters: BTreeSet<u32>,
}

struct PartitionState {
    life: Option<Life>,
    supervision: Supervision,
    vcpus: Vec<Notices>,
    ports: Vec<End>,
}

struct End {
    is_source: bool,
    state: PortState,
    written: u64,
    /// At the source: the slot, length, stamp and digest of each message that can still be read.
    messages: Vec<[u64; 4]>,
}

impl Snapshot {
    pub fn take(
        kernel: &Kernel,
        memory: &Memory,
        core: usize,
        routes: &BTreeMap<u16, usize>,
        masters: &BTreeSet<u32>,
    ) -> Self {
        let partitions = kernel.tables.partitions().iter().map(|partition| PartitionState {
            life: inspect::life(partition),
            supervision: inspect::supervision(partition),
            vcpus: inspect::notices(partition).collect(),
            ports: partition.ports().iter().map(|port| End::of(port, memory)).collect(),
        });
        let (plans, routes) = (inspect::plans(kernel), routes.clone());
        Self {
            core,
            plans,
            is_ended: inspect::is_ended(kernel),
            partitions: partitions.collect(),
            routes,
            masters: masters.clone(),
        }
    }

    /// Leaves out what an event in progress may have half changed.
    pub fn at_rest(
        &self,
        twin: &Twin<'_>,
        clock: &Clock,
        is_at_rest: &dyn Fn(Shared) -> bool,
    ) -> KernelState {
        let plans = is_at_rest(Shared::Plans).then_some(self.plans);
        let is_quiet = (0..self.partitions.len()).all(|it| is_at_rest(Shared::Partition(it)));
        let is_ended = is_quiet.then_some(self.is_ended);
        let mut state = KernelState { plans, is_ended, ..KernelState::default() };
        for (partition, own) in self.partitions.iter().enumerate() {
            let ends = own.ports.iter().zip(&twin.ports[partition]);
            let ends = ends.filter(|(_, port)| is_at_rest(Shared::Channel(port.channel)));
            state.ends.extend(ends.map(|(end, port)| end.on(port.channel, clock)));
            if !is_at_rest(Shared::Partition(partition)) {
                continue;
            }
            state.lives.push((partition, own.life));
            state.supervision.push((partition, own.supervision));
            let vcpus = own.vcpus.iter().enumerate();
            state.notices.extend(vcpus.map(|(number, it)| (VcpuId { partition, number }, *it)));
            if own.vcpus[0].core.is_none_or(|core| core == self.core) {
                let route = |irq: usize| self.routes.get(&(twin.configuration.irqs[irq] as u16));
                state
                    .routes
                    .extend(twin.irqs[partition].iter().map(|&it| (it, route(it).copied())));
                // A stray turns a device off too, and no record says so.
                let own = twin.system.pcie_devices_of(partition).into_iter();
                for (name, pcie) in own.filter(|_| !twin.system.hears_strays(partition)) {
                    let device = twin.configuration.devices.iter().position(|it| *it == name);
                    state.masters.push((device.unwrap(), self.masters.contains(&pcie.slot)));
                }
            }
        }
        state
    }
}

impl End {
    fn of(port: &Port, memory: &Memory) -> Self {
        let written = memory.word(port.channel);
        let message = |number: u64| {
            let slot = number % u64::from(port.slots);
            let at = port.channel + CACHE_LINE + slot * u64::from(port.slot_size);
            let words = (at + MESSAGE_HEADER_SIZE..).step_by(8).map(|at| memory.word(at));
            [slot, memory.word(at), memory.word(at + 8), digest(words, memory.word(at))]
        };
        let destinations = [PortKind::SamplingDestination, PortKind::QueuingDestination];
        let is_source = destinations.iter().all(|&kind| port.kind != kind as u32);
        let live = if is_source { port.slots - SPARE_SLOTS } else { 0 };
        let messages = (written.saturating_sub(live.into())..written).map(message).collect();
        Self { is_source, state: inspect::port(port), written, messages }
    }

    fn on(&self, channel: usize, clock: &Clock) -> ChannelEnd {
        let message = |&[slot, length, stamp, digest]: &[u64; 4]| {
            let stamp_ns = clock.time_at(Ticks(stamp).max(clock.epoch));
            (slot, Message { digest, length, stamp_ns })
        };
        let Self { is_source, state, written, .. } = *self;
        let messages = self.messages.iter().map(message).collect();
        ChannelEnd { channel, is_source, state, written, messages }
    }
}
