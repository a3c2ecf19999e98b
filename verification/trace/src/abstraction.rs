//! The abstraction function: what each variable of the model holds, given the kernel's state.
//!
//! This is the only place that joins the two. A traced run knows the parts of a [`KernelState`] that
//! its records carry, and the lock-step tests also read the others from the kernel's memory.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::service::Reply;
use bulkhead_kernel::trace::inspect::{Life, Notices, PortState, Supervision};
use bulkhead_kernel::trace::{Record, Vcpu};
use picore::semantics::Value::{self, Element};

use crate::fact::Fact;
use crate::{Message, Twin};

/// Over a century. The kernel and the model have different ways to say "never".
pub(crate) const NEVER_NS: u64 = 1 << 62;

macro_rules! variables {
    ($($variable:ident $name:literal),+ $(,)?) => {
        /// A variable of `kernel.pic`. A test holds this list to the model's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Variable {
            $($variable),+
        }

        impl Variable {
            pub const ALL: &[Self] = &[$(Self::$variable),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variable => $name),+
                }
            }
        }
    };
}

variables! {
    Requested "requested", Previous "previous",
    Position "position", IsOpen "is_open", Cur "cur", Floats "floats",
    Context "context", Told "told", Held "held", Signalled "signalled", Restarted "restarted",
    Life "life", LifeLocked "life_locked",
    History "history", Shown "shown", Orders "orders", IsEnded "is_ended",
    Memory "memory", Contents "contents", Device "device", Enabled "enabled", Target "target",
    MayTransfer "may_transfer", StrayRecords "stray_records", Strayed "strayed",
    Slots "slots", Written "written", Received "received",
    WriterLock "writer_lock", ReceiverLock "receiver_lock",
    Backlog "backlog", Printed "printed", Drained "drained", Terminal "terminal",
}

impl Variable {
    /// Its place in the model's state.
    pub fn index(self) -> usize {
        let mut variables = bulkhead_proof::kernel_model().variables.iter();
        variables.position(|it| it.name == self.name()).expect("the model has this variable")
    }
}

/// A partition, and the number of a virtual CPU in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VcpuId {
    pub partition: usize,
    pub number: usize,
}

impl From<(u8, u8)> for VcpuId {
    fn from((partition, number): (u8, u8)) -> Self {
        Self { partition: partition.into(), number: number.into() }
    }
}

impl VcpuId {
    /// The page of `memory` that stands for its message buffer. No cold start reaches below 0.
    pub(crate) fn message_page(self) -> i64 {
        -1 - 2 * self.number as i64
    }

    /// The page that stands for where it saves its registers.
    pub(crate) fn registers_page(self) -> i64 {
        self.message_page() - 1
    }
}

/// What the kernel has left in a virtual CPU's first registers.
#[derive(Clone, Copy, Debug)]
pub enum Told {
    Reply(Reply),
    Entered { recovery: u64, condition: u64 },
    Resumed,
    Upcalled { causes: u64 },
    Faulted { causes: u64, error: u64, address: u64 },
}

/// A channel as one of its ports sees it.
#[derive(Clone, Debug)]
pub struct ChannelEnd {
    pub channel: usize,
    pub is_source: bool,
    pub state: PortState,
    pub written: u64,
    /// The messages that can still be read, each with its slot.
    pub messages: Vec<(u64, Message)>,
}

/// The parts of the kernel's state that are known at one instant. The rest is not compared.
#[derive(Clone, Debug, Default)]
pub struct KernelState {
    /// The start and schedule of the requested plan, and of the previous one.
    pub plans: Option<[(u64, u64); 2]>,
    /// The `OpenWindow` record of the window that a core has come to.
    pub window: Option<Record>,
    /// A core, and the virtual CPU whose window is open on it.
    pub open: Option<(usize, VcpuId)>,
    pub context: Option<(VcpuId, Vcpu)>,
    pub told: Option<(VcpuId, Told)>,
    /// The digest of what a virtual CPU's message buffer holds.
    pub delivered: Option<(VcpuId, u64)>,
    /// A partition, and the phase and dirty bytes of its restart.
    pub restart: Option<(usize, (u64, u64))>,
    /// By partition. `None` is a life that is locked.
    pub lives: Vec<(usize, Option<Life>)>,
    /// By partition.
    pub supervision: Vec<(usize, Supervision)>,
    pub is_ended: Option<bool>,
    pub notices: Vec<(VcpuId, Notices)>,
    /// Elements of `Irq`, each with the core for which the interrupt controller has it unmasked.
    pub routes: Vec<(usize, Option<usize>)>,
    /// Elements of `Device`, each with whether it may transfer.
    pub masters: Vec<(usize, bool)>,
    pub ends: Vec<ChannelEnd>,
}

impl KernelState {
    /// What the model's state must be, if it is to match.
    pub(crate) fn facts(&self, twin: &Twin<'_>) -> Vec<Fact> {
        Variable::ALL.iter().flat_map(|&variable| self.abstracted(twin, variable)).collect()
    }

    /// There is no catch-all, so a new variable does not compile until it has its place here.
    fn abstracted(&self, twin: &Twin<'_>, variable: Variable) -> Vec<Fact> {
        let is = |keys: &[Value], value: Value| Fact::new(variable.name(), keys, value);
        let vcpu = |id: VcpuId| twin.configuration.vcpu(id.partition, id.number);
        let plan = |which: usize| each(self.plans, |it| is(&[], record(<[_; 2]>::from(it[which]))));
        let notice = |read: fn(&Notices) -> bool| {
            each(&self.notices, |(id, it)| is(&[vcpu(*id)], read(it).into()))
        };
        let lives = self.lives.iter().filter_map(|&(partition, life)| Some((partition, life?)));
        let at_ends = |of_sources: bool, read: fn(&ChannelEnd) -> Value| {
            let ends = self.ends.iter().filter(|end| end.is_source == of_sources);
            each(ends, |end| is(&[Element(end.channel)], read(end)))
        };
        // Locks are compared only while no call should hold one, so any holder will do.
        let holder = |end: &ChannelEnd| end.state.is_locked.then_some(Element(0)).into();

        match variable {
            Variable::Requested => plan(0),
            Variable::Previous => plan(1),
            Variable::Position => self.window.map_or(Vec::new(), |window| {
                let [frame_start, offset, plan_start] = window.words;
                let (core, owner) = ([Element(window.core.into())], window.owner.map(VcpuId::from));
                vec![
                    is(&core, record([plan_start, window.detail.into()])).in_field("plan"),
                    is(&core, int(frame_start)).in_field("frame_start"),
                    // The kernel keeps no index, so it is compared through the window that it picks.
                    Fact::new("window", &core, int(offset)).in_field("start"),
                    Fact::new("window", &core, owner.map(vcpu)).in_field("vcpu"),
                ]
            }),
            Variable::IsOpen => each(self.open, |(core, _)| is(&[Element(core)], true.into())),
            Variable::Cur => each(self.open, |(core, id)| is(&[Element(core)], vcpu(id))),
            Variable::Context => self.context.map_or(Vec::new(), |(id, it)| {
                each(context(id, it), |(field, value)| is(&[vcpu(id)], value).in_field(field))
            }),
            Variable::Told => each(self.told, |(id, it)| is(&[vcpu(id)], told(twin, it))),
            Variable::Held => notice(|it| it.core.is_some()),
            Variable::Signalled => notice(|it| it.signalled),
            Variable::Restarted => notice(|it| it.restarted),
            Variable::Life => {
                let mut facts = each(lives, |(partition, it)| is(&[Element(partition)], life(it)));
                if let Some((partition, (phase, dirty_bytes))) = self.restart {
                    let key = [Element(partition)];
                    facts.push(is(&key, variant(phase)).in_field("phase"));
                    facts.push(is(&key, int(dirty_bytes / PAGE_SIZE)).in_field("dirty_pages"));
                }
                facts
            }
            Variable::LifeLocked => {
                each(&self.lives, |(partition, it)| is(&[Element(*partition)], it.is_none().into()))
            }
            Variable::History => each(lives, |(partition, it)| {
                let fields = [it.has_run.into(), int(it.recoveries.into()), int(it.switched_at_ns)];
                is(&[Element(partition)], Value::Record(fields.into()))
            }),
            Variable::Shown => {
                each(&self.supervision, |&(partition, Supervision { status, .. })| {
                    let (mode, last_fault) = (status.mode.into(), status.last_fault.into());
                    let fields = [mode, last_fault, status.faults.into(), status.restarts.into()];
                    is(&[Element(partition)], record(fields))
                })
            }
            Variable::Orders => {
                let slots = self.supervision.iter().flat_map(|&(partition, it)| {
                    let orders = twin.system.supervisors_of(partition).zip(it.orders);
                    orders.map(move |(supervisor, order)| ([partition, supervisor], order))
                });
                each(slots, |(keys, order)| {
                    is(&keys.map(Element), order.map(|it| variant(it as u64)).into())
                })
            }
            Variable::IsEnded => each(self.is_ended, |it| is(&[], it.into())),
            Variable::Printed => each(lives, |(partition, it)| {
                is(&[Element(partition)], int(it.lines_printed.into()))
            }),
            Variable::Memory => each(self.delivered, |(id, digest)| {
                is(&[Element(id.partition), id.message_page().into()], int(digest))
            }),
            Variable::Enabled => match self.context {
                Some((VcpuId { partition, number: 0 }, it)) => {
                    each(twin.irqs[partition].iter().enumerate(), |(bit, &irq)| {
                        is(&[Element(irq)], (it.enabled_interrupts >> bit & 1 != 0).into())
                    })
                }
                _ => Vec::new(),
            },
            Variable::Target => {
                each(&self.routes, |&(irq, core)| is(&[Element(irq)], core.map(Element).into()))
            }
            Variable::Slots => {
                let all =
                    self.ends.iter().flat_map(|end| end.messages.iter().map(move |it| (end, it)));
                each(all, |(end, &(slot, Message { length, stamp_ns, digest }))| {
                    is(&[Element(end.channel), int(slot)], record([length, stamp_ns, digest]))
                })
            }
            Variable::Written => {
                each(&self.ends, |end| is(&[Element(end.channel)], int(end.written)))
            }
            Variable::Received => at_ends(false, |end| int(end.state.received)),
            Variable::WriterLock => at_ends(true, holder),
            Variable::ReceiverLock => at_ends(false, holder),
            // Only a partition's own instructions give these a value, and they are not recorded.
            Variable::Floats | Variable::Device => Vec::new(),
            // Likewise. A buffer in a region is replayed as the caller's own, with the rights that
            // its page tables give.
            Variable::Contents => Vec::new(),
            Variable::MayTransfer => {
                each(&self.masters, |&(it, is_on)| is(&[Element(it)], is_on.into()))
            }
            // Devices' transfers are not recorded.
            Variable::StrayRecords | Variable::Strayed => Vec::new(),
            // The console's text is not recorded either.
            Variable::Backlog | Variable::Drained | Variable::Terminal => Vec::new(),
        }
    }
}

fn each<T>(items: impl IntoIterator<Item = T>, fact: impl FnMut(T) -> Fact) -> Vec<Fact> {
    items.into_iter().map(fact).collect()
}

/// The fields of a `Context` but for its registers.
fn context(id: VcpuId, vcpu: Vcpu) -> [(&'static str, Value); 6] {
    [
        ("activity", variant(vcpu.activity.into())),
        ("causes", int(vcpu.causes.into())),
        ("timer", (vcpu.timer_ns < NEVER_NS).then(|| int(vcpu.timer_ns)).into()),
        ("upcall_page", vcpu.has_handler.then(|| Value::from(id.registers_page())).into()),
        ("upcalls_on", vcpu.upcalls_on.into()),
        ("catches_faults", vcpu.catches_faults.into()),
    ]
}

fn life(life: Life) -> Value {
    let [phase, recovery, condition] =
        [life.phase.into(), life.recovery as u64, life.condition as u64].map(variant);
    Value::Record([phase, recovery, condition, int(life.dirty_bytes / PAGE_SIZE)].into())
}

fn told(twin: &Twin<'_>, told: Told) -> Value {
    let (name, parts) = match told {
        Told::Reply(it) => {
            ("Reply", vec![variant(it.code().into()), int(it.detail().into()), int(it.value)])
        }
        Told::Entered { recovery, condition } => {
            ("Entered", vec![variant(recovery), variant(condition)])
        }
        Told::Resumed => ("Resumed", Vec::new()),
        Told::Upcalled { causes } => ("Upcalled", vec![int(causes)]),
        Told::Faulted { causes, error, address } => {
            ("Faulted", [causes, error, address].map(int).into())
        }
    };
    Value::variant(twin.instance.model, name, parts).expect("`Told` has this variant")
}

/// In the model, a negative number stands for one of 2^63 or more.
pub(crate) fn int(number: u64) -> Value {
    Value::Int(number.cast_signed())
}

/// The model declares its variants in the order of the kernel's numbers.
fn variant(number: u64) -> Value {
    Value::Variant(number as usize, [].into())
}

fn record<const FIELDS: usize>(fields: [u64; FIELDS]) -> Value {
    Value::Record(fields.map(int).into())
}
