//! The segments of an AArch64 executable.

use object::LittleEndian;
use object::elf::{self, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader};

use crate::ProgramFault;

pub struct Executable<'a> {
    pub entry: u64,
    /// None empty or overlapping, in order of address.
    pub segments: Vec<Segment<'a>>,
}

pub struct Segment<'a> {
    pub start: u64,
    pub end: u64,
    /// What it begins with. Zeros follow.
    pub bytes: &'a [u8],
    pub is_writable: bool,
    pub is_executable: bool,
}

pub fn parse(file: &[u8]) -> Result<Executable<'_>, ProgramFault> {
    let header = header(file)?;
    let truncated = |_| ProgramFault::Truncated;
    // Linkers put this table last, so it shows a cut even in parts that are not loaded.
    header.section_headers(LittleEndian, file).map_err(truncated)?;
    let mut is_static = header.e_type(LittleEndian) == elf::ET_EXEC;
    let mut segments = Vec::new();
    for segment in header.program_headers(LittleEndian, file).map_err(truncated)? {
        let (start, size) = (segment.p_vaddr(LittleEndian), segment.p_memsz(LittleEndian));
        let flags = segment.p_flags(LittleEndian);
        let (is_writable, is_executable) = (flags & elf::PF_W != 0, flags & elf::PF_X != 0);
        match segment.p_type(LittleEndian) {
            elf::PT_INTERP | elf::PT_DYNAMIC => is_static = false,
            elf::PT_LOAD if is_writable && is_executable => {
                return Err(ProgramFault::WritableAndExecutable { address: start });
            }
            elf::PT_LOAD if size != 0 => {
                let bytes = segment.data(LittleEndian, file).ok();
                let bytes = bytes.filter(|bytes| bytes.len() as u64 <= size);
                let (bytes, end) =
                    bytes.zip(start.checked_add(size)).ok_or(ProgramFault::Truncated)?;
                segments.push(Segment { start, end, bytes, is_writable, is_executable });
            }
            _ => {}
        }
    }
    if !is_static {
        return Err(ProgramFault::NotStaticExecutable);
    }
    segments.sort_by_key(|segment| segment.start);
    match segments.windows(2).find(|pair| pair[1].start < pair[0].end) {
        Some(pair) => Err(ProgramFault::Overlapping { address: pair[1].start }),
        None => Ok(Executable { entry: header.e_entry(LittleEndian), segments }),
    }
}

pub fn defines(file: &[u8], name: &str) -> bool {
    let search = || {
        let sections = header(file).ok()?.sections(LittleEndian, file).ok()?;
        let symbols = sections.symbols(LittleEndian, file, elf::SHT_SYMTAB).ok()?;
        symbols.iter().find(|it| symbols.symbol_name(LittleEndian, it) == Ok(name.as_bytes()))
    };
    search().is_some()
}

pub fn header(file: &[u8]) -> Result<&FileHeader64<LittleEndian>, ProgramFault> {
    if !file.starts_with(&elf::ELFMAG) {
        let is_cut_short = elf::ELFMAG.starts_with(file);
        return Err(if is_cut_short { ProgramFault::Truncated } else { ProgramFault::NotElf });
    }
    // These fields are in the same places in every kind of ELF file.
    let Some(&[_, _, _, _, class, order, .., first, second]) = file.first_chunk::<20>() else {
        return Err(ProgramFault::Truncated);
    };
    let machine = match order {
        elf::ELFDATA2MSB => u16::from_be_bytes([first, second]),
        _ => u16::from_le_bytes([first, second]),
    };
    if machine != elf::EM_AARCH64 {
        return Err(ProgramFault::OtherMachine { machine });
    }
    if (class, order) != (elf::ELFCLASS64, elf::ELFDATA2LSB) {
        return Err(ProgramFault::NotLittleEndian64);
    }
    FileHeader64::parse(file).map_err(|_| ProgramFault::Truncated)
}

/// The bytes from `start` on, as far as the last of `segments` gives any, in whole pages.
pub fn flatten(segments: &[Segment<'_>], start: u64) -> Vec<u8> {
    let mut flat = Vec::new();
    for segment in segments.iter().filter(|segment| !segment.bytes.is_empty()) {
        flat.resize((segment.start - start) as usize, 0);
        flat.extend(segment.bytes);
    }
    flat.resize(crate::arena::whole_pages(flat.len() as u64) as usize, 0);
    flat
}
