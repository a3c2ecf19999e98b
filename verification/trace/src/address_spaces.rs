//! Which buffers are a partition's own. The page tables say, and not the kernel's check of them.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::limits::MAX_MESSAGE_SIZE;
use bulkhead_abi::tables::{
    BootTable, ImageHeader, NORMAL_MEMORY, Partition, VIRTUAL_ADDRESS_BITS,
};
use zerocopy::FromBytes;

const VALID: u64 = 0b11;
const EL0_ACCESS: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const ADDRESS: u64 = 0x0000_FFFF_FFFF_F000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// An image's bytes from its boot table on.
#[derive(Clone, Copy)]
pub struct AddressSpaces<'a> {
    pub boot_table: u64,
    pub bytes: &'a [u8],
}

impl<'a> AddressSpaces<'a> {
    pub fn of_image(image: &'a [u8]) -> Option<Self> {
        let (header, _) = ImageHeader::read_from_prefix(image).ok()?;
        let bytes = image.get(header.boot_table.checked_sub(header.load_address)? as usize..)?;
        Some(Self { boot_table: header.boot_table, bytes })
    }

    pub fn partition(self, index: usize) -> Option<Partition> {
        self.read(self.partition_address(index)?)
    }

    pub fn partition_address(self, index: usize) -> Option<u64> {
        let list = self.read::<BootTable>(self.boot_table)?.partitions;
        Some(list.address + (index * size_of::<Partition>()) as u64)
    }

    /// The physical address, if the tables at `root` give EL0 that access to memory here.
    pub fn translate(self, root: u64, address: u64, access: Access) -> Option<u64> {
        let mut entry = root;
        for shift in [30, 21, 12] {
            entry = self.read((entry & ADDRESS) + 8 * (address >> shift & 0x1FF))?;
            if entry & VALID != VALID {
                return None;
            }
        }
        let is_allowed = address >> VIRTUAL_ADDRESS_BITS == 0
            && entry >> 2 & 0b111 == NORMAL_MEMORY
            && entry & EL0_ACCESS != 0
            && (access == Access::Read || entry & READ_ONLY == 0);
        is_allowed.then_some((entry & ADDRESS) + address % PAGE_SIZE)
    }

    /// The length of the longest buffer at `address`.
    pub fn usable(self, root: u64, address: u64, access: Access) -> u64 {
        let mut length = 0;
        while length < MAX_MESSAGE_SIZE as u64
            && self.translate(root, address + length, access).is_some()
        {
            length += PAGE_SIZE - (address + length) % PAGE_SIZE;
        }
        length.min(MAX_MESSAGE_SIZE as u64)
    }

    fn read<T: FromBytes>(self, address: u64) -> Option<T> {
        let bytes = self.bytes.get(address.checked_sub(self.boot_table)? as usize..)?;
        T::read_from_prefix(bytes).ok().map(|(value, _)| value)
    }
}
