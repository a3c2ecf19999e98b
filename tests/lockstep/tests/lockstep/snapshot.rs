//! The state that cores share, as it was at one record, and what that is in the model's terms.

use std::collections::BTreeMap;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{CACHE_LINE, MESSAGE_HEADER_SIZE, PortKind, SPARE_SLOTS};
use bulkhead_kernel::Kernel;
use bulkhead_kernel::clock::{Clock, Ticks};
use bulkhead_kernel::tables::Port;
use bulkhead_kernel::trace::digest;
use bulkhead_kernel::trace::inspect::{self, Life, Notices, PortState};
use bulkhead_trace::{Fact, Shared, Twin};
use picore::semantics::Value::{self, Element};

use crate::memory::Memory;

#[derive(PartialEq, Eq, Hash)]
pub struct Snapshot {
    /// The core that made the record.
    core: usize,
    plans: [(u64, u64); 2],
    partitions: Vec<PartitionState>,
    routes: BTreeMap<u16, usize>,
}

#[derive(PartialEq, Eq, Hash)]
struct PartitionState {
    life: Option<Life>,
    vcpus: Vec<Notices>,
    ports: Vec<End>,
}

/// A channel as one port sees it.
#[derive(PartialEq, Eq, Hash)]
struct End {
    kind: u32,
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
    ) -> Self {
        let partitions = kernel.tables.partitions().iter().map(|partition| PartitionState {
            life: inspect::life(partition),
            vcpus: inspect::notices(partition).collect(),
            ports: partition.ports().iter().map(|port| End::of(port, memory)).collect(),
        });
        let (plans, routes) = (inspect::plans(kernel), routes.clone());
        Self { core, plans, partitions: partitions.collect(), routes }
    }

    /// Leaves out what an event in progress may have half changed.
    pub fn facts(
        &self,
        twin: &Twin<'_>,
        clock: &Clock,
        is_at_rest: &dyn Fn(Shared) -> bool,
    ) -> Vec<Fact> {
        let mut facts = Vec::new();
        if is_at_rest(Shared::Plans) {
            let [requested, previous] =
                self.plans.map(|(start, schedule)| record([start, schedule]));
            facts.extend([
                Fact::new("requested", &[], requested),
                Fact::new("previous", &[], previous),
            ]);
        }
        for (index, partition) in self.partitions.iter().enumerate() {
            if is_at_rest(Shared::Partition(index)) {
                partition.life_facts(twin, index, &mut facts);
                self.interrupt_facts(twin, index, &mut facts);
            }
            for (end, port) in partition.ports.iter().zip(&twin.ports[index]) {
                if is_at_rest(Shared::Channel(port.channel)) {
                    end.facts(Element(port.channel), clock, &mut facts);
                }
            }
        }
        facts
    }

    fn interrupt_facts(&self, twin: &Twin<'_>, partition: usize, facts: &mut Vec<Fact>) {
        if self.partitions[partition].vcpus[0].core.is_none_or(|core| core == self.core) {
            facts.extend(twin.irqs[partition].iter().map(|&irq| {
                let route = self.routes.get(&(twin.configuration.irqs[irq] as u16));
                Fact::new("target", &[Element(irq)], route.copied().map(Element))
            }));
        }
    }
}

impl PartitionState {
    fn life_facts(&self, twin: &Twin<'_>, index: usize, facts: &mut Vec<Fact>) {
        let key = [Element(index)];
        facts.push(Fact::new("life_locked", &key, self.life.is_none()));
        if let Some(life) = self.life {
            let [phase, recovery, condition] =
                [life.phase, life.recovery as u8, life.condition as u8]
                    .map(|number| Value::Variant(number.into(), [].into()));
            let dirty_pages = int(life.dirty_bytes / PAGE_SIZE);
            let whole = Value::Record([phase, recovery, condition, dirty_pages].into());
            facts.push(Fact::new("life", &key, whole));
            facts.push(Fact::new("printed", &key, int(life.lines_printed.into())));
        }
        for (number, notices) in self.vcpus.iter().enumerate() {
            let key = [twin.configuration.vcpu(index, number)];
            facts.push(Fact::new("signalled", &key, notices.signalled));
            facts.push(Fact::new("restarted", &key, notices.restarted));
            facts.push(Fact::new("held", &key, notices.core.is_some()));
        }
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
        let live = if is_source(port.kind) { port.slots - SPARE_SLOTS } else { 0 };
        let messages = (written.saturating_sub(live.into())..written).map(message).collect();
        Self { kind: port.kind, state: inspect::port(port), written, messages }
    }

    fn facts(&self, channel: Value, clock: &Clock, facts: &mut Vec<Fact>) {
        let key = [channel.clone()];
        // At rest nobody holds a lock, so any holder differs from the model's.
        let holder = self.state.is_locked.then_some(Element(0));
        facts.push(Fact::new("written", &key, int(self.written)));
        if is_source(self.kind) {
            facts.push(Fact::new("writer_lock", &key, holder));
        } else {
            facts.push(Fact::new("receiver_lock", &key, holder));
            facts.push(Fact::new("received", &key, int(self.state.received)));
        }
        for &[slot, length, stamp, digest] in &self.messages {
            let stamp = clock.time_at(Ticks(stamp).max(clock.epoch));
            let message = record([length, stamp, digest]);
            facts.push(Fact::new("slots", &[channel.clone(), int(slot)], message));
        }
    }
}

fn is_source(kind: u32) -> bool {
    kind != PortKind::SamplingDestination as u32 && kind != PortKind::QueuingDestination as u32
}

fn int(number: u64) -> Value {
    Value::Int(number.cast_signed())
}

fn record<const FIELDS: usize>(fields: [u64; FIELDS]) -> Value {
    Value::Record(fields.map(int).into())
}
