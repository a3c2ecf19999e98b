//! Walks translation tables as an ARMv8.0 MMU does: stage 1 or 2, 4 KiB granule, starting at level 1.
//!
//! It knows blocks and the limits that a table puts on all beneath it. Any descriptor whose effect
//! it cannot state is an error, and so is a table that is reached twice.

use std::collections::BTreeSet;
use std::ops::Range;

use bulkhead_abi::tables::{DEVICE_MEMORY, MEMORY_ATTRIBUTES, VIRTUAL_ADDRESS_BITS};

use crate::file::{ImageFile, records};

pub const TABLE_SIZE: u64 = 4096;
/// Only gigabytes of memory in scattered cache colours come near this. A hostile file could have
/// enough to exhaust the host.
const MOST_MAPPINGS: usize = 1 << 20;
const _: () = assert!(VIRTUAL_ADDRESS_BITS == 12 + 3 * 9);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Attributes {
    pub el0_reads: bool,
    /// EL0 may write if it may also read.
    pub writable: bool,
    /// This needs no right to read.
    pub el0_executes: bool,
    pub el1_executes: bool,
    pub is_device: bool,
    pub is_global: bool,
}

impl Attributes {
    pub fn is_executable(self) -> bool {
        self.el0_executes || self.el1_executes
    }
}

/// A run of pages that is contiguous in both spaces.
pub struct Mapping {
    pub pages: Range<u64>,
    pub frames: Range<u64>,
    pub attributes: Attributes,
}

pub struct AddressSpace {
    /// The top 16 bits of `TTBR0_EL1`.
    pub asid: u64,
    /// In order. A partition's leave out what it shares with the kernel's space.
    pub mappings: Vec<Mapping>,
    /// It has every entry of the kernel's root table, unchanged.
    pub includes_kernel: bool,
    /// The addresses of its tables. A partition's leave out the kernel's.
    pub tables: Vec<u64>,
    root: Vec<u64>,
}

impl AddressSpace {
    /// The physical address, and the mapping that gives it.
    pub fn translate(&self, address: u64) -> Option<(u64, &Mapping)> {
        let index = self.mappings.partition_point(|mapping| mapping.pages.end <= address);
        let mapping = self.mappings.get(index).filter(|it| it.pages.start <= address)?;
        Some((mapping.frames.start + (address - mapping.pages.start), mapping))
    }
}

/// Bits `high` down to `low`, as the architecture manual numbers them.
pub fn field(descriptor: u64, high: u32, low: u32) -> u64 {
    descriptor << (63 - high) >> (63 - high + low)
}

pub fn bit(descriptor: u64, number: u32) -> bool {
    descriptor >> number & 1 != 0
}

pub struct Walker<'a> {
    file: &'a ImageFile<'a>,
    /// The address of each table met so far.
    pub tables: BTreeSet<u64>,
    /// Those of the address space that is being walked.
    latest_tables: Vec<u64>,
    mappings_found: usize,
    /// For the stage that is being walked.
    decode: fn(u64, u64) -> Option<Attributes>,
}

impl<'a> Walker<'a> {
    pub fn new(file: &'a ImageFile<'a>) -> Self {
        Self { file, tables: BTreeSet::new(), latest_tables: Vec::new(), mappings_found: 0, decode }
    }

    pub fn walk(
        &mut self,
        ttbr: u64,
        kernel: Option<&AddressSpace>,
    ) -> Result<AddressSpace, String> {
        let root = self.table(field(ttbr, 47, 0))?;
        let (mut mappings, mut includes_kernel) = (Vec::new(), true);
        for (index, &descriptor) in root.iter().enumerate() {
            let shared = kernel.map(|kernel| kernel.root[index]).filter(|&entry| bit(entry, 0));
            if shared != Some(descriptor) {
                includes_kernel &= shared.is_none();
                self.follow(descriptor, 1, (index as u64) << 30, 0, &mut mappings)?;
            }
        }
        let tables = std::mem::take(&mut self.latest_tables);
        Ok(AddressSpace { asid: field(ttbr, 63, 48), mappings, includes_kernel, tables, root })
    }

    /// The VMID takes the place of the ASID, and `el0_reads` says whether anything may read.
    pub fn walk_stage_2(&mut self, vttbr: u64) -> Result<AddressSpace, String> {
        self.decode = |descriptor, _| decode_stage_2(descriptor);
        let space = self.walk(vttbr, None);
        self.decode = decode;
        space
    }

    /// `el1_executes` says whether EL2 may execute.
    pub fn walk_el2(&mut self, ttbr: u64) -> Result<AddressSpace, String> {
        self.decode = |descriptor, limits| {
            // EL2 has one bit for the right to execute, where EL1 has EL0's.
            let is = decode(descriptor, limits)?;
            let el1_executes = is.el0_executes;
            Some(Attributes { el0_reads: false, el0_executes: false, el1_executes, ..is })
        };
        let space = self.walk(ttbr, None);
        self.decode = decode;
        space
    }

    fn table(&mut self, address: u64) -> Result<Vec<u64>, String> {
        let fault = match self.file.at(&(address..address + TABLE_SIZE)) {
            None => "lies outside the image",
            Some(_) if !address.is_multiple_of(TABLE_SIZE) => "is not aligned",
            Some(_) if !self.tables.insert(address) => "is used in two places",
            Some(bytes) => {
                self.latest_tables.push(address);
                return Ok(records(bytes));
            }
        };
        Err(format!("the page table at {address:#x} {fault}"))
    }

    /// `limits` gathers the table descriptors above, whose top bits only ever take rights away.
    fn follow(
        &mut self,
        descriptor: u64,
        level: u32,
        address: u64,
        limits: u64,
        mappings: &mut Vec<Mapping>,
    ) -> Result<(), String> {
        if !bit(descriptor, 0) {
            return Ok(());
        }
        let unknown =
            || format!("the descriptor {descriptor:#x}, for {address:#x}, is unsupported");
        let (target, size) = (field(descriptor, 47, 12) << 12, 1 << (12 + 9 * (3 - level)));
        if field(descriptor, 51, 48) != 0 {
            return Err(unknown());
        }
        if level < 3 && bit(descriptor, 1) {
            for (index, next) in self.table(target)?.into_iter().enumerate() {
                let address = address + index as u64 * (size / 512);
                self.follow(next, level + 1, address, limits | descriptor, mappings)?;
            }
            return Ok(());
        }
        let is_leaf = bit(descriptor, 1) == (level == 3) && target.is_multiple_of(size);
        let attributes =
            (self.decode)(descriptor, limits).filter(|_| is_leaf).ok_or_else(unknown)?;
        match mappings.last_mut() {
            Some(last)
                if (last.pages.end, last.frames.end) == (address, target)
                    && last.attributes == attributes =>
            {
                (last.pages.end, last.frames.end) = (address + size, target + size);
            }
            _ if self.mappings_found == MOST_MAPPINGS => {
                return Err(format!("the image has over {MOST_MAPPINGS} separate mappings"));
            }
            _ => {
                self.mappings_found += 1;
                let (pages, frames) = (address..address + size, target..target + size);
                mappings.push(Mapping { pages, frames, attributes });
            }
        }
        Ok(())
    }
}

fn decode(descriptor: u64, limits: u64) -> Option<Attributes> {
    const WRITE_BACK: u64 = 0xFF;
    const DEVICE_NGNRNE: u64 = 0x00;
    const INNER_SHAREABLE: u64 = 0b11;

    let is_device = match MEMORY_ATTRIBUTES >> (8 * field(descriptor, 4, 2)) & 0xFF {
        // Memory that is not shareable would not be coherent between cores.
        WRITE_BACK if field(descriptor, 9, 8) == INNER_SHAREABLE => false,
        // The kernel uses no later index, though each would mean the same.
        DEVICE_NGNRNE if field(descriptor, 4, 2) == DEVICE_MEMORY => true,
        _ => return None,
    };
    // Without the access flag every use faults, the kernel's too. With the contiguous hint, a TLB
    // may apply this entry to its 15 neighbours.
    let (is_accessed, is_contiguous) = (bit(descriptor, 10), bit(descriptor, 52));
    (is_accessed && !is_contiguous).then_some(Attributes {
        el0_reads: bit(descriptor, 6) && !bit(limits, 61),
        writable: !bit(descriptor, 7) && !bit(limits, 62),
        el0_executes: !bit(descriptor, 54) && !bit(limits, 60),
        el1_executes: !bit(descriptor, 53) && !bit(limits, 59),
        is_device,
        is_global: !bit(descriptor, 11),
    })
}

/// At stage 2, a table's descriptor limits nothing.
fn decode_stage_2(descriptor: u64) -> Option<Attributes> {
    const WRITE_BACK: u64 = 0b1111;
    const DEVICE_NGNRNE: u64 = 0b0000;
    const INNER_SHAREABLE: u64 = 0b11;

    let is_device = match field(descriptor, 5, 2) {
        WRITE_BACK if field(descriptor, 9, 8) == INNER_SHAREABLE => false,
        DEVICE_NGNRNE => true,
        _ => return None,
    };
    // Later architectures give bit 53 a part in who may execute.
    let is_plain = bit(descriptor, 10) && field(descriptor, 53, 52) == 0;
    is_plain.then_some(Attributes {
        el0_reads: bit(descriptor, 6),
        writable: bit(descriptor, 7),
        el0_executes: !bit(descriptor, 54),
        el1_executes: !bit(descriptor, 54),
        is_device,
        is_global: false,
    })
}
