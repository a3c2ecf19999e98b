//! What an event of the kernel claims: which events of the model it was, and what they left.
//!
//! The matches on [`Kind`] and [`Service`] have no catch-all, so a new one does not compile until it
//! has its event here.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Frame, Service};
use bulkhead_kernel::trace::{Kind, Vcpu};
use picore::semantics::Value::{self, Element};

use crate::{Access, Event, Fact, Twin};

/// A timer is rounded up to a tick, and the slowest counter that the kernel accepts is 4 MHz.
const LONGEST_TICK_NS: u64 = 250;
/// Over a century. The kernel and the model have different ways to say "never".
const NEVER_NS: u64 = 1 << 62;
const STACK_ALIGNMENT: u64 = 16;

/// State that events on different cores can both touch. Any others' steps commute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shared {
    Plans,
    Channel(usize),
    /// Its life, and its virtual CPUs' notices and locks.
    Partition(usize),
}

#[derive(Default)]
pub(crate) struct Claim {
    /// In order, each with its arguments.
    pub occurrences: Vec<(&'static str, Vec<Value>)>,
    pub shared: Option<Shared>,
    /// The partition, the page of `memory` that stands for the caller's buffer, and what it holds.
    pub buffer: Option<(usize, i64, i64)>,
    /// They hold after the last step.
    pub facts: Vec<Fact>,
    /// What is wrong with the event whatever the model's state.
    pub objection: Option<String>,
}

/// Whether a record of this kind begins something that the model must allow.
pub(crate) fn begins_event(kind: Kind) -> bool {
    !kind.is_note()
        && !matches!(kind, Kind::Pad | Kind::Run | Kind::Return | Kind::Sleep | Kind::Halt)
}

/// `owner` is the partition and virtual CPU of the window that the core last came to.
pub(crate) fn of(twin: &Twin<'_>, event: &Event, owner: Option<(u8, u8)>) -> Claim {
    let (partition, number) = owner.map_or((0, 0), |(one, other)| (one.into(), other.into()));
    let (vcpu, core) = (twin.configuration.vcpu(partition, number), event.begin.core);
    let mut drafter = Drafter {
        twin,
        event,
        partition,
        number,
        vcpu,
        core: Element(core.into()),
        claim: Claim::default(),
    };
    let names = [owner, event.end.owner].into_iter().flatten();
    if names.into_iter().all(|(partition, number)| twin.has_vcpu(partition, number)) {
        drafter.draft();
    } else {
        drafter.claim.objection = Some("the system has no such virtual CPU".into());
    }
    drafter.claim
}

impl Twin<'_> {
    fn has_vcpu(&self, partition: u8, number: u8) -> bool {
        let partition = self.system.partitions.get(usize::from(partition));
        partition.is_some_and(|partition| usize::from(number) < partition.vcpus)
    }
}

struct Drafter<'a> {
    twin: &'a Twin<'a>,
    event: &'a Event,
    partition: usize,
    number: usize,
    vcpu: Value,
    core: Value,
    claim: Claim,
}

impl Drafter<'_> {
    fn draft(&mut self) {
        let Event { begin, end, .. } = *self.event;
        match begin.kind {
            Kind::CoreInit => self.occurs(None, []),
            Kind::Schedule => self.schedule(),
            // Idle time, or a window that was over before a late core let go of its virtual CPU.
            Kind::OpenWindow if end.vcpu.is_none() => {}
            Kind::OpenWindow => {
                self.occurs(self.own_partition(), []);
                self.core_fact("is_open", true);
                self.core_fact("cur", self.vcpu.clone());
            }
            Kind::CloseWindow if end.kind == Kind::BusError => {}
            Kind::CloseWindow => self.occurs(self.own_partition(), []),
            Kind::BusError => {
                self.fault();
                self.claim.occurrences.push(("Close_Window", Vec::new()));
            }
            Kind::Call => match self.event.service() {
                Some(service) => self.call(service),
                None => self.fault(),
            },
            Kind::Fault => self.fault(),
            Kind::Interrupt => self.interrupt(),
            Kind::ReadNotices => self.occurs(self.own_partition(), []),
            Kind::TimerExpiry => self.occurs(None, [int(begin.time_ns)]),
            Kind::Upcall => {
                self.occurs(None, []);
                self.told("Upcalled", [int(end.words[0])]);
            }
            Kind::Wake => {
                self.occurs(None, []);
                self.replied();
            }
            Kind::TryToStart => self.try_to_start(),
            Kind::Pad | Kind::Run | Kind::Return | Kind::Sleep | Kind::Halt => {}
            Kind::Message | Kind::Life => {}
        }
        if let Some(vcpu) = end.vcpu {
            self.context(vcpu);
        }
    }

    fn schedule(&mut self) {
        self.occurs(Some(Shared::Plans), []);
        let open = self.event.end;
        if open.kind != Kind::OpenWindow {
            return;
        }
        let [frame_start, offset, plan_start] = open.words;
        let plan = Value::Record([int(plan_start), int(open.detail.into())].into());
        let vcpu = |(partition, number): (u8, u8)| {
            self.twin.configuration.vcpu(partition.into(), number.into())
        };
        let core = [self.core.clone()];
        self.claim.facts.extend([
            Fact::new("position", &core, plan).in_field("plan"),
            Fact::new("position", &core, int(frame_start)).in_field("frame_start"),
            Fact::new("window", &core, int(offset)).in_field("start"),
            Fact::new("window", &core, open.owner.map(vcpu)).in_field("vcpu"),
        ]);
        // The model has no clock, but its windows' times would mean nothing without this.
        let early = frame_start.saturating_add(offset).saturating_sub(open.time_ns);
        self.claim.objection = (early != 0).then(|| format!("the window opens {early} ns early"));
    }

    fn call(&mut self, service: Service) {
        let [first, second, third] = self.event.begin.words;
        let (reply, message) = (self.event.reply(), self.event.message);
        let stamp = message.map_or(0, |message| message.stamp_ns);
        let (channel, partition) = (self.channel(first), self.own_partition());
        match service {
            Service::GetTime => self.occurs(None, [self.during(reply.value, 0)]),
            Service::WriteSamplingMessage => {
                let now = self.during(stamp, 0);
                self.occurs(channel, [int(first), self.buffer(second), int(third), now]);
                self.gives_message();
            }
            Service::ReadSamplingMessage => {
                // The stamp and the age are rounded down apart.
                let now = self.during(stamp.wrapping_add(reply.value), 1);
                self.occurs(channel, [int(first), self.buffer(second), int(third), now]);
                self.takes_message();
            }
            Service::SendQueuingMessage => {
                self.occurs(channel, [int(first), self.buffer(second), int(third)]);
                self.gives_message();
            }
            Service::ReceiveQueuingMessage => {
                self.occurs(channel, [int(first), self.buffer(second), int(third)]);
                self.takes_message();
            }
            Service::GetQueuingPortStatus | Service::ClearQueuingPort => {
                self.occurs(channel, [int(first)]);
            }
            Service::Print => self.occurs(partition, [self.buffer(first), int(second)]),
            Service::SetUpcall => {
                let is_aligned = second.is_multiple_of(STACK_ALIGNMENT).into();
                self.occurs(
                    None,
                    [int(first), self.buffer(second), is_aligned, (third != 0).into()],
                );
            }
            Service::SetTimer | Service::Wait => self.occurs(None, [self.timer(first)]),
            Service::Resume => {
                self.occurs(None, [self.buffer(first), self.timer(second)]);
                if self.usable(first, Access::Read) >= size_of::<Frame>() as u64 {
                    return self.told("Resumed", []);
                }
            }
            Service::EnableInterrupt => self.occurs(None, [int(first)]),
            Service::SignalVcpu | Service::SetPartitionMode | Service::RaiseError => {
                self.occurs(partition, [int(first)]);
            }
            Service::SetModuleSchedule => self.occurs(Some(Shared::Plans), [int(first)]),
            Service::GetModuleScheduleStatus => self.occurs(Some(Shared::Plans), []),
            Service::GetWindowEnd => self.occurs(None, []),
        }
        self.replied();
    }

    fn try_to_start(&mut self) {
        // A core can spin through thousands of these, and each would be a choice for the search.
        if self.event.is_futile() {
            return self.claim.shared = self.own_partition();
        }
        self.occurs(self.own_partition(), []);
        if let Some((phase, dirty_bytes)) = self.event.life {
            let key = [Element(self.partition)];
            self.claim.facts.extend([
                Fact::new("life", &key, variant(phase)).in_field("phase"),
                Fact::new("life", &key, int(dirty_bytes / PAGE_SIZE)).in_field("dirty_pages"),
            ]);
        }
        if self.event.enters() {
            let [_, recovery, condition] = self.event.end.words;
            self.told("Entered", [variant(recovery), variant(condition)]);
        }
    }

    fn fault(&mut self) {
        let Event { begin, end, .. } = *self.event;
        let Some(error) = self.event.error() else {
            return self.claim.objection = Some("there is no such error".into());
        };
        let is_late = begin.kind == Kind::BusError;
        self.occurs(self.own_partition(), [int(error as u64), int(end.words[2]), is_late.into()]);
        if begin.vcpu.zip(end.vcpu).is_some_and(|(old, new)| old.upcalls_on && !new.upcalls_on) {
            self.told("Faulted", end.words.map(int));
        }
    }

    /// The timer's and other cores' interrupts are no event, and nor is one that was just masked.
    fn interrupt(&mut self) {
        let begin = self.event.begin;
        let enabled = begin.vcpu.map_or(0, |vcpu| vcpu.enabled_interrupts);
        let is_taken = |&(number, &irq): &(usize, &usize)| {
            enabled >> number & 1 != 0
                && self.twin.configuration.irqs[irq] == u32::from(begin.detail)
        };
        if let Some((_, &irq)) = self.twin.irqs[self.partition].iter().enumerate().find(is_taken) {
            self.occurs(None, [Element(irq)]);
        }
    }

    fn context(&mut self, vcpu: Vcpu) {
        let key = [self.vcpu.clone()];
        let field = |name, value: Value| Fact::new("context", &key, value).in_field(name);
        self.claim.facts.extend([
            field("activity", variant(vcpu.activity.into())),
            field("causes", int(vcpu.causes.into())),
            field("timer", (vcpu.timer_ns < NEVER_NS).then(|| int(vcpu.timer_ns)).into()),
            field("upcall_page", vcpu.has_handler.then(|| self.frame_page()).into()),
            field("upcalls_on", vcpu.upcalls_on.into()),
            field("catches_faults", vcpu.catches_faults.into()),
        ]);
        if self.number == 0 {
            let enabled = |(number, &irq): (usize, &usize)| {
                Fact::new("enabled", &[Element(irq)], vcpu.enabled_interrupts >> number & 1 != 0)
            };
            self.claim.facts.extend(self.twin.irqs[self.partition].iter().enumerate().map(enabled));
        } else if vcpu.enabled_interrupts != 0 {
            self.claim.objection = Some("only virtual CPU 0 may have interrupts".into());
        }
    }

    fn occurs<const N: usize>(&mut self, shared: Option<Shared>, arguments: [Value; N]) {
        self.claim.occurrences.push((self.event.name(), arguments.into()));
        self.claim.shared = shared;
    }

    fn core_fact(&mut self, name: &'static str, value: impl Into<Value>) {
        self.claim.facts.push(Fact::new(name, std::slice::from_ref(&self.core), value));
    }

    fn told<const N: usize>(&mut self, what: &str, parts: [Value; N]) {
        match Value::variant(self.twin.instance.model, what, parts) {
            Ok(told) => {
                self.claim.facts.push(Fact::new("told", std::slice::from_ref(&self.vcpu), told))
            }
            Err(halt) => self.claim.objection = Some(halt.to_string()),
        }
    }

    fn replied(&mut self) {
        let reply = self.event.reply();
        let (code, detail) = (variant(reply.code().into()), int(reply.detail().into()));
        self.told("Reply", [code, detail, int(reply.value)]);
    }

    fn own_partition(&self) -> Option<Shared> {
        Some(Shared::Partition(self.partition))
    }

    fn channel(&self, port: u64) -> Option<Shared> {
        let port = self.twin.ports[self.partition].get(usize::try_from(port).ok()?)?;
        Some(Shared::Channel(port.channel))
    }

    fn digest(&self) -> i64 {
        self.event.message.map_or(0, |message| message.digest.cast_signed())
    }

    fn gives_message(&mut self) {
        self.claim.buffer = Some((self.partition, self.message_page(), self.digest()));
    }

    /// After `AGAIN` the buffer may hold anything from the channel. After any other reply it holds
    /// what the model's does, which is 0 if nothing was copied.
    fn takes_message(&mut self) {
        let page = self.message_page();
        self.claim.buffer = Some((self.partition, page, 0));
        if self.event.reply().code() != ReturnCode::Again as u32 {
            let keys = [Element(self.partition), page.into()];
            self.claim.facts.push(Fact::new("memory", &keys, self.digest()));
        }
    }

    /// Each virtual CPU has two pages of `memory` to itself, which no scrub reaches.
    fn message_page(&self) -> i64 {
        -1 - 2 * self.number as i64
    }

    fn frame_page(&self) -> Value {
        (self.message_page() - 1).into()
    }

    fn usable(&self, address: u64, access: Access) -> u64 {
        self.twin.spaces.usable(self.twin.roots[self.partition], address, access)
    }

    fn buffer(&self, address: u64) -> Value {
        let is_frame = matches!(self.event.service(), Some(Service::SetUpcall | Service::Resume));
        let page = if is_frame { self.frame_page() } else { self.message_page().into() };
        let [readable, writable] = [Access::Read, Access::Write].map(|it| self.usable(address, it));
        Value::Record([page, int(readable), int(writable)].into())
    }

    /// The instant of the event that is nearest to `time_ns`, so that no other can be claimed.
    fn during(&self, time_ns: u64, slack_ns: u64) -> Value {
        let earliest = self.event.begin.time_ns.saturating_sub(slack_ns);
        int(time_ns.max(earliest).min(self.event.end.time_ns))
    }

    /// The time that the caller asked for, rounded as the kernel did if that is within a tick.
    fn timer(&self, asked_ns: u64) -> Value {
        let set = self.event.end.vcpu.map(|vcpu| vcpu.timer_ns);
        let is_near = |set: &u64| set.checked_sub(asked_ns).is_some_and(|by| by <= LONGEST_TICK_NS);
        let time_ns = set.filter(is_near).unwrap_or(asked_ns);
        if time_ns < NEVER_NS { int(time_ns) } else { Value::Int(-1) }
    }
}

fn int(number: u64) -> Value {
    Value::Int(number.cast_signed())
}

/// The model declares its variants in the order of the kernel's numbers.
fn variant(number: u64) -> Value {
    Value::Variant(number as usize, [].into())
}
