//! Lays a system out in memory and writes its bootable image.
//!
//! ```text
//! in the file:  kernel | boot tables | code, and regions' contents | initial data | page tables
//! after it:     the kernel's state | each partition's data and heap | shared regions
//! ```
//!
//! `planner` gives memory its physical addresses, `address_spaces` says what each partition maps,
//! and the page tables, the boot tables and the list of [`Region`]s follow from those two.
#![forbid(unsafe_code)]

mod address_spaces;
mod arena;
mod boot_tables;
pub mod booti;
mod dma;
mod elf;
mod error;
mod guest;
mod info;
mod kernel;
mod layout;
mod memory_map;
mod page_tables;
mod palette;
mod placement;
mod planner;
mod program;
mod state;

use bulkhead_abi::address_space::PROGRAM_BASE;
use bulkhead_abi::tables::{IMAGE_MAGIC, IMAGE_VERSION, ImageHeader};
use bulkhead_boards::Board;
use bulkhead_config::{Diagnostic, Partition, Rejection, System};

pub use error::{Error, ProgramFault};
pub use kernel::flatten as flatten_kernel;
pub use layout::{Layout, Purpose, Region, lay_out};
pub use program::Program;

/// Stands in for the kernel's size in an [`estimate`].
const KERNEL_ALLOWANCE: u64 = 64 << 10;

pub struct Image {
    /// To be loaded at the board's load address and entered at the first byte.
    pub bytes: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
    pub warnings: Vec<Diagnostic>,
}

/// `programs` has an ELF file for each partition, and the system has passed `check_board`.
/// The files of guests, and those that fill regions, are read here.
pub fn build(
    system: &System,
    board: &Board,
    kernel: &[u8],
    programs: &[impl AsRef<[u8]>],
) -> Result<Image, Error> {
    assert_eq!(programs.len(), system.partitions.len());
    let mut bytes = kernel::flatten(kernel, board)?;
    let (mut loaded, mut faults) = (Vec::new(), Vec::new());
    for (index, elf) in programs.iter().enumerate() {
        match load(system, board, index, elf.as_ref()) {
            Ok(program) => loaded.push(program),
            Err(fault) => faults.push(*fault),
        }
    }
    let contents = system.regions.iter().map(|region| region.read_contents());
    let contents: Vec<_> =
        contents.filter_map(|read| read.map_err(|fault| faults.push(*fault)).ok()).collect();
    if !faults.is_empty() {
        return Err(Error::in_system(system, faults));
    }
    let header = kernel::header(&bytes)?;
    let guards = kernel::stack_guards(&bytes, &header);
    let layout =
        lay_out(system, board, &header, &guards, &loaded, &contents).map_err(Error::System)?;
    bytes.extend(layout.bytes);
    Ok(Image { bytes, regions: layout.regions, warnings: layout.warnings })
}

/// The program of partition `index`, and the files of its guest if it has one.
pub fn load(
    system: &System,
    board: &Board,
    index: usize,
    elf: &[u8],
) -> Result<Program, Box<Diagnostic>> {
    let partition = &system.partitions[index];
    let mut program = Program::load(elf, partition).map_err(|fault| fault.about(partition))?;
    if let Some(guest) = &partition.guest {
        program.data = guest::initial_data(system, board, index, guest, &program)?;
    }
    Ok(program)
}

/// The layout with programs that are all heap, for when the real ones are not at hand. The system has
/// passed `check_board`.
pub fn estimate(system: &System, board: &Board) -> Result<Layout, Rejection> {
    let kernel_end = board.load_address + KERNEL_ALLOWANCE;
    let kernel = ImageHeader {
        branch_to_start: 0,
        version: IMAGE_VERSION,
        magic: IMAGE_MAGIC,
        load_address: board.load_address,
        code_end: kernel_end,
        constants_end: kernel_end,
        boot_table: kernel_end,
    };
    let program = |partition: &Partition| Program {
        entry: PROGRAM_BASE,
        read_only: Vec::new(),
        code: Vec::new(),
        data: Vec::new(),
        heap: PROGRAM_BASE..PROGRAM_BASE + partition.memory,
    };
    let programs: Vec<_> = system.partitions.iter().map(program).collect();
    lay_out(system, board, &kernel, &[], &programs, &[])
}
