//! Writes AArch64 translation tables: three levels, 4 KiB pages.
//!
//! Every address space starts as a copy of the kernel's root, so all share its lower tables.

use bulkhead_abi::address_space::{PAGE_SIZE, USER_BASE};
use bulkhead_abi::tables::{DEVICE_MEMORY, NORMAL_MEMORY};

use crate::address_spaces::Mapping;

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

/// None is both writable and executable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Code,
    Constant,
    Data,
    Device,
}

/// The index of an address space's first-level table.
#[derive(Clone, Copy)]
pub struct Root(usize);

pub struct PageTables {
    start: u64,
    pub tables: Vec<[u64; ENTRIES]>,
}

impl PageTables {
    pub const KERNEL: Root = Root(0);

    pub fn at(start: u64) -> Self {
        Self { start, tables: vec![[0; ENTRIES]] }
    }

    /// The kernel's mappings must be complete.
    pub fn new_address_space(&mut self) -> Root {
        self.tables.push(self.tables[Self::KERNEL.0]);
        Root(self.tables.len() - 1)
    }

    pub fn address(&self, Root(index): Root) -> u64 {
        self.start + index as u64 * PAGE_SIZE
    }

    pub fn end(&self) -> u64 {
        self.address(Root(self.tables.len()))
    }

    /// The address alone decides whose pages they are: below `USER_BASE` the kernel's.
    pub fn map(&mut self, root: Root, mappings: Vec<Mapping>) {
        for Mapping { address, physical, access } in mappings {
            let is_user = address >= USER_BASE;
            let pages = (address..).step_by(PAGE_SIZE as usize);
            for (page, target) in pages.zip(physical.step_by(PAGE_SIZE as usize)) {
                let index = |level: u32| (page >> (39 - 9 * level)) as usize % ENTRIES;
                let second = self.descend(root.0, index(1), is_user);
                let third = self.descend(second, index(2), is_user);
                let entry = &mut self.tables[third][index(3)];
                assert_eq!(*entry, 0, "{page:#x} is mapped twice");
                *entry = target | attributes(access, is_user);
            }
        }
    }

    fn descend(&mut self, table: usize, index: usize, is_user: bool) -> usize {
        if self.tables[table][index] == 0 {
            let limits = match is_user {
                true => TABLE_NO_EL1_EXECUTE,
                false => TABLE_NO_EL0_EXECUTE | TABLE_NO_EL0_ACCESS,
            };
            self.tables[table][index] = self.end() | limits | VALID;
            self.tables.push([0; ENTRIES]);
        }
        (((self.tables[table][index] & ADDRESS) - self.start) / PAGE_SIZE) as usize
    }
}

fn attributes(access: Access, is_user: bool) -> u64 {
    let owner = if is_user { EL0_ACCESS | NOT_GLOBAL | NO_EL1_EXECUTE } else { NO_EL0_EXECUTE };
    let no_execute = NO_EL0_EXECUTE | NO_EL1_EXECUTE;
    let (memory, rights) = match access {
        Access::Code => (NORMAL_MEMORY, READ_ONLY),
        Access::Constant => (NORMAL_MEMORY, READ_ONLY | no_execute),
        Access::Data => (NORMAL_MEMORY, no_execute),
        Access::Device => (DEVICE_MEMORY, no_execute),
    };
    VALID | ACCESSED | INNER_SHAREABLE | memory << 2 | owner | rights
}
