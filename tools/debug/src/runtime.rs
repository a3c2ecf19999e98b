//! Reads the SDK's state out of a partition's memory, which the partition may have damaged.

use std::collections::BTreeMap;

use bulkhead_abi::address_space::{STACK_ORDERS, STACK_VIEWS, ZONE_SIZE};
use bulkhead_abi::limits::{MAX_NAME_LENGTH, MAX_VCPUS};
use bulkhead_abi::service::Registers;
use bulkhead_config::printable;
use object::{Object, ObjectSection};

/// Past any limit of the runtime's, so that a damaged list still ends.
const LONGEST_LIST: u64 = 1 << 14;
const MOST_PROCESSES: u64 = 256;
/// The heap leaves its own notes in the lowest bytes of a stack.
const HEAP_NOTES: usize = 32;

/// One address space.
pub trait Peek {
    fn bytes(&mut self, address: u64, length: usize) -> Option<Vec<u8>>;

    fn word(&mut self, address: u64) -> Option<u64> {
        Some(u64::from_le_bytes(self.bytes(address, 8)?.try_into().ok()?))
    }

    fn registers(&mut self, address: u64) -> Option<Registers> {
        let bytes = self.bytes(address, size_of::<Registers>())?;
        let words: Vec<_> = bytes.as_chunks().0.iter().map(|it| u64::from_le_bytes(*it)).collect();
        let (&x, &[sp, pc, flags, thread_pointer]) = words.split_first_chunk()? else {
            return None;
        };
        Some(Registers { x, sp, pc, flags, thread_pointer })
    }
}

/// The table that `sdk/rust/src/runtime/layout.rs` puts into a program.
pub struct Layout(pub BTreeMap<String, u64>);

impl Layout {
    /// `None` for a program without the SDK, or with that of a release that had no such table.
    pub fn of(elf: &[u8]) -> Option<Self> {
        let elf = object::File::parse(elf).ok()?;
        let mut rest = elf.section_by_name(".bulkhead_layout")?.data().ok()?;
        let mut entries = BTreeMap::new();
        while let Some(end) = rest.iter().position(|&byte| byte == 0) {
            let (value, next) = rest[end + 1..].split_first_chunk()?;
            entries.insert(str::from_utf8(&rest[..end]).ok()?.into(), u64::from_le_bytes(*value));
            rest = next;
        }
        Some(Self(entries))
    }

    pub fn get(&self, name: &str) -> Option<u64> {
        self.0.get(name).copied()
    }
}

pub struct Process {
    pub name: String,
    pub thread: u64,
    pub vcpu: u64,
    pub deadline: u64,
    pub is_main: bool,
    record: u64,
}

pub struct Runtime<'a, P> {
    pub layout: &'a Layout,
    pub memory: &'a mut P,
}

impl<P: Peek> Runtime<'_, P> {
    /// The base is 0 for a name that stands for an address.
    fn field(&mut self, base: u64, name: &str) -> Option<u64> {
        self.memory.word(base.checked_add(self.layout.get(name)?)?)
    }

    fn vcpu_field(&mut self, vcpu: u64, name: &str) -> Option<u64> {
        let offset = self.layout.get("vcpu.size")?.checked_mul(vcpu)?;
        self.field(self.layout.get("vcpus")?.checked_add(offset)?, name)
    }

    /// `main`, the error handler if there is one, and the others in the order of their creation.
    pub fn processes(&mut self) -> Vec<Process> {
        let mut records = vec![self.field(0, "main"), self.field(0, "handler")];
        let first = self.field(0, "created").unwrap_or(0);
        let count = self.field(0, "created_count").unwrap_or(0).min(MOST_PROCESSES);
        records.extend((0..count).map(|index| self.memory.word(first.wrapping_add(8 * index))));
        let mut processes: Vec<_> =
            records.into_iter().filter_map(|record| self.process(record?)).collect();
        // Until it is created, the handler borrows the thread of `main`.
        processes.dedup_by_key(|process| process.thread);
        processes
    }

    fn process(&mut self, record: u64) -> Option<Process> {
        let name = record.checked_add(self.layout.get("process.name")?)?;
        let name = self.memory.bytes(name, MAX_NAME_LENGTH)?;
        Some(Process {
            name: printable(String::from_utf8_lossy(&name).split('\0').next()?.trim_end()),
            thread: self.field(record, "process.thread")?,
            vcpu: self.field(record, "process.vcpu")?,
            deadline: self.field(record, "process.deadline")?,
            is_main: self.field(0, "main")? == record,
            record,
        })
    }

    pub fn running_thread(&mut self, vcpu: u64) -> Option<u64> {
        self.vcpu_field(vcpu, "vcpu.thread")
    }

    /// The registers with which a process last left its virtual CPU, or with which it will begin.
    pub fn saved_registers(&mut self, process: &Process) -> Option<Registers> {
        if self.field(process.record, "process.must_rewind")? as u8 != 0 {
            let pc = self.field(process.record, "process.entry")?;
            return Some(Registers { pc, ..Registers::default() });
        }
        self.memory.registers(process.thread.checked_add(self.layout.get("thread.registers")?)?)
    }

    /// A stack's high-water mark and size. Memory starts as zeros, so the mark is the lowest byte
    /// that is not one.
    pub fn stack_use(&mut self, process: &Process) -> Option<(u64, u64)> {
        let (bottom, size) = if process.is_main {
            (
                self.first_reservation()?,
                self.field(process.record, "process.stack_size")? as u32 as u64,
            )
        } else {
            let last = self.field(process.thread, "thread.stack_top")?.wrapping_sub(1);
            let view =
                STACK_VIEWS.contains(&last).then(|| (last - STACK_VIEWS.start) / ZONE_SIZE)?;
            let above_bottom = last % (1 << (u64::from(*STACK_ORDERS.start()) + view));
            (last - above_bottom, above_bottom + 1)
        };
        let bytes = self.memory.bytes(bottom, size as usize)?;
        let unused = bytes.iter().enumerate().skip(HEAP_NOTES).find(|(_, byte)| **byte != 0);
        Some((unused.map_or(0, |(lowest, _)| size - lowest as u64 / 16 * 16), size))
    }

    /// That is the stack of `main`.
    fn first_reservation(&mut self) -> Option<u64> {
        let mut record = self.field(0, "reservations")?;
        for _ in 0..LONGEST_LIST {
            match self.field(record, "reservation.next")? {
                0 => return self.field(record, "reservation.block"),
                next => record = next,
            }
        }
        None
    }

    /// `None` until the runtime has set its heap up.
    pub fn least_free_heap(&mut self) -> Option<u64> {
        self.field(0, "reservations").filter(|&newest| newest != 0)?;
        self.field(0, "least_free")
    }

    /// Those that an error handler took, or that the configuration ignores.
    pub fn missed_deadlines(&mut self) -> u64 {
        let vcpus = 0..MAX_VCPUS as u64;
        vcpus
            .filter_map(|it| self.vcpu_field(it, "vcpu.missed_deadlines"))
            .fold(0, u64::saturating_add)
    }
}
