//! Checks that an image has this kernel, and tables such as the proof assumed.
//!
//! The audit has the conditions that need the page tables: that the objects are mapped, disjoint and
//! their owners', and that a buffer which passes its zone's test is mapped.

use bulkhead_abi::tables::{MESSAGE_HEADER_SIZE, PortKind};

use crate::objects::{Class, Kind, Member};
use crate::{Kernel, Set};

struct Tables<'a> {
    kernel: &'a Kernel<'a>,
    image: &'a [u8],
    seen: Set<(Kind, u64)>,
    pending: Vec<(Kind, u64)>,
}

impl Kernel<'_> {
    /// The error says which condition fails, and where.
    pub fn check_tables(&self, image: &[u8]) -> Result<(), String> {
        if !image.starts_with(&self.binary.bytes) {
            return Err("the image does not begin with this kernel".into());
        }
        let pending = vec![(Kind::BootTable, self.binary.boot_table)];
        let mut tables = Tables { kernel: self, image, seen: Set::default(), pending };
        while let Some((kind, record)) = tables.pending.pop() {
            let place = |what| format!("the {kind:?} at {record:#x} has {what}");
            tables.check(kind, record).map_err(place)?;
        }
        Ok(())
    }
}

impl Tables<'_> {
    fn bytes(&self, address: u64, length: u64) -> Option<&[u8]> {
        let rest =
            self.image.get(address.checked_sub(self.kernel.binary.code.start)? as usize..)?;
        rest.get(..length as usize).filter(|_| address >= self.kernel.binary.boot_table)
    }

    fn read(&self, record: u64, member: &Member) -> u64 {
        let bytes = self.bytes(record + member.span.offset, member.span.bytes).unwrap_or_default();
        bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte))
    }

    fn field(&self, kind: Kind, record: u64, name: &str) -> u64 {
        self.read(record, self.kernel.objects.member(kind, name))
    }

    /// False if they are records, and do not lie in the image.
    fn visit(&mut self, kind: Kind, first: u64, count: u64) -> bool {
        let size = self.kernel.objects.size(kind);
        let fits = count == 0 || self.bytes(first, count.saturating_mul(size)).is_some();
        if kind.is_table() && fits {
            let records = (0..count).map(|index| (kind, first + index * size));
            self.pending.extend(records.filter(|&it| self.seen.insert(it)));
        }
        fits || !kind.is_table()
    }

    fn is_listed_partition(&self, address: u64) -> bool {
        let list = |part| self.field(Kind::BootTable, self.kernel.binary.boot_table, part);
        let offset = address.wrapping_sub(list("partitions.address"));
        let size = self.kernel.objects.size(Kind::Partition);
        offset.is_multiple_of(size) && offset / size < list("partitions.length")
    }

    /// Whether each window that has an owner leaves a whole margin between its preemption and what follows.
    fn leaves_margins(&self, schedule: u64) -> bool {
        let (objects, tables) = (&self.kernel.objects, self.kernel.binary.boot_table);
        let margin = self.field(Kind::BootTable, tables, "switch_margin_ns");
        let lists = objects.member(Kind::Schedule, "windows").span;
        let offsets = (0..lists.bytes).step_by(objects.size(Kind::WindowList) as usize);
        offsets.map(|it| schedule + lists.offset + it).all(|list| {
            let [first, count] =
                ["address", "length"].map(|it| self.field(Kind::WindowList, list, it));
            let size = objects.size(Kind::Window);
            // A list that lies outside the image is reported when its turn comes.
            let count = self.bytes(first, count.saturating_mul(size)).map_or(0, |_| count);
            let mut next = self.field(Kind::Schedule, schedule, "major_frame_ns");
            (0..count).rev().all(|index| {
                let [owner, start, preempt] = ["partition", "start_ns", "preempt_ns"]
                    .map(|it| self.field(Kind::Window, first + index * size, it));
                let end = preempt.saturating_add(if owner == 0 { 0 } else { margin });
                start <= preempt && end <= std::mem::replace(&mut next, start)
            })
        })
    }

    fn check(&mut self, kind: Kind, record: u64) -> Result<(), String> {
        let objects = &self.kernel.objects;
        self.bytes(record, objects.size(kind)).ok_or("bytes outside the image")?;
        for member in objects.members(kind) {
            let value = self.read(record, member);
            let holds = match member.class {
                Class::Number(traits) => traits.admits(value),
                Class::Optional(_, name) if self.field(kind, record, name) == 0 => value == 0,
                // The audit has looked only at the partitions in the list.
                Class::One(Kind::Partition) | Class::Optional(Kind::Partition, _) => {
                    self.is_listed_partition(value)
                }
                Class::One(to) | Class::Optional(to, _) => {
                    to.address().admits(value) && self.visit(to, value, 1)
                }
                Class::List(to, _) => {
                    let length = self.read(record, objects.length_of(kind, member));
                    to.address().admits(value) && self.visit(to, value, length)
                }
                Class::Inline(to) => self.visit(
                    to,
                    record + member.span.offset,
                    member.span.bytes / objects.size(to),
                ),
                // The audit reads only those that are in use.
                Class::Interrupts => {
                    let used =
                        self.field(kind, record, "interrupt_count") * size_of::<u16>() as u64;
                    let ids = self.bytes(record + member.span.offset, member.span.bytes);
                    ids.is_some_and(|ids| ids.iter().skip(used as usize).all(|&it| it == 0))
                }
                _ => false,
            };
            if !holds {
                return Err(format!(
                    "{value:#x} as its `{}`, which the proof does not cover",
                    member.name
                ));
            }
        }
        let field = |name| self.field(kind, record, name);
        match kind {
            // Boot then prepares EL2, and this decides where the proof takes an `hvc` to lead.
            Kind::BootTable if (field("switch_address_space") != 0) != self.kernel.has_guests => {
                Err("guests though the kernel has no switch for them, or the reverse".into())
            }
            Kind::Schedule if !self.leaves_margins(record) => {
                Err("a window with no room for its switch margin".into())
            }
            Kind::Port if field("slot_size") < MESSAGE_HEADER_SIZE + field("max_message_size") => {
                Err("slots that are too small for its messages".into())
            }
            Kind::Port
                if (field("receiver_state") != 0)
                    != (field("kind") == PortKind::BlockingSource as u64) =>
            {
                Err("its receiver's state though it does not block, or the reverse".into())
            }
            Kind::Window if field("partition") != 0 => {
                let vcpus = |part| self.field(Kind::Partition, field("partition"), part);
                let own = Some(field("vcpu")).filter(|&it| it < vcpus("vcpus.length"));
                let own = own.map(|it| {
                    vcpus("vcpus.address")
                        .wrapping_add(it.wrapping_mul(objects.size(Kind::VcpuState)))
                });
                (own == Some(field("vcpu_state")))
                    .then_some(())
                    .ok_or("a virtual CPU that is not its partition's".into())
            }
            _ => Ok(()),
        }
    }
}
