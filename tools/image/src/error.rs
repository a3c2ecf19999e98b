//! Why an image cannot be built.

use std::fmt;

use bulkhead_abi::address_space::PROGRAM_BASE;
use bulkhead_boards::Board;
use bulkhead_config::units::Size;
use bulkhead_config::{Diagnostic, Partition, Rejection, System};

use crate::planner::{Shortage, length};

#[derive(Debug)]
pub enum Error {
    /// The user's to mend, with the places in `system.toml`.
    System(Rejection),
    /// The kernel's ELF is not one that this tool's own build makes.
    Kernel(String),
}

impl Error {
    pub(crate) fn in_system(system: &System, diagnostics: Vec<Diagnostic>) -> Self {
        Self::System(Rejection::new((*system.source).clone(), diagnostics))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::System(rejection) => rejection.fmt(formatter),
            Self::Kernel(reason) => write!(formatter, "the kernel {reason}"),
        }
    }
}

impl std::error::Error for Error {}

pub(crate) fn too_big(system: &System, board: &Board, shortage: &Shortage) -> Rejection {
    let colour = colour_of(system, shortage);
    let share = colour.map_or(1, |_| board.caches.colours());
    let available = board.memory.iter().map(length).sum::<u64>() / share;
    let (needed, available) = ((available + shortage.bytes).div_ceil(1 << 20), available >> 20);
    let message = format!(
        "the system does not fit {}: it needs {needed} MiB or more, of {available} MiB",
        what_is_short(board, colour)
    );
    let (mut place, mut hint) = {
        let (largest, place) = system.memory_needs().max().unwrap_or_default();
        (place, format!("this is its largest part, at {}", Size(largest)))
    };
    let has_colour = |&(index, _): &(usize, &Partition)| {
        colour.is_some_and(|colour| system.colours_of(index, board).contains(colour))
    };
    let users = system.partitions.iter().enumerate().filter(has_colour);
    if let Some((index, user)) = users.max_by_key(|(_, partition)| partition.memory) {
        place = user.cache_colours.map_or(user.place, |grant| grant.place);
        hint = format!(
            "`{}` has {}, for its memory and the regions and channels that it writes; \
             give it more colours, or less memory",
            user.name,
            system.colours_of(index, board)
        );
    }
    let error = Diagnostic::error(message).at(place).with_hint(hint);
    Rejection::new((*system.source).clone(), vec![error])
}

pub(crate) fn packed_tightly(system: &System, board: &Board, shortage: &Shortage) -> Diagnostic {
    let message = format!(
        "the system all but fills {}, so a change to one program can move the others",
        what_is_short(board, colour_of(system, shortage))
    );
    let hint = format!("stable addresses need at least {} more", Size(shortage.bytes));
    let (_, largest) = system.memory_needs().max().unwrap_or_default();
    Diagnostic::warning(message).at(largest).with_hint(hint)
}

fn colour_of(system: &System, shortage: &Shortage) -> Option<u64> {
    shortage.lane.filter(|_| system.is_coloured()).map(|lane| lane as u64)
}

fn what_is_short(board: &Board, colour: Option<u64>) -> String {
    let part = colour.map_or(String::new(), |colour| format!(" in cache colour {colour}"));
    format!("the memory of {}{part}", board.name)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramFault {
    NotElf,
    Truncated,
    OtherMachine { machine: u16 },
    NotLittleEndian64,
    NotStaticExecutable,
    WritableAndExecutable { address: u64 },
    Misplaced { address: u64 },
    Overlapping { address: u64 },
    ReadOnlyAfterWritable { address: u64 },
    EntryNotCode { address: u64 },
    TooBig { needed: u64, memory: u64 },
}

impl fmt::Display for ProgramFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NotElf => write!(out, "is not an ELF file"),
            Self::Truncated => write!(out, "is a truncated or damaged ELF file"),
            Self::OtherMachine { machine } => {
                write!(out, "is for another machine: {}, not AArch64", machine_name(machine))
            }
            Self::NotLittleEndian64 => {
                write!(out, "is for another machine: it is not 64-bit little-endian AArch64")
            }
            Self::NotStaticExecutable => write!(out, "is not a statically linked executable"),
            Self::WritableAndExecutable { address } => {
                write!(out, "is writable and executable at once, at {address:#x}")
            }
            Self::Misplaced { address } => {
                write!(out, "is linked at {address:#x}, but partitions start at {PROGRAM_BASE:#x}")
            }
            Self::Overlapping { address } => {
                write!(out, "has segments that overlap at {address:#x}")
            }
            Self::ReadOnlyAfterWritable { address } => {
                write!(out, "has a read-only segment at {address:#x}, after a writable one")
            }
            Self::EntryNotCode { address } => {
                write!(out, "has its entry point, {address:#x}, outside its code")
            }
            Self::TooBig { needed, memory } => write!(
                out,
                "does not fit its memory: with its stack and a minimal heap it needs {}, and has {}",
                Size(needed),
                Size(memory)
            ),
        }
    }
}

fn machine_name(machine: u16) -> String {
    use object::elf::{EM_386, EM_ARM, EM_PPC, EM_PPC64, EM_RISCV, EM_SPARC, EM_X86_64};
    match machine {
        EM_386 => "x86".into(),
        EM_X86_64 => "x86-64".into(),
        EM_ARM => "32-bit Arm".into(),
        EM_PPC | EM_PPC64 => "PowerPC".into(),
        EM_SPARC => "SPARC".into(),
        EM_RISCV => "RISC-V".into(),
        other => format!("ELF machine {other}"),
    }
}

impl ProgramFault {
    pub(crate) fn about(self, partition: &Partition) -> Diagnostic {
        let hint = match self {
            Self::TooBig { .. } if partition.guest.is_some() => {
                "a monitor's memory has a fixed size, so make the program smaller".into()
            }
            Self::TooBig { needed, .. } => {
                format!("give it `memory = \"{}\"` or more", Size(needed))
            }
            Self::NotElf | Self::Truncated => "build or copy the file again".into(),
            _ => "name its C files or Cargo package instead, and bulkhead will link it".into(),
        };
        Diagnostic::error(format!("the program of partition `{}` {self}", partition.name))
            .at(partition.program_place)
            .with_hint(hint)
    }
}
