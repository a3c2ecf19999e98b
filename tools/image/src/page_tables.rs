//! Writes AArch64 translation tables: three levels, 4 KiB pages.
//!
//! Every address space starts as a copy of the kernel's root, so all share its lower tables.

use std::collections::BTreeMap;

use bulkhead_abi::address_space::{PAGE_SIZE, USER_BASE};
use bulkhead_abi::tables::{DEVICE_MEMORY, NORMAL_MEMORY};

use crate::address_spaces::Mapping;
use crate::palette::Owner;
use crate::planner::Headroom;

const ENTRIES: usize = 512;
const VALID: u64 = 0b11;
const EL0_ACCESS: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const INNER_SHAREABLE: u64 = 0b11 << 8;
const ACCESSED: u64 = 1 << 10;
const NOT_GLOBAL: u64 = 1 << 11;
const NO_EL1_EXECUTE: u64 = 1 << 53;
const NO_EL0_EXECUTE: u64 = 1 << 54;
/// In a table's descriptor, these overrule every page beneath.
const TABLE_NO_EL1_EXECUTE: u64 = 1 << 59;
const TABLE_NO_EL0_EXECUTE: u64 = 1 << 60;
const TABLE_NO_EL0_ACCESS: u64 = 1 << 61;
const ADDRESS: u64 = 0x0000_FFFF_FFFF_F000;

/// None is both writable and executable, but for a guest's RAM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Code,
    Constant,
    Data,
    Device,
    ReadOnlyDevice,
    /// For stage 2 only. A guest has tables of its own that say what is code.
    GuestRam,
}

/// An address space's first-level table, and whose colours its tables have.
#[derive(Clone, Copy)]
pub struct Root {
    pub address: u64,
    owner: Owner,
}

pub struct PageTables<'a> {
    pub headroom: Headroom<'a>,
    pub kernel: Root,
    /// By their physical addresses.
    pub tables: BTreeMap<u64, Box<[u64; ENTRIES]>>,
}

impl<'a> PageTables<'a> {
    pub fn new(mut headroom: Headroom<'a>) -> Self {
        let kernel = Root { address: headroom.page(Owner::Kernel), owner: Owner::Kernel };
        Self { headroom, kernel, tables: [(kernel.address, Box::new([0; ENTRIES]))].into() }
    }

    /// The kernel's mappings must be complete.
    pub fn new_address_space(&mut self, owner: Owner) -> Root {
        let address = self.headroom.page(owner);
        self.tables.insert(address, self.tables[&self.kernel.address].clone());
        Root { address, owner }
    }

    /// The address alone decides whose pages they are: below `USER_BASE` the kernel's.
    pub fn map(&mut self, root: Root, mappings: Vec<Mapping>) {
        for mapping in mappings {
            let is_user = mapping.address >= USER_BASE;
            let limits = match is_user {
                true => TABLE_NO_EL1_EXECUTE,
                false => TABLE_NO_EL0_EXECUTE | TABLE_NO_EL0_ACCESS,
            };
            self.enter(root, &mapping, limits, attributes(mapping.access, is_user));
        }
    }

    /// Makes the tables of a stage-2 translation, which starts at level 1 and has nothing of the kernel.
    pub fn stage_2(&mut self, owner: Owner, mappings: Vec<Mapping>) -> Root {
        let root = Root { address: self.headroom.page(owner), owner };
        self.table(root.address);
        for mapping in mappings {
            self.enter(root, &mapping, 0, stage_2_attributes(mapping.access));
        }
        root
    }

    /// Makes the tables that an SMMU translates a device's addresses by. It has a partition's rights.
    pub fn for_device(&mut self, owner: Owner, mappings: Vec<Mapping>) -> Root {
        let root = Root { address: self.headroom.page(owner), owner };
        self.table(root.address);
        for mapping in mappings {
            self.enter(root, &mapping, 0, attributes(mapping.access, true));
        }
        root
    }

    /// Makes EL2's tables. It has one bit for the right to execute, and a reserved one for EL0's access.
    pub fn for_el2(&mut self, mappings: Vec<Mapping>) -> Root {
        let root = Root { address: self.headroom.page(Owner::Kernel), owner: Owner::Kernel };
        self.table(root.address);
        for mapping in mappings {
            let bits = attributes(mapping.access, false) & !(NO_EL0_EXECUTE | NO_EL1_EXECUTE);
            let no_execute = if mapping.access == Access::Code { 0 } else { NO_EL0_EXECUTE };
            self.enter(root, &mapping, 0, bits | EL0_ACCESS | no_execute);
        }
        root
    }

    /// `limits` go into each new table descriptor, and `attributes` into each page's.
    fn enter(&mut self, root: Root, mapping: &Mapping, limits: u64, attributes: u64) {
        let (mut page, physical) = (mapping.address, &mapping.physical);
        let mut target = physical.start;
        while target < physical.end {
            let index = |level: u32| (page >> (39 - 9 * level)) as usize % ENTRIES;
            let second = self.descend(root.owner, root.address, index(1), limits);
            let third = self.descend(root.owner, second, index(2), limits);
            let first = index(3);
            let count = (physical.end - target).div_ceil(PAGE_SIZE) as usize;
            for entry in self.table(third)[first..].iter_mut().take(count) {
                assert_eq!(*entry, 0, "{page:#x} is mapped twice");
                *entry = target | attributes;
                (page, target) = (page + PAGE_SIZE, target + PAGE_SIZE);
            }
        }
    }

    fn descend(&mut self, owner: Owner, table: u64, index: usize, limits: u64) -> u64 {
        if self.table(table)[index] == 0 {
            self.table(table)[index] = self.headroom.page(owner) | limits | VALID;
        }
        self.table(table)[index] & ADDRESS
    }

    /// A new one is empty.
    fn table(&mut self, address: u64) -> &mut [u64; ENTRIES] {
        self.tables.entry(address).or_insert_with(|| Box::new([0; ENTRIES]))
    }
}

fn attributes(access: Access, is_user: bool) -> u64 {
    let owner = if is_user { EL0_ACCESS | NOT_GLOBAL | NO_EL1_EXECUTE } else { NO_EL0_EXECUTE };
    let no_execute = NO_EL0_EXECUTE | NO_EL1_EXECUTE;
    let (memory, rights) = match access {
        Access::Code => (NORMAL_MEMORY, READ_ONLY),
        Access::Constant => (NORMAL_MEMORY, READ_ONLY | no_execute),
        Access::Data | Access::GuestRam => (NORMAL_MEMORY, no_execute),
        Access::Device => (DEVICE_MEMORY, no_execute),
        Access::ReadOnlyDevice => (DEVICE_MEMORY, READ_ONLY | no_execute),
    };
    VALID | ACCESSED | INNER_SHAREABLE | memory << 2 | owner | rights
}

fn stage_2_attributes(access: Access) -> u64 {
    const WRITE_BACK: u64 = 0b1111 << 2;
    const DEVICE_NGNRNE: u64 = 0;
    const READ: u64 = 1 << 6;
    const WRITE: u64 = 1 << 7;
    const NO_EXECUTE: u64 = 1 << 54;
    let bits = match access {
        Access::Code => WRITE_BACK,
        Access::Constant => WRITE_BACK | NO_EXECUTE,
        Access::Data => WRITE_BACK | WRITE | NO_EXECUTE,
        Access::Device => DEVICE_NGNRNE | WRITE | NO_EXECUTE,
        Access::ReadOnlyDevice => DEVICE_NGNRNE | NO_EXECUTE,
        Access::GuestRam => WRITE_BACK | WRITE,
    };
    VALID | ACCESSED | INNER_SHAREABLE | READ | bits
}
