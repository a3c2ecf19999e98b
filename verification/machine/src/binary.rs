//! A kernel's ELF file: its bytes, its symbols and its source lines.

use std::borrow::Cow;
use std::ops::Range;

use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use object::{Architecture, Object, ObjectSection, ObjectSegment, ObjectSymbol};

use crate::Unsuitable;

pub type Reader<'a> = EndianSlice<'a, LittleEndian>;

/// Far more than any kernel.
const LARGEST: u64 = 16 << 20;

pub struct Binary<'a> {
    file: object::File<'a>,
    /// As the loader leaves them, from the load address to the boot table.
    pub bytes: Vec<u8>,
    pub code: Range<u64>,
    /// The code, and what follows it that is never written.
    pub constants: Range<u64>,
    pub boot_table: u64,
    /// With their demangled names.
    pub symbols: Vec<(String, Range<u64>)>,
}

impl<'a> Binary<'a> {
    pub fn parse(elf: &'a [u8]) -> Result<Self, Unsuitable> {
        let file =
            object::File::parse(elf).ok().filter(|it| it.architecture() == Architecture::Aarch64);
        let file = file.ok_or(Unsuitable("it is not an ELF file for AArch64".into()))?;
        let symbols = file.symbols().filter_map(|symbol| {
            let name = addr2line::demangle_auto(Cow::from(symbol.name().ok()?), None);
            Some((
                name.into_owned(),
                symbol.address()..symbol.address().checked_add(symbol.size())?,
            ))
        });
        let symbols = symbols.collect();
        let mut binary =
            Self { file, bytes: Vec::new(), code: 0..0, constants: 0..0, boot_table: 0, symbols };
        let (start, end) =
            (binary.symbol("image_header")?.start, binary.symbol("boot_table")?.start);
        let misplaced = || Unsuitable("its segments do not lie as a kernel's do".into());
        let size = end.checked_sub(start).filter(|&size| size <= LARGEST).ok_or_else(misplaced)?;
        binary.bytes = vec![0; size as usize];
        for segment in binary.file.segments().filter(|segment| segment.address() >= start) {
            let data = segment.data().map_err(|_| misplaced())?;
            let place = binary.bytes.get_mut((segment.address() - start) as usize..);
            place
                .and_then(|it| it.get_mut(..data.len()))
                .ok_or_else(misplaced)?
                .copy_from_slice(data);
        }
        // The page tables are built from the header, so that is what says which bytes are constant.
        (binary.constants, binary.boot_table) = (start..end, end);
        let header = |offset: usize| binary.read(start + offset as u64, 8).ok_or_else(misplaced);
        let code_end = header(std::mem::offset_of!(bulkhead_abi::tables::ImageHeader, code_end))?;
        let constants_end =
            header(std::mem::offset_of!(bulkhead_abi::tables::ImageHeader, constants_end))?;
        let text = binary.file.section_by_name(".text").ok_or_else(misplaced)?;
        let text_end = text.address().saturating_add(text.size());
        if ![start, text_end, code_end, constants_end, end].is_sorted() {
            return Err(misplaced());
        }
        (binary.code, binary.constants) = (start..text_end, start..constants_end);
        Ok(binary)
    }

    pub fn symbol(&self, name: &str) -> Result<Range<u64>, Unsuitable> {
        // Link-time optimisation adds a suffix to some names.
        let is_named = |own: &str| {
            own.strip_prefix(name).is_some_and(|it| it.is_empty() || it.starts_with(['.', ' ']))
        };
        let found = self.symbols.iter().find(|symbol| is_named(&symbol.0));
        found.map(|it| it.1.clone()).ok_or_else(|| Unsuitable(format!("it has no symbol `{name}`")))
    }

    /// Only what is constant can be read.
    pub fn read(&self, address: u64, bytes: u32) -> Option<u64> {
        let end = address.checked_add(bytes.into()).filter(|&end| end <= self.constants.end)?;
        let range = address.checked_sub(self.constants.start)? as usize
            ..(end - self.constants.start) as usize;
        Some(self.bytes[range].iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte)))
    }

    pub fn instruction(&self, address: u64) -> Option<bulkhead_a64::Instruction> {
        let word = self.read(address, 4).filter(|_| self.code.contains(&address))?;
        bulkhead_a64::decode(word as u32, address)
    }

    /// Whether it is `dc csw`, which leaves the line in the cache, or `tlbi aside1`.
    pub fn is_partial_maintenance(&self, address: u64) -> bool {
        self.read(address, 4).is_some_and(|word| matches!(word & !0x1F, 0xD508_7A40 | 0xD508_8740))
    }

    pub fn dwarf(&self) -> Option<Dwarf<Reader<'a>>> {
        let section = |id: SectionId| {
            let data = self.file.section_by_name(id.name()).and_then(|section| section.data().ok());
            Ok::<_, ()>(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
        };
        Dwarf::load(section).ok()
    }

    /// `function at file:line`, for the innermost inlined function that is the kernel's own.
    pub fn source(&self, address: u64) -> String {
        let from_debug_data = || {
            let context = addr2line::Context::from_dwarf(self.dwarf()?).ok()?;
            let mut frames = context.find_frames(address).skip_all_loads().ok()?;
            while let Some(frame) = frames.next().ok()? {
                let name =
                    frame.function.as_ref().and_then(|it| Some(it.demangle().ok()?.into_owned()));
                let (Some(name), Some(place)) = (name, frame.location) else { continue };
                let file = place.file.unwrap_or_default();
                let own =
                    ["/kernel/src/", "/kernel/aarch64/", "/boot/src/", "/abi/src/", "/boards/src/"];
                if let Some(start) = own.iter().find_map(|folder| format!("/{file}").rfind(folder))
                {
                    let name =
                        name.rsplit("::").find(|it| !it.starts_with(['{', '<'])).unwrap_or(&name);
                    return Some(format!(
                        "{name} at {}:{}",
                        &file[start..],
                        place.line.unwrap_or(0)
                    ));
                }
            }
            None
        };
        from_debug_data().unwrap_or_else(|| {
            let is_before =
                |it: &&(String, Range<u64>)| it.1.start <= address && !it.0.starts_with('$');
            let nearest = self.symbols.iter().filter(is_before).max_by_key(|it| it.1.start);
            nearest.map_or(String::new(), |it| format!("{}+{:#x}", it.0, address - it.1.start))
        })
    }
}
