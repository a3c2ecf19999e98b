//! Where the bytes of a guest's kernel go: an arm64 `Image`, an ELF file, or a raw program.

use std::ops::Range;

use bulkhead_abi::guest_machine::{RAM, RAW_ENTRY};
use object::LittleEndian;
use object::elf::{ELFMAG, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};

use super::files::COPY_AGAIN;
use crate::{ProgramFault, elf};

const IMAGE_MAGIC: (usize, &[u8]) = (56, b"ARM\x64");
/// Marks of files that would otherwise be run as raw programs.
const FOREIGN: [(usize, &[u8], &str); 6] = [
    (0x202, b"HdrS", "is a kernel for x86"),
    (0x24, b"\x18\x28\x6f\x01", "is a kernel for 32-bit Arm"),
    (56, b"RSC\x05", "is a kernel for RISC-V"),
    (0, b"\x27\x05\x19\x56", "is wrapped for U-Boot"),
    (0, b"07070", "is a cpio archive"),
    (0, b"MZ", "is an EFI program, or an `Image` that is truncated"),
];

/// Addresses are the guest's.
pub struct Kernel<'a> {
    pub entry: u64,
    pub parts: Vec<(u64, &'a [u8])>,
    /// The RAM that it takes, with what it clears for itself.
    pub extent: Range<u64>,
}

/// A problem, and a hint.
type Refusal = (String, &'static str);

pub fn parse(file: &[u8]) -> Result<Kernel<'_>, Refusal> {
    let has = |at: usize, mark: &[u8]| file.get(at..).is_some_and(|it| it.starts_with(mark));
    if has(0, &ELFMAG) {
        return parse_elf(file);
    }
    if has(IMAGE_MAGIC.0, IMAGE_MAGIC.1) {
        return parse_image(file).ok_or(("is a truncated `Image`".into(), COPY_AGAIN));
    }
    match FOREIGN.iter().find(|(at, mark, _)| has(*at, mark)) {
        Some((.., problem)) => Err((problem.to_string(), "name an `Image` for arm64")),
        None => Ok(whole(file, RAW_ENTRY, 0)),
    }
}

fn whole(file: &[u8], entry: u64, size: u64) -> Kernel<'_> {
    let extent = entry..entry.saturating_add(size.max(file.len() as u64));
    Kernel { entry, parts: vec![(entry, file)], extent }
}

fn parse_image(file: &[u8]) -> Option<Kernel<'_>> {
    const ALIGNMENT: u64 = 2 << 20;
    let number = |at: u64, size: usize| {
        let bytes = file.get(at as usize..)?.get(..size)?;
        Some(bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    let (offset, size, pe) = (number(8, 8)?, number(16, 8)?, number(60, 4)?);
    // Only the section table for EFI says how long the file should be.
    if file.starts_with(b"MZ") && pe != 0 {
        let table = pe + 24 + number(pe + 20, 2)?;
        for section in (0..number(pe + 6, 2)?).map(|index| table + 40 * index) {
            file.get(..(number(section + 20, 4)? + number(section + 16, 4)?) as usize)?;
        }
    }
    let entry = match offset % ALIGNMENT {
        // Before Linux 3.17 the header had no size, and the offset was always this.
        _ if size == 0 => RAW_ENTRY,
        // The device tree comes first.
        0 => RAM + ALIGNMENT,
        offset => RAM + offset,
    };
    Some(whole(file, entry, size))
}

/// As QEMU does, this loads by physical address, and takes an entry point of either kind.
fn parse_elf(file: &[u8]) -> Result<Kernel<'_>, Refusal> {
    let header = elf::header(file).map_err(|fault| match fault {
        ProgramFault::Truncated => (fault.to_string(), COPY_AGAIN),
        _ => (fault.to_string(), "build it for AArch64"),
    })?;
    let truncated = || (ProgramFault::Truncated.to_string(), COPY_AGAIN);
    header.section_headers(LittleEndian, file).map_err(|_| truncated())?;
    let (start, mut entry) = (header.e_entry(LittleEndian), None);
    let (mut parts, mut extents) = (Vec::new(), Vec::new());
    for segment in header.program_headers(LittleEndian, file).map_err(|_| truncated())? {
        let (address, size) = (segment.p_paddr(LittleEndian), segment.p_memsz(LittleEndian));
        if segment.p_type(LittleEndian) != PT_LOAD || size == 0 {
            continue;
        }
        let bytes = segment.data(LittleEndian, file).ok().filter(|it| it.len() as u64 <= size);
        let (bytes, end) = bytes.zip(address.checked_add(size)).ok_or_else(truncated)?;
        if !(RAM..1 << 32).contains(&address) {
            let problem =
                format!("is linked at {address:#x}, but a guest's RAM starts at {RAM:#x}");
            return Err((problem, "link it for QEMU's `virt` machine, or name Linux's `Image`"));
        }
        let offset = start.wrapping_sub(segment.p_vaddr(LittleEndian));
        entry = entry.or((offset < size).then(|| address + offset));
        parts.extend((!bytes.is_empty()).then_some((address, bytes)));
        extents.push(address..end);
    }
    let entry = extents.iter().any(|it| it.contains(&start)).then_some(start).or(entry);
    let outside = ProgramFault::EntryNotCode { address: start };
    let entry = entry.ok_or((outside.to_string(), "link it as an executable"))?;
    let extent = extents.into_iter().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
    Ok(Kernel { entry, parts, extent: extent.unwrap_or_default() })
}
