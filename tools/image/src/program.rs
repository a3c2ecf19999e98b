//! A partition's program, checked against its memory and cut into pages.

use std::ops::Range;

use bulkhead_abi::address_space::{PAGE_SIZE, PROGRAM_BASE, STACK_ORDERS};
use bulkhead_abi::guest_machine::ZERO_PAGE;
use bulkhead_abi::limits::MAX_MEMORY;
use bulkhead_config::Partition;

use crate::ProgramFault;
use crate::arena::whole_pages;
use crate::elf::{self, Segment};

/// The least that any version of the SDK starts in, beyond a stack size that the system asks for.
const MINIMAL_HEAP: u64 = 32 * 1024;
/// What the SDK gives `main` in a small heap, unless the system asks for another size.
const SMALL_STACK: u64 = 8 * 1024;

/// Addresses are virtual, and everything is in whole pages.
#[derive(Clone, Debug)]
pub struct Program {
    pub entry: u64,
    /// Code and constants, from `PROGRAM_BASE`.
    pub read_only: Vec<u8>,
    /// The parts of that which may be executed.
    pub code: Vec<Range<u64>>,
    /// What the writable memory, which comes next, begins with.
    pub data: Vec<u8>,
    /// The rest of the partition's memory.
    pub heap: Range<u64>,
}

impl Program {
    pub fn load(file: &[u8], partition: &Partition) -> Result<Self, ProgramFault> {
        let elf::Executable { entry, segments } = elf::parse(file)?;
        let starts = PROGRAM_BASE..PROGRAM_BASE + MAX_MEMORY;
        if let Some(stray) = segments.iter().find(|segment| !starts.contains(&segment.start)) {
            return Err(ProgramFault::Misplaced { address: stray.start });
        }
        let is_entry = |segment: &Segment<'_>| (segment.start..segment.end).contains(&entry);
        if !segments.iter().any(|segment| segment.is_executable && is_entry(segment)) {
            return Err(ProgramFault::EntryNotCode { address: entry });
        }
        let end = segments.last().map_or(PROGRAM_BASE, |last| last.end);
        let heap = whole_pages(end.min(u64::MAX / 2))..PROGRAM_BASE + partition.memory;
        let least_end = least_heap_end(file, heap.start, partition.stack);
        if least_end > heap_end(partition) {
            let (needed, memory) = (least_end - PROGRAM_BASE, heap_end(partition) - PROGRAM_BASE);
            return Err(ProgramFault::TooBig { needed, memory });
        }

        let first_writable = segments.iter().position(|segment| segment.is_writable);
        let (fixed, writable) = segments.split_at(first_writable.unwrap_or(segments.len()));
        if let Some(late) = writable.iter().find(|segment| !segment.is_writable) {
            return Err(ProgramFault::ReadOnlyAfterWritable { address: late.start });
        }
        let writable_start = writable.first().map_or(heap.start, |first| page_of(first.start));
        if let Some(sharer) = fixed.iter().find(|segment| segment.end > writable_start) {
            return Err(match sharer.is_executable {
                true => ProgramFault::WritableAndExecutable { address: writable_start },
                false => ProgramFault::Overlapping { address: writable_start },
            });
        }
        let mut read_only = elf::flatten(fixed, PROGRAM_BASE);
        read_only.resize((writable_start - PROGRAM_BASE) as usize, 0);
        let code = fixed.iter().filter(|segment| segment.is_executable);
        let code = code.map(|segment| page_of(segment.start)..whole_pages(segment.end)).collect();
        Ok(Self { entry, read_only, code, data: elf::flatten(writable, writable_start), heap })
    }

    /// Data and heap.
    pub fn writable(&self) -> Range<u64> {
        PROGRAM_BASE + self.read_only.len() as u64..self.heap.end
    }
}

/// Where the memory ends that the program may use as it likes.
pub fn heap_end(partition: &Partition) -> u64 {
    if partition.guest.is_some() { ZERO_PAGE } else { PROGRAM_BASE + partition.memory }
}

fn least_heap_end(file: &[u8], start: u64, stack: Option<u64>) -> u64 {
    if !elf::defines(file, "__bulkhead_starts_with_one_stack") {
        return start + whole_pages(MINIMAL_HEAP + stack.unwrap_or(0));
    }
    // A page for the runtime's own data, and then the first place that is aligned for a stack.
    let stack_start = (start + PAGE_SIZE).next_multiple_of(1 << STACK_ORDERS.start());
    stack_start + whole_pages(stack.unwrap_or(SMALL_STACK))
}

fn page_of(address: u64) -> u64 {
    address - address % PAGE_SIZE
}
