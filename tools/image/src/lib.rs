//! Lays a system out in memory and writes its bootable image.
//!
//! ```text
//! in the file:  kernel | boot tables, pristine data | each partition's info and code | page tables
//! after it:     the kernel's state | each partition's data and heap
//! ```
#![forbid(unsafe_code)]

mod address_spaces;
mod arena;
mod boot_tables;
mod elf;
mod error;
mod info;
mod kernel;
mod layout;
mod page_tables;
mod program;
mod state;

use bulkhead_boards::Board;
use bulkhead_config::System;

pub use error::{Error, ProgramFault};
pub use kernel::flatten as flatten_kernel;
pub use layout::{Layout, Purpose, Region, lay_out};
pub use program::Program;
pub use state::{channel_footprint, partition_footprint};

pub struct Image {
    /// To be loaded at the board's load address and entered at the first byte.
    pub bytes: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
}

/// `programs` has an ELF file for each partition, and the system has passed `check_board`.
pub fn build(
    system: &System,
    board: &Board,
    kernel: &[u8],
    programs: &[impl AsRef<[u8]>],
) -> Result<Image, Error> {
    assert_eq!(programs.len(), system.partitions.len());
    let mut bytes = kernel::flatten(kernel, board)?;
    let (mut loaded, mut faults) = (Vec::new(), Vec::new());
    for (partition, elf) in system.partitions.iter().zip(programs) {
        match Program::load(elf.as_ref(), partition) {
            Ok(program) => loaded.push(program),
            Err(fault) => faults.push(fault.about(partition)),
        }
    }
    if !faults.is_empty() {
        return Err(Error::in_system(system, faults));
    }
    let header = kernel::header(&bytes)?;
    let layout = lay_out(system, board, &header, &loaded, board.memory[0].end)?;
    bytes.extend(layout.bytes);
    Ok(Image { bytes, regions: layout.regions })
}
