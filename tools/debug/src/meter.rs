//! Adds up what each partition uses, from the trace kernel's records and from memory after the run.

use std::collections::HashMap;

use bulkhead_abi::address_space::{INFO_ADDRESS, PAGE_SIZE};
use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::info::PartitionInfo;
use bulkhead_abi::service::Service;
use bulkhead_config::System;
use bulkhead_qemu::Memory;
use bulkhead_trace::{Access, AddressSpaces, Kind, Record};

use crate::runtime::{Layout, Peek, Runtime};
use crate::usage::{Heap, PartitionUsage, Queue, Stack, Usage};

/// The window that a core is in.
struct Open {
    partition: usize,
    start_ns: u64,
    /// Without the switch margin.
    available_ns: u64,
    used_ns: u64,
    /// `None` while it sleeps.
    busy_since_ns: Option<u64>,
    /// The direct system call in progress, and its first argument.
    call: (u16, u64),
}

pub struct Meter {
    usage: Usage,
    /// By schedule, core and start.
    available_ns: HashMap<(usize, usize, u64), u64>,
    /// By partition and port, an index into `usage.queues`.
    queues: HashMap<(usize, u64), usize>,
    /// A receive on one core can return before the send on another does, so it can dip below 0.
    depths: Vec<i64>,
    cores: Vec<Option<Open>>,
    total_used_ns: Vec<u64>,
}

impl Meter {
    pub fn new(system: &System, switch_margin_ns: u64) -> Self {
        let mut available_ns = HashMap::new();
        for (index, schedule) in system.schedules.iter().enumerate() {
            for window in &schedule.windows {
                let available = window.duration_ns.saturating_sub(switch_margin_ns);
                available_ns.insert((index, window.core, window.start_ns), available);
            }
        }
        let (mut usage, mut queues, ports) =
            (Usage::of(system), HashMap::new(), system.kernel_ports());
        for (index, channel) in system.channels.iter().enumerate() {
            // The kernel sees nothing of a shared queue.
            let Some(capacity) = channel.mode.max_messages().filter(|_| !channel.is_shared) else {
                continue;
            };
            for (partition, ports) in ports.iter().enumerate() {
                let ends = (0..).zip(ports).filter(|(_, port)| port.channel == index);
                queues.extend(ends.map(|(port, _)| ((partition, port), usage.queues.len())));
            }
            usage.queues.push(Queue {
                source: system.port_name(&channel.source),
                destination: system.port_name(&channel.destinations[0]),
                capacity: capacity.into(),
                ..Queue::default()
            });
        }
        Self {
            available_ns,
            queues,
            depths: vec![0; usage.queues.len()],
            cores: (0..system.cores).map(|_| None).collect(),
            total_used_ns: vec![0; system.partitions.len()],
            usage,
        }
    }

    pub fn take(&mut self, record: &Record) {
        self.usage.measured_ns = self.usage.measured_ns.max(record.time_ns);
        let core = usize::from(record.core);
        let Some(place) = self.cores.get_mut(core) else { return };
        if record.kind == Kind::OpenWindow {
            let [frame_start_ns, offset_ns, _] = record.words;
            let available = self.available_ns.get(&(record.detail.into(), core, offset_ns));
            *place = record.owner.zip(available).map(|((partition, _), &available_ns)| Open {
                partition: partition.into(),
                start_ns: frame_start_ns + offset_ns,
                available_ns,
                used_ns: 0,
                busy_since_ns: None,
                call: (0, 0),
            });
        }
        let Some(open) = place else { return };
        open.used_ns += open.busy_since_ns.map_or(0, |since| record.time_ns.saturating_sub(since));
        open.busy_since_ns = (record.kind != Kind::Sleep).then_some(record.time_ns);
        let (partition, (service, port), [first, ..]) = (open.partition, open.call, record.words);
        match record.kind {
            Kind::Call if record.detail == Service::RaiseError as u16 => {
                let is_deadline = first == ErrorCode::DeadlineMissed as u64;
                self.usage.partitions[partition].missed_deadlines += u64::from(is_deadline);
            }
            Kind::Call => open.call = (record.detail, first),
            Kind::Return => self.count_call(partition, service, port, first as u32),
            Kind::CloseWindow => {
                if let Some(open) = place.take() {
                    self.count_window(&open);
                }
            }
            _ => {}
        }
    }

    fn count_window(&mut self, open: &Open) {
        let time = &mut self.usage.partitions[open.partition].time;
        // Preemption takes a moment of the margin.
        let used_ns = open.used_ns.min(open.available_ns);
        self.total_used_ns[open.partition] += used_ns;
        time.windows += 1;
        time.mean_ns = self.total_used_ns[open.partition] / time.windows;
        if used_ns > time.worst_ns || time.windows == 1 {
            (time.worst_ns, time.worst_at_ns) = (used_ns, open.start_ns);
            time.worst_available_ns = open.available_ns;
        }
    }

    fn count_call(&mut self, partition: usize, service: u16, port: u64, code: u32) {
        let Some(&index) = self.queues.get(&(partition, port)) else { return };
        let (queue, depth) = (&mut self.usage.queues[index], &mut self.depths[index]);
        let is =
            |wanted: Service, ended: ReturnCode| service == wanted as u16 && code == ended as u32;
        if is(Service::SendQueuingMessage, ReturnCode::NoError) {
            queue.sent += 1;
            if *depth < queue.capacity as i64 {
                *depth += 1
            } else {
                queue.found_full += 1
            }
            queue.deepest = queue.deepest.max((*depth).max(1) as u64);
        } else if is(Service::SendQueuingMessage, ReturnCode::NotAvailable) {
            queue.found_full += 1;
        } else if is(Service::ReceiveQueuingMessage, ReturnCode::NoError) {
            *depth -= 1;
        } else if is(Service::ClearQueuingPort, ReturnCode::NoError) {
            *depth = 0;
        }
    }

    /// The board has stopped. `programs` are the partitions' ELF files.
    pub fn finish<'a>(
        mut self,
        is_complete: bool,
        image: &[u8],
        programs: impl Iterator<Item = &'a [u8]>,
        memory: &Memory,
    ) -> Usage {
        for (index, (partition, elf)) in self.usage.partitions.iter_mut().zip(programs).enumerate()
        {
            if let Some(layout) = Layout::of(elf)
                && let Some(spaces) = AddressSpaces::of_image(image)
                && let Some(tables) = spaces.partition(index)
            {
                let memory = &mut Mapped { spaces, root: tables.address_space, memory };
                read_marks(partition, Runtime { layout: &layout, memory });
            }
        }
        Usage { is_complete, ..self.usage }
    }
}

fn read_marks(partition: &mut PartitionUsage, mut runtime: Runtime<Mapped>) {
    partition.missed_deadlines =
        partition.missed_deadlines.saturating_add(runtime.missed_deadlines());
    for process in runtime.processes() {
        if let Some((high_water_bytes, size_bytes)) = runtime.stack_use(&process) {
            partition.stacks.push(Stack { process: process.name, high_water_bytes, size_bytes });
        }
    }
    let mut info = |offset: usize| runtime.memory.word(INFO_ADDRESS + offset as u64).unwrap_or(0);
    let size_bytes = info(std::mem::offset_of!(PartitionInfo, heap_end))
        - info(std::mem::offset_of!(PartitionInfo, heap_start));
    let heap = |free| Heap { high_water_bytes: size_bytes.saturating_sub(free), size_bytes };
    partition.heap = runtime.least_free_heap().map(heap);
}

/// A partition's view of the board's memory.
struct Mapped<'a> {
    spaces: AddressSpaces<'a>,
    root: u64,
    memory: &'a Memory,
}

impl Peek for Mapped<'_> {
    fn bytes(&mut self, address: u64, length: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let (done, next) = (bytes.len(), address.checked_add(bytes.len() as u64)?);
            let physical = self.spaces.translate(self.root, next, Access::Read)?;
            bytes.resize(length.min(done + (PAGE_SIZE - next % PAGE_SIZE) as usize), 0);
            self.memory.read(physical, &mut bytes[done..]).ok()?;
        }
        Some(bytes)
    }
}
