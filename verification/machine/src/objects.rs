//! The invariant: which objects the kernel has, how the tables lead to them, and each field's class.
//!
//! It names types and fields, never addresses or registers. `conditions` checks what it says of the
//! tables against an image, and `run::access` holds the code to what it says of the state.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::limits::{
    MAX_INTERRUPTS, MAX_MESSAGE_SIZE, MAX_PARTITIONS, MAX_PCIE_DEVICES, MAX_SUPERVISORS, MAX_VCPUS,
};
use bulkhead_abi::tables::{self, CACHE_LINE, PortKind, SPARE_SLOTS};
use bulkhead_boards::PcieHost;

use crate::layout::{Layouts, Span};
use crate::term::Traits;
use crate::{Map, Unsuitable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    BootTable,
    Partition,
    Port,
    Zone,
    Schedule,
    /// One core's windows in a schedule.
    WindowList,
    Window,
    /// One partition's right over another.
    Supervised,
    PcieDevice,
    /// The static that the cores share.
    Kernel,
    ConsoleState,
    PartitionState,
    VcpuState,
    PortState,
    Channel,
    ConsoleBuffer,
    Pristine,
    Stack,
    /// No memory, but the registers that the switch at EL2 moves.
    Switch,
}

impl Kind {
    pub fn is_table(self) -> bool {
        self < Self::Kernel
    }

    /// What is known of the address of such an object.
    pub fn address(self) -> Traits {
        let alignment = match self {
            Self::Stack => 16,
            Self::Pristine => 8,
            _ if self.is_table() => 8,
            _ => CACHE_LINE,
        };
        Traits { points_to: Some(self), ..Traits::within(PAGE_SIZE, 1 << 40).aligned(alignment) }
    }
}

/// What a field holds, and who may touch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// A constant, in a table or in `Kernel`. A field that is not listed is any number.
    Number(Traits),
    /// The address of one object.
    One(Kind),
    /// That, or zero. It is zero just where the named field of the same record is.
    Optional(Kind, &'static str),
    /// An address and a length, of which this much is known.
    List(Kind, Traits),
    /// An array of records.
    Inline(Kind),
    /// The ids of a partition's interrupts.
    Interrupts,
    /// A copy that boot makes of a field of the boot table, or of the table's address.
    CopyOf(Option<&'static str>),
    /// The state of the `Once`, which must have been seen complete before the rest is touched.
    Published,
    Lock,
    /// Only the holder of the object's lock touches it.
    Locked,
    /// A word among the locked ones, of which this holds between any two instructions.
    Keeps(Traits),
    /// A field within another member, of which this holds whenever the object's lock is free.
    Part(Traits),
    /// Written under a lock and with release order, and read by any core.
    Count,
    /// Atomic, and every access acquires or releases.
    Mailbox,
    /// Atomic, and in every partition's view. Only one that may set the schedule writes it.
    Plan {
        is_ordered: bool,
    },
    /// Atomic, and in the scheduler's view.
    Scheduler,
    /// Atomic. A partition's event that writes it ends the module.
    Ending,
    /// An atomic byte for each supervisor, which only it and the partition touch.
    Orders,
    /// Written under the partition's lock, and read by it and its supervisors.
    Status,
    /// Atomic, and in the console's view.
    Console,
}

const fn up_to(most: usize) -> Traits {
    Traits::within(0, most as u64)
}

const SLOTS: usize = PcieHost::SLOTS as usize;
const WORD32: u64 = u32::MAX as u64;
const SOME: Traits = Traits::within(1, WORD32);
const MANY: Traits = Traits::within(0, WORD32);
const PAGES: Traits = Traits::within(0, 1 << 40).aligned(PAGE_SIZE);

type Fields = &'static [(&'static str, Class)];

/// Each kind's type, and those of its fields that have a rule. Any other field of a table or of
/// `Kernel` is a constant. Any other byte of the state may not be touched.
#[rustfmt::skip]
const OBJECTS: &[(Kind, &str, Fields)] = {
    use Class::*;
    &[
        (Kind::BootTable, "bulkhead_abi::tables::BootTable", &[
            ("kernel_address_space", Number(Traits::ANY)),
            ("switch_address_space", Number(Traits::ANY)),
            ("state.address", One(Kind::ConsoleState)),
            ("partitions", List(Kind::Partition, up_to(MAX_PARTITIONS))),
            ("schedules", List(Kind::Schedule, SOME)),
            ("switch_margin_ns", Number(Traits::ANY)),
            ("flush_ns", Number(Traits::ANY)),
        ]),
        (Kind::Partition, "bulkhead_abi::tables::Partition", &[
            ("ports", List(Kind::Port, MANY)),
            ("address_space", Number(Traits::ANY)),
            ("guest_address_space", Number(Traits::ANY)),
            ("state", One(Kind::PartitionState)),
            ("vcpus", List(Kind::VcpuState, Traits::within(1, MAX_VCPUS as u64))),
            ("console", List(Kind::ConsoleBuffer, SOME)),
            ("writable.address", Number(PAGES)),
            ("writable.length", Number(PAGES)),
            ("pristine", List(Kind::Pristine, MANY.aligned(PAGE_SIZE))),
            ("interrupts", Interrupts),
            ("interrupt_count", Number(up_to(MAX_INTERRUPTS))),
            ("counter_access", Number(MANY)),
            ("may_set_schedule", Number(MANY)),
            ("zones", Inline(Kind::Zone)),
            ("region_zones", List(Kind::Zone, SOME)),
            ("supervised", List(Kind::Supervised, up_to(MAX_PARTITIONS))),
            ("clock_access", Number(Traits::ANY)),
            ("pcie_devices", List(Kind::PcieDevice, up_to(MAX_PCIE_DEVICES))),
            ("restart_limit", Number(MANY)),
            ("hears_strays", Number(Traits::ANY)),
        ]),
        (Kind::PcieDevice, "bulkhead_abi::pcie::PcieDevice", &[("slot", Number(up_to(SLOTS - 1)))]),
        (Kind::Supervised, "bulkhead_abi::tables::Supervised", &[
            ("partition", One(Kind::Partition)),
            ("slot", Number(up_to(MAX_SUPERVISORS - 1))),
        ]),
        (Kind::Zone, "bulkhead_abi::tables::Zone", &[
            ("readable_start", Number(Traits::ANY)),
            ("writable_start", Number(Traits::ANY)),
            ("end", Number(Traits::ANY)),
            ("mapped_bit", Number(Traits::ANY)),
        ]),
        (Kind::Port, "bulkhead_abi::tables::Port", &[
            ("kind", Number(up_to(PortKind::QueuingDestination as usize))),
            ("max_message_size", Number(up_to(MAX_MESSAGE_SIZE))),
            ("slots", Number(Traits::within(SPARE_SLOTS as u64 + 1, WORD32))),
            ("slot_size", Number(MANY.aligned(8))),
            ("channel", One(Kind::Channel)),
            ("state", One(Kind::PortState)),
            ("receiver_state", Optional(Kind::PortState, "receiver_state")),
        ]),
        (Kind::Schedule, "bulkhead_kernel::tables::Schedule", &[
            ("major_frame_ns", Number(Traits::ANY)),
            ("windows", Inline(Kind::WindowList)),
        ]),
        (Kind::WindowList, "bulkhead_abi::tables::List", &[("", List(Kind::Window, MANY))]),
        (Kind::Window, "bulkhead_abi::tables::Window", &[
            ("partition", Optional(Kind::Partition, "partition")),
            ("vcpu_state", Optional(Kind::VcpuState, "partition")),
            ("vcpu", Number(Traits::ANY)),
            ("start_ns", Number(Traits::ANY)),
            ("preempt_ns", Number(Traits::ANY)),
        ]),
        (Kind::Kernel, "spin::once::Once<bulkhead_kernel::events::core_init::Kernel", &[
            ("status", Published),
            ("data.tables", CopyOf(None)),
            ("data.clock.epoch", Number(Traits::ANY)),
            ("data.clock.tickless", Number(Traits::ANY)),
            ("data.clock.ns_per_tick", Number(Traits::ANY)),
            ("data.console.longest_turn", Number(Traits::ANY)),
            ("data.console.partitions.data_ptr", CopyOf(Some("partitions.address"))),
            ("data.console.partitions.length", CopyOf(Some("partitions.length"))),
            ("data.console.sender", CopyOf(Some("state.address"))),
            ("data.console.announced", Console),
            ("data.console.overruns", Console),
            ("data.plans.requested", Plan { is_ordered: true }),
            ("data.plans.previous", Plan { is_ordered: false }),
            ("data.halted_cores", Scheduler),
            ("data.ended_by", Ending),
            ("data.strays.lock", Lock),
            ("data.strays.data", Locked),
        ]),
        (Kind::ConsoleState, "bulkhead_kernel::console::ConsoleState", &[
            ("__0.lock", Lock),
            ("__0.data", Locked),
        ]),
        (Kind::PartitionState, "bulkhead_kernel::state::PartitionState", &[
            ("life.lock", Lock),
            ("life.data", Locked),
            ("life.data.dirty_bytes", Keeps(PAGES)),
            ("life.data.phase", Part(up_to(2))),
            ("life.data.has_run", Part(up_to(1))),
            ("life.data.recovery", Part(Traits::ANY)),
            ("life.data.condition", Part(Traits::ANY)),
            ("life.data.recoveries", Part(Traits::ANY)),
            ("life.data.switched_at_ns", Part(Traits::ANY)),
            ("console.written", Count),
            ("console.oldest", Count),
            ("orders.slots", Orders),
            ("orders.status", Status),
        ]),
        (Kind::VcpuState, "bulkhead_kernel::state::VcpuState", &[
            ("context.lock", Lock),
            ("context.data", Locked),
            ("context.data.activity", Part(Traits::ANY)),
            ("mailbox", Mailbox),
            ("mailbox.notices", Part(Traits::ANY)),
            ("mailbox.core", Part(Traits::ANY)),
        ]),
        (Kind::PortState, "bulkhead_kernel::state::PortState", &[
            ("lock.lock", Lock),
            ("received", Count),
        ]),
    ]
};

/// What lies at an address that the code has as a constant, apart from the tables and `Kernel`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fixed {
    /// The byte in which boot records whether it began at EL2.
    Flag,
    /// A static of the class [`Class::Ending`].
    Ending,
    Uart,
    Distributor,
    CoreInterface,
    /// The SMMU's queue of events, and its two indices. They go with the lock on the strays.
    Strays,
    PcieConfiguration,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    pub span: Span,
    pub class: Class,
}

/// [`OBJECTS`] with one kernel's offsets. A list has become two members: its address, which keeps
/// the class, and its length.
pub struct Objects {
    sizes: Map<Kind, u64>,
    members: Map<Kind, Vec<Member>>,
}

impl Objects {
    pub fn new(layouts: &Layouts) -> Result<Self, Unsuitable> {
        let mut objects = Self { sizes: Map::default(), members: Map::default() };
        for &(kind, structure, fields) in OBJECTS {
            // Only a kernel with DMA has this type, and the strays below.
            let size = match layouts.find(structure, "") {
                Err(_) if kind == Kind::PcieDevice => continue,
                whole => whole?.bytes,
            };
            let members = objects.members.entry(kind).or_default();
            let mut add = |name: String, class| {
                let span = layouts.find(structure, &name)?;
                members.push(Member { name, span, class });
                Ok(())
            };
            for &(name, class) in fields {
                if let Class::List(_, length) = class {
                    let part = |part| format!("{name}.{part}").trim_start_matches('.').to_owned();
                    add(part("address"), class)?;
                    add(part("length"), Class::Number(length))?;
                } else if !name.starts_with("data.strays") || layouts.find(structure, name).is_ok()
                {
                    add(name.into(), class)?;
                }
            }
            // One rule for each byte, or the rules would not exclude each other.
            let mut spans: Vec<_> = members
                .iter()
                .filter(|it| !matches!(it.class, Class::Keeps(_) | Class::Part(_)))
                .map(|it| it.span)
                .collect();
            spans.sort_by_key(|span| span.offset);
            let mut edges =
                spans.iter().flat_map(|it| [it.offset, it.offset + it.bytes]).chain([size]);
            if size == 0 || !edges.by_ref().is_sorted() {
                return Err(Unsuitable(format!(
                    "its debug data has overlapping fields in `{structure}`"
                )));
            }
            objects.sizes.insert(kind, size);
        }
        // The audit finds these disjoint at the ABI's sizes.
        let audited = [
            (Kind::ConsoleState, tables::CONSOLE_STATE_SIZE),
            (Kind::PartitionState, tables::PARTITION_STATE_SIZE),
            (Kind::VcpuState, tables::VCPU_STATE_SIZE),
            (Kind::PortState, tables::PORT_STATE_SIZE),
        ];
        match audited.into_iter().find(|&(kind, size)| objects.size(kind) != size) {
            Some((kind, _)) => {
                Err(Unsuitable(format!("its `{kind:?}` does not have this release's size")))
            }
            None => Ok(objects),
        }
    }

    /// One byte, for the kinds that are lists of bytes.
    pub fn size(&self, kind: Kind) -> u64 {
        self.sizes.get(&kind).copied().unwrap_or(1)
    }

    pub fn members(&self, kind: Kind) -> &[Member] {
        self.members.get(&kind).map_or(&[], |members| members)
    }

    /// The outermost that has this byte.
    pub fn member_at(&self, kind: Kind, offset: u64) -> Option<&Member> {
        self.members(kind).iter().find(|member| member.span.contains(offset))
    }

    pub fn member(&self, kind: Kind, name: &str) -> &Member {
        let found = self.members(kind).iter().find(|member| member.name == name);
        found.expect("the rules name only fields that `OBJECTS` lists")
    }

    /// The member that follows a list's address.
    pub fn length_of(&self, kind: Kind, list: &Member) -> &Member {
        self.member(kind, &list.name.replace("address", "length"))
    }

    /// What always holds of the locked word at this offset.
    pub fn kept_at(&self, kind: Kind, offset: u64) -> Option<Traits> {
        self.members(kind).iter().find_map(|member| match member.class {
            Class::Keeps(traits) if member.span.offset == offset => Some(traits),
            _ => None,
        })
    }
}
