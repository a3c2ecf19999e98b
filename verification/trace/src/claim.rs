//! What an event of the kernel claims: which events of the model it was, and what they left.
//!
//! The match on [`Kind`] has no catch-all, so a new one does not compile until it has its event here.

use bulkhead_kernel::trace::Kind;
use picore::semantics::Value::{self, Element};

use crate::abstraction::{Told, int};
use crate::fact::Fact;
use crate::{Event, KernelState, Twin, VcpuId};

/// State that events on different cores can both touch. Any others' steps commute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shared {
    Plans,
    Channel(usize),
    /// Its life and orders, and its virtual CPUs' notices and locks.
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
    let id = owner.map(VcpuId::from).unwrap_or_default();
    let (claim, state) = Default::default();
    let mut drafter = Drafter { twin, event, id, claim, state };
    let names = [owner, event.end.owner].into_iter().flatten();
    if names.into_iter().all(|(partition, number)| twin.has_vcpu(partition, number)) {
        drafter.draft();
    } else {
        drafter.object("the system has no such virtual CPU");
    }
    Claim { facts: drafter.state.facts(twin), ..drafter.claim }
}

impl Twin<'_> {
    fn has_vcpu(&self, partition: u8, number: u8) -> bool {
        let partition = self.system.partitions.get(usize::from(partition));
        partition.is_some_and(|partition| usize::from(number) < partition.vcpus)
    }
}

pub(crate) struct Drafter<'a> {
    pub twin: &'a Twin<'a>,
    pub event: &'a Event,
    /// Whose window it is.
    pub id: VcpuId,
    pub claim: Claim,
    /// What the records show of the kernel after the event.
    pub state: KernelState,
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
                self.state.open = Some((begin.core.into(), self.id));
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
            Kind::Fault | Kind::Stray => self.fault(),
            Kind::Interrupt => self.interrupt(),
            Kind::ReadNotices => self.occurs(self.own_partition(), []),
            Kind::TimerExpiry => self.occurs(None, [int(begin.time_ns)]),
            Kind::Upcall => {
                self.occurs(None, []);
                self.tells(Told::Upcalled { causes: end.words[0] });
            }
            Kind::Wake => {
                self.occurs(None, []);
                self.tells(Told::Reply(self.event.reply()));
            }
            Kind::TryToStart => self.try_to_start(),
            Kind::TakeOrder => self.take_order(),
            Kind::Pad | Kind::Run | Kind::Return | Kind::Sleep | Kind::Halt => {}
            Kind::Message | Kind::Life | Kind::PutOff => {}
        }
        self.state.context = end.vcpu.map(|vcpu| (self.id, vcpu));
        if self.id.number != 0 && end.vcpu.is_some_and(|vcpu| vcpu.enabled_interrupts != 0) {
            self.object("only virtual CPU 0 may have interrupts");
        }
    }

    fn schedule(&mut self) {
        self.occurs(Some(Shared::Plans), []);
        let open = self.event.end;
        if open.kind != Kind::OpenWindow {
            return;
        }
        self.state.window = Some(open);
        let [frame_start, offset, _] = open.words;
        // The model has no clock, but its windows' times would mean nothing without this.
        let early = frame_start.saturating_add(offset).saturating_sub(open.time_ns);
        self.claim.objection = (early != 0).then(|| format!("the window opens {early} ns early"));
    }

    fn try_to_start(&mut self) {
        self.occurs(self.own_partition(), [self.event.is_futile().into()]);
        self.state.restart = self.event.life.map(|life| (self.id.partition, life));
        if self.event.enters() {
            let [_, recovery, condition] = self.event.end.words;
            self.tells(Told::Entered { recovery, condition });
        }
    }

    fn take_order(&mut self) {
        let slot = usize::from(self.event.begin.detail);
        let supervisor = self.twin.system.supervisors_of(self.id.partition).nth(slot);
        self.occurs(
            self.own_partition(),
            [supervisor.map(Element).into(), self.event.is_futile().into()],
        );
        self.state.restart = self.event.life.map(|life| (self.id.partition, life));
    }

    fn fault(&mut self) {
        let Event { begin, end, .. } = *self.event;
        let Some(error) = self.event.error() else {
            return self.object("there is no such error");
        };
        let is_late = Event::is_late_fault(begin.kind);
        self.occurs(self.own_partition(), [int(error as u64), int(end.words[2]), is_late.into()]);
        if begin.vcpu.zip(end.vcpu).is_some_and(|(old, new)| old.upcalls_on && !new.upcalls_on) {
            let [causes, error, address] = end.words;
            self.tells(Told::Faulted { causes, error, address });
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
        if let Some((_, &irq)) = self.twin.irqs[self.id.partition].iter().enumerate().find(is_taken)
        {
            self.occurs(None, [Element(irq)]);
        }
    }

    pub fn occurs(&mut self, shared: Option<Shared>, arguments: impl Into<Vec<Value>>) {
        self.claim.occurrences.push((self.event.name(), arguments.into()));
        self.claim.shared = shared;
    }

    pub fn tells(&mut self, told: Told) {
        self.state.told = Some((self.id, told));
    }

    pub fn object(&mut self, why: &str) {
        self.claim.objection = Some(why.into());
    }

    pub fn own_partition(&self) -> Option<Shared> {
        Some(Shared::Partition(self.id.partition))
    }
}
