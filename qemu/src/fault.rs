//! The kernel's report of a fault, and the place in the source that it points to.

use std::borrow::Cow;

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, SymbolKind};

#[derive(Debug, PartialEq, Eq)]
pub struct Fault<'a> {
    pub partition: &'a str,
    pub program_counter: u64,
}

impl<'a> Fault<'a> {
    /// Reads `[kernel] fault in NAME: ERROR_CODE, address 0x…, pc 0x…: recovery`.
    pub fn in_line(line: &'a str) -> Option<Self> {
        let (partition, rest) = line.strip_prefix("[kernel] fault in ")?.split_once(':')?;
        let digits = rest.split_once("pc 0x")?.1.split(|c: char| !c.is_ascii_hexdigit()).next()?;
        Some(Self { partition, program_counter: u64::from_str_radix(digits, 16).ok()? })
    }
}

/// What an ELF says about its own code.
pub struct Symbols<'a> {
    elf: object::File<'a>,
    debug: Option<Context<EndianSlice<'a, LittleEndian>>>,
}

impl<'a> Symbols<'a> {
    pub fn of(elf: &'a [u8]) -> Option<Self> {
        let elf = object::File::parse(elf).ok()?;
        let section = |id: SectionId| -> Result<_, ()> {
            let data = elf.section_by_name(id.name()).and_then(|section| section.data().ok());
            Ok(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
        };
        let debug = Dwarf::load(section).ok().and_then(|dwarf| Context::from_dwarf(dwarf).ok());
        Some(Self { elf, debug })
    }

    /// `function at file:line`, as far as it is known. Code inlined from a library is shown as the
    /// call to it, if that is in a file for which `is_own` holds.
    pub fn describe(&self, address: u64, is_own: impl Fn(&str) -> bool) -> Option<String> {
        // A partition can report any address, and the linker leaves code that it dropped at 0.
        self.elf.segments().find(|it| address.wrapping_sub(it.address()) < it.size())?;
        let places = self.places(address).unwrap_or_default();
        let place = places.iter().find(|place| is_own(place.file)).or(places.first());
        let function = place.and_then(|place| place.function.clone());
        match (function.or_else(|| self.symbol(address)), place) {
            (Some(function), Some(Place { file, line, .. })) => {
                Some(format!("{function} at {file}:{line}"))
            }
            (None, Some(Place { file, line, .. })) => Some(format!("{file}:{line}")),
            (function, None) => function,
        }
    }

    /// From the innermost inlined function outwards.
    fn places(&self, address: u64) -> Option<Vec<Place<'_>>> {
        let mut frames = self.debug.as_ref()?.find_frames(address).skip_all_loads().ok()?;
        let mut places = Vec::new();
        while let Ok(Some(frame)) = frames.next() {
            let function =
                frame.function.and_then(|name| name.demangle().map(Cow::into_owned).ok());
            if let Some((file, line)) = frame.location.and_then(|at| at.file.zip(at.line)) {
                places.push(Place { function, file, line });
            }
        }
        Some(places)
    }

    fn symbol(&self, address: u64) -> Option<String> {
        let symbol = self.elf.symbols().find(|symbol| {
            let offset = address.checked_sub(symbol.address());
            symbol.kind() == SymbolKind::Text && offset.is_some_and(|offset| offset < symbol.size())
        })?;
        Some(addr2line::demangle_auto(symbol.name().ok()?.into(), None).into_owned())
    }
}

struct Place<'a> {
    function: Option<String>,
    file: &'a str,
    line: u32,
}
