//! The kernel's part of an image.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{IMAGE_MAGIC, IMAGE_VERSION, ImageHeader, STACK_GUARD_MAGIC};
use bulkhead_boards::Board;
use zerocopy::FromBytes;

use crate::{Error, elf};

/// The bytes of a kernel's ELF, as an image holds them from the load address up to the boot table.
pub fn flatten(file: &[u8], board: &Board) -> Result<Vec<u8>, Error> {
    let segments = elf::parse(file).map_err(|fault| Error::Kernel(fault.to_string()))?.segments;
    let for_another = || Err(Error::Kernel(format!("was not built for {}", board.name)));
    if segments.first().is_none_or(|first| first.start != board.load_address) {
        return for_another();
    }
    let mut bytes = elf::flatten(&segments, board.load_address);
    bytes.resize((header(&bytes)?.boot_table - board.load_address) as usize, 0);
    if bytes.get(size_of::<ImageHeader>()..).is_none_or(|rest| !rest.starts_with(&board.tag())) {
        return for_another();
    }
    Ok(bytes)
}

pub fn header(bytes: &[u8]) -> Result<ImageHeader, Error> {
    match ImageHeader::read_from_prefix(bytes) {
        Ok((header, _)) if (header.magic, header.version) == (IMAGE_MAGIC, IMAGE_VERSION) => {
            Ok(header)
        }
        _ => Err(Error::Kernel("has no header of this version".into())),
    }
}

/// The addresses of the pages of the kernel's data that are to stay unmapped, in order.
pub fn stack_guards(bytes: &[u8], header: &ImageHeader) -> Vec<u64> {
    let pages =
        (header.load_address..).step_by(PAGE_SIZE as usize).zip(bytes.chunks(PAGE_SIZE as usize));
    let data = pages.filter(|(address, _)| *address >= header.constants_end);
    data.filter(|(_, page)| page.starts_with(&STACK_GUARD_MAGIC))
        .map(|(address, _)| address)
        .collect()
}
