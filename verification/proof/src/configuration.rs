//! A system as values for the sorts and constants that the kernel's model leaves open.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::service::cause;
use bulkhead_abi::tables::PortKind;
use bulkhead_boards::Board;
use bulkhead_config::{
    Channel, ChannelMode, Partition, Pcie, Port, Schedule, SharedRegion, System, WhenFull,
};
use picore::semantics::Value::Element;
use picore::semantics::{Instance, Value};

use crate::kernel_model;

/// Cores, partitions, channels and regions are numbered as in the [`System`], and ports as in
/// [`System::ports`]. A sort is never empty, so one with nothing in it gets an element that no table
/// leads to.
pub struct Configuration<'a> {
    system: &'a System,
    board: &'a Board,
    /// For each partition, the pages that a cold start scrubs. Only its program fixes the number,
    /// and the proof holds for any, so this starts as all of its memory.
    pub writable_pages: Vec<u64>,
    /// Each element of `Vcpu`, as a partition and a number in it.
    pub vcpus: Vec<(usize, usize)>,
    /// Each element of `Device`, by name.
    pub devices: Vec<&'a str>,
    /// Each element of `Irq`, as the interrupt controller numbers it.
    pub irqs: Vec<u32>,
    /// For each partition, the indices of its devices, and of its interrupts in the ABI's order.
    grants: Vec<(Vec<usize>, Vec<usize>)>,
}

type Constants = Vec<(&'static str, Value)>;

impl<'a> Configuration<'a> {
    /// The system has passed `check_board`.
    pub fn new(system: &'a System, board: &'a Board) -> Self {
        let (mut vcpus, mut devices, mut irqs) = (Vec::new(), Vec::new(), Vec::new());
        let mut grants = Vec::new();
        for (index, partition) in system.partitions.iter().enumerate() {
            vcpus.extend((0..partition.vcpus).map(|number| (index, number)));
            let own = system.devices_of(board, index);
            let own_irqs = bulkhead_config::interrupt_lines(&own).into_iter();
            grants.push((
                own.iter().map(|device| intern(&mut devices, device.name)).collect(),
                own_irqs.map(|id| intern(&mut irqs, id)).collect(),
            ));
        }
        let writable_pages = system.partitions.iter().map(|it| it.memory / PAGE_SIZE).collect();
        Self { system, board, writable_pages, vcpus, devices, irqs, grants }
    }

    /// The element of `Vcpu` for a partition's virtual CPU.
    pub fn vcpu(&self, partition: usize, number: usize) -> Value {
        Element(self.vcpus.partition_point(|&each| each < (partition, number)))
    }

    /// The kernel's model with this configuration. Nothing here checks the axioms.
    pub fn instance(&self) -> Instance<'static> {
        let mut builder = Instance::builder(kernel_model());
        for (name, elements) in self.sorts() {
            builder.sort(name, elements);
        }
        for (name, value) in self.constants() {
            builder.constant(name, value);
        }
        builder.build().expect("every open sort and constant has a value of its type")
    }

    pub(crate) fn sorts(&self) -> [(&'static str, Vec<String>); 7] {
        let system = self.system;
        let name = |partition: usize| &system.partitions[partition].name;
        let source = |it: &Channel| format!("{}.{}", name(it.source.partition), it.source.port);
        [
            ("Core", names((0..system.cores).map(|core| format!("core {core}")))),
            ("Partition", names((0..system.partitions.len()).map(name))),
            ("Vcpu", names(self.vcpus.iter().map(|&(p, number)| format!("{}#{number}", name(p))))),
            ("Channel", names(system.channels.iter().map(source))),
            ("Region", names(system.regions.iter().map(SharedRegion::title))),
            ("Device", names(self.devices.iter())),
            ("Irq", names(self.irqs.iter().map(|id| format!("irq {id}")))),
        ]
    }

    pub(crate) fn constants(&self) -> Constants {
        [
            self.partitions(),
            self.supervision(),
            self.channels(),
            self.regions(),
            self.device_grants(),
            self.dma(),
            self.schedules(),
        ]
        .concat()
    }

    fn partitions(&self) -> Constants {
        let all = &self.system.partitions;
        let vcpus = |(index, count)| list(Element(0), (0..count).map(|n| self.vcpu(index, n)));
        let recoveries =
            all.iter().map(|it| list(variant(0), it.on_fault.map(|r| variant(r.recovery() as _))));
        let mut allowed = vec![Vec::new(); all.len()];
        self.system.policy.allow.iter().for_each(|flow| allowed[flow.from].push(flow.to));
        vec![
            ("vcpu_count", numbers(all.iter().map(|it| it.vcpus as u64))),
            ("vcpus", tables(Element(0), all.iter().map(|it| it.vcpus).enumerate().map(vcpus))),
            ("owner", table(Element(0), self.vcpus.iter().map(|vcpu| Element(vcpu.0)))),
            ("pages", numbers(self.writable_pages.iter().copied())),
            ("on_fault", tables(variant(0), recoveries)),
            ("may_set_schedule", table(false, all.iter().map(|it| it.may_set_schedule))),
            ("has_guest", table(false, all.iter().map(|it| it.guest.is_some()))),
            ("allowed", tables(false, allowed.into_iter().map(set))),
        ]
    }

    fn supervision(&self) -> Constants {
        let all = &self.system.partitions;
        let supervised = |it: &'a Partition| it.supervises.iter().map(|right| right.partition);
        let lists = all.iter().map(|it| list(Element(0), supervised(it).map(Element)));
        let fatal =
            |it: &Partition| list(false.into(), it.on_fault.map(|a| a.ends_module().into()));
        let limit = |it: &Partition| it.max_restarts.map(|most| int(most.into()));
        let changes = self.system.schedules.iter().map(|schedule| {
            let action = |partition| schedule.change_action(partition).map(|it| variant(it as _));
            table(Value::none(), (0..all.len()).map(action))
        });
        vec![
            ("ends_module", tables(false, all.iter().map(fatal))),
            ("max_restarts", table(Value::none(), all.iter().map(limit))),
            ("supervised_count", numbers(all.iter().map(|it| it.supervises.len() as u64))),
            ("supervised", tables(Element(0), lists)),
            ("supervises", tables(false, all.iter().map(|it| set(supervised(it))))),
            ("change_action", list(Value::constant_map(Value::none()), changes)),
        ]
    }

    fn channels(&self) -> Constants {
        let (all, ports) = (&self.system.channels, self.system.kernel_ports());
        let entry = |kind: PortKind, channel| record([variant(kind as _), Element(channel)]);
        let no_port = entry(PortKind::SamplingSource, 0);
        let port = |port: &Port| entry(port_kind(&all[port.channel], port), port.channel);
        let own_ports = ports.iter().map(|own| list(no_port.clone(), own.iter().map(port)));
        // To the kernel a shared channel has no ends. Its regions carry its flows.
        let ends = |it: &'a Channel| if it.is_shared { &[][..] } else { &it.destinations };
        let readers = |it: &'a Channel| set(ends(it).iter().map(|end| end.partition));
        let receiver =
            |it: &'a Channel| queue(it).and(ends(it).first()).map(|end| Element(end.partition));
        let capacity = |it: &Channel| int(queue(it).map_or(1, |queue| queue.0).into());
        vec![
            ("port_count", numbers(ports.iter().map(|own| own.len() as u64))),
            ("ports", tables(no_port.clone(), own_ports)),
            ("source", table(Element(0), all.iter().map(|it| Element(it.source.partition)))),
            ("reads", tables(false, all.iter().map(readers))),
            ("receiver", table(Value::none(), all.iter().map(receiver))),
            ("blocks", table(false, all.iter().map(|it| blocks(it) && !it.is_shared))),
            ("capacity", table(int(1), all.iter().map(capacity))),
            ("max_size", numbers(all.iter().map(|it| it.max_message_size.into()))),
        ]
    }

    fn regions(&self) -> Constants {
        let all = &self.system.regions;
        let grants: Vec<_> =
            (0..self.system.partitions.len()).map(|index| self.system.regions_of(index)).collect();
        let own =
            grants.iter().map(|own| list(Element(0), own.iter().map(|it| Element(it.region))));
        vec![
            ("region_count", numbers(grants.iter().map(|own| own.len() as u64))),
            ("regions", tables(Element(0), own)),
            ("shares", tables(false, all.iter().map(|it| set(it.members())))),
            ("writes", tables(false, all.iter().map(|it| set(it.writers.iter().copied())))),
        ]
    }

    fn device_grants(&self) -> Constants {
        let (mut owners, mut served_by, mut causes) = (Vec::new(), Vec::new(), Vec::new());
        for (partition, (devices, irqs)) in self.grants.iter().enumerate() {
            owners.extend(devices.iter().map(|&device| (Element(device), Element(partition))));
            for (number, &irq) in irqs.iter().enumerate() {
                served_by.push((Element(irq), self.vcpu(partition, 0)));
                causes.push((Element(irq), int(cause::FIRST_INTERRUPT << number)));
            }
        }
        let own_irqs = self.grants.iter().map(|own| own.1.iter().copied().map(Element));
        vec![
            ("mapped", tables(false, self.grants.iter().map(|own| set(own.0.iter().copied())))),
            ("device_owner", Value::map(Element(0), owners)),
            ("irq_count", numbers(self.grants.iter().map(|own| own.1.len() as u64))),
            ("irqs", tables(Element(0), own_irqs.map(|own| list(Element(0), own)))),
            ("served_by", Value::map(Element(0), served_by)),
            ("irq_cause", Value::map(int(cause::FIRST_INTERRUPT), causes)),
        ]
    }

    fn dma(&self) -> Constants {
        let (system, partitions) = (self.system, 0..self.system.partitions.len());
        let element =
            |name: &str| Element(self.devices.iter().position(|it| *it == name).unwrap_or(0));
        let own: Vec<_> = partitions.clone().map(|index| system.pcie_devices_of(index)).collect();
        let lists = own.iter().map(|own| list(Element(0), own.iter().map(|it| element(it.0))));
        let reach = |needs_writing: bool| {
            let regions = |pcie: &Pcie| {
                set(pcie.regions.iter().filter(|it| it.1 || !needs_writing).map(|it| it.0))
            };
            let all = own.iter().flatten().map(|&(name, pcie)| (element(name), regions(pcie)));
            Value::map(Value::constant_map(false), all)
        };
        vec![
            ("pcie_count", numbers(own.iter().map(|own| own.len() as u64))),
            ("pcie_devices", tables(Element(0), lists)),
            ("dma_reads", reach(false)),
            ("dma_writes", reach(true)),
            ("hears_strays", table(false, partitions.map(|index| system.hears_strays(index)))),
        ]
    }

    fn schedules(&self) -> Constants {
        let all = &self.system.schedules;
        let (mut counts, mut windows) = (Vec::new(), Vec::new());
        for schedule in all {
            let cores = (0..self.system.cores).map(|core| self.windows(schedule, core));
            let cores: Vec<_> = cores.collect();
            counts.push(numbers(cores.iter().map(|own| own.len() as u64)));
            windows.push(tables(idle(), cores.into_iter().map(|own| list(idle(), own))));
        }
        vec![
            ("schedule_count", int(all.len() as u64)),
            ("major_frame", list(int(0), all.iter().map(|it| int(it.major_frame_ns)))),
            ("window_count", list(Value::constant_map(int(0)), counts)),
            ("windows", list(Value::constant_map(Value::constant_map(idle())), windows)),
        ]
    }

    /// As in the boot tables: in order, and with one that starts at 0.
    fn windows(&self, schedule: &Schedule, core: usize) -> Vec<Value> {
        let margin_ns = self.system.switch_margin_ns(self.board);
        let mut own: Vec<_> = schedule.windows.iter().filter(|it| it.core == core).collect();
        own.sort_by_key(|window| window.start_ns);
        let gap = own.first().is_none_or(|first| first.start_ns != 0).then(idle);
        let entries = own.iter().map(|window| {
            let vcpu = Value::some(self.vcpu(window.partition, window.vcpu));
            record([int(window.start_ns), int(window.end_ns().saturating_sub(margin_ns)), vcpu])
        });
        gap.into_iter().chain(entries).collect()
    }
}

fn queue(channel: &Channel) -> Option<(u32, WhenFull)> {
    match channel.mode {
        ChannelMode::Sampling => None,
        ChannelMode::Queuing { max_messages, when_full } => Some((max_messages, when_full)),
    }
}

pub(crate) fn blocks(channel: &Channel) -> bool {
    matches!(queue(channel), Some((_, WhenFull::Block)))
}

fn port_kind(channel: &Channel, port: &Port) -> PortKind {
    match (queue(channel), port.is_source) {
        (None, true) => PortKind::SamplingSource,
        (None, false) => PortKind::SamplingDestination,
        (Some((_, WhenFull::Overwrite)), true) => PortKind::OverwritingSource,
        (Some((_, WhenFull::Block)), true) => PortKind::BlockingSource,
        (Some(_), false) => PortKind::QueuingDestination,
    }
}

fn intern<T: PartialEq>(known: &mut Vec<T>, item: T) -> usize {
    known.iter().position(|each| *each == item).unwrap_or_else(|| {
        known.push(item);
        known.len() - 1
    })
}

fn names(elements: impl Iterator<Item: ToString>) -> Vec<String> {
    let names: Vec<_> = elements.map(|element| element.to_string()).collect();
    if names.is_empty() { vec!["unused".into()] } else { names }
}

fn int(number: u64) -> Value {
    Value::Int(number.cast_signed())
}

/// The model declares its variants in the order of the ABI's numbers.
fn variant(number: u8) -> Value {
    Value::Variant(number.into(), [].into())
}

fn record<const FIELDS: usize>(fields: [Value; FIELDS]) -> Value {
    Value::Record(fields.into())
}

fn idle() -> Value {
    record([int(0), int(0), Value::none()])
}

/// A map from the integers that count from 0.
fn list(default: Value, items: impl IntoIterator<Item = Value>) -> Value {
    Value::map(default, (0_i64..).zip(items))
}

/// A map from the elements of a sort.
fn table(default: impl Into<Value>, items: impl Iterator<Item: Into<Value>>) -> Value {
    Value::map(default, (0..).map(Element).zip(items))
}

fn tables(innermost_default: impl Into<Value>, items: impl Iterator<Item = Value>) -> Value {
    table(Value::constant_map(innermost_default), items)
}

fn numbers(items: impl Iterator<Item = u64>) -> Value {
    table(int(0), items.map(int))
}

fn set(members: impl IntoIterator<Item = usize>) -> Value {
    Value::map(false, members.into_iter().map(|member| (Element(member), true)))
}
